// Creates an object exactly once, over an API that has no idempotency keys, or imports one that exists.

import { hasStatus, isInDoubt } from "../http/errors";
import { readConsistent, retryCreate } from "../http/timing";
import { getErrorMessage, UserError } from "../support/errors";
import { MANAGED_BY, uniqueName } from "../support/names";
import { SECRET, toEncodable } from "../support/values";
import type { Remote } from "./handler";
import { findConflicting, findUnconfirmed, isOurs, requireVisible } from "./read";
import { forgetReplaced, verifyReplaced } from "./replace";
import type { Session } from "./session";
import { useShared } from "./shared";
import {
  type AnyHandler,
  fetchNames,
  findChangedFields,
  isShared,
  listFields,
  type Props,
  type Refreshed,
  toInputs,
  toState,
  toUnfinishedState,
  Unfinished,
  type Values,
} from "./state";

export async function create(
  session: Session,
  handler: AnyHandler,
  desired: Props,
): Promise<{ id: string; outs: Props }> {
  const organizationId = await session.requireOrganization(desired, { isNew: true });
  if (handler.sharing && isShared(handler, desired)) {
    const remote = await handler.sharing.obtain(session, desired, desired.__secrets ?? []);
    return { id: remote.id, outs: await useShared(session, handler, desired, remote, organizationId) };
  }
  const names = await fetchNames(session, handler, desired);
  const isSameResource = (state: Props): boolean => state.__logicalName === desired.__logicalName;
  const replaced = desired.__import ? [] : await verifyReplaced(session, handler, isSameResource, desired);
  forgetReplaced(session, handler, isSameResource);
  const __replaces = replaced.flatMap(({ id, values }) => [id, ...(values.__replaces ?? [])]);
  if (__replaces.length > 0) desired = { ...desired, __replaces };
  // `--replace` creates first, even where the two objects cannot exist at once.
  const colliding = replaced.find(({ values }) => handler.collides?.(session, values, desired));
  const remote = await (desired.__import
    ? adopt(session, handler, desired.__import, desired)
    : colliding
      ? recreateObject(session, handler, colliding, desired, organizationId, uniqueName("unconfirmed"))
      : createObject(session, handler, desired, organizationId).catch((error: unknown) => {
          if (error instanceof Unfinished || !handler.findCarriedOver?.(session, desired)) throw error;
          const id = uniqueName("unconfirmed");
          const placeholder = toPlaceholder(session, handler, id, desired, organizationId);
          throw new Unfinished(error, id, { ...placeholder, __attemptedAt: session.requests.now() });
        }));
  return { id: remote.id, outs: { ...toState(handler, desired, remote, organizationId), ...names } };
}

/** Removes an object, and creates it again. After a failure, the state has a placeholder with the ID `id`. */
export async function recreateObject(
  session: Session,
  handler: AnyHandler,
  old: Remote<Values>,
  desired: Props,
  organizationId: string,
  id: string,
): Promise<Remote<Values>> {
  try {
    await handler.remove(session, { ...old, mustRecreate: true }, true);
    return await createObject(session, handler, { ...desired, __import: undefined }, organizationId);
  } catch (error) {
    // The old object, the new one or neither may exist. The next run looks for one of any age with these values.
    const placeholder = toPlaceholder(session, handler, id, desired, organizationId);
    throw new Unfinished(error, id, { ...placeholder, __attemptedAt: 0 });
  }
}

function toPlaceholder(session: Session, handler: AnyHandler, id: string, sent: Props, organizationId: string): Props {
  const values = { ...sent, ...handler.findCarriedOver?.(session, sent) };
  return toState(handler, sent, { id, values }, organizationId);
}

/** Creates the object, and then writes the fields that need separate requests. */
async function createObject(
  session: Session,
  handler: AnyHandler,
  desired: Props,
  organizationId: string,
): Promise<Remote<Values>> {
  /** Keeps a placeholder in state, by which the next run finds the object and replaces it. */
  const keepPlaceholder =
    (sent: Props, __attemptedAt: number | undefined) =>
    (cause: unknown): never => {
      if (__attemptedAt === undefined) throw cause;
      const id = uniqueName("unconfirmed");
      const message = `${getErrorMessage(cause)} The ${handler.noun} may have been created. The next up, refresh or destroy finds out.`;
      throw new Unfinished(message, id, {
        ...toPlaceholder(session, handler, id, sent, organizationId),
        __attemptedAt,
      });
    };

  let sentAt = 0;
  let attemptedAt: number | undefined;
  const send = (): Promise<Remote<Values>> => {
    sentAt = session.requests.now();
    return handler.create(session, desired);
  };
  const recover = async (error: unknown, isLastTry: boolean): Promise<Remote<Values> | undefined> => {
    const isConflict = hasStatus(error, 409);
    if (isInDoubt(error)) attemptedAt ??= sentAt;
    // Where names are unique, sending again is the cheapest way to find out: a conflict means that it exists.
    if (!isConflict && !(attemptedAt !== undefined && (isLastTry || handler.allowsDuplicates))) return undefined;
    const found = await findConflicting(session, handler, desired).catch(keepPlaceholder(desired, attemptedAt));
    if (isOurs(handler, desired, found, attemptedAt)) return found;
    if (found && (isConflict || !handler.allowsDuplicates)) throw alreadyExistsError(handler, desired, found);
    return undefined;
  };

  const placeholder = findInheritedPlaceholder(session, handler, desired.name);
  const inherited =
    placeholder &&
    (await findUnconfirmed(session, handler, placeholder).catch(
      keepPlaceholder(placeholder, placeholder.__attemptedAt),
    ));
  const created = inherited ?? (await retryCreate(send, recover));
  if (findChangedFields(handler, desired, created.values).length === 0) return created;
  return handler.update(session, created, desired).catch((error: unknown) => {
    const state = toState(handler, desired, created, organizationId);
    throw new Unfinished(error, created.id, toUnfinishedState(handler, state, created.values, desired));
  });
}

/**
 * Returns the placeholder of an unconfirmed create whose object passes to the replacement instead of being removed.
 * That object cannot be renamed, so removing it would make its name unavailable.
 */
export function findInheritedPlaceholder(session: Session, handler: AnyHandler, name?: string): Props | undefined {
  return handler.fields.name?.replaces === true ? session.placeholders.get(`${handler.noun} ${name}`) : undefined;
}

function alreadyExistsError(handler: AnyHandler, desired: Props, found: Remote<Values> | "archived"): UserError {
  if (found === "archived") {
    return new UserError(
      `An archived ${handler.noun} still has the name "${desired.name}". Choose another name, or leave it out.`,
    );
  }
  const name = typeof found.values.name === "string" ? ` ("${found.values.name}")` : "";
  const parts = [
    `The ${handler.noun} ${found.id}${name} already exists.`,
    `To manage it here, add the option { import: ${JSON.stringify(found.id)} }.`,
    handler.sharing?.hint,
    String(found.values.description).startsWith(MANAGED_BY) &&
      `Its description is ${JSON.stringify(found.values.description)}. If a killed run of this stack left it, delete it.`,
    // A forced replacement looks like any other create. An object that cannot be renamed never frees its name.
    handler.fields.name?.replaces
      ? "If it is the one that this resource is replacing, change the name instead."
      : "If it is the one that this resource is replacing, add { deleteBeforeReplace: true } instead.",
  ];
  return new UserError(parts.filter(Boolean).join(" "));
}

/** Implements the `import` option of a dynamic resource. It writes nothing. */
export async function adopt(
  session: Session,
  handler: AnyHandler,
  id: string,
  desired: Props,
): Promise<Remote<Values>> {
  const remote = await findToImport(session, handler, id, desired);
  const format = (key: string, values: Values): string =>
    desired.__secrets?.includes(key) ? SECRET : (JSON.stringify(values[key]) ?? "nothing");
  const lines = findChangedFields(handler, desired, remote.values).map(
    (key) =>
      `  ${key}: the program says ${format(key, desired)}, ${session.requests.vendorName} has ${format(key, remote.values)}`,
  );
  if (lines.length === 0) return remote;
  throw new UserError(
    [`Cannot import ${handler.noun} "${id}", which differs from the arguments:`, ...lines].join("\n") +
      "\nNothing was changed. Set the arguments to match the object, import it, and then edit them.",
  );
}

/** The engine's own import, which only the plugin gets: `pulumi import`, the `import` option and a resource's `get`. */
export async function importById(session: Session, handler: AnyHandler, importId: string): Promise<Refreshed> {
  const { id, known } = parseImportId(handler, importId);
  const organizationId = await session.requireOrganization(known);
  const remote = await findToImport(session, handler, id, known);

  const defaults = Object.fromEntries(listFields(handler).map(([key, field]) => [key, field.default]));
  // The object keeps its name if the program sets none.
  const props = toState(handler, { ...defaults, __autoName: "" }, remote, organizationId);
  return { id: remote.id, props, inputs: toEncodable({ ...toInputs(session, handler, props), name: props.name }) };
}

async function findToImport(session: Session, handler: AnyHandler, id: string, known: Props): Promise<Remote<Values>> {
  const remote = await readConsistent(() => handler.get(session, id, known), Boolean);
  if (typeof remote === "object") return remote;
  const start = `Cannot import ${handler.noun} "${id}"`;
  if (remote) throw new UserError(`${start}: it is archived, which cannot be undone. Remove the import option.`);
  await requireVisible(session, handler, id, known);
  throw new UserError(`${start}: there is none. Check the ID.`);
}

function parseImportId({ container, noun }: AnyHandler, importId: string): { id: string; known: Props } {
  if (!container) return { id: importId, known: {} };
  const [parent, id, ...rest] = importId.split("/");
  if (parent && id && rest.length === 0) return { id, known: { [container]: parent } };
  throw new UserError(`Cannot import ${noun} "${importId}". Write the ID as <${container}>/<ID of the ${noun}>.`);
}
