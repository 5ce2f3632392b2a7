// Creates an object exactly once, over an API that has no idempotency keys.

import { ApiError, forbidsRetry, hasStatus } from "../http/errors";
import { backoffMs, MAX_RETRIES, readConsistent, sleep } from "../http/timing";
import { getErrorMessage, UserError } from "../support/errors";
import { uniqueName } from "../support/names";
import type { Found, Remote } from "./handler";
import { findToImport } from "./import";
import { placeholderToInherit } from "./intent";
import { requireOrganizationToCreate } from "./organization";
import { type AnyHandler, findChangedFields, isShared, type Props, stateOf, type Values } from "./state";
import { Unfinished } from "./unfinished";
import { warnIfShared } from "./warnings";

/** The service's clock is known only to the second, and its timestamps may be rounded down to one. */
const CLOCK_SLACK_MS = 2000;

export async function create(handler: AnyHandler, desired: Props): Promise<{ id: string; outs: Props }> {
  const organizationId = await requireOrganizationToCreate(handler.vendor, desired);
  const done = (remote: Remote<Values>): { id: string; outs: Props } => ({
    id: remote.id,
    outs: stateOf(handler, desired, remote, organizationId),
  });

  if (desired.__import) return done(await adopt(handler, desired.__import, desired));
  if (handler.sharing && isShared(handler, desired)) {
    const result = done(suitable(handler, desired, await handler.sharing.obtain(desired, desired.__secrets ?? [])));
    warnIfShared(handler, result.id, result.outs, desired);
    return result;
  }

  const created =
    (await inherit(handler, desired, organizationId)) ?? (await createOnce(handler, desired, organizationId));
  if (findChangedFields(handler, desired, created.values).length === 0) return done(created);
  try {
    return done(await handler.update(created, desired));
  } catch (error) {
    throw new Unfinished(error, created.id, { ...done(created).outs, __unfinished: true });
  }
}

export function suitable(handler: AnyHandler, desired: Props, remote: Remote<Values>): Remote<Values> {
  const objection = handler.sharing?.objection(desired, remote);
  if (objection) throw new UserError(objection);
  return remote;
}

export async function adopt(handler: AnyHandler, id: string, desired: Props): Promise<Remote<Values>> {
  const remote = await findToImport(handler, id, desired);
  const show = (key: string, value: unknown): string =>
    desired.__secrets?.includes(key) ? "[secret]" : (JSON.stringify(value) ?? "nothing");
  const lines = findChangedFields(handler, desired, remote.values).map(
    (key) =>
      `  ${key}: the program says ${show(key, desired[key])}, ${handler.vendor.name} has ${show(key, remote.values[key])}`,
  );
  if (lines.length === 0) return remote;
  throw new UserError(
    [`Cannot import ${handler.noun} "${id}", which differs from the arguments:`, ...lines].join("\n") +
      "\nNothing was changed. Set the arguments to match the object, import it, and then edit them.",
  );
}

async function inherit(
  handler: AnyHandler,
  desired: Props,
  organizationId: string,
): Promise<Remote<Values> | undefined> {
  const placeholder = placeholderToInherit(handler, desired.name);
  const attemptedAt = placeholder?.__attemptedAt;
  if (!placeholder || attemptedAt === undefined) return undefined;
  return findUnconfirmed(handler, placeholder, attemptedAt).catch((failure: unknown) => {
    throw unconfirmed(handler, placeholder, organizationId, attemptedAt, failure);
  });
}

async function createOnce(handler: AnyHandler, desired: Props, organizationId: string): Promise<Remote<Values>> {
  let attemptedAt: number | undefined;
  for (let retry = 0; ; retry++) {
    const sentAt = handler.vendor.now();
    try {
      return await handler.create(desired);
    } catch (error) {
      const inDoubt = error instanceof ApiError && error.inDoubt;
      const conflict = hasStatus(error, 409);
      if (inDoubt) attemptedAt ??= sentAt;
      const last = retry === MAX_RETRIES || !(inDoubt || conflict) || forbidsRetry(error);

      // Where names are unique, sending again is the cheapest way to find out: a conflict means that it exists.
      if (conflict || (attemptedAt !== undefined && (last || handler.allowsDuplicates))) {
        const conflicting = await findConflicting(handler, desired).catch((failure: unknown) => {
          throw attemptedAt === undefined
            ? failure
            : unconfirmed(handler, desired, organizationId, attemptedAt, failure);
        });
        if (attemptedAt !== undefined && isOurs(handler, desired, conflicting, attemptedAt)) return conflicting;
        if (conflicting && (conflict || !handler.allowsDuplicates)) throw taken(handler, desired, conflicting);
      }
      if (last) throw error;
      await sleep(backoffMs(retry));
    }
  }
}

function findConflicting(handler: AnyHandler, desired: Props): Promise<Found<Values>> {
  return readConsistent(
    () => handler.conflicting(desired),
    (found) => typeof found === "object",
  );
}

/** The object of an unconfirmed create, if the create succeeded. */
export async function findUnconfirmed(
  handler: AnyHandler,
  state: Props,
  attemptedAt: number,
): Promise<Remote<Values> | undefined> {
  const conflicting = await findConflicting(handler, state);
  return isOurs(handler, state, conflicting, attemptedAt) ? conflicting : undefined;
}

/** A random name proves that we created an object. With an explicit name, it must be new and as we sent it. */
function isOurs(
  handler: AnyHandler,
  desired: Props,
  conflicting: Found<Values>,
  attemptedAt: number,
): conflicting is Remote<Values> {
  if (typeof conflicting !== "object") return false;
  if (desired.__autoName) return conflicting.values.name === desired.__autoName;
  const asSent = findChangedFields(handler, desired, conflicting.values).every((key) => handler.fields[key]?.later);
  return asSent && (conflicting.createdAt ?? attemptedAt) >= attemptedAt - CLOCK_SLACK_MS;
}

/** Keeps a placeholder in state, by which the next run finds the object and replaces it. */
function unconfirmed(
  handler: AnyHandler,
  desired: Props,
  organizationId: string,
  attemptedAt: number,
  cause: unknown,
): Unfinished {
  const id = uniqueName("unconfirmed");
  const state = { ...stateOf(handler, desired, { id, values: desired }, organizationId), __attemptedAt: attemptedAt };
  const note = `The ${handler.noun} may have been created. The next up, refresh or destroy finds out.`;
  return new Unfinished(`${getErrorMessage(cause)} ${note}`, id, state);
}

function taken(handler: AnyHandler, desired: Props, conflicting: Remote<Values> | "archived"): UserError {
  if (conflicting === "archived") {
    return new UserError(
      `An archived ${handler.noun} still has the name "${desired.name}". Choose another name, or leave it out.`,
    );
  }
  const named = typeof conflicting.values.name === "string" ? ` ("${conflicting.values.name}")` : "";
  const share = handler.sharing ? `, or ${handler.sharing.hint}` : "";
  // A forced replacement looks like any other create. An object that cannot be renamed never frees its name.
  const freeName = handler.fields.name?.replaces ? "change the name" : "add { deleteBeforeReplace: true }";
  return new UserError(
    `The ${handler.noun} ${conflicting.id}${named} already exists. ` +
      `To manage it here, add the option { import: ${JSON.stringify(conflicting.id)} }${share}. ` +
      `If it is the one that this resource is replacing, ${freeName} instead.`,
  );
}
