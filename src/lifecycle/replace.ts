// The engine replaces a resource with a `create` and a `delete`, and tells neither about the other. `check` and `diff`
// therefore record what is being replaced, and whichever of the two calls comes first takes that record.

import { UserError } from "../support/errors";
import type { Remote } from "./handler";
import { readUnedited } from "./read";
import type { Session } from "./session";
import { type AnyHandler, isShared, type Props, pickBookkeeping, upgradeState } from "./state";

/** `--replace` gets no `diff` and no previous inputs, so the program passes the resource's outputs. */
export function recordForcedReplacement(session: Session, handler: AnyHandler, deployed: Props, desired: Props): void {
  // A shared object leaves no access behind, so an explicit `organizationId` may move it back from a wrong organization.
  if (!(isShared(handler, deployed) && desired.organizationId)) session.stackOrganizationId ??= deployed.organizationId;
  // An exported state lacks its secrets. If the program has changed one too, that looks like an edit by hand.
  for (const secret of deployed.__secrets ?? []) deployed[secret] ??= desired[secret];
  const key = `${handler.noun} ${deployed.name}`;
  // The program may have read the state before `--refresh` saved it.
  const state = session.refreshed.has(key) ? session.refreshed.get(key) : deployed;
  if (state?.name) recordReplacement(session, handler, upgradeState(handler, state));
}

export function recordReplacement(session: Session, { noun }: AnyHandler, state: Props, id?: string): void {
  const isRecorded = session.replaced.some((other) => other.noun === noun && other.state.name === state.name);
  if (id || !isRecorded) session.replaced.push({ noun, state, id });
}

/**
 * Throws if an object that is being replaced was edited outside Pulumi, because its replacement would undo the edit.
 * Otherwise returns those that still exist. Resources under different parents can share a name, so there may be several.
 */
export async function verifyReplaced(
  session: Session,
  handler: AnyHandler,
  isSelected: (state: Props) => boolean,
  desired?: Props,
): Promise<Remote<Props>[]> {
  const records = session.replaced.filter(({ noun, state }) => noun === handler.noun && isSelected(state));
  const existing: Remote<Props>[] = [];
  // The state of an earlier release lacks the ID, so the object is found by its name.
  for (const { state, id: knownId = state.__id } of records) {
    if (isShared(handler, state) || state.__attemptedAt !== undefined) continue;
    const findByName = () => handler.findConflicting(session, state);
    const named = knownId ? undefined : await findByName();
    const id = knownId ?? (typeof named === "object" && named.values.name === state.name ? named.id : undefined);
    const found = id ? await readUnedited(session, handler, id, state, desired) : undefined;
    const bookkeeping = { ...pickBookkeeping(state), __replaces: state.__replaces };
    if (typeof found === "object") existing.push({ ...found, values: { ...found.values, ...bookkeeping } });
    // A replacement that deletes first renames the object, so one that was archived under its name was archived by hand.
    else if (!handler.fields.name?.replaces && (found === "archived" ? await findByName() : named) === "archived") {
      throw new UserError(
        `The ${handler.noun} "${state.name}" was archived outside Pulumi, and its replacement would undo that. ` +
          "Run `pulumi preview --refresh` to see the effect, and `pulumi up --refresh` to create it again.",
      );
    }
  }
  return existing;
}

/** Returns whether there was a record to drop. */
export function forgetReplaced(session: Session, { noun }: AnyHandler, isSelected: (state: Props) => boolean): boolean {
  const count = session.replaced.length;
  session.replaced = session.replaced.filter((record) => record.noun !== noun || !isSelected(record.state));
  return session.replaced.length < count;
}
