// Says in plain words who a match allows. Pulumi escapes double quotes in a diff, so there are none here.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import { type Clause, getClaimName, isSamePatternList, toClaimKey, toClauses } from "../trust/clauses";
import type { Range, TokenSet } from "../trust/compare";
import type { Claims } from "../trust/evaluate";
import type { Match } from "../trust/match";
import {
  fillTemplate,
  findTemplates,
  identifyIssuer,
  identifyTokenIssuer,
  listFields,
  type Origin,
  parseClaim,
} from "./origin";
import type { ClaimWords, Fields, FormatText } from "./platform";

/** Whose words a description uses, and how it shows a user's text. */
export interface Wording {
  origin: Origin;
  show: FormatText;
}

export function createWording(issuerUrl: string | undefined, clauses: Clause[], show: FormatText = String): Wording {
  return { origin: identifyIssuer(issuerUrl, clauses), show };
}

/** A value as it reads in a summary. */
export function formatValue(value: string | number): string {
  if (value === UNKNOWN) return "(known after up)";
  return value === "" ? "(empty)" : String(value);
}

/** Joins items as in "a, b or c". */
export function formatList(items: string[], word: "or" | "and"): string {
  return items.length > 1 ? `${items.slice(0, -1).join(", ")} ${word} ${items.at(-1)}` : (items[0] ?? "");
}

/** Says who a match allows. The label only names the workload: the claims beside it are what is checked. */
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
export function describeClauses(clauses: Clause[], label: string | undefined, wording: Wording): string {
  const [first] = clauses;
  if (!first) return "nobody";

  const common = new Map(
    [...first.claims].filter(([key, patterns]) =>
      clauses.every(({ claims }) => isSamePatternList(claims.get(key), patterns)),
    ),
  );
  const workload = describeWorkload(common, wording);
  const { noun = "any token of the issuer", keys = [] } = workload ?? {};
  const shared = describeRequirements({ claims: common, opaque: [] }, keys, wording);
  const alternatives = clauses.map((clause) => describeRequirements(clause, [...common.keys()], wording));
  const choice = alternatives.includes("") ? "" : `${clauses.length > 1 ? "either " : ""}${alternatives.join(", or ")}`;
  // A subject that is not known yet may well be one workload's, so "any token" would mislead.
  const isPending = !workload && common.get("sub")?.[0]?.value === UNKNOWN;
  const named = label ? wording.show(label) : undefined;
  const subject = isPending ? (named ?? "tokens") : named ? `${named} (${noun})` : noun;
  return [subject, [shared, choice].filter(Boolean).join(", ")].filter(Boolean).join(" ");
}

/** The workload that these claims single out, and the claims of which the noun says everything. */
export function describeWorkload(
  claims: Clause["claims"],
  { origin, show }: Wording,
): { noun: string; keys: string[] } | undefined {
  const read = [...claims].flatMap(([key, [pattern, another]]) => {
    const parsed = (pattern && !another && parseClaim(origin.platform, key, pattern)) || [];
    const isWhole = parsed.length === 1 && !pattern?.prefix;
    return parsed[0]?.truncates ? [] : [{ key, isWhole, fields: findCommonFields(parsed.map(({ fields }) => fields)) }];
  });
  const known: Fields = Object.assign({}, origin.fields, ...read.map(({ fields }) => fields));
  const [template] = findTemplates(origin.platform, known);
  if (!template) return undefined;

  const isInNoun = (fields: Fields): boolean =>
    Object.keys(fields).length > 0 &&
    Object.entries(fields).every(([name, value]) => listFields(template).includes(name) && known[name] === value);
  return {
    noun: formatWorkload(template, known, show),
    keys: read.filter(({ isWhole, fields }) => isWhole && isInNoun(fields)).map(({ key }) => key),
  };
}

/** Fields that are written together, as in owner/name, are one piece of text. */
function formatWorkload(template: string, fields: Fields, show: FormatText): string {
  // If no field is known yet, saying so once is enough.
  const isUnknown = listFields(template).every((name) => fields[name]?.includes(UNKNOWN));
  const needed = isUnknown ? template.replace(/(\{\S*) .*/, "$1") : template;
  return needed.replace(/\S*\{\S*/g, (piece) => {
    const text = fillTemplate(piece, (name) => fields[name] ?? "");
    return text.includes(UNKNOWN) ? formatValue(UNKNOWN) : show(text);
  });
}

function findCommonFields([first = {}, ...others]: Fields[]): Fields {
  const common = Object.entries(first).filter(([name, value]) => others.every((each) => each[name] === value));
  return Object.fromEntries(common);
}

function getClaimWords(key: string, { origin, show }: Wording): ClaimWords {
  const { words = {} } = origin.platform;
  if (key === "sub") return { preposition: "with", noun: "subject", always: true };
  return (Object.hasOwn(words, key) && words[key]) || { preposition: "with", noun: show(getClaimName(key) ?? key) };
}

/** Puts the keys in the order of the platform's `words`, with any others last. */
function sortClaimKeys(keys: string[], { origin }: Wording): string[] {
  return [...new Set([...Object.keys(origin.platform.words ?? {}).filter((key) => keys.includes(key)), ...keys])];
}

function describeClaim(key: string, patterns: Pattern[], wording: Wording): string {
  return `${getClaimWords(key, wording).preposition} ${describePatterns(key, patterns, wording)}`;
}

/** Returns "event push or release" rather than "event push or event release". */
function describePatterns(key: string, patterns: Pattern[], wording: Wording): string {
  const words = getClaimWords(key, wording);
  const names = patterns.map((pattern) => describePattern(words, pattern, wording.show));
  const noun = `${words.noun} `;
  const short = names.map((name, index) => (index > 0 && name.startsWith(noun) ? name.slice(noun.length) : name));
  return formatList(short, "or");
}

/** One requirement as a noun: "branch main", "event push". */
function describePattern({ noun, name }: ClaimWords, pattern: Pattern, show: FormatText): string {
  const { value, prefix } = pattern;
  if (value === UNKNOWN) return `${noun} ${formatValue(value)}`;
  if (prefix && value === "") return `any ${noun}`;
  const text = name?.(pattern, show) ?? `${noun} ${show(formatValue(value) + (prefix ? "*" : ""))}`;
  return !prefix && value.includes("*") ? `${text} (literally: no wildcard)` : text;
}

function describeRequirements({ claims, opaque }: Clause, omitted: string[], wording: Wording): string {
  const keys = [...claims.keys()].filter((key) => !omitted.includes(key));
  const phrases = sortClaimKeys(keys.sort(), wording).map((key) => describeClaim(key, claims.get(key) ?? [], wording));
  const conditions = opaque.map((source) =>
    source === UNKNOWN ? `a condition ${formatValue(source)} holds` : wording.show(source),
  );
  return [...phrases, ...(conditions.length > 0 ? [`where ${conditions.join(" and ")}`] : [])].join(" ");
}

/** Says only what sets these tokens apart from those that `others` allow, as in "branch next". */
export function describeDifference(
  tokens: TokenSet,
  others: Clause[],
  label: string | undefined,
  wording: Wording,
): string {
  const { clause, ranges, unless } = tokens;
  const [nearest] = others
    .map((other) => ({ other, keys: sortClaimKeys(listDifferingKeys(tokens, other), wording) }))
    .sort((a, b) => a.keys.length - b.keys.length);
  const keys = nearest?.keys ?? [];
  const isAnotherWorkload = describeWorkload(clause.claims, wording)?.keys.some((key) => keys.includes(key));
  if (!nearest || (isAnotherWorkload && unless.length === 0)) return describeClauses([clause], label, wording);

  const phrases = keys.map((key, index) => {
    const phrase = describeRange(key, ranges.get(key), wording);
    return index === 0 ? phrase : `${getClaimWords(key, wording).preposition} ${phrase}`;
  });
  const added = clause.opaque.filter((source) => !nearest.other.opaque.includes(source));
  return [
    phrases.join(" ") || "a token",
    ...(added.length > 0 ? [`where ${formatList(added.map(wording.show), "and")}`] : []),
    ...(unless.length > 0 ? [`that fails ${formatList(unless.map(wording.show), "or")}`] : []),
  ].join(" ");
}

/** The claims on which a set of tokens and a clause differ. */
function listDifferingKeys({ ranges }: TokenSet, { claims }: Clause): string[] {
  return [...new Set([...ranges.keys(), ...claims.keys()])].filter((key) => {
    const { among, except = [] } = ranges.get(key) ?? {};
    return except.length > 0 || !isSamePatternList(among, claims.get(key));
  });
}

function describeRange(key: string, { among, except }: Range = { except: [] }, wording: Wording): string {
  const { noun, always } = getClaimWords(key, wording);
  const all = among ? describePatterns(key, among, wording) : `any ${noun}`;
  if (except.length === 0) return all;
  const others = describePatterns(key, except, wording);
  const absent = among || always ? "" : ` (or no ${noun})`;
  return `${all} other than ${others.startsWith(`${noun} `) ? others.slice(noun.length + 1) : others}${absent}`;
}

/** How many of a platform's `words` describe a token. Further claims tend to repeat the first ones. */
const MAX_DETAILS = 3;

/** The workload that a token comes from. Nothing in it differs from run to run, and any claim may be missing. */
export function describeTokenWorkload(claims: Claims, show: FormatText = String): string {
  const origin = identifyTokenIssuer(claims);
  const { names, words = {} } = origin.platform;
  const values = new Map(listStringClaims(claims, []));
  const fields: Fields = { ...origin.fields };
  for (const [key, value] of values) {
    Object.assign(fields, parseClaim(origin.platform, key, { value, prefix: false })?.[0]?.fields);
  }
  const fitting = findTemplates(origin.platform, fields);
  // People know a workload by its name rather than by its ID.
  const template = fitting.find((each) => listFields(each).some((name) => name in (names?.ids ?? {}))) ?? fitting[0];
  // Another issuer may merely use the same claim names.
  if (!template || !origin.isKnown) {
    const showClaim = (key: string): string => show(values.get(key) ?? "(none)");
    return `subject ${showClaim("sub")} of issuer ${showClaim("iss")}`;
  }
  const details = Object.keys(words)
    .slice(0, MAX_DETAILS)
    .flatMap((key) => {
      const value = values.get(key);
      return value ? [describeClaim(key, [{ value, prefix: false }], { origin, show })] : [];
    });
  return [formatWorkload(template, fields, show), ...details].join(" ");
}

/** Lists a token's string claims by key. No claim in the catalogue is nested more deeply than three names. */
function listStringClaims(value: unknown, path: string[]): [string, string][] {
  if (typeof value === "string") return [[toClaimKey(path), value]];
  if (typeof value !== "object" || value === null || path.length === 3) return [];
  return Object.entries(value).flatMap(([name, member]) => listStringClaims(member, [...path, name]));
}
