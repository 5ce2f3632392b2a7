// Keeps a stopped rule stopped. `pulumi-wif revoke` changes only the vendor, so the state may not know of it: an update
// reads the rule first, and a new rule starts revoked if the one that it replaces is.

import { readConsistent } from "../http/timing";
import type { Found, Handler, Remote } from "../lifecycle/handler";
import type { Session } from "../lifecycle/session";
import { type Bookkeeping, findChangedFields, type Props, toAnyHandler } from "../lifecycle/state";
import { MANAGED_BY, uniqueName } from "../support/names";
import { isSameValue } from "../support/values";
import { isLive, type RuleHandler, type RuleStatus } from "./rule-status";

interface Rule extends RuleStatus, Bookkeeping {
  serviceAccountId: string;
  name?: string;
  description?: string;
}

/** A rule of the stack. Once it is gone, `values` is the last that was seen of it. */
interface Deployed extends Remote<Rule> {
  isGone?: true;
}

/** The stack's rules, by Pulumi name and then by ID. The engine does not tell `create` what it replaces. */
export class DeployedRules {
  readonly #byName = new Map<string | undefined, Map<string, Deployed>>();

  /** Records that the program declares a rule of this name, and returns the deployed ones. */
  declare({ __logicalName: name }: Bookkeeping): Map<string, Deployed> {
    const rules = this.#byName.get(name) ?? new Map();
    this.#byName.set(name, rules);
    return rules;
  }

  /** Returns the group of a rule that the program still declares, perhaps under a new name. */
  find({ id, values }: Remote<Bookkeeping>): Map<string, Deployed> | undefined {
    return [...this.#byName.values()].find((rules) => rules.has(id)) ?? this.#byName.get(values.__logicalName);
  }
}

type RuleSession = Session & { deployedRules: DeployedRules };

export function withRevocation<V extends Rule, S extends RuleSession>(handler: RuleHandler<V, S>): Handler<V, S> {
  const { summarize } = handler;
  return {
    ...handler,
    grantsNothing: ({ enabled }) => !enabled,
    onCheck: (session, desired) => void session.deployedRules.declare(desired),
    onDiff: (session, deployed, desired) => {
      session.deployedRules.declare(desired).set(deployed.id, deployed);
      // A placeholder has no ID that `revoke --undo` could use. The create that replaces it warns.
      if (deployed.values.__attemptedAt !== undefined) return;
      if (deployed.values.revoked) warnRevoked(session, desired, deployed.id);
      else if (deployed.values.__disabledOutside && desired.enabled === true) {
        const rule = `The ${session.requests.vendorName} rule ${deployed.id}`;
        warn(
          session,
          desired,
          `${rule} was disabled outside Pulumi, and this update enables it again. ${KEEP_STOPPED}`,
        );
      }
    },
    findCarriedOver: (session, desired) => {
      const deployed = [...session.deployedRules.declare(desired).values()];
      const isRevoked = deployed.some((rule) => isOnlyRecorded(rule) && rule.values.revoked);
      return isRevoked ? ({ revoked: true } as Partial<V>) : undefined;
    },
    summarize:
      summarize && ((values) => summarize(values.__matchEditedOutside ? { ...values, label: undefined } : values)),
    onRead: (session, deployed, remote) => recordOutsideChange(session, handler, deployed, remote),
    // Dropping the rule from the state would make the next update create one that the vendor rejects.
    get: async (session, id, known) => (known.__archived ? { id, values: known } : handler.get(session, id, known)),

    create: async (session, desired) => {
      const revoked = (await replacesRevoked(session, handler, desired)) || undefined;
      const rule = await handler.create(session, { ...desired, revoked });
      if (revoked) warnRevoked(session, desired, rule.id);
      return rule;
    },
    update: (session, remote, desired) => update(session, handler, remote, desired),
    remove: async (session, remote, freesName) => {
      // A replacement may follow, and the mark is about to be deleted with the rule.
      const group = session.deployedRules.find(remote);
      const last = group && (await readLatest(session, handler, remote));
      await handler.remove(session, remote, freesName);
      group?.set(remote.id, { ...(typeof last === "object" ? last : remote), isGone: true });
    },
  };
}

const KEEP_STOPPED = "To keep it stopped, set enabled: false.";

function warn(session: Session, rule: Rule, message: string): void {
  session.warn(rule as Rule & Props, message);
}

function warnRevoked(session: Session, rule: Rule, id: string): void {
  warn(
    session,
    rule,
    `The ${session.requests.vendorName} rule ${id} is revoked, and denies every token. To restore it, run ` +
      `\`pulumi-wif revoke --undo ${id}\`, and then \`pulumi refresh\`.`,
  );
}

/** Warns about what a refresh found, and returns what the state must remember of it. */
function recordOutsideChange<V extends Rule, S extends RuleSession>(
  session: S,
  handler: RuleHandler<V, S>,
  deployed: Remote<V>,
  remote: Remote<V> | undefined,
): Partial<V> {
  const { id, values: state } = deployed;
  if (remote?.values.revoked) warnRevoked(session, state, id);
  if (remote) {
    const wasEnabled = state.__disabledOutside || (state.enabled && !state.__unfinished);
    const hasSameMatch = isSameValue(handler.pickMatch(state), handler.pickMatch(remote.values));
    return {
      __disabledOutside: (wasEnabled && !remote.values.enabled) || undefined,
      __matchEditedOutside: hasSameMatch ? state.__matchEditedOutside : true,
    } as Partial<V>;
  }
  session.deployedRules.declare(state).set(id, { ...deployed, isGone: true });
  if ((state.enabled || state.__disabledOutside) && state.__attemptedAt === undefined) {
    warn(
      session,
      state,
      `The ${session.requests.vendorName} rule ${id} was archived or deleted outside Pulumi. While the program ` +
        `declares it, \`pulumi up\` creates it again, under a new ID that running workloads do not have. ${KEEP_STOPPED}`,
    );
  }
  return {};
}

async function update<V extends Rule, S extends RuleSession>(
  session: S,
  handler: RuleHandler<V, S>,
  remote: Remote<V>,
  desired: V,
): Promise<Remote<V>> {
  const { id, values } = remote;
  if (values.__archived) return { ...remote, values: { ...values, ...desired } };
  // The lifecycle has just read a rule that is to be enabled.
  let latest = desired.enabled ? remote : await readLatest(session, handler, remote);
  // This write goes first and alone, so that no other part of the edit can leave the rule live by failing.
  if (typeof latest === "object" && latest.values.enabled && !desired.enabled) {
    latest = await handler.writeStatus(session, latest, { enabled: false, revoked: latest.values.revoked });
    if (latest === "archived") {
      warn(
        session,
        desired,
        `${session.requests.vendorName} rejected the update that disables rule ${id}, so the rule was archived. ` +
          "Enabling it creates a rule with a new ID.",
      );
    }
  }
  if (latest === "archived" && !desired.enabled)
    return { ...remote, values: { ...values, ...desired, __archived: true } };

  const { enabled, revoked } = typeof latest === "object" ? latest.values : values;
  if (revoked) warnRevoked(session, desired, id);
  const target = { ...desired, revoked };
  const updatedAt = typeof latest === "object" ? latest.updatedAt : remote.updatedAt;
  const current = { ...remote, updatedAt, values: { ...values, enabled, revoked } };
  const changes = findChangedFields(toAnyHandler(handler), target as V & Props, current.values as V & Props);
  const updated = changes.length > 0 ? await handler.update(session, current, target) : current;
  return { ...updated, values: { ...updated.values, __disabledOutside: undefined, __matchEditedOutside: undefined } };
}

/** Reads a rule until it is newer than its state or has the same status, since reads can lag behind writes. */
function readLatest<V extends Rule, S>(session: S, handler: RuleHandler<V, S>, known: Remote<V>): Promise<Found<V>> {
  return readConsistent(
    () => handler.get(session, known.id, known.values),
    (found) => {
      if (typeof found !== "object") return found === "archived";
      const age = (found.updatedAt ?? 0) - (known.updatedAt ?? 0);
      return age > 0 || (age === 0 && isLive(found.values) === isLive(known.values));
    },
  );
}

async function replacesRevoked<V extends Rule, S extends RuleSession>(
  session: S,
  handler: RuleHandler<V, S>,
  desired: V,
): Promise<boolean> {
  const deployed = [...session.deployedRules.declare(desired).values()] as (Deployed & Remote<V>)[];
  // `pulumi up --replace` asks for no diff, so only the vendor knows the old rule.
  if (deployed.length === 0) {
    const candidates = await handler.listReplaceable(session, desired);
    return candidates.some(({ values }) => values.revoked && isSameResource(handler, values, desired));
  }
  for (const rule of deployed) {
    const latest = isOnlyRecorded(rule) ? rule : await readLatest(session, handler, rule);
    if ((typeof latest === "object" ? latest : rule).values.revoked) return true;
  }
  return false;
}

/** Whether there is no rule at the vendor to read the mark from. */
function isOnlyRecorded({ isGone, values }: Deployed): boolean {
  return isGone || values.__attemptedAt !== undefined;
}

/** A default description names the resource. Without one, an edit during the replacement may have changed one trait. */
function isSameResource<V extends Rule, S>(handler: RuleHandler<V, S>, old: V, desired: V): boolean {
  if ([old, desired].every(({ description }) => description?.startsWith(MANAGED_BY)))
    return old.description === desired.description;
  const traits = [
    old.name?.replace(/[\da-f]{8}$/, "") === uniqueName(desired.__logicalName ?? "", ""),
    old.serviceAccountId === desired.serviceAccountId,
    isSameValue(handler.pickMatch(old), handler.pickMatch(desired)),
  ];
  return traits.filter(Boolean).length >= 2;
}
