import { readConsistent } from "../http/timing";
import { UserError } from "../support/errors";
import { toEncodable } from "../support/values";
import { adopt, createObject } from "./create";
import type { Remote } from "./handler";
import { requireVisible } from "./read";
import type { Session } from "./session";
import { useShared } from "./shared";
import {
  type AnyHandler,
  findAlerts,
  findChangedFields,
  isShared,
  listFields,
  type Props,
  toRemote,
  toState,
  Unfinished,
  upgradeState,
  type Values,
} from "./state";

export async function update(
  session: Session,
  handler: AnyHandler,
  id: string,
  stored: Props,
  desired: Props,
): Promise<{ outs: Props }> {
  const state = upgradeState(handler, stored);
  const organizationId = await session.requireOrganization(state);
  const finish = (remote: Remote<Values>): { outs: Props } => ({
    outs: { ...toState(handler, desired, remote, organizationId), ...(remote.id !== id && { __id: remote.id }) },
  });

  if (isShared(handler, desired)) {
    const isUsable = (remote: Remote<Values>): boolean => !handler.sharing?.findConflict(desired, remote);
    const remote = await readExisting(session, handler, state.__id ?? id, desired, isUsable);
    return { outs: await useShared(session, handler, desired, remote, organizationId) };
  }
  if (isShared(handler, state)) return finish(await adopt(session, handler, id, desired));

  const remote = state.__unfinished
    ? await readExisting(session, handler, state.__id ?? id, { ...state, ...desired }, () => false)
    : toRemote(id, state);
  if (findChangedFields(handler, desired, remote.values).length + findAlerts(handler, remote.values).length === 0) {
    return finish(remote);
  }
  const updated = await handler.update(session, remote, desired).catch((error: unknown) => {
    throw new Unfinished(error, id, toUnfinishedState(handler, state, desired));
  });
  if (!updated.mustRecreate) return finish(updated);

  const inputs: Props = { ...desired, name: desired.name ?? state.name, __import: undefined };
  try {
    await handler.remove(session, updated, true);
    return finish(await createObject(session, handler, inputs, organizationId));
  } catch (error) {
    // The old object, the new one or neither may exist. The next run looks for one of any age with these values.
    const placeholder = toState(handler, desired, { id, values: inputs }, organizationId);
    throw new Unfinished(error, id, { ...placeholder, __attemptedAt: 0 });
  }
}

/** Without this state, going back to the earlier program would show no diff, and leave the object half changed. */
function toUnfinishedState(handler: AnyHandler, state: Props, desired: Props): Props {
  const unfinished: Props = { ...state, __unfinished: true };
  for (const [key, { separate, inDoubt }] of listFields(handler)) {
    if (inDoubt) unfinished[key] = inDoubt(state[key], desired[key]);
    // A field that only now came under management must stay so, since part of it may have been written.
    else if (separate) unfinished[key] ??= desired[key];
  }
  return toEncodable(unfinished);
}

/** Reads the object until it passes the test or has had time to. Throws if it no longer exists. */
async function readExisting(
  session: Session,
  handler: AnyHandler,
  id: string,
  known: Props,
  test: (remote: Remote<Values>) => boolean,
): Promise<Remote<Values>> {
  const remote = await readConsistent(
    () => handler.get(session, id, known),
    (found) => found === "archived" || (found !== undefined && test(found)),
  );
  if (typeof remote === "object") return remote;
  if (remote === undefined) await requireVisible(session, handler, id, known);
  throw new UserError(`The ${handler.noun} ${id} no longer exists. Run \`pulumi up --refresh\` to create it again.`);
}
