import { hasStatus } from "../http/errors";
import { findInheritedPlaceholder } from "./create";
import { findUnconfirmed, requireVisible } from "./read";
import { forgetReplaced, verifyReplaced } from "./replace";
import type { Session } from "./session";
import { type AnyHandler, isShared, type Props, toRemote, upgradeState } from "./state";

export async function remove(session: Session, handler: AnyHandler, id: string, stored: Props): Promise<void> {
  const state = upgradeState(handler, stored);
  if (isShared(handler, state)) return;
  await session.requireOrganization(state);
  const isUnconfirmed = state.__attemptedAt !== undefined;
  if (isUnconfirmed && findInheritedPlaceholder(session, handler, state.name)) return;
  const remote = isUnconfirmed ? await findUnconfirmed(session, handler, state) : toRemote(id, state);
  if (!remote) return requireVisible(session, handler, id, state);
  // After a rename or a forced replacement, another resource may have imported the same object.
  if (session.imported.has(`${handler.noun} ${remote.id}`)) return;
  const isThis = (other: Props): boolean => other.name === state.name && other.__logicalName === state.__logicalName;
  await verifyReplaced(session, handler, isThis);
  const freesName = forgetReplaced(session, handler, isThis) || state.__autoName === undefined;
  try {
    await handler.remove(session, remote, freesName);
  } catch (error) {
    if (!hasStatus(error, 404)) throw error;
    await requireVisible(session, handler, id, state);
  }
}
