// Finds an issuer's platform in the catalogue, and reads a match by what that platform's claims prove.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import type { Clause } from "../trust/clauses";
import type { Claims } from "../trust/evaluate";
import * as catalogue from "./catalogue";
import type { Advice, Fields, ParsedValue, Platform } from "./platform";
import { unlisted } from "./unlisted";

export const PLATFORMS: readonly Platform[] = Object.values(catalogue);

/** Where a rule's tokens come from. */
export interface Origin {
  platform: Platform;
  /** Otherwise `platform` is a guess from the claims, or `unlisted`. */
  isKnown: boolean;
  /** What the URL pins. */
  fields: Fields;
}

/** A misspelled URL is still recognized. `url` may be absent, secret or not known yet. */
export function identifyIssuer(url: string | undefined, clauses: Clause[] = []): Origin {
  const subjects = clauses.flatMap(({ claims }) => claims.get("sub") ?? []).map(({ value }) => value);
  const keys = clauses.flatMap(({ claims }) => [...claims.keys()]);
  return identifyByUrl(url) ?? identifyByClaims(keys, subjects);
}

export function identifyTokenIssuer(claims: Claims): Origin {
  return identifyByUrl(String(claims.iss)) ?? identifyByClaims(Object.keys(claims), [String(claims.sub)]);
}

function identifyByUrl(url: string | undefined): Origin | undefined {
  const bare = normalizeUrl(url ?? "");
  for (const platform of PLATFORMS) {
    const found = platform.urls.map((form) => form.exec(bare)).find(Boolean);
    if (found) return { platform, isKnown: true, fields: { ...found.groups } };
  }
  return undefined;
}

function identifyByClaims(keys: string[], subjects: string[]): Origin {
  const platform =
    PLATFORMS.find(({ recognizedBy }) => subjects.some((subject) => recognizedBy?.subject?.test(subject))) ??
    PLATFORMS.find(({ recognizedBy }) => keys.some((key) => recognizedBy?.claim?.test(key)));
  return { platform: platform ?? unlisted, isKnown: platform?.selfHosted === true, fields: {} };
}

function normalizeUrl(url: string): string {
  return (url.includes("://") ? url : `https://${url}`)
    .replace(/^(https:\/\/[^/]+?)(?::443)?(?=\/|$)/i, (_, host: string) => host.toLowerCase())
    .replace(/\/\.well-known\/openid-configuration\/?$/, "")
    .replace(/(?<!\/)\/+$/, "");
}

/** Why no token has this URL as its `iss` claim, if that is known. */
export function findUrlMistake(url: string, isSame = (a: string, b: string): boolean => a === b): Advice | undefined {
  const { platform } = identifyByUrl(url) ?? {};
  if (!platform) return undefined;
  const bare = platform.selfHosted ? url.replace(/\/$/, "") : normalizeUrl(url);
  const spelling = platform.spell?.(bare) ?? bare;
  const misspelled = {
    problem: `is not spelled as in the tokens of ${platform.name}, so no token would match`,
    fix: `Use ${JSON.stringify(spelling)}`,
  };
  return platform.wrongUrl?.(bare) ?? (isSame(url, spelling) ? undefined : misspelled);
}

/** Reports a URL that adds a path to an issuer's, as those of its keys and its endpoints do. */
export function findExtraPath(url: string): Advice | undefined {
  if (identifyByUrl(url)) return undefined;
  const parents = url.split("/").map((_, index, parts) => parts.slice(0, index).join("/"));
  const parent = parents.findLast(identifyByUrl);
  const { platform } = identifyByUrl(parent) ?? {};
  if (!parent || !platform || platform.selfHosted) return undefined;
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
  const parsed = all.flatMap((form) => (typeof form === "string" ? parseTemplate(form, pattern) : form(pattern)) ?? []);
  const whole = parsed.filter(({ truncates }) => !truncates);
  return whole.length > 0 ? whole : parsed;
}

/** A prefix pins only the fields whose separator it includes: "app:shop" also starts "app:shop-evil". */
function parseTemplate(template: string, { value, prefix }: Pattern): ParsedValue | undefined {
  const fields: Fields = {};
  const partial = (): ParsedValue =>
    prefix ? { fields } : { fields, truncates: fillTemplate(template, (name) => `<${name}>`) };
  const parts = template.split(FIELD);
  let rest = value;
  for (let index = 0; ; index += 3) {
    const [literal = "", name, modifier, next] = parts.slice(index);
    if (!rest.startsWith(literal)) return literal.startsWith(rest) ? partial() : undefined;
    rest = rest.slice(literal.length);
    if (name === undefined) return rest === "" ? { fields } : undefined;

    const end = next ? rest.indexOf(next.charAt(0)) : -1;
    const text = end < 0 ? rest : rest.slice(0, end);
    if (end === 0 || (text.includes(":") && !modifier && template !== `{${name}}`)) return undefined;
    if (end < 0 && (prefix || next || (text === "" && modifier !== "?"))) return partial();
    fields[name] = text;
    rest = rest.slice(text.length);
  }
}
