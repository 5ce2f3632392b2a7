// Groups repeated denials in bounded memory, even if an untrusted user makes every denial different.

import { createHash } from "node:crypto";
import { describeTokenWorkload } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { Claims } from "../../trust/evaluate";
import type { Match } from "../../trust/match";
import type { ExchangeEvent, Feed, FeedEvent } from "../../vendors/records";
import { isPrintable, readFeed } from "../feed";
import type { Attribution, Rules } from "./rules";

/** At this many groups, half are dropped. */
const MAX_GROUPS = 1000;

export interface Group {
  rule: Attribution;
  latest: ExchangeEvent;
  count: number;
  /** False if an earlier count of the same denial may have been dropped. */
  isExact: boolean;
}

class Groups {
  /** Every denial, whether or not its group was kept. */
  total = 0;
  #groups = new Map<string, Group>();
  /** The rules and reasons of dropped groups. Undefined once there are too many to remember. */
  #dropped?: Set<string> = new Set();

  add(denial: ExchangeEvent, rule: Attribution): void {
    this.total++;
    const event = isPrintable(denial.claims) ? denial : { ...denial, claims: undefined };
    const key = getGroupKey(event, rule);
    const group = this.#groups.get(key);
    if (group) {
      group.count++;
      if ((event.at ?? 0) > (group.latest.at ?? 0)) group.latest = event;
      return;
    }
    if (this.#groups.size >= MAX_GROUPS) this.#dropHalf();
    const isExact = this.#dropped?.has(getCauseKey({ rule, latest: event })) === false;
    this.#groups.set(key, { rule, latest: event, count: 1, isExact });
  }

  /** At most `limit` groups, the most frequent first. */
  top(limit = MAX_GROUPS): Group[] {
    return sortFairly([...this.#groups.values()])
      .slice(0, limit)
      .sort(byFrequency);
  }

  #dropHalf(): void {
    const dropped = new Set(sortFairly([...this.#groups.values()]).slice(MAX_GROUPS / 2));
    this.#groups = new Map([...this.#groups].filter(([, group]) => !dropped.has(group)));
    for (const group of dropped) this.#dropped?.add(getCauseKey(group));
    if (this.#dropped && this.#dropped.size > MAX_GROUPS) this.#dropped = undefined;
  }
}

function byFrequency(a: Group, b: Group): number {
  return b.count - a.count || (b.latest.at ?? 0) - (a.latest.at ?? 0);
}

/** Each rule and reason takes a turn, so that a flood of denials at one cannot hide a single denial at another. */
function sortFairly(groups: Group[]): Group[] {
  const turns = new Map<string, number>();
  const ranked = groups.sort(byFrequency).map((group) => {
    const cause = getCauseKey(group);
    const turn = turns.get(cause) ?? 0;
    turns.set(cause, turn + 1);
    return { group, turn };
  });
  return ranked.sort((a, b) => a.turn - b.turn).map(({ group }) => group);
}

/** Callers choose the rule ID that they send, so unknown rules count as one. */
function getCauseKey({ rule, latest }: Pick<Group, "rule" | "latest">): string {
  return `${rule.known?.entry.id} ${latest.reason?.slice(0, 100)}`;
}

/** Denials share a key if they have the same explanation. Claims that differ in each token, such as `jti`, are left out. */
function getGroupKey({ reason, issuerId, accountId, claims, identity }: ExchangeEvent, rule: Attribution): string {
  const token = claims ?? identity;
  const compared = claims && listComparedClaims(rule.known?.rule.match ?? {}, claims);
  const workload = token && describeTokenWorkload(token);
  const parts = [rule.id, rule.isInferred, reason, issuerId, accountId, workload, compared];
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64");
}

function listComparedClaims({ subjectPrefix, claims: required, condition }: Match, claims: Claims): unknown[] {
  const inCondition = condition ? Object.keys(claims).filter((name) => mentions(condition, name)) : [];
  const inMatch = [...(subjectPrefix ? ["sub"] : []), ...Object.keys(required ?? {})];
  return ["iss", "aud", ...inMatch, ...inCondition.sort()].map((name) => [name, claims[name]]);
}

function mentions(condition: string, claim: string): boolean {
  return [`claims.${claim}`, `"${claim}"`, `'${claim}'`].some((spelling) => condition.includes(spelling));
}

/** One pass over the feed. */
export class Tally {
  readonly denials = new Groups();
  allowed = 0;
  /** Exchanges whose outcome is missing or new. */
  unclear = 0;
  /** Denials that name no rule, and may have been for one of `ruleIds`. */
  unattributed = 0;
  inOtherOrganizations = 0;
  /** When each known rule last changed, according to the feed. */
  readonly changedAt = new Map<string, number>();
  /** Whether the feed was turned on or off in the period. */
  hasGap = false;
  /** Why the read ended early. */
  failure?: string;

  /** @param ruleIds The IDs of the rules to report on. Undefined for all. */
  constructor(
    private readonly rules: Rules,
    private readonly ruleIds: string[] | undefined,
  ) {}

  get exchanges(): number {
    return this.allowed + this.denials.total + this.unclear;
  }

  /** A failure is thrown only if no denial was read before it. */
  async read(feed: Feed, since: number): Promise<void> {
    try {
      for await (const page of readFeed(feed, since)) for (const event of page) this.#add(event);
    } catch (error) {
      if (!(error instanceof UserError) || this.denials.total === 0) throw error;
      this.failure = error.message;
    }
  }

  #add(event: FeedEvent): void {
    if (event.type === "exchange") this.#addExchange(event);
    // A parent organization's switch applies to all of its organizations.
    else if (event.type === "feed switched") this.hasGap = true;
    else if (event.ruleId && event.at && this.rules.has(event.ruleId))
      this.changedAt.set(event.ruleId, Math.max(event.at, this.changedAt.get(event.ruleId) ?? 0));
  }

  #addExchange(event: ExchangeEvent): void {
    const { rules, ruleIds } = this;
    const { organizationId, outcome } = event;
    if (organizationId && rules.organizationIds.length > 0 && !rules.organizationIds.includes(organizationId)) {
      this.inOtherOrganizations++;
      return;
    }
    const rule = rules.attribute(event);
    if (ruleIds && !ruleIds.includes(rule.id ?? "")) {
      if (!rule.id && outcome !== "allowed" && ruleIds.some((id) => rules.mayConcern(event, id))) this.unattributed++;
    } else if (outcome === "denied") this.denials.add(event, rule);
    else if (outcome === "allowed") this.allowed++;
    else this.unclear++;
  }
}
