// Reads the feed once, finds the rule of each exchange, and groups the denials.

import { createHash } from "node:crypto";
import { describeTokenWorkload, formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { Claims } from "../../trust/evaluate";
import type { Match } from "../../trust/match";
import type { ExchangeEvent, Feed, FeedEvent } from "../../vendors/records";
import type { VendorView } from "../../vendors/view";
import { isPrintable, mayBeFor, readFeed } from "../feed";
import { type KnownRule, keepUserError, listRules, readSnapshot, type Snapshot } from "../organizations";
import { describeForeignRules, isNamed, type State } from "../state";
import { formatQuoted } from "../text";

/** Which rule an exchange was for. */
interface Attribution {
  id?: string;
  known?: KnownRule;
  /** The event names no rule, and only this one has its issuer and service account. */
  isInferred?: boolean;
}

/** Today's rules, against which past denials are judged. */
export class Rules {
  /** Empty if they are not known. */
  readonly organizationIds: string[];
  readonly #byId: Map<string, KnownRule>;
  /** By issuer, service account or both. Undefined where several rules have them. */
  readonly #byParts = new Map<string, KnownRule | undefined>();

  /** @param failure Why no rule could be read. */
  constructor(
    readonly vendor: VendorView,
    readonly known: Snapshot,
    readonly failure?: string,
  ) {
    const { entries, organizationId } = known;
    this.#byId = new Map(listRules(entries).map((each) => [each.entry.id, each]));
    for (const each of this.#byId.values()) {
      const { issuerId, accountId } = each.rule;
      for (const key of [joinIds(issuerId, accountId), joinIds(issuerId), joinIds(undefined, accountId)])
        this.#byParts.set(key, this.#byParts.has(key) ? undefined : each);
    }
    const ids = [organizationId, ...entries.map(({ values }) => values.organizationId)];
    this.organizationIds = [...new Set(ids.filter((id) => typeof id === "string"))];
  }

  /** From the states, or else from the Admin API. Denials are worth listing even if that cannot be read. */
  static async read(vendor: VendorView, states: State[]): Promise<Rules> {
    const known = await readSnapshot(vendor, states).catch(keepUserError);
    if (!(known instanceof UserError)) return new Rules(vendor, known);
    const nothing = { states, entries: [], workspaceNames: new Map(), isLive: false };
    return new Rules(vendor, nothing, `${known.message} Or pass the stack's state with --state.`);
  }

  /** Where the rules came from: the states' files, or the live organization. */
  get source(): string {
    const files = this.known.states.map(({ source }) => source);
    return files.length > 0 ? formatList(files, "or") : "the organization's live rules";
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  /** The IDs that `--rule` stands for. An unknown ID is accepted, since an archived rule has denials too. */
  resolveIds(named: string, feed: Feed): string[] {
    const ids = [...this.#byId].flatMap(([id, { entry }]) => (isNamed(entry, named) ? id : []));
    if (ids.length > 0) return ids;
    if (feed.isRuleId(named)) return [named];
    throw new UserError(
      this.failure
        ? `--rule ${formatQuoted(named)} is not an ID, and names cannot be looked up. ${this.failure}`
        : `No ${this.vendor.name} rule with the ID or name ${formatQuoted(named)} is in ${this.source}. Check the name, or pass the ID.${describeForeignRules(this.known.states, this.vendor)}`,
    );
  }

  attribute(event: ExchangeEvent): Attribution {
    if (event.ruleId) return { id: event.ruleId, known: this.#byId.get(event.ruleId) };
    const known = this.#byParts.get(joinIds(event.issuerId, event.accountId));
    return known ? { id: known.entry.id, known, isInferred: true } : {};
  }

  /** Whether an event that names no rule could have been for this one. */
  mayConcern(event: ExchangeEvent, id: string): boolean {
    const rule = this.#byId.get(id)?.rule;
    return !rule || mayBeFor(event, rule);
  }
}

const joinIds = (issuerId?: string, accountId?: string): string => JSON.stringify([issuerId, accountId]);

/** At this many groups, half are dropped. */
const MAX_GROUPS = 1000;

export interface Group {
  rule: Attribution;
  latest: ExchangeEvent;
  count: number;
  /** False if an earlier count of the same denial may have been dropped. */
  isExact: boolean;
}

/** Groups repeated denials in bounded memory, even if an untrusted user makes every denial different. */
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
