// Refresh. Reads may lag writes, so an answer that contradicts the state is read again.

import { readConsistent } from "../http/timing";
import { oncePerKey } from "../support/once";
import { isSameValue } from "../support/values";
import { findUnconfirmed } from "./create";
import type { Found, Remote } from "./handler";
import { requireOrganization } from "./organization";
import {
  type AnyHandler,
  alertsOn,
  findChangedFields,
  inputsOf,
  isShared,
  type Props,
  type Refreshed,
  stateOf,
  type Values,
} from "./state";
import { requireVisible } from "./visibility";
import { warnIfShared } from "./warnings";

export async function read(handler: AnyHandler, id: string, state: Props): Promise<Refreshed> {
  const organizationId = await requireOrganization(handler.vendor, state);
  const remote =
    state.__attemptedAt === undefined
      ? await observe(handler, id, state)
      : await findUnconfirmed(handler, state, state.__attemptedAt);
  if (remote === undefined) await requireVisible(handler, id, state);
  if (typeof remote !== "object") return { id: "" };
  if (age(remote, state) < 0) return { id, props: state };

  const props = stateOf(handler, state, remote, organizationId);
  warnIfShared(handler, remote.id, props);
  const drifted =
    state.__unfinished ||
    findChangedFields(handler, state, remote.values).length > 0 ||
    !isSameValue(alertsOn(handler, state), alertsOn(handler, props));
  // A later release may word the summary differently, which is no drift.
  if (!drifted && state.summary !== undefined) props.summary = state.summary;
  // A shared object's inputs are requirements, not a description of it.
  return { id: remote.id, props, ...(drifted && !isShared(handler, state) && { inputs: inputsOf(handler, props) }) };
}

/** Hundreds of resources may share one object. */
const readOnce = oncePerKey<Found<Values>>();

async function observe(handler: AnyHandler, id: string, state: Props): Promise<Found<Values>> {
  const isConsistent = (found: Found<Values>): boolean => {
    if (typeof found !== "object") return found === "archived";
    if (state.__unfinished || age(found, state) < 0) return false;
    const changed = findChangedFields(handler, state, found.values);
    return changed.length === 0 || (age(found, state) > 0 && !changed.some((key) => handler.fields[key]?.later));
  };
  const listed = isShared(handler, state)
    ? await readOnce(`${handler.noun} ${id}`, async () => (await handler.listed?.(id, state)) ?? handler.get(id, state))
    : await handler.listed?.(id, state);
  return listed && isConsistent(listed) ? listed : readConsistent(() => handler.get(id, state), isConsistent);
}

/** Positive if the object changed after the state was written, negative if the read is stale. */
function age({ updatedAt }: Remote<Values>, { __updatedAt }: Props): number {
  return updatedAt === undefined || __updatedAt === undefined ? 0 : updatedAt - __updatedAt;
}
