// Finds an issuer's platform in the catalogue, and reads a match by what that platform's claims prove.

import type { Pattern } from "../trust/cel";
import type { Clause } from "../trust/clauses";
import type { Claims } from "../trust/evaluate";
import * as catalogue from "./catalogue";
import { type Fields, type Reading, readingsOf } from "./forms";
import type { Advice, Platform } from "./platform";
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
  return byUrl(url) ?? byMarks(keys, subjects);
}

export function identifyTokenIssuer(claims: Claims): Origin {
  return byUrl(String(claims.iss)) ?? byMarks(Object.keys(claims), [String(claims.sub)]);
}

function byUrl(url: string | undefined): Origin | undefined {
  const bare = bareUrl(url ?? "");
  for (const platform of PLATFORMS) {
    const found = platform.urls.map((form) => form.exec(bare)).find(Boolean);
    if (found) return { platform, isKnown: true, fields: { ...found.groups } };
  }
  return undefined;
}

function byMarks(keys: string[], subjects: string[]): Origin {
  const platform =
    PLATFORMS.find(({ marks }) => subjects.some((subject) => marks?.subject?.test(subject))) ??
    PLATFORMS.find(({ marks }) => keys.some((key) => marks?.claim?.test(key)));
  return { platform: platform ?? unlisted, isKnown: platform?.selfHosted === true, fields: {} };
}

function bareUrl(url: string): string {
  return (url.includes("://") ? url : `https://${url}`)
    .replace(/^(https:\/\/[^/]+?)(?::443)?(?=\/|$)/i, (_, host: string) => host.toLowerCase())
    .replace(/\/\.well-known\/openid-configuration\/?$/, "")
    .replace(/(?<!\/)\/+$/, "");
}

/** Why no token has this URL as its `iss` claim, if that is known. The problem continues the URL. */
export function findUrlMistake(url: string, isSame = (a: string, b: string): boolean => a === b): Advice | undefined {
  const { platform } = byUrl(url) ?? {};
  if (!platform) return undefined;
  const bare = platform.selfHosted ? url.replace(/\/$/, "") : bareUrl(url);
  const spelling = platform.spell?.(bare) ?? bare;
  const misspelled = {
    problem: `is not spelled as in the tokens of ${platform.name}, so no token would match`,
    fix: `Use ${JSON.stringify(spelling)}`,
  };
  return platform.wrongUrl?.(bare) ?? (isSame(url, spelling) ? undefined : misspelled);
}

/** For a URL that continues an issuer's, as those of its keys and its endpoints do. The problem continues the URL. */
export function extraPath(url: string): Advice | undefined {
  if (byUrl(url)) return undefined;
  const parents = url.split("/").map((_, index, parts) => parts.slice(0, index).join("/"));
  const parent = parents.findLast(byUrl);
  const { platform } = byUrl(parent) ?? {};
  if (!parent || !platform || platform.selfHosted) return undefined;
  return {
    problem: `has a longer path than the issuers of ${platform.name}`,
    fix: findUrlMistake(parent)?.fix ?? `Use ${JSON.stringify(parent)}`,
  };
}

/** Nothing if the claim is not on the platform's allowlist. An empty list if the pattern has none of its forms. */
export function readClaim({ claims }: Platform, key: string, pattern: Pattern): Reading[] | undefined {
  const forms = Object.hasOwn(claims, key) ? claims[key] : undefined;
  return forms === undefined ? undefined : readingsOf(forms, pattern);
}

/**
 * What a token that satisfies the clause is known to have. Each item is one possibility. Possibilities that pin the
 * same fields are listed once, with the values of one of them.
 */
export function pinnedBy({ platform, fields }: Origin, { claims }: Clause): Fields[] {
  let possibilities = [fields];
  for (const [key, patterns] of claims) {
    const options = distinct(
      patterns.flatMap((pattern) => {
        const readings = readClaim(platform, key, pattern) ?? [];
        return readings.length === 0 ? [{}] : readings.filter(({ truncates }) => !truncates).map((each) => each.fields);
      }),
    );
    possibilities = distinct(possibilities.flatMap((known) => options.map((option) => ({ ...known, ...option }))));
  }
  return possibilities;
}

function distinct(possibilities: Fields[]): Fields[] {
  return [...new Map(possibilities.map((fields) => [Object.keys(fields).sort().join(), fields])).values()];
}
