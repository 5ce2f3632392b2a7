// Like `check`, this sends no request and needs no credential.

import { UserError } from "../support/errors";
import { hasUnknown, isSameValue, UNKNOWN } from "../support/values";
import { recordReplacement } from "./replace";
import type { Session } from "./session";
import { warnAboutShared } from "./shared";
import {
  type AnyHandler,
  findAlerts,
  findChangedFields,
  isShared,
  isUnrecorded,
  listFields,
  needsReplacement,
  type Props,
  toRemote,
  upgradeState,
} from "./state";

export interface Diff {
  changes: boolean;
  replaces: string[];
  deleteBeforeReplace: boolean;
}

export function diff(session: Session, handler: AnyHandler, id: string, stored: Props, desired: Props): Diff {
  const state = upgradeState(handler, stored);
  recordOrganization(session, handler, state, desired);
  handler.onDiff?.(session, toRemote(id, state), desired);
  const replaces = findReplacingFields(handler, id, state, desired);
  if (replaces.length === 0) warnAboutShared(session, handler, id, state, desired);
  else recordReplacement(session, handler, state, state.__id ?? id);

  const changesObject = isShared(handler, desired)
    ? hasUnknown({ ...desired, organizationId: undefined }) ||
      handler.sharing?.findConflict(desired, toRemote(id, state)) !== undefined
    : findChangedFields(handler, desired, state).length > 0 || findAlerts(handler, state).length > 0;
  const changesState =
    state.__unfinished === true ||
    listFields(handler).some(
      ([key, { neverSent, causesNoDiff }]) => neverSent && !causesNoDiff && !isSameValue(state[key], desired[key]),
    ) ||
    // Without a change the engine keeps the outputs as they are, in plain text too.
    (desired.__secrets ?? []).some((key) => isNewlySecret(handler, state, desired, key));

  const sameName =
    desired.__autoName === undefined && desired.name !== undefined && [state.name, UNKNOWN].includes(desired.name);
  const collides =
    sameName || state.__attemptedAt !== undefined || handler.collides?.(session, state, desired) === true;
  const deleteBeforeReplace = replaces.length > 0 && collides && !desired.__import && !isShared(handler, state);
  if (deleteBeforeReplace && sameName && state.__attemptedAt !== undefined)
    session.placeholders.set(`${handler.noun} ${state.name}`, state);
  return { changes: replaces.length > 0 || changesObject || changesState, replaces, deleteBeforeReplace };
}

/** Compares a deployed resource with its `organizationId` argument, and remembers its organization for `create`. */
function recordOrganization(session: Session, { noun }: AnyHandler, state: Props, desired: Props): void {
  const [actual, expected] = [state.organizationId, desired.organizationId];
  if (!actual) return;
  session.stackOrganizationId = actual;
  if (expected === undefined || expected === UNKNOWN || expected === actual) return;
  throw new UserError(
    `organizationId is ${expected}, but this ${noun} is in ${session.requests.vendorName} organization ${actual}. ` +
      "An object cannot move to another organization. Correct organizationId, or destroy the stack and deploy it " +
      "again. If you replaced an issuer with the wrong credentials, set organizationId on its component, and replace it " +
      `again with credentials for ${actual}.`,
  );
}

function findReplacingFields(handler: AnyHandler, id: string, state: Props, desired: Props): string[] {
  // An imported object has another ID once an update has had to create it again.
  const importsAnother = desired.__import && desired.__import !== id && desired.__import !== state.__import;
  if (state.__attemptedAt !== undefined || importsAnother) return ["id"];
  if (handler.sharing && isShared(handler, desired)) return handler.sharing.findMoves(desired, toRemote(id, state));
  // Owning an object that was shared needs an `import`. Without one, the create that follows says so.
  if (isShared(handler, state) && !desired.__import) return ["id"];
  return findChangedFields(handler, desired, state).filter((key) => needsReplacement(handler, key, state, desired));
}

/** Whether the state has, in plain text, a part of this argument that is now secret. */
function isNewlySecret(handler: AnyHandler, state: Props, desired: Props, key: string): boolean {
  if (!state.__secrets?.includes(key)) return !isUnrecorded(handler, key, state);
  const listPaths = ({ __secretMembers = [] }: Props): string[][] => {
    const members = __secretMembers.filter(([first]) => first === key);
    return members.length > 0 ? members : [[key]];
  };
  const hidden = listPaths(state);
  return listPaths(desired).some((path) => !hidden.some((start) => start.every((part, index) => part === path[index])));
}
