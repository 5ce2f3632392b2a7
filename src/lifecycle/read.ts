// Refresh, and the reads that the other verbs share. Reads may lag writes, so one that contradicts the state is repeated.

import { hasStatus } from "../http/errors";
import { readConsistent } from "../http/timing";
import { UserError } from "../support/errors";
import { isSameValue } from "../support/values";
import type { Found, Remote } from "./handler";
import type { Session } from "./session";
import { warnAboutShared } from "./shared";
import {
  type AnyHandler,
  fetchNames,
  findAlerts,
  findChangedFields,
  isLeftByFailure,
  isShared,
  type Props,
  type Refreshed,
  toInputs,
  toRemote,
  toState,
  upgradeState,
  type Values,
} from "./state";

/** The vendor's clock is known only to the second, and its timestamps may be rounded down to one. */
const CLOCK_SLACK_MS = 2000;

export async function read(session: Session, handler: AnyHandler, id: string, stored: Props): Promise<Refreshed> {
  const state = upgradeState(handler, stored);
  const organizationId = await session.requireOrganization(state);
  const remote =
    state.__attemptedAt === undefined
      ? await observe(session, handler, state.__id ?? id, state)
      : await findUnconfirmed(session, handler, state);
  if (remote === undefined) await requireVisible(session, handler, id, state);
  const key = `${handler.noun} ${state.name}`;
  if (typeof remote !== "object") {
    session.refreshed.set(key, undefined);
    handler.onRead?.(session, toRemote(id, state), undefined);
    const isStillNeeded = state.__attemptedAt !== undefined && handler.findCarriedOver?.(session, state);
    return isStillNeeded ? { id, props: stored } : { id: "" };
  }
  if (compareAge(remote, state) < 0) return { id, props: stored };

  const values = { ...remote.values, ...handler.onRead?.(session, toRemote(id, state), remote) };
  const props = toState(handler, state, { ...remote, values }, organizationId);
  Object.assign(props, await fetchNames(session, handler, props, state));
  session.refreshed.set(key, props);
  warnAboutShared(session, handler, remote.id, props);
  const drifted =
    state.__unfinished ||
    findChangedFields(handler, state, remote.values).length > 0 ||
    !isSameValue(findAlerts(handler, state), findAlerts(handler, props));
  // A later release may word the summary differently, which is no drift.
  if (!drifted && state.summary !== undefined) props.summary = state.summary;
  // A shared object's inputs are requirements, not a description of it.
  if (!drifted || isShared(handler, state)) return { id: remote.id, props };
  return { id: remote.id, props, inputs: toInputs(session, handler, props) };
}

async function observe(session: Session, handler: AnyHandler, id: string, state: Props): Promise<Found<Values>> {
  const isConsistent = (found: Found<Values>): boolean =>
    isCurrent(handler, state, found, (values) => findChangedFields(handler, state, values));
  const get = (): Promise<Found<Values>> => handler.get(session, id, state);
  // Hundreds of resources may share one object.
  const listed = isShared(handler, state)
    ? await session.once(
        `shared ${handler.noun} ${id}`,
        async () => (await handler.getListed(session, id, state)) ?? get(),
      )
    : await handler.getListed(session, id, state);
  return listed && isConsistent(listed) ? listed : readConsistent(get, isConsistent);
}

/**
 * Reads an object before it is overwritten or replaced. Throws if that would undo an edit that was made outside Pulumi,
 * which no preview has shown. Without `desired`, every edit counts.
 */
export async function readUnedited(
  session: Session,
  handler: AnyHandler,
  id: string,
  state: Props,
  desired?: Props,
): Promise<Found<Values>> {
  const listEdits = (values: Values): string[] =>
    findChangedFields(handler, state, { ...values, ...session.interimEdits.get(id) }).filter(
      (key) =>
        !handler.fields[key]?.readOnly &&
        !(state.__unfinished && isLeftByFailure(handler, key, values, state, desired)),
    );
  const found = await readConsistent(
    () => handler.get(session, id, state),
    (answer) => isCurrent(handler, state, answer, listEdits),
  );
  if (typeof found !== "object") return found;
  if (compareAge(found, state) < 0) return state.__unfinished ? found : toRemote(id, state);
  const overwritten = desired && findChangedFields(handler, desired, found.values);
  const undone = listEdits(found.values).filter((key) => overwritten?.includes(key) ?? true);
  if (undone.length === 0 || (desired && handler.grantsNothing?.(desired))) return found;
  throw new UserError(
    `The ${handler.noun} ${id} was edited outside Pulumi, and this update would undo the edit of ${undone.join(", ")}. ` +
      "It was left as it is. Run `pulumi preview --refresh` to see the edit. Then copy it into the program, or run " +
      "`pulumi up --refresh` to overwrite it." +
      (state.__unfinished ? " The edit may also come from the last update, which failed." : ""),
  );
}

/** Whether a read agrees with the state, or is certainly newer. */
function isCurrent(
  handler: AnyHandler,
  state: Props,
  found: Found<Values>,
  listChanges: (values: Values) => string[],
): boolean {
  if (typeof found !== "object") return found === "archived";
  if (state.__unfinished || compareAge(found, state) < 0) return false;
  const changed = listChanges(found.values);
  if (changed.some((key) => handler.fields[key]?.separate)) return false;
  return changed.length === 0 || compareAge(found, state) > 0;
}

/** Positive if the object changed after the state was written, and negative if the read is stale. */
function compareAge({ updatedAt }: Remote<Values>, { __updatedAt }: Props): number {
  return updatedAt === undefined || __updatedAt === undefined ? 0 : updatedAt - __updatedAt;
}

/** Call this before concluding that an object is gone: a vendor also answers 404 to a credential that may not see it. */
export async function requireVisible(session: Session, handler: AnyHandler, id: string, known: Props): Promise<void> {
  try {
    await handler.probe?.(session, known);
  } catch (error) {
    if (!hasStatus(error, 403, 404)) throw error;
    throw new UserError(
      `The ${handler.noun} ${id} was not found, but it may still exist: the credential cannot list that type of ` +
        `object either. ${error.message}`,
    );
  }
}

export function findConflicting(session: Session, handler: AnyHandler, desired: Props): Promise<Found<Values>> {
  return readConsistent(
    () => handler.findConflicting(session, desired),
    (found) => typeof found === "object",
  );
}

/** Returns the object of an unconfirmed create, if the create succeeded. */
export async function findUnconfirmed(
  session: Session,
  handler: AnyHandler,
  state: Props,
): Promise<Remote<Values> | undefined> {
  const found = await findConflicting(session, handler, state);
  return isOurs(handler, state, found, state.__attemptedAt) ? found : undefined;
}

/** A random name proves that we created an object. With an explicit name, it must be new and as we sent it. */
export function isOurs(
  handler: AnyHandler,
  sent: Props,
  found: Found<Values>,
  sentAt?: number,
): found is Remote<Values> {
  if (typeof found !== "object" || sentAt === undefined) return false;
  if (sent.__autoName) return found.values.name === sent.__autoName;
  const isAsSent = findChangedFields(handler, sent, found.values).every((key) => handler.fields[key]?.separate);
  return isAsSent && (found.createdAt ?? sentAt) >= sentAt - CLOCK_SLACK_MS;
}
