// One pass over the feed.

import { UserError } from "../../support/errors";
import type { ExchangeEvent, Feed, FeedEvent } from "../../vendors/records";
import { pagesSince } from "../feed";
import { Groups } from "./groups";
import type { Rules } from "./rules";

export class Tally {
  readonly denials = new Groups();
  allowed = 0;
  /** Exchanges whose outcome is missing or new. */
  unclear = 0;
  /** Denials that name no rule, and may have been for the wanted one. */
  unattributed = 0;
  ofOtherOrganizations = 0;
  /** When each known rule last changed, according to the feed. */
  readonly changedAt = new Map<string, number>();
  /** Whether the feed was turned on or off in the period. */
  hasGap = false;
  /** Why the read ended early. */
  failure?: string;

  /** @param wanted The IDs of the rules to report on. Undefined for all. */
  constructor(
    private readonly rules: Rules,
    private readonly wanted: string[] | undefined,
  ) {}

  get exchanges(): number {
    return this.allowed + this.denials.total + this.unclear;
  }

  /** A failure is thrown only if no denial was read before it. */
  async read(feed: Feed, since: number): Promise<void> {
    try {
      for await (const page of pagesSince(feed, since)) for (const event of page) this.#add(event);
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
    const { rules, wanted } = this;
    const { organizationId, outcome } = event;
    if (organizationId && rules.organizationIds.length > 0 && !rules.organizationIds.includes(organizationId)) {
      this.ofOtherOrganizations++;
      return;
    }
    const rule = rules.attribute(event);
    if (wanted && !wanted.includes(rule.id ?? "")) {
      if (!rule.id && outcome !== "allowed" && wanted.some((id) => rules.mayConcern(event, id))) this.unattributed++;
    } else if (outcome === "denied") this.denials.add(event, rule);
    else if (outcome === "allowed") this.allowed++;
    else this.unclear++;
  }
}
