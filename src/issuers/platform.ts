// What the catalogue records about a platform that issues tokens. Each file in catalogue/ fills in one `Platform`.

import type { Pattern } from "../trust/cel";
import type { Claims, Outcome } from "../trust/evaluate";
import type { Match } from "../trust/match";

export interface Platform {
  /** "GitHub Actions" */
  name: string;

  /** Its issuer URLs, without a trailing slash. A named group is a field that the URL itself pins. */
  urls: RegExp[];
  /** The URL as tokens spell it, from the URL without a trailing slash. By default, the two are the same. */
  spell?(url: string): string;
  /** Reports a URL that belongs to the platform, but is never the `iss` claim of a token. */
  findWrongUrl?(url: string): Advice | false;
  /**
   * Recognizes the platform on a URL that is not listed: by a claim's key, or by the subject, with a final `*` if it is
   * a prefix. That is only a guess, unless the platform is known to run on `customHosts`.
   */
  recognizedBy?: { claim?: RegExp; subject?: RegExp; customHosts?: true };
  /** Its operator chooses the URL's spelling too, including any port and path. */
  hasFreeUrl?: boolean;
  /** Whether unrelated customers get tokens from one issuer URL. */
  shared: boolean;

  /** The allowlist: the only claims that can identify anyone, each with the formats of its value. */
  claims: Record<string, Format | Format[]>;
  /** Further claims that many workloads have in common. They identify nobody on an unlisted issuer either. */
  commonClaims?: string[];
  /** The claims whose type may surprise. Those on the allowlist are strings. */
  types?: Partial<Record<ClaimType, string[]>>;
  /**
   * The descriptions of one workload, the most precise first, such as "GitLab project {projectId}". A match is narrow
   * if it pins every field of one description. No other customer may be able to choose all of those fields.
   */
  workloads: string[];
  /** What a match allows if it pins no workload, the narrowest first. */
  tenants?: Tenant[];
  /** Who can authenticate if the match pins none of these, such as "other teams' projects". */
  allows: string;
  /** How to narrow a match. It has no final period. */
  fix: string;
  /** The fields whose value is a name that someone else can register later, each with the IDs that make it harmless. */
  names?: { ids: Record<string, string[]>; fix: string };
  /** A fork can choose the value of `branch`, and only the claim `origin` can tell its builds apart. */
  forks?: { branch: string; origin: string; fix: string };
  /** Values that a claim never has, each with what tokens have instead, such as "a numeric ID". */
  impossible?: { claim: RegExp; value: RegExp; expected: string; fix: string }[];
  /** How further claims read in a summary, in this order. */
  words?: Record<string, ClaimWords>;

  tokens: Tokens;
  /** What `audit` notes about an issuer, whatever its rules are, in whole sentences. */
  findCaution?(issuer: { url: string; inlineKeys: number }): { problem: string; fix: string } | false;
  /** The platform's usual reasons for a denied token, for `explain`. */
  mistakes?(denial: Denial): LikelyMistake[];
}

export type ClaimType = "string" | "number" | "boolean" | "list";

/** Named parts of claims' values. They are how a subject, or a prefix of it, proves what separate claims would. */
export type Fields = Record<string, string>;

/** What every value that fits a pattern has in common, if the value has one format. */
export interface ParsedValue {
  fields: Fields;
  /** Set if the pattern is an exact value that ends too early. It shows the whole format. */
  truncates?: string;
}

/**
 * A template such as "org:{org}:app:{app}", or a function that returns nothing if the pattern does not fit. A field is
 * not empty and has no colon, unless it is alone or a last `{name...}`. A last `{name?}` may also be empty.
 */
export type Format = string | ((pattern: Pattern) => ParsedValue | undefined);

// A report names the object or argument, and then shows `problem` and `fix`. Neither has a final period. The ID of an
// `audit` finding is a hash of its problem, so rewording one voids the acceptances that users have recorded for it.
export interface Advice {
  problem: string;
  fix: string;
}

/** A customer, or another group of workloads. */
export interface Tenant {
  /** Any one of these pins it. */
  fields: string[];
  allows: string;
  fix?: string;
  /** The field shows that many workloads share the identity, whatever else the match pins. List it first. */
  overrides?: true;
}

/** Sets a user's text off from the words around it, as Markdown needs. */
export type FormatText = (text: string) => string;

export interface ClaimWords {
  preposition: string;
  noun: string;
  /** Every token has the claim. */
  always?: true;
  /** The value is a Git ref, which never contains `*`. */
  isRef?: true;
  /** The values that were probably meant, if the claim is unlikely to have this one. */
  respell?(pattern: Pattern): string[];
  /** A better name for one value than the noun and the value. */
  name?(pattern: Pattern, show: FormatText): string | undefined;
}

export interface Tokens {
  /** Left out if it is not known. */
  lifetime?: Lifetime;
  /** How to get a token that expires sooner, if the workload can. */
  shorten?: string;
  /** Why a workload presents one token twice. With `always`, every workload of the platform does. */
  reuse?: { problem: string; always?: true };
  /** The audience that the platform chooses, such as "the pool's ID", and a test for one that it never chooses. */
  audience?: { expected: string; isWrong(audience: string, fields: Fields): boolean };
  /** The audience of the token that a workload has at hand, if it takes an extra step to get another. */
  defaultAudience?: string;
  /** How the workload requests a token for an audience. */
  request?(audience: string, quote: FormatText): string;
  /** Where the platform's tools put the token in their JSON output. */
  jsonPaths?: string[][];
}

/** `exp` minus `iat`. */
export interface Lifetime {
  seconds: number;
  /** The workload cannot ask for a longer one. Otherwise `seconds` is the usual value. */
  fixed?: true;
  /** Whose tokens last that long, if not all of the platform's. */
  of?: string;
  /** The maximum to set on the issuer, if that is more than `seconds`. */
  issuerMaximum?: number;
}

/** A token, and how it fared against a rule. */
export interface Denial {
  claims: Claims;
  match: Match;
  /** The URL that the rule trusts. */
  issuerUrl: string;
  /** Whether one of these checks failed. */
  failed(...checks: (Outcome["name"] | "issuer" | "lifetime")[]): boolean;
  /** Formats a value from the token so that it is safe to print. */
  quote(value: unknown): string;
}

/** A mistake that may be the reason for a denial. */
export interface LikelyMistake extends Advice {
  /** Appears in `explain --json`. */
  id: string;
  applies: boolean;
  /** It accounts for a wrong audience, so the general advice on that is left out. */
  explainsAudience?: true;
}

export const GIT_REF: ClaimWords = {
  preposition: "on",
  noun: "ref",
  always: true,
  isRef: true,
  respell: ({ value, prefix }) =>
    !/^(?!refs\/)[\w./-]+$/.test(value) || (prefix && "refs/".startsWith(value))
      ? []
      : [`refs/heads/${value}`, `refs/tags/${value}`],
  name: ({ value, prefix }, show) => {
    const [, type, name = ""] = /^refs\/(heads|tags)\/(.*)$/s.exec(value) ?? [];
    const noun = type === "heads" ? "branch" : "tag";
    return type && (name ? `${noun} ${show(name + (prefix ? "*" : ""))}` : `any ${noun}`);
  },
};

export const BRANCH: ClaimWords = {
  preposition: "on",
  noun: "branch",
  isRef: true,
  respell: ({ value }) => (value.startsWith("refs/heads/") ? [value.replace("refs/heads/", "")] : []),
};

export const ENVIRONMENT: ClaimWords = { preposition: "in", noun: "environment" };

/** Splits names at white space. */
export function splitNames(text: string): string[] {
  return text.trim().split(/\s+/);
}

export const NUMERIC_ID = { value: /\D/, expected: "a numeric ID", fix: "Use the ID, not the name" };
