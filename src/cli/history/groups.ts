// Groups repeated denials in bounded memory, even if an untrusted user makes every denial different.

import { createHash } from "node:crypto";
import { describeTokenWorkload } from "../../issuers/token";
import type { Claims } from "../../trust/evaluate";
import type { Match } from "../../trust/match";
import type { ExchangeEvent } from "../../vendors/records";
import type { Attribution } from "./rules";

/** At this many groups, half are dropped. */
const MAX_GROUPS = 1000;

/** Far deeper than any platform's claims, and far too shallow to overflow the stack. */
const MAX_DEPTH = 16;

export interface Group {
  rule: Attribution;
  latest: ExchangeEvent;
  count: number;
  /** False if an earlier count of the same denial may have been dropped. */
  isExact: boolean;
}

export class Groups {
  /** Every denial, whether or not its group was kept. */
  total = 0;
  #groups = new Map<string, Group>();
  /** The rules and reasons of dropped groups. Undefined once there are too many to remember. */
  #dropped?: Set<string> = new Set();

  add(denial: ExchangeEvent, rule: Attribution): void {
    this.total++;
    const event = isUsable(denial.claims, MAX_DEPTH) ? denial : { ...denial, claims: undefined };
    const key = keyOf(event, rule);
    const group = this.#groups.get(key);
    if (group) {
      group.count++;
      if ((event.at ?? 0) > (group.latest.at ?? 0)) group.latest = event;
      return;
    }
    if (this.#groups.size >= MAX_GROUPS) this.#dropHalf();
    const isExact = this.#dropped?.has(causeOf({ rule, latest: event })) === false;
    this.#groups.set(key, { rule, latest: event, count: 1, isExact });
  }

  /** At most `limit` groups, the most frequent first. */
  top(limit = MAX_GROUPS): Group[] {
    return fairOrder([...this.#groups.values()])
      .slice(0, limit)
      .sort(byFrequency);
  }

  #dropHalf(): void {
    const dropped = new Set(fairOrder([...this.#groups.values()]).slice(MAX_GROUPS / 2));
    this.#groups = new Map([...this.#groups].filter(([, group]) => !dropped.has(group)));
    for (const group of dropped) this.#dropped?.add(causeOf(group));
    if (this.#dropped && this.#dropped.size > MAX_GROUPS) this.#dropped = undefined;
  }
}

function byFrequency(a: Group, b: Group): number {
  return b.count - a.count || (b.latest.at ?? 0) - (a.latest.at ?? 0);
}

/** Each rule and reason takes a turn, so that a flood of denials at one cannot hide a single denial at another. */
function fairOrder(groups: Group[]): Group[] {
  const turns = new Map<string, number>();
  const ranked = groups.sort(byFrequency).map((group) => {
    const cause = causeOf(group);
    const turn = turns.get(cause) ?? 0;
    turns.set(cause, turn + 1);
    return { group, turn };
  });
  return ranked.sort((a, b) => a.turn - b.turn).map(({ group }) => group);
}

/** Callers choose the rule ID that they send, so unknown rules count as one. */
function causeOf({ rule, latest }: Pick<Group, "rule" | "latest">): string {
  return `${rule.known?.entry.id} ${latest.reason?.slice(0, 100)}`;
}

/** Denials share a key if they have the same explanation. Claims that differ in each token, such as `jti`, are left out. */
function keyOf({ reason, issuerId, accountId, claims, identity }: ExchangeEvent, rule: Attribution): string {
  const token = claims ?? identity;
  const compared = claims && claimsComparedBy(rule.known?.rule.match ?? {}, claims);
  const parts = [
    rule.id,
    rule.isInferred,
    reason,
    issuerId,
    accountId,
    token && describeTokenWorkload(token),
    compared,
  ];
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64");
}

function claimsComparedBy({ subjectPrefix, claims: required, condition }: Match, claims: Claims): unknown[] {
  const inCondition = condition ? Object.keys(claims).filter((name) => mentions(condition, name)) : [];
  const names = [
    "iss",
    "aud",
    ...(subjectPrefix ? ["sub"] : []),
    ...Object.keys(required ?? {}),
    ...inCondition.sort(),
  ];
  return names.map((name) => [name, claims[name]]);
}

function mentions(condition: string, claim: string): boolean {
  return [`claims.${claim}`, `"${claim}"`, `'${claim}'`].some((spelling) => condition.includes(spelling));
}

/** Converting a value to text throws if it is nested too deeply, or has a member named `toString`. */
function isUsable(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return true;
  return (
    depth > 0 && !Object.hasOwn(value, "toString") && Object.values(value).every((item) => isUsable(item, depth - 1))
  );
}
