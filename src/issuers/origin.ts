// Finds an issuer's platform in the catalogue, and reads a match by what that platform's claims prove.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import { type Clause, listTestedKeys, toClaimKey } from "../trust/clauses";
import type { Claims } from "../trust/evaluate";
import * as catalogue from "./catalogue";
import { github, githubLookalike } from "./catalogue/github";
import type { Advice, Fields, ParsedValue, Platform } from "./platform";

export const PLATFORMS: readonly Platform[] = Object.values(catalogue);

/** The platforms that an issuer can be taken for when its URL is not listed. */
export const RECOGNIZABLE: readonly Platform[] = [...PLATFORMS, githubLookalike].filter((each) => each.recognizedBy);

/** Any other issuer. guardrails.ts judges its matches. */
export const unlisted: Platform = {
  name: "the issuer",
  urls: [],
  shared: false,
  claims: { sub: "{subject}", email: "{email}" },
  workloads: [],
  allows: "anyone who can get a token from the issuer, as far as can be told",
  fix: "Require one exact subject, or an identifying claim equal to a string, in every alternative",
  names: { ids: { email: ["subject"] }, fix: "Match the subject too" },
  words: github.words,
  tokens: {},
};

const DISCOVERY_PATH = /\/\.well-known\/openid-configuration\/?$/;

/** Where a rule's tokens come from. */
export interface Origin {
  platform: Platform;
  /** If this is false, `platform` is a guess from the claims, or `unlisted`. */
  isKnown: boolean;
  /** What the URL pins. */
  fields: Fields;
}

/** A misspelled URL is still recognized. `url` may be absent, secret or not known yet. */
export function identifyIssuer(url: string | undefined, clauses: Clause[] = []): Origin {
  return identifyByUrl(url) ?? identifyByClaims(clauses);
}

export function identifyTokenIssuer(claims: Claims): Origin {
  const values = Object.entries(claims).map(([name, value]): [string, Pattern[]] => [
    toClaimKey([name]),
    typeof value === "string" ? [{ value, prefix: false }] : [],
  ]);
  return identifyIssuer(String(claims.iss), [{ claims: new Map(values), opaque: [] }]);
}

function identifyByUrl(url: string | undefined): Origin | undefined {
  const bare = normalizeUrl(url ?? "");
  for (const platform of PLATFORMS) {
    const found = platform.urls.map((format) => format.exec(bare)).find(Boolean);
    if (found) return { platform, isKnown: true, fields: { ...found.groups } };
  }
  return undefined;
}

function identifyByClaims(clauses: Clause[]): Origin {
  const getPatterns = (key: string): Pattern[] => clauses.flatMap(({ claims }) => claims.get(key) ?? []);
  const subjects = getPatterns("sub").map(({ value, prefix }) => (prefix ? `${value}*` : value));
  const keys = [...new Set(clauses.flatMap(listTestedKeys))];
  // A `repository` without an owner is some other product's claim.
  const isOwnClaim = (platform: Platform, key: string): boolean =>
    platform.recognizedBy?.claim?.test(key) === true &&
    !getPatterns(key).some((pattern) => parseClaim(platform, key, pattern)?.[0]?.truncates);
  const platform =
    RECOGNIZABLE.find(({ recognizedBy }) => subjects.some((subject) => recognizedBy?.subject?.test(subject))) ??
    RECOGNIZABLE.find((each) => keys.some((key) => isOwnClaim(each, key))) ??
    unlisted;
  return { platform, isKnown: platform.recognizedBy?.customHosts === true, fields: {} };
}

function normalizeUrl(url: string): string {
  return (url.includes("://") ? url : `https://${url}`)
    .replace(/^(https:\/\/[^/]+?)(?::443)?(?=\/|$)/i, (_, host: string) => host.toLowerCase())
    .replace(DISCOVERY_PATH, "")
    .replace(/(?<!\/)\/+$/, "");
}

export function isSameIgnoringSlash(a: string, b: string): boolean {
  return a.replace(/\/$/, "") === b.replace(/\/$/, "");
}

/** Why no token has this URL as its `iss` claim, if that is known. */
export function findUrlMistake(url: string, isSame = (a: string, b: string): boolean => a === b): Advice | undefined {
  const { platform } = identifyByUrl(url) ?? {};
  if (DISCOVERY_PATH.test(url) && (!platform || platform.hasFreeUrl)) {
    return {
      problem: "is the address of the discovery document, and not the issuer's, so no token would match",
      fix: `Use the value of issuer in that document, usually ${JSON.stringify(url.replace(DISCOVERY_PATH, ""))}`,
    };
  }
  if (!platform) return undefined;
  const bare = platform.hasFreeUrl ? url.replace(/\/$/, "") : normalizeUrl(url);
  const spelling = platform.spell?.(bare) ?? bare;
  const misspelled = {
    problem: `is not spelled as in the tokens of ${platform.name}, so no token would match`,
    fix: `Use ${JSON.stringify(spelling)}`,
  };
  return platform.findWrongUrl?.(bare) || (isSame(url, spelling) ? undefined : misspelled);
}

/** Reports a URL that adds a path to an issuer's, as those of its keys and its endpoints do. */
export function findExtraPath(url: string): Advice | undefined {
  if (identifyByUrl(url)) return undefined;
  const parents = url.split("/").map((_, index, parts) => parts.slice(0, index).join("/"));
  const parent = parents.findLast(identifyByUrl);
  const { platform } = identifyByUrl(parent) ?? {};
  if (!parent || !platform || platform.hasFreeUrl) return undefined;
  return {
    problem: `is on the issuer ${JSON.stringify(url)}, which has a longer path than the issuers of ${platform.name}`,
    fix: findUrlMistake(parent)?.fix ?? `Use ${JSON.stringify(parent)}`,
  };
}

/**
 * What a token that satisfies the clause is known to have. Each item is one possibility. Possibilities that pin the
 * same fields are listed once, with the values of one of them.
 */
export function listPinnedFields({ platform, fields }: Origin, { claims }: Clause): Fields[] {
  let possibilities = [fields];
  for (const [key, patterns] of claims) {
    const options = dedupe(
      patterns.flatMap((pattern) => {
        const parsed = parseClaim(platform, key, pattern) ?? [];
        return parsed.length === 0 ? [{}] : parsed.filter(({ truncates }) => !truncates).map((each) => each.fields);
      }),
    );
    possibilities = dedupe(possibilities.flatMap((known) => options.map((option) => ({ ...known, ...option }))));
  }
  return possibilities;
}

function dedupe(possibilities: Fields[]): Fields[] {
  return [...new Map(possibilities.map((fields) => [Object.keys(fields).sort().join(), fields])).values()];
}

const FIELD = /\{(\w+)(\.\.\.|\?)?\}/g;

export function listFields(template: string): string[] {
  return [...template.matchAll(FIELD)].map(([, name = ""]) => name);
}

/** The platform's descriptions of one workload for which every field is known, the most precise first. */
export function findTemplates({ workloads }: Platform, fields: Fields): string[] {
  return workloads.filter((template) => listFields(template).every((name) => name in fields));
}

export function fillTemplate(template: string, fill: (field: string) => string): string {
  return template.replace(FIELD, (_, name: string) => fill(name));
}

/**
 * Parses the pattern in each of the claim's formats that it fits. A value that is not known yet is taken to have the
 * first. Returns nothing if the claim is not on the platform's allowlist.
 */
export function parseClaim({ claims }: Platform, key: string, pattern: Pattern): ParsedValue[] | undefined {
  if (!Object.hasOwn(claims, key)) return undefined;
  const all = [claims[key] ?? []].flat();
  if (pattern.value === UNKNOWN) {
    const [first = ""] = all;
    const names = typeof first === "string" ? listFields(first) : Object.keys(first(pattern)?.fields ?? {});
    return [{ fields: Object.fromEntries(names.map((name) => [name, UNKNOWN])) }];
  }
  const parsed = all.flatMap((each) => (typeof each === "string" ? parseTemplate(each, pattern) : each(pattern)) ?? []);
  const whole = parsed.filter(({ truncates }) => !truncates);
  return whole.length > 0 ? whole : parsed;
}

/** A prefix pins only the fields whose separator it includes: "app:shop" also starts "app:shop-evil". */
function parseTemplate(template: string, { value, prefix }: Pattern): ParsedValue | undefined {
  const fields: Fields = {};
  const stopEarly = (): ParsedValue =>
    prefix ? { fields } : { fields, truncates: fillTemplate(template, (name) => `<${name}>`) };
  const parts = template.split(FIELD);
  let rest = value;
  for (let index = 0; ; index += 3) {
    const [literal = "", name, modifier, next] = parts.slice(index);
    if (!rest.startsWith(literal)) return literal.startsWith(rest) ? stopEarly() : undefined;
    rest = rest.slice(literal.length);
    if (name === undefined) return rest === "" ? { fields } : undefined;

    const end = next ? rest.indexOf(next.charAt(0)) : -1;
    const text = end < 0 ? rest : rest.slice(0, end);
    if (end === 0 || (text.includes(":") && !modifier && template !== `{${name}}`)) return undefined;
    if (end < 0 && (prefix || next || (text === "" && modifier !== "?"))) return stopEarly();
    fields[name] = text;
    rest = rest.slice(text.length);
  }
}
