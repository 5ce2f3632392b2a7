// Objects that a resource uses without owning them. state.ts says what each command does with one.

import { hasStatus, isInDoubt } from "../http/errors";
import { readConsistent, retryCreate } from "../http/timing";
import { UserError } from "../support/errors";
import type { Remote } from "./handler";
import type { Session } from "./session";
import { type AnyHandler, isShared, type Props, toRemote, toState, type Values } from "./state";

/** Finds an object or creates it. Other stacks may do the same, and it does not matter which of them wins. */
export async function findOrCreate<T>(find: () => Promise<T | undefined>, create: () => Promise<T>): Promise<T> {
  const recover = async (error: unknown): Promise<T | undefined> =>
    isInDoubt(error) || hasStatus(error, 409) ? readConsistent(find, Boolean) : undefined;
  return (await find()) ?? retryCreate(create, recover);
}

/** Returns the state of a resource that uses this object, or throws if the object does not meet its requirements. */
export function useShared(
  session: Session,
  handler: AnyHandler,
  desired: Props,
  remote: Remote<Values>,
  organizationId: string,
): Props {
  const conflict = handler.sharing?.findConflict(desired, remote);
  if (conflict) throw new UserError(conflict);
  const state = toState(handler, desired, remote, organizationId);
  warnAboutShared(session, handler, remote.id, state, desired);
  return state;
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
  for (const message of handler.sharing?.warnings?.(desired, toRemote(id, state)) ?? []) {
    session.warn(desired, message, state, message);
  }
}
