// Says in plain words who a match allows. Pulumi escapes double quotes in a diff, so there are none here.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import { type Clause, getClaimName, samePatterns, toClauses } from "../trust/clauses";
import type { Match } from "../trust/match";
import { type Fields, fieldsIn, filledIn } from "./forms";
import { identifyIssuer, type Origin, readClaim } from "./origin";
import type { FormatText, Term } from "./platform";

type Claims = Clause["claims"];

/** Whose terms a description uses, and how it shows a user's text. */
export interface Voice {
  origin: Origin;
  show: FormatText;
}

export function createWording(
  issuerUrl: string | undefined,
  clauses: Clause[],
  show: FormatText = (text) => text,
): Voice {
  return { origin: identifyIssuer(issuerUrl, clauses), show };
}

/** A value as it reads in a summary. */
export function formatValue(value: string | number): string {
  if (value === UNKNOWN) return "(known after up)";
  return value === "" ? "(empty)" : String(value);
}

/** "a, b or c" */
export function formatList(items: string[], word: "or" | "and"): string {
  return items.length > 1 ? `${items.slice(0, -1).join(", ")} ${word} ${items.at(-1)}` : (items[0] ?? "");
}

/** Completes "Opens a workspace to …". The label only names the workload: the claims beside it are what is checked. */
export function describeMatch(match: Match, label?: string, issuerUrl?: string): string {
  const named = label === undefined || label === UNKNOWN ? undefined : label;
  if ([match, match.claims].some((part: unknown) => part === UNKNOWN))
    return `${named ?? "tokens"} ${formatValue(UNKNOWN)}`;
  // The summary already speaks of the issuer's tokens.
  const { iss, ...claims } = match.claims ?? {};
  const clauses = toClauses({ ...match, claims });
  return describeClauses(clauses, named, createWording(issuerUrl ?? iss, clauses));
}

/** Like `describeMatch`, for some of a match's alternatives. */
export function describeClauses(clauses: Clause[], label: string | undefined, voice: Voice): string {
  const [first] = clauses;
  if (!first) return "nobody";

  const common = new Map(
    [...first.claims].filter(([key, patterns]) =>
      clauses.every(({ claims }) => samePatterns(claims.get(key), patterns)),
    ),
  );
  const workload = describeWorkload(common, voice);
  const { noun = "any token of the issuer", keys = [] } = workload ?? {};
  const shared = qualifiers(without(common, keys), [], voice);
  const alternatives = clauses.map(({ claims, opaque }) =>
    qualifiers(without(claims, [...common.keys()]), opaque, voice),
  );
  const choice = alternatives.includes("") ? "" : `${clauses.length > 1 ? "either " : ""}${alternatives.join(", or ")}`;
  // A subject that is not known yet may well be one workload's, so "any token" would mislead.
  const isPending = !workload && common.get("sub")?.[0]?.value === UNKNOWN;
  const named = label ? voice.show(label) : undefined;
  const subject = isPending ? (named ?? "tokens") : named ? `${named} (${noun})` : noun;
  return [subject, [shared, choice].filter(Boolean).join(", ")].filter(Boolean).join(" ");
}

/** The workload that these claims single out, and the claims of which the noun says everything. */
export function describeWorkload(
  claims: Claims,
  { origin, show }: Voice,
): { noun: string; keys: string[] } | undefined {
  const read = [...claims].flatMap(([key, [pattern, another]]) => {
    const readings = (pattern && !another && readClaim(origin.platform, key, pattern)) || [];
    const isWhole = readings.length === 1 && !pattern?.prefix;
    return readings[0]?.truncates ? [] : [{ key, isWhole, fields: agreed(readings.map(({ fields }) => fields)) }];
  });
  const known: Fields = Object.assign({}, origin.fields, ...read.map(({ fields }) => fields));
  const template = origin.platform.workloads.find((each) => fieldsIn(each).every((name) => name in known));
  if (!template) return undefined;

  const isSaid = ([name, value]: [string, string]): boolean =>
    fieldsIn(template).includes(name) && known[name] === value;
  return {
    noun: described(template, known, show),
    keys: read
      .filter(
        ({ isWhole, fields }) => isWhole && Object.keys(fields).length > 0 && Object.entries(fields).every(isSaid),
      )
      .map(({ key }) => key),
  };
}

/** Fields that are written together, as in owner/name, are one piece of text. */
export function described(template: string, fields: Fields, show: FormatText): string {
  // If no field is known yet, saying so once is enough.
  const isUnknown = fieldsIn(template).every((name) => fields[name]?.includes(UNKNOWN));
  const needed = isUnknown ? template.replace(/(\{\S*) .*/, "$1") : template;
  return needed.replace(/\S*\{\S*/g, (piece) => {
    const text = filledIn(piece, (name) => fields[name] ?? "");
    return text.includes(UNKNOWN) ? formatValue(UNKNOWN) : show(text);
  });
}

function agreed([first = {}, ...others]: Fields[]): Fields {
  return Object.fromEntries(
    Object.entries(first).filter(([name, value]) => others.every((each) => each[name] === value)),
  );
}

/** How a claim reads. */
export function termOf(key: string, { origin, show }: Voice): Term {
  const { terms = {} } = origin.platform;
  if (key === "sub") return { preposition: "with", noun: "subject", always: true };
  return (Object.hasOwn(terms, key) && terms[key]) || { preposition: "with", noun: show(getClaimName(key) ?? key) };
}

/** These keys, with those that read best first. */
export function inReadingOrder(keys: string[], { origin }: Voice): string[] {
  return [...new Set([...Object.keys(origin.platform.terms ?? {}).filter((key) => keys.includes(key)), ...keys])];
}

/** "event push or release" rather than "event push or event release" */
export function namesOf(key: string, patterns: Pattern[], voice: Voice): string {
  const term = termOf(key, voice);
  const names = patterns.map((pattern) => nameOf(term, pattern, voice.show));
  const noun = `${term.noun} `;
  const short = names.map((name, index) => (index > 0 && name.startsWith(noun) ? name.slice(noun.length) : name));
  return formatList(short, "or");
}

/** One requirement as a noun: "branch main", "event push". */
function nameOf({ noun, name }: Term, pattern: Pattern, show: FormatText): string {
  const { value, prefix } = pattern;
  if (value === UNKNOWN) return `${noun} ${formatValue(value)}`;
  if (prefix && value === "") return `any ${noun}`;
  const text = name?.(pattern, show) ?? `${noun} ${show(formatValue(value) + (prefix ? "*" : ""))}`;
  return !prefix && value.includes("*") ? `${text} (literally: no wildcard)` : text;
}

function qualifiers(claims: Claims, opaque: string[], voice: Voice): string {
  const phrases = inReadingOrder([...claims.keys()].sort(), voice).map(
    (key) => `${termOf(key, voice).preposition} ${namesOf(key, claims.get(key) ?? [], voice)}`,
  );
  const conditions = opaque.map((source) =>
    source === UNKNOWN ? `a condition ${formatValue(source)} holds` : voice.show(source),
  );
  return [...phrases, ...(conditions.length > 0 ? [`where ${conditions.join(" and ")}`] : [])].join(" ");
}

function without(claims: Claims, keys: string[]): Claims {
  return new Map([...claims].filter(([key]) => !keys.includes(key)));
}
