// What a vendor records besides its trust: the exchanges that were attempted, and the API keys that exist.
// Times are milliseconds since the epoch.

import type { Claims } from "../trust/evaluate";

interface Recorded {
  at?: number;
  organizationId?: string;
}

/** One attempt to exchange a token. Any member may be missing, and an untrusted user may have chosen its text. */
export interface ExchangeEvent extends Recorded {
  type: "exchange";
  outcome: "allowed" | "denied" | "unknown";
  reason?: string;
  detail?: string;
  requestId?: string;
  ruleId?: string;
  issuerId?: string;
  /** The service account that the workload asked for. */
  accountId?: string;
  /** The verified claims. */
  claims?: Claims;
  /** The token's `iss` and `sub`, which may be recorded even when its claims are not. */
  identity?: Claims;
}

export type FeedEvent =
  | ExchangeEvent
  | (Recorded & { type: "rule changed"; ruleId?: string })
  /** The feed was turned on or off, so it has a gap. */
  | (Recorded & { type: "feed switched" });

/** What one of the vendor's reasons for a denial means. */
export interface Reason {
  problem: string;
  fix: string;
  /** Whether the token was denied for having been used before, which its claims cannot show. */
  isReplay?: boolean;
}

/** The vendor's log of exchanges. */
export interface Feed {
  /** The environment variable that holds the feed's key. */
  keyVariable: string;
  /** How to turn the feed on and get its key. */
  setUp: string;
  reasons: ReadonlyMap<string, Reason>;
  isRuleId(text: string): boolean;
  /** The events since a time, a page at a time and newest first. They may be of several organizations. */
  eventsSince(time: number): AsyncIterable<FeedEvent[]>;
  /** Whether the feed recorded anything of this organization at or before a time. */
  reachesBack(organizationId: string, time: number): Promise<boolean>;
  /** Whether the feed has recorded only other organizations. */
  excludesOrganization(organizationId: string): Promise<boolean>;
}

/** An active API key. It holds no part of the key's value. */
export interface ApiKey {
  id: string;
  name?: string;
  isAdmin: boolean;
  /** Its workspace or project. Absent if it belongs to the organization. */
  workspaceId?: string;
  /** The service account that it acts as. */
  accountId?: string;
  createdAt: number;
  /** Absent if the vendor does not say, and null if the key was never used. */
  lastUsedAt?: number | null;
  /** The environment variable from which this command has the key. */
  variable?: string;
}

/** Whether a vendor's hint, such as "sk-admin...f3Ab", shows the start and the end of this key. */
export function fitsHint(key: string | undefined, hint: string | null | undefined): boolean {
  const [, start = "", end = ""] = /^([\w-]+)[.*]{3,}([\w-]{3,})$/.exec(hint ?? "") ?? [];
  return key !== undefined && end !== "" && key.startsWith(start) && key.endsWith(end);
}
