// What the catalogue records about a platform that issues tokens. Each file in catalogue/ fills in one `Platform`.

import type { Pattern } from "../trust/cel";
import type { Claims } from "../trust/evaluate";
import type { Match } from "../trust/match";
import type { Fields, Form } from "./forms";

export interface Platform {
  /** "GitHub Actions" */
  name: string;

  /** Its issuer URLs, without a trailing slash. A named group is a field that the URL itself pins. */
  urls: RegExp[];
  /** The URL as tokens spell it, from the URL without a trailing slash. By default, the two are the same. */
  spell?(url: string): string;
  /** For a URL that belongs to the platform, but is never the `iss` claim of a token. */
  wrongUrl?(url: string): Advice | undefined;
  /** Recognizes the platform by a claim's key or by the subject, when the URL does not. */
  marks?: { claim?: RegExp; subject?: RegExp };
  /** Its operator chooses the URL, so `marks` recognize it as surely as `urls` do. */
  selfHosted?: boolean;
  /** Whether unrelated customers get tokens from one issuer URL. */
  shared: boolean;

  /** The allowlist: the only claims that can identify anyone, each with the forms of its value. */
  claims: Record<string, Form | Form[]>;
  /** Further claims that are strings, though they look like numbers or booleans. */
  strings?: string[];
  /**
   * The descriptions of one workload, the most precise first, such as "GitLab project {projectId}". A match is narrow
   * if it pins every field of one description. No other customer may be able to choose all of those fields.
   */
  workloads: string[];
  /** What a match allows if it pins no workload, the narrowest first. */
  tenants?: Tenant[];
  /** Who can authenticate if the match pins none of these. Completes "The match allows …". */
  allows: string;
  /** How to narrow a match. It has no final period. */
  fix: string;
  /** The fields whose value is a name that someone else can register later, each with the IDs that make it harmless. */
  names?: { ids: Record<string, string[]>; fix: string };
  /** For a value that the claim never has. The problem continues `requires <claim> "<value>", …`. */
  impossible?(key: string, value: string): Advice | undefined;
  /** How further claims read in a summary, in this order. */
  terms?: Record<string, Term>;

  tokens: Tokens;
  /** What `audit` notes about an issuer, whatever its rules are. Each problem continues the issuer's name. */
  cautions?(issuer: { url: string; inlineKeys: number }): Advice[];
  /** The platform's usual reasons for a denied token, for `explain`. */
  mistakes?(denial: Denial): LikelyMistake[];
}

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
  /** The field shows that many workloads share the identity, whatever else the match pins. */
  overrides?: true;
}

/** Sets a user's text off from the words around it, as Markdown needs. */
export type FormatText = (text: string) => string;

export interface Term {
  preposition: string;
  noun: string;
  /** Every token has the claim. */
  always?: true;
  /** The value is a Git ref, which never contains `*`. */
  isRef?: true;
  /** For a value that the claim is unlikely to have. The problem continues `requires <claim> "<value>", …`. */
  unlikely?(pattern: Pattern): Advice | undefined;
  /** A better name for one value than the noun and the value. */
  name?(pattern: Pattern, show: FormatText): string | undefined;
}

export interface Tokens {
  /** Left out if it is not known. */
  lifetime?: Lifetime;
  /** How to get a token that expires sooner, if the workload can. */
  shorten?: string;
  /** Set if a workload cannot get a new token for each exchange. */
  reuse?: {
    /** Continues "The issuer accepts each token once, and …". */
    problem: string;
    /** Every workload runs into it, not only one that exchanges twice. */
    always?: true;
  };
  /** For an audience that the platform's tokens never have. The problem continues `expects the audience "…", …`. */
  wrongAudience?(audience: string, fields: Fields): Advice | undefined;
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
  /** Whether one of these checks failed: "issuer", "audience", "subject", "claim <name>", "condition" or "lifetime". */
  failed(...checks: string[]): boolean;
  /** Makes a value from the token safe to print. */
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
