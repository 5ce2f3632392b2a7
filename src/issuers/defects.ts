// Finds the mistakes that let a rule or an issuer deploy, and then deny every token.

import { UNKNOWN } from "../support/values";
import { type Pattern, parsePattern, quote } from "../trust/cel";
import {
  type Clause,
  getClaimName,
  listTestedKeys,
  readClaimKey,
  toClaimKey,
  toClauses,
  toOperand,
} from "../trust/clauses";
import { findInvalidRegex, parseCondition } from "../trust/condition";
import { findNonstandardFunction, isTooCostly, MAX_STEPS } from "../trust/limits";
import type { Match } from "../trust/match";
import { findExtraPath, identifyIssuer, type Origin, parseClaim } from "./origin";
import type { Advice, ClaimType } from "./platform";

export interface Defect extends Advice {
  /** The issuer's tokens might have such a value after all. */
  uncertain?: true;
  /** The match is rejected, but a vendor that already has it may allow tokens. */
  mayAllow?: true;
}

/** A match that allows nobody is not rejected, because the condition `false` is a way to turn a rule off. */
const CONFLICT: Defect = {
  problem: "allows nobody, because no token can meet all of its requirements",
  fix: "Correct the match, unless that is meant",
  uncertain: true,
};

/** What a vendor does with tokens, where vendors differ. */
export interface Verifier {
  /** It compares a number or a boolean with a value of `claims` as text. */
  coercesScalars?: boolean;
  /** The `kty` of the keys that it can verify with. Left out if it does not publish them. */
  keyTypes?: string[];
}

/** Lists the requirements that no token meets. */
export function findDefects(match: Match, issuerUrl?: string, { coercesScalars }: Verifier = {}): Defect[] {
  const clauses = toClauses({ ...match, claims: typeof match.claims === "object" ? match.claims : undefined });
  const origin = identifyIssuer(issuerUrl, clauses);
  const extraPath = findExtraPath(issuerUrl ?? "");
  const defects: (Defect | false | undefined)[] = [
    clauses.length === 0 && CONFLICT,
    extraPath && { ...extraPath, uncertain: true },
    findWrongWildcard(match),
    ...findConditionDefects(match),
    ...clauses.flatMap(listTestedKeys).map((key) => findPrefixedName(origin, key, issuerUrl)),
    ...clauses.flatMap(({ claims, opaque }) => [
      ...[...claims].map(([key, patterns]) => findNonstringClaim(origin, key, patterns, coercesScalars ? match : {})),
      ...[...claims].flatMap(([key, patterns]) => patterns.map((each) => findWrongValue(origin, match, key, each))),
      ...opaque.map((source) => findTypeDefect(origin, source)),
    ]),
  ];
  return [...new Map(defects.flatMap((defect) => (defect ? [[defect.problem, defect]] : []))).values()];
}

function findWrongWildcard({ subjectPrefix = "" }: Match): Defect | undefined {
  if (subjectPrefix.slice(0, -1).includes("*")) {
    return {
      problem: `requires the subject ${quote(subjectPrefix)}, in which only a final * is a wildcard`,
      fix: "Keep one * at the end, or test the subject in a condition",
    };
  }
  // The dot is meant in a ref that ends in a version, such as refs/tags/v1.*
  if (!subjectPrefix.endsWith(".*") || /\bref:.*[\W_]v?\d+\.\*$/.test(subjectPrefix)) return undefined;
  return {
    problem: `requires the subject ${quote(subjectPrefix)}, which is not a regular expression: the dot must be in the token`,
    fix: `Remove the dot. If it is meant, write the condition claims.sub.startsWith(${quote(subjectPrefix.slice(0, -1))})`,
    mayAllow: true,
  };
}

function findConditionDefects({ condition }: Match): (Defect | false)[] {
  if (!condition || condition === UNKNOWN) return [];
  const expression = parseCondition(condition);
  const [pattern, name] = [findInvalidRegex(condition), findNonstandardFunction(expression)];
  return [
    isTooCostly(expression) && {
      problem: `has a condition whose loops could take more than ${MAX_STEPS.toLocaleString("en-US")} steps, which is the limit`,
      fix: "Nest fewer calls of all, exists, exists_one, filter and map",
      mayAllow: true,
    },
    pattern !== undefined && {
      problem: `uses the regular expression ${quote(pattern)}, which is not valid RE2`,
      fix: "Correct it. RE2 has no lookaround and no backreferences",
    },
    name !== undefined && {
      problem: `calls ${name}(), which is not standard CEL. If the vendor lacks it, every token is denied`,
      fix: "Use standard functions, such as startsWith and matches",
      uncertain: true,
    },
  ];
}

/** AWS IAM writes a claim as `<issuer>:actor`, Google Cloud as `assertion.actor`, and CEL as `claims.actor`. */
function findPrefixedName({ isKnown }: Origin, key: string, issuerUrl = ""): Defect | undefined {
  const name = getClaimName(key) ?? "";
  const [, host, bare] = /^(?:([\w-]+\.[\w./-]+):|(?:assertion|attribute|claims)\.)(.+)$/.exec(name) ?? [];
  const isListed = host === undefined ? isKnown : identifyIssuer(host).isKnown;
  if (!bare || !(isListed || host === undefined || issuerUrl.startsWith(`https://${host}`))) return undefined;
  const problem = `tests a claim named ${quote(name)}, but the names in tokens have no such prefix`;
  return { problem, fix: `Name the claim ${quote(bare)}`, ...(!isListed && { uncertain: true }) };
}

function getClaimType({ platform, isKnown }: Origin, key: string): ClaimType | undefined {
  if (["exp", "iat", "nbf"].includes(key)) return "number";
  if (!isKnown) return undefined;
  if (Object.hasOwn(platform.claims, key)) return "string";
  return (["string", "number", "boolean", "list"] as const).find((type) => platform.types?.[type]?.includes(key));
}

/** The vendor compares numbers and booleans as text with the `claims` of `coerced`. */
function findNonstringClaim(origin: Origin, key: string, [pattern]: Pattern[], coerced: Match): Defect | undefined {
  const [type = "string", name] = [getClaimType(origin, key), getClaimName(key) ?? toOperand(key)];
  if (type === "string" || !pattern || (type !== "list" && coerced.claims?.[name] !== undefined)) return undefined;
  const { value } = pattern;
  const literal = /^(\d+|true|false)$/.test(value) ? value : `<${type}>`;
  const test = type === "list" ? `${quote(value)} in ${toOperand(key)}` : `${toOperand(key)} == ${literal}`;
  return {
    problem: `compares ${name} with a string, but in tokens it is a ${type}`,
    fix: `Write the condition ${test} instead`,
  };
}

function findTypeDefect(origin: Origin, source: string): Defect | undefined {
  const test = parseCondition(source);
  if (test?.op !== "==") return undefined;
  const key = test.args.map((side) => readClaimKey(side)).find(Boolean);
  const constant = test.args.find(({ op }) => op === "value");
  if (!key || !constant || !["bigint", "number", "boolean"].includes(typeof constant.args)) return undefined;
  if (getClaimType(origin, key) !== "string") return undefined;
  return {
    problem: `compares the claim ${getClaimName(key) ?? key}, which is a string, with a value of another type`,
    fix: `Write ${toOperand(key)} == ${quote(String(constant.args))}`,
  };
}

function findLiteralStar(origin: Origin, match: Match, key: string, { value, prefix }: Pattern): Defect | undefined {
  const { platform, isKnown } = origin;
  // `findWrongWildcard` reports a * in `subjectPrefix`.
  if (key === "sub" && value === parsePattern(match.subjectPrefix ?? "").value) return undefined;
  const isInClaims = Object.entries(match.claims ?? {}).some(
    ([name, required]) => toClaimKey([name]) === key && required === value,
  );
  const isFinal = value.endsWith("*");
  // In other text, a * is more likely to be meant literally.
  if (!isFinal && /[^\w./:@*-]/.test(value)) return undefined;
  // A subject can contain free text, such as an environment's name.
  const isRestricted = key === "sub" ? isFinal || isInClaims : Object.hasOwn(platform.claims, key);
  const neverHasStar = isKnown && (isRestricted || platform.words?.[key]?.isRef === true);
  // A condition is also the way to require a real *.
  if (!neverHasStar && !isInClaims) return undefined;

  const literal = neverHasStar ? "" : `. To require a real *, write the condition ${toOperand(key)} == ${quote(value)}`;
  return {
    problem: `compares ${getClaimName(key) ?? key} with ${quote(value)}, where * is not a wildcard`,
    fix: suggestCondition(toOperand(key), prefix && !isFinal ? `${value}*` : value) + literal,
    ...(!neverHasStar && !(isKnown && isFinal) && { uncertain: true }),
  };
}

function suggestCondition(operand: string, glob: string): string {
  const [start = "", ...others] = glob.split("*");
  if (start + others.join("") === "") return "Remove it to allow any value";
  const escaped = [start, ...others].map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
  const test = others.join("") === "" ? `startsWith(${quote(start)})` : `matches(${quote(`^${escaped.join(".*")}$`)})`;
  return `Write the condition ${operand}.${test} instead`;
}

function findWrongValue(origin: Origin, match: Match, key: string, pattern: Pattern): Defect | undefined {
  const { platform, isKnown } = origin;
  const { value } = pattern;
  if (value === UNKNOWN) return undefined;
  const name = getClaimName(key) ?? key;
  // https://git-scm.com/docs/git-check-ref-format
  if (isKnown && platform.words?.[key]?.isRef && /[[?]/.test(value)) {
    const problem = `compares ${name} with ${quote(value)}, but a Git ref never has [ or ?, and this is not a pattern`;
    return { problem, fix: `List the names, or write a condition with ${toOperand(key)}.matches("^…$")` };
  }
  if (value.includes("*")) return findLiteralStar(origin, match, key, pattern);
  const { expected, fix } = platform.impossible?.find((each) => each.claim.test(key) && each.value.test(value)) ?? {};
  if (isKnown && fix) return { problem: `compares ${name} with ${quote(value)}, but tokens have ${expected}`, fix };

  const format = parseClaim(platform, key, pattern)?.[0]?.truncates;
  if (format && (isKnown || (key === "sub" && value.endsWith(":")))) {
    return {
      problem: `compares ${name} with ${quote(value)}, which is incomplete: in tokens it has the form ${format}`,
      fix: key === "sub" ? "Complete the subject, or end it with a separator and * to match a prefix" : "Complete it",
    };
  }
  if (!isKnown) return undefined;
  if (key === "sub") return findWrongSubject(origin, match, pattern);
  const meant = platform.words?.[key]?.respell?.(pattern).map(quote).join(" or ");
  const problem = `compares ${name} with ${quote(value)}, which is not how tokens spell it`;
  return meant ? { problem, fix: `Write it as ${meant}`, uncertain: true } : undefined;
}

function findWrongSubject({ platform, fields: urlFields }: Origin, match: Match, pattern: Pattern): Defect | undefined {
  const { value, prefix } = pattern;
  const parsed = parseClaim(platform, "sub", pattern);
  const fields = parsed?.[0]?.fields ?? {};
  const subject = quote(prefix ? `${value}*` : value);
  const guess = { fix: "Compare it with the sub claim of a real token", uncertain: true } as const;
  if (parsed?.length === 0 && !prefix) {
    return { problem: `requires the subject ${subject}, which ${platform.name} is not known to issue`, ...guess };
  }
  if (value === match.subjectPrefix && /[:/]$/.test(value) && !Object.values(fields).includes("")) {
    const problem = `requires the subject ${subject}, which ends at a separator`;
    return { problem, fix: "Complete the subject, or add * to match a prefix" };
  }
  const [field, inUrl] = Object.entries(urlFields).find(([name, text]) => (fields[name] ?? text) !== text) ?? [];
  if (!inUrl) return undefined;
  const problem = `requires the subject ${subject}, with another ${field}: the issuer URL has ${quote(inUrl)}`;
  return { problem, ...guess };
}

/** Reports an audience that the platform's tokens never have. */
export function findAudienceDefect(audience: string | undefined, issuerUrl: string | undefined): Advice | undefined {
  if (!audience || audience === UNKNOWN) return undefined;
  const { platform, fields } = identifyIssuer(issuerUrl);
  const { expected, isWrong } = platform.tokens.audience ?? {};
  if (!isWrong?.(audience, fields)) return undefined;
  const problem = `expects the audience ${quote(audience)}, but tokens of ${platform.name} have ${expected}`;
  return { problem, fix: `Set the audience to ${expected}` };
}

/** Reports inline keys of which the vendor can use none, as Anthropic cannot use EdDSA's. */
export function findKeyDefect(keys: Record<string, unknown>[] | undefined, { keyTypes }: Verifier): Advice | undefined {
  if (!keyTypes || !Array.isArray(keys) || keys.length === 0) return undefined;
  if (keys.some(({ kty = UNKNOWN }) => [UNKNOWN, ...keyTypes].includes(String(kty)))) return undefined;
  return {
    problem: `has no key of type ${keyTypes.join(" or ")}, and the vendor verifies no other signature, such as EdDSA`,
    fix: "Have the issuer sign with RS256 or ES256, and pass those keys",
  };
}

interface IssuerSettings {
  url: string;
  maxLifetime?: number;
  checkJti?: boolean;
}

/** The settings that the platform's tokens do not pass. */
export function findSettingDefects({ url, maxLifetime, checkJti }: IssuerSettings, clauses: Clause[] = []): Defect[] {
  const { platform, isKnown } = identifyIssuer(url, clauses);
  if (!isKnown) return [];
  const { lifetime, reuse } = platform.tokens;
  const defects: Defect[] = [];
  if (lifetime && typeof maxLifetime === "number" && maxLifetime < lifetime.seconds) {
    const { seconds, fixed, of = platform.name, issuerMaximum = seconds } = lifetime;
    defects.push({
      problem: `accepts tokens of up to ${maxLifetime} s, and those of ${of} ${fixed ? "" : "usually "}last ${seconds} s`,
      fix: `Raise the issuer's maxJwtLifetimeSeconds to ${issuerMaximum}`,
      ...(!(fixed && of === platform.name) && { uncertain: true }),
    });
  }
  if (reuse?.always && checkJti === true) {
    const problem = `accepts each token once, and ${reuse.problem}`;
    defects.push({ problem, fix: "Set the issuer's checkJti to false", uncertain: true });
  }
  return defects;
}
