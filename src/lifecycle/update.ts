import { readConsistent } from "../http/timing";
import { UserError } from "../support/errors";
import { adopt, recreateObject } from "./create";
import type { Found, Remote } from "./handler";
import { readUnedited, requireVisible } from "./read";
import type { Session } from "./session";
import { useShared } from "./shared";
import {
  type AnyHandler,
  fetchNames,
  findAlerts,
  findChangedFields,
  isShared,
  type Props,
  toRemote,
  toState,
  toUnfinishedState,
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
  const known = { ...state, ...desired };
  const names = await fetchNames(session, handler, desired, state);
  const finish = (remote: Remote<Values>): { outs: Props } => ({
    outs: { ...toState(handler, { ...desired, __replaces: state.__replaces }, remote, organizationId), ...names },
  });
  const recorded = toRemote(id, state);

  if (isShared(handler, desired)) {
    const found = await readConsistent(
      () => handler.get(session, recorded.id, desired),
      (answer) => (typeof answer === "object" ? !handler.sharing?.findConflict(desired, answer) : Boolean(answer)),
    );
    const remote = await requireExisting(session, handler, recorded.id, desired, found);
    return { outs: await useShared(session, handler, desired, remote, organizationId) };
  }
  if (isShared(handler, state)) return finish(await adopt(session, handler, id, desired));

  const isDone = ({ values }: Remote<Values>): boolean =>
    findChangedFields(handler, desired, values).length + findAlerts(handler, values).length === 0;
  const wasEditedInThisRun = session.interimEdits.has(recorded.id);
  if (isDone(recorded) && !state.__unfinished && !wasEditedInThisRun) return finish(recorded);
  const found =
    handler.grantsNothing?.(desired) && !state.__unfinished && !wasEditedInThisRun
      ? recorded
      : await readUnedited(session, handler, recorded.id, state, desired);
  const remote = await requireExisting(session, handler, recorded.id, known, found);
  if (isDone(remote)) return finish(remote);

  const writes = { mayHaveApplied: wasEditedInThisRun };
  const updated = await session.requests
    .trackWrites(writes, () => handler.update(session, remote, desired))
    .catch((error: unknown) => {
      if (!writes.mayHaveApplied) throw error;
      throw new Unfinished(error, id, toUnfinishedState(handler, state, remote.values, desired));
    });
  if (!updated.mustRecreate) return finish(updated);
  const inputs = { ...desired, name: desired.name ?? state.name };
  return finish(await recreateObject(session, handler, updated, inputs, organizationId, id));
}

async function requireExisting(
  session: Session,
  handler: AnyHandler,
  id: string,
  known: Props,
  found: Found<Values>,
): Promise<Remote<Values>> {
  if (typeof found === "object") return found;
  if (found === undefined) await requireVisible(session, handler, id, known);
  throw new UserError(`The ${handler.noun} ${id} no longer exists. Run \`pulumi up --refresh\` to create it again.`);
}
