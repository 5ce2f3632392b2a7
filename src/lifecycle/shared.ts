// Objects that a resource uses without owning them. state.ts says what each command does with one.

import { hasStatus, isInDoubt } from "../http/errors";
import { readConsistent, retryCreate } from "../http/timing";
import { UserError } from "../support/errors";
import { hasUnknown } from "../support/values";
import type { Problem } from "../validation/values";
import type { Handler, Remote } from "./handler";
import type { Session } from "./session";
import {
  type AnyHandler,
  findChangedFields,
  isShared,
  type Props,
  toAnyHandler,
  toRemote,
  toState,
  type Values,
} from "./state";

/** Finds an object or creates it. Other stacks may do the same, and it does not matter which of them wins. */
export async function findOrCreate<T>(find: () => Promise<T | undefined>, create: () => Promise<T>): Promise<T> {
  const recover = async (error: unknown): Promise<T | undefined> =>
    isInDoubt(error) || hasStatus(error, 409) ? readConsistent(find, Boolean) : undefined;
  return (await find()) ?? retryCreate(create, recover);
}

/** Records what a resource needs of a shared object, and reports where that differs from the program's other resources. */
export function registerSharer(session: Session, handler: AnyHandler, desired: Props, deployed?: Props): Problem[] {
  const { pooling } = handler.sharing ?? {};
  if (!pooling || !isShared(handler, desired) || !isKnown(desired)) return [];
  const key = pooling.getId(desired) ?? pooling.getKey(desired);
  const own = { desired, isEdited: !deployed || findChangedFields(handler, desired, deployed).length > 0 };
  const others = session.sharers.get(key) ?? [];
  session.sharers.set(key, [...others, own]);

  // With an ID, a resource may leave the keys out.
  for (const other of pooling.getId(desired) ? [] : others) {
    for (const [first, second] of [[own, other] as const, [other, own] as const]) {
      const names: [string, string] = [first.desired.__logicalName ?? "", second.desired.__logicalName ?? ""];
      // What is deployed and unchanged was met when it was deployed.
      const difference = first.isEdited ? pooling.compare(first.desired, second.desired, names) : undefined;
      if (difference?.isFinal) return [{ path: "", reason: difference.message }];
      if (difference) session.warn(desired, difference.message, other.desired, key);
    }
  }
  return [];
}

function isKnown(desired: Props): boolean {
  return !hasUnknown({ ...desired, organizationId: undefined });
}

function listSharers(session: Session, { sharing }: AnyHandler, { id, values }: Remote<Values>): Props[] {
  const keys = [id, sharing?.pooling?.getKey(values) ?? ""];
  return keys.flatMap((key) => session.sharers.get(key) ?? []).map(({ desired }) => desired);
}

/** Returns the state of a resource that uses this object, or throws if the object cannot meet its requirements. */
export async function useShared(
  session: Session,
  handler: AnyHandler,
  desired: Props,
  found: Remote<Values>,
  organizationId: string,
): Promise<Props> {
  const previous = session.sharedObjects.get(found.id) ?? Promise.resolve(found);
  const pickNewer = (cached: Remote<Values>): Remote<Values> =>
    (found.updatedAt ?? 0) > (cached.updatedAt ?? 0) ? found : cached;
  const adapting = previous.then((cached) => adaptIfUnused(session, handler, desired, pickNewer(cached)));
  if (handler.sharing?.pooling)
    session.sharedObjects.set(
      found.id,
      adapting.catch(() => previous),
    );
  const remote = await adapting;

  const conflict = handler.sharing?.findConflict(desired, remote);
  if (conflict) throw new UserError(conflict);
  const state = toState(handler, desired, remote, organizationId);
  warnAboutShared(session, handler, remote.id, state, desired);
  return state;
}

/** Serves all of the program's resources at once, because the object is in use as soon as the first one has its rule. */
async function adaptIfUnused(
  session: Session,
  handler: AnyHandler,
  desired: Props,
  remote: Remote<Values>,
): Promise<Remote<Values>> {
  const { sharing } = handler;
  if (!sharing?.pooling || sharing.pooling.getId(desired)) return remote;
  const all = [desired, ...listSharers(session, handler, remote)];
  const servesAll = (values: Values): boolean =>
    all.every((each) => !sharing.findConflict(each, { ...remote, values }));
  if (servesAll(remote.values)) return remote;

  const merged = all.map((each) => sharing.pooling?.merge(remote.values, each, all) ?? {}).find(servesAll);
  if (!merged) return remote;
  const { isUnused } = sharing.pooling;
  const mayChange = await session.once(`unused ${remote.id}`, () => isUnused(session, remote, desired.__secrets ?? []));
  return mayChange ? handler.update(session, remote, merged) : remote;
}

/** Call it on a shared object that this run created. The rules that it gets are this program's, and may share any setting. */
export async function markUnused<V>(session: Session, created: Remote<V>): Promise<Remote<V>> {
  await session.once(`unused ${created.id}`, async () => true);
  return created;
}

/**
 * Call it before creating a rule. If an earlier run stopped between the issuer and the rule, the issuer was unused, and
 * another stack may have put another signer's keys in it.
 */
export function requireExclusiveKeys<V, S>(session: Session, typed: Handler<V, S>, issuer: Remote<V>): void {
  const [handler, remote] = [toAnyHandler(typed), issuer as Remote<Values>];
  for (const desired of listSharers(session, handler, remote).filter(({ exclusiveKeys }) => exclusiveKeys)) {
    const conflict = handler.sharing?.findConflict(desired, remote);
    if (conflict) throw new UserError(conflict);
  }
}

/** Hundreds of resources may use one shared object, so only the first of them gets each warning. */
export function warnAboutShared(
  session: Session,
  handler: AnyHandler,
  id: string,
  state: Props,
  desired = state,
): void {
  if (!isShared(handler, desired)) return;
  const remote = toRemote(id, state);
  // The state may be older than a fix that was made by hand, so only `up` can fail for this.
  const conflict = handler.sharing?.pooling && isKnown(desired) && handler.sharing.findConflict(desired, remote);
  for (const message of [...(conflict ? [conflict] : []), ...(handler.sharing?.warnings?.(desired, remote) ?? [])]) {
    session.warn(desired, message, state, message);
  }
}
