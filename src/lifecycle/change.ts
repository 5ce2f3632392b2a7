// Update and delete.

import { hasStatus } from "../http/errors";
import { readConsistent } from "../http/timing";
import { UserError } from "../support/errors";
import { toEncodable } from "../support/values";
import { adopt, findUnconfirmed, suitable } from "./create";
import type { Remote } from "./handler";
import { isImported, placeholderToInherit, predecessorNamed } from "./intent";
import { requireOrganization } from "./organization";
import {
  type AnyHandler,
  alertsOn,
  findChangedFields,
  isShared,
  listFields,
  type Props,
  remoteIn,
  stateOf,
  type Values,
} from "./state";
import { Unfinished } from "./unfinished";
import { requireVisible } from "./visibility";
import { warnIfShared } from "./warnings";

export async function update(handler: AnyHandler, id: string, state: Props, desired: Props): Promise<{ outs: Props }> {
  const organizationId = await requireOrganization(handler.vendor, state);
  const done = (remote: Remote<Values>): { outs: Props } => ({
    outs: stateOf(handler, desired, remote, organizationId),
  });

  if (isShared(handler, desired)) {
    const suits = (remote: Remote<Values>): boolean => handler.sharing?.objection(desired, remote) === undefined;
    const result = done(suitable(handler, desired, await reread(handler, id, desired, suits)));
    warnIfShared(handler, id, result.outs, desired);
    return result;
  }
  if (isShared(handler, state)) return done(await adopt(handler, id, desired));

  const remote = state.__unfinished
    ? await reread(handler, id, { ...state, ...desired }, () => false)
    : remoteIn(id, state);
  if (findChangedFields(handler, desired, remote.values).length + alertsOn(handler, remote.values).length === 0) {
    return done(remote);
  }
  try {
    return done(await handler.update(remote, desired));
  } catch (error) {
    // The handler knows better what is left.
    if (error instanceof Unfinished) throw error;
    // Otherwise, going back to the earlier program would show no diff, and leave the object half changed.
    // A field that only now came under management must stay so, since part of it may have been written.
    const begun = listFields(handler).filter(([key, { later }]) => later && key in desired);
    const managed = Object.fromEntries(begun.map(([key]) => [key, desired[key]]));
    const doubtful = listFields(handler).flatMap(([key, { inDoubt }]) =>
      inDoubt ? [[key, inDoubt(state[key], desired[key])]] : [],
    );
    throw new Unfinished(
      error,
      id,
      toEncodable({ ...managed, ...state, ...Object.fromEntries(doubtful), __unfinished: true }),
    );
  }
}

export async function remove(handler: AnyHandler, id: string, state: Props): Promise<void> {
  if (isShared(handler, state)) return;
  await requireOrganization(handler.vendor, state);
  if (state.__attemptedAt !== undefined && placeholderToInherit(handler, state.name)) return;
  const remote =
    state.__attemptedAt === undefined
      ? remoteIn(id, state)
      : await findUnconfirmed(handler, state, state.__attemptedAt);
  if (!remote) return requireVisible(handler, id, state);
  // After a rename or a forced replacement, another resource may have imported the same object.
  if (isImported(handler, remote.id)) return;
  const keepsName = state.__autoName === undefined || predecessorNamed(handler, state.name) !== undefined;
  try {
    await handler.remove(remote, keepsName);
  } catch (error) {
    if (!hasStatus(error, 404)) throw error;
    await requireVisible(handler, id, state);
  }
}

async function reread(
  handler: AnyHandler,
  id: string,
  known: Props,
  enough: (remote: Remote<Values>) => boolean,
): Promise<Remote<Values>> {
  const remote = await readConsistent(
    () => handler.get(id, known),
    (found) => found === "archived" || (found !== undefined && enough(found)),
  );
  if (typeof remote === "object") return remote;
  if (remote === undefined) await requireVisible(handler, id, known);
  throw new UserError(`The ${handler.noun} ${id} no longer exists. Run \`pulumi up --refresh\` to create it again.`);
}
