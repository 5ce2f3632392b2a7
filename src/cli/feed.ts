// Reading a vendor's activity feed, for `history`, `audit` and `access`.

import type { ExchangeEvent, Feed, FeedEvent } from "../vendors/records";
import { type RuleView, readVariable } from "../vendors/view";
import type { KnownRule } from "./organizations";
import { showProgress } from "./output";
import { formatCount, formatTime } from "./text";

/** Far deeper than any platform's claims, and far too shallow to overflow the stack. */
const MAX_DEPTH = 16;

export function hasFeedKey(feed: Feed): boolean {
  return readVariable(feed.keyVariable) !== undefined;
}

/** Like `feed.eventsSince`. On a terminal, a read of more than one page shows its progress. */
export async function* readFeed(feed: Feed, since: number): AsyncGenerator<FeedEvent[]> {
  let [pages, events] = [0, 0];
  try {
    for await (const page of feed.eventsSince(since)) {
      pages++;
      events += page.length;
      if (pages > 1) {
        const at = page.at(-1)?.at;
        const position = at === undefined ? "" : `, back to ${formatTime(at)}`;
        showProgress(`Reading the feed: ${formatCount(events, "event")}${position}`);
      }
      yield page;
    }
  } finally {
    if (pages > 1) showProgress("");
  }
}

/** Whether nothing that an event says of its issuer and service account rules this rule out. */
export function mayBeFor({ issuerId, accountId }: ExchangeEvent, rule: RuleView): boolean {
  return (issuerId ?? rule.issuerId) === rule.issuerId && (accountId ?? rule.accountId) === rule.accountId;
}

/** Converting a value to text throws if it is nested too deeply, or has a member named `toString`. */
export function isPrintable(value: unknown, depth = MAX_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return true;
  return (
    depth > 0 && !Object.hasOwn(value, "toString") && Object.values(value).every((item) => isPrintable(item, depth - 1))
  );
}

export interface Usage {
  /** By rule ID. */
  lastUses: Map<string, ExchangeEvent>;
  /** The rules that no event which was read can have used, by ID. */
  unused: Map<string, KnownRule>;
  /** The time of the organization's oldest event that was read. */
  readBackTo?: number;
  /** Whether the read ended where the feed was turned on or off. */
  hasGap: boolean;
}

/** Reads backwards, and stops as soon as each rule has been seen. */
export async function readUsage(
  feed: Feed,
  organizationId: string,
  rules: KnownRule[],
  { since, maxEvents = Number.POSITIVE_INFINITY }: { since: number; maxEvents?: number },
): Promise<Usage> {
  const unused = new Map(rules.map((known) => [known.entry.id, known]));
  const usage: Usage = { lastUses: new Map(), unused, hasGap: false };
  let count = 0;
  for await (const page of readFeed(feed, since)) {
    for (const event of page) {
      if (event.type === "feed switched") return { ...usage, hasGap: true };
      const isOwn = (event.organizationId ?? organizationId) === organizationId;
      if (isOwn) usage.readBackTo = event.at ?? usage.readBackTo;
      if (event.type !== "exchange" || event.outcome === "denied") continue;
      if (event.ruleId) {
        if (unused.delete(event.ruleId) && event.outcome === "allowed") usage.lastUses.set(event.ruleId, event);
      } else if (isOwn) for (const [id, { rule }] of unused) if (mayBeFor(event, rule)) unused.delete(id);
      if (unused.size === 0) return usage;
    }
    count += page.length;
    if (count >= maxEvents) break;
  }
  return usage;
}
