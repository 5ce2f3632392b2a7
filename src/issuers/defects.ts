// Finds the mistakes that let a rule or an issuer deploy, and then deny every token.

import { UNKNOWN } from "../support/values";
import { type Pattern, parsePattern, quote } from "../trust/cel";
import { type Clause, claimKeyOf, getClaimName, keyOfOperand, operandOf, toClauses } from "../trust/clauses";
import { invalidPatternIn, parseCondition } from "../trust/condition";
import type { Match } from "../trust/match";
import { extraPath, identifyIssuer, type Origin, readClaim } from "./origin";
import type { Advice } from "./platform";

/** The problem continues "The match …". */
export interface Defect extends Advice {
  /** The issuer's tokens might have such a value after all. */
  uncertain?: true;
}

/** The requirements that no token meets. */
export function findDefects(match: Match, issuerUrl?: string): Defect[] {
  const clauses = toClauses({ ...match, claims: typeof match.claims === "object" ? match.claims : undefined });
  const origin = identifyIssuer(issuerUrl, clauses);
  const defects = [
    clauses.length === 0 ? CONFLICT : undefined,
    longUrl(issuerUrl),
    innerWildcard(match),
    invalidPattern(match),
    ...clauses.flatMap(({ claims, opaque }) => [
      ...[...claims].flatMap(([key, patterns]) => patterns.map((pattern) => valueDefect(origin, match, key, pattern))),
      ...opaque.map((source) => wrongType(origin, source)),
    ]),
  ].filter((defect) => defect !== undefined);
  return [...new Map(defects.map((defect) => [defect.problem, defect])).values()];
}

/** It is not rejected, because the condition `false` is a way to turn a rule off. */
const CONFLICT: Defect = {
  problem: "allows nobody, because no token can meet all of its requirements",
  fix: "Correct the match, unless that is meant",
  uncertain: true,
};

function longUrl(url = ""): Defect | undefined {
  const advice = extraPath(url);
  return advice && { ...advice, problem: `is on the issuer ${quote(url)}, which ${advice.problem}`, uncertain: true };
}

function innerWildcard({ subjectPrefix = "" }: Match): Defect | undefined {
  if (!subjectPrefix.slice(0, -1).includes("*")) return undefined;
  return {
    problem: `requires the subject ${quote(subjectPrefix)}, in which only a final * is a wildcard`,
    fix: "Keep one * at the end, or test the subject in a condition",
  };
}

function invalidPattern({ condition }: Match): Defect | undefined {
  const pattern = condition && condition !== UNKNOWN ? invalidPatternIn(condition) : undefined;
  if (pattern === undefined) return undefined;
  return {
    problem: `uses the regular expression ${quote(pattern)}, which is not valid RE2`,
    fix: "Correct it. RE2 has no lookaround and no backreferences",
  };
}

function wrongType({ platform, isKnown }: Origin, source: string): Defect | undefined {
  const test = parseCondition(source);
  if (!isKnown || test?.op !== "==") return undefined;
  const [key, constant] = [
    test.args.map((side) => keyOfOperand(side)).find(Boolean),
    test.args.find(({ op }) => op === "value"),
  ];
  if (!key || !constant || !["bigint", "number", "boolean"].includes(typeof constant.args)) return undefined;
  if (!Object.hasOwn(platform.claims, key) && !platform.strings?.includes(key)) return undefined;
  return {
    problem: `compares the claim ${getClaimName(key) ?? key}, which is a string, with a value of another type`,
    fix: `Write ${operandOf(key)} == ${quote(String(constant.args))}`,
  };
}

function valueDefect(origin: Origin, match: Match, key: string, pattern: Pattern): Defect | undefined {
  const { value, prefix } = pattern;
  if (value === UNKNOWN) return undefined;
  const defect = (value.includes("*") ? literalStar : wrongValue)(origin, match, key, pattern);
  const name =
    key === "sub" ? "the subject" : `the claim ${getClaimName(key) ?? key} to ${prefix ? "start with" : "be"}`;
  const shown = quote(prefix && key === "sub" && !value.includes("*") ? `${value}*` : value);
  return defect && { ...defect, problem: `requires ${name} ${shown}, ${defect.problem}` };
}

/** The problem continues `requires <claim> "<value>", …`. */
function literalStar({ platform, isKnown }: Origin, match: Match, key: string, pattern: Pattern): Defect | undefined {
  const { value, prefix } = pattern;
  // `innerWildcard` reports that.
  if (key === "sub" && value === parsePattern(match.subjectPrefix ?? "").value) return undefined;
  const isInClaims = Object.entries(match.claims ?? {}).some(
    ([name, required]) => claimKeyOf([name]) === key && required === value,
  );
  const isFinal = value.endsWith("*");
  // In other text, a * is more likely to be meant literally.
  if (!isFinal && /[^\w./:@*-]/.test(value)) return undefined;
  // A subject can contain free text, such as an environment's name.
  const isRestricted = key === "sub" ? isFinal || isInClaims : Object.hasOwn(platform.claims, key);
  const neverHasStar = isKnown && (isRestricted || platform.terms?.[key]?.isRef === true);
  // A condition is also the way to require a real *.
  if (!neverHasStar && !isInClaims) return undefined;

  const literal = neverHasStar ? "" : `. To require a real *, write the condition ${operandOf(key)} == ${quote(value)}`;
  return {
    problem: "where * is not a wildcard",
    fix: wildcardFix(operandOf(key), prefix && !isFinal ? `${value}*` : value) + literal,
    ...(!neverHasStar && !(isKnown && isFinal) && { uncertain: true }),
  };
}

function wildcardFix(operand: string, glob: string): string {
  const [start = "", ...others] = glob.split("*");
  if (start + others.join("") === "") return "Remove it to allow any value";
  const escaped = [start, ...others].map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
  const test = others.join("") === "" ? `startsWith(${quote(start)})` : `matches(${quote(`^${escaped.join(".*")}$`)})`;
  return `Write the condition ${operand}.${test} instead`;
}

/** The problem continues `requires <claim> "<value>", …`. */
function wrongValue(origin: Origin, match: Match, key: string, pattern: Pattern): Defect | undefined {
  const { platform, isKnown } = origin;
  const { value, prefix } = pattern;
  const impossible = isKnown ? platform.impossible?.(key, value) : undefined;
  if (impossible) return impossible;

  const readings = readClaim(platform, key, pattern);
  const form = readings?.[0]?.truncates;
  if (form && (isKnown || (key === "sub" && value.endsWith(":")))) {
    return {
      problem: `which is incomplete: in tokens it has the form ${form}`,
      fix: key === "sub" ? "Complete the subject, or end it with a separator and * to match a prefix" : "Complete it",
    };
  }
  if (!isKnown) return undefined;
  if (key !== "sub") {
    const unlikely = platform.terms?.[key]?.unlikely?.(pattern);
    return unlikely && { ...unlikely, uncertain: true };
  }

  const fields = readings?.[0]?.fields;
  const compare = "Compare it with the sub claim of a real token";
  if (readings?.length === 0 && !prefix)
    return { problem: `which ${platform.name} is not known to issue`, fix: compare, uncertain: true };
  if (value === match.subjectPrefix && /[:/]$/.test(value) && !Object.values(fields ?? {}).includes("")) {
    return { problem: "which ends at a separator", fix: "Complete the subject, or add * to match a prefix" };
  }
  const [name, inUrl] = Object.entries(origin.fields).find(([each, text]) => (fields?.[each] ?? text) !== text) ?? [];
  if (!inUrl) return undefined;
  return { problem: `which has another ${name}: the issuer URL has ${quote(inUrl)}`, fix: compare, uncertain: true };
}

/** For an audience that the platform's tokens never have. The problem continues "The rule …". */
export function findAudienceDefect(audience: string | undefined, issuerUrl: string | undefined): Advice | undefined {
  if (!audience || audience === UNKNOWN) return undefined;
  const { platform, fields } = identifyIssuer(issuerUrl);
  const advice = platform.tokens.wrongAudience?.(audience, fields);
  return advice && { ...advice, problem: `expects the audience ${quote(audience)}, ${advice.problem}` };
}

export interface IssuerSettings {
  url: string;
  maxLifetime?: number;
  checkJti?: boolean;
}

/** The settings that the platform's tokens do not pass. Each problem continues "The issuer …". */
export function findSettingDefects({ url, maxLifetime, checkJti }: IssuerSettings, clauses: Clause[] = []): Advice[] {
  const { platform, isKnown } = identifyIssuer(url, clauses);
  if (!isKnown) return [];
  const { lifetime, reuse } = platform.tokens;
  const defects: Advice[] = [];
  if (lifetime && typeof maxLifetime === "number" && maxLifetime < lifetime.seconds) {
    const { seconds, fixed, of = platform.name, issuerMaximum = seconds } = lifetime;
    defects.push({
      problem: `accepts tokens of up to ${maxLifetime} s, and those of ${of} ${fixed ? "" : "usually "}last ${seconds} s`,
      fix: `Raise the issuer's maxJwtLifetimeSeconds to ${issuerMaximum}`,
    });
  }
  if (reuse?.always && checkJti === true) {
    defects.push({
      problem: `accepts each token once, and ${reuse.problem}`,
      fix: "Set the issuer's checkJti to false",
    });
  }
  return defects;
}
