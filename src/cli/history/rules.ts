// Today's rules, against which past denials are judged.

import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { ExchangeEvent, Feed } from "../../vendors/records";
import type { VendorView } from "../../vendors/view";
import type { Exchange } from "../explain/checks";
import { mayBeFor } from "../feed";
import { keepUserError } from "../organizations";
import { describeForeignRules, isNamed, type State, toInventory } from "../state";
import { formatQuoted } from "../text";
import { type KnownRule, listRules } from "../vendors";

/** Which rule an exchange was for. */
export interface Attribution {
  id?: string;
  known?: KnownRule;
  /** The event names no rule, and only this one has its issuer and service account. */
  isInferred?: boolean;
}

export class Rules {
  /** Empty if they are not known. */
  readonly organizationIds: string[];
  readonly #byId: Map<string, KnownRule>;
  /** By issuer, service account or both. Undefined where several rules have them. */
  readonly #byParts = new Map<string, KnownRule | undefined>();

  /** @param failure Why no rule could be read. */
  constructor(
    readonly vendor: VendorView,
    readonly known: Exchange["known"],
    readonly states: State[],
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
    if (states.length > 0) return new Rules(vendor, toInventory(vendor, states), states);
    const live = await vendor.list().catch(keepUserError);
    if (!(live instanceof UserError)) return new Rules(vendor, live, states);
    return new Rules(vendor, { entries: [] }, states, `${live.message} Or pass the stack's state with --state.`);
  }

  /** Where the rules came from: the states' files, or the live organization. */
  get source(): string {
    const files = this.states.map(({ source }) => source);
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
        : `No ${this.vendor.name} rule with the ID or name ${formatQuoted(named)} is in ${this.source}. Check the name, or pass the ID.${describeForeignRules(this.states, this.vendor)}`,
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
