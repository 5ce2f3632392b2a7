// What a resource's inputs and outputs hold. All of it is stored in users' stacks, so none of it may change meaning.
//
// A resource normally owns one object, and its state describes that object. There are four other cases.
//
// Unconfirmed (`__attemptedAt`): a create was sent, its reply was lost, and the search for the object failed too. The
// state is a placeholder with an invented ID.
//   up       replaces it: removes the object if it exists, and creates it again. An object that cannot be renamed would
//            take its name with it, so the new resource takes it over instead.
//   refresh  searches again, and either records the real ID or drops the placeholder, unless it carries something over.
//   destroy  searches again, and removes the object if it exists.
//
// Unfinished (`__unfinished`): a write failed part-way, so the object exists, and may be anywhere between this state
// and the arguments.
//   up       always updates it, starting from a new read. Going back to the earlier program therefore undoes the write.
//            A value that the write cannot have left is an edit by hand, and stops the update as usual.
//   refresh  records what the object is now.
//   destroy  removes it as usual.
//
// Shared (`Sharing.applies`): the resource uses an object that it does not own. Its arguments are requirements, and its
// state describes the object.
//   up       finds the object, creates it if the handler allows that, and fails if it does not meet the requirements.
//            It changes only an object that was created as a shared one, and that nothing uses. An owner can become a
//            user with an update; the way back needs an import.
//   refresh  updates the state, and leaves the inputs alone.
//   destroy  leaves the object.
//
// Imported (`__import`): the engine cannot import a dynamic resource, so `create` does. From then on the resource owns
// the object, and removing the option causes no diff.
//   up       fails without a write if the object differs from the arguments, and rejects a replacement while the option
//            is set. It does not delete an object that another resource of the program imports.
//   refresh and destroy work as usual.

import { getErrorMessage, UserError } from "../support/errors";
import { isSameValue, toEncodable } from "../support/values";
import type { Problem } from "../validation/values";
import type { Field, Handler, Remote } from "./handler";

/** Raise it when `upgradeState` has to tell this release's states from earlier ones. */
const STATE_VERSION = 1;

/** Bookkeeping beside the arguments. The engine hides keys that start with `__` from diffs. */
export interface Bookkeeping {
  /** The version of the outputs' format. Releases 0.1.0 and 0.2.0 wrote none. */
  __version?: number;
  /** The serialized stub. */
  __provider?: string;
  /** The Pulumi name, from which the automatic name is derived. */
  __logicalName?: string;
  /** The automatic name. Empty when an imported object keeps the one it had; absent when the program sets one. */
  __autoName?: string;
  /** Imported: the ID in the `import` option. */
  __import?: string;
  /** The arguments that are secrets. */
  __secrets?: string[];
  /** The paths of the secrets inside those arguments that are secret only in part. */
  __secretMembers?: string[][];
  /** When the vendor last changed the object, as far as we have seen. Older reads are stale. */
  __updatedAt?: number;
  /** Unfinished: the last write failed part-way. */
  __unfinished?: true;
  /** Unfinished: what the object had before the write, and what was sent, where these differ from the state. No secrets. */
  __alternatives?: Values[];
  /** Unconfirmed: when the create was sent. */
  __attemptedAt?: number;
  /**
   * The object's ID, which `--replace` does not pass. After an update that had to create the object again, Pulumi's ID
   * follows at the next refresh. Releases up to 0.3.0 wrote it only in that case.
   */
  __id?: string;
  /** The IDs of the objects that this one replaced. Pulumi deletes them last, so after a failure they may still exist. */
  __replaces?: string[];
}

/** Inputs that only `check` reads. They never reach the state. */
export interface Hints {
  /** The program runs in a preview. */
  __isPreview?: true;
  /** The engine's random seed, which an update plan keeps. Only the plugin gets it. */
  __seed?: string;
  /** During `up`: the resource's outputs in the stack's state, as JSON. */
  __deployed?: string;
  /** The ID under which the engine has just imported the resource. Only the plugin gets it. */
  __importedByEngine?: string;
  /** The restrictions in the program that would vanish. */
  __rejections?: Problem[];
}

export type Values = Record<string, unknown>;
export type Props = Values & Bookkeeping & { name?: string; organizationId?: string; summary?: string };
export type AnyHandler = Handler<Values, unknown>;

export interface Refreshed {
  /** Empty when the object is gone. */
  id: string;
  props?: Props;
  /** Left out to keep the inputs as they are. */
  inputs?: Props;
}

/** A failure after which something may exist at the vendor, so the engine must keep it in state. */
export class Unfinished extends UserError {
  constructor(
    cause: unknown,
    readonly id: string,
    readonly state: Props,
  ) {
    super(getErrorMessage(cause));
  }
}

/** Returns stored outputs or inputs as this release would have written them. Every verb calls it first. */
export function upgradeState(handler: AnyHandler, stored: Props): Props {
  if ((stored.__version ?? 0) > STATE_VERSION) {
    throw new UserError(`A newer pulumi-wif wrote the state of this ${handler.noun}. Upgrade the package.`);
  }
  const state = { ...stored };
  // A field that an earlier release lacked has its default, so that adding a field causes no diff.
  for (const [key, field] of listFields(handler)) if (field.default !== undefined) state[key] ??= field.default;
  return { ...state, ...handler.upgrade?.(state, stored.__version ?? 0) };
}

/** The lifecycle treats every type of object as a map of values. */
export function toAnyHandler<V, S>(handler: Handler<V, S>): AnyHandler {
  return handler as unknown as AnyHandler;
}

export function listFields(handler: AnyHandler): [string, Field<Values, unknown>][] {
  return Object.entries(handler.fields).flatMap(([key, field]) => (field ? [[key, field] as const] : []));
}

export function isShared(handler: AnyHandler, props: Props): boolean {
  return handler.sharing?.applies(props) ?? false;
}

/** The fields in which the vendor does not have the desired value. */
export function findChangedFields(handler: AnyHandler, desired: Props, remote: Values): string[] {
  return listFields(handler)
    .filter(([key, field]) => {
      if (field.neverSent || (key === "name" && desired.name === undefined)) return false;
      return !(field.same ? field.same(desired[key], remote) : isSameValue(desired[key], remote[key]));
    })
    .map(([key]) => key);
}

export function needsReplacement(handler: AnyHandler, key: string, remote: Props, desired: Props): boolean {
  const replaces = handler.fields[key]?.replaces;
  return replaces === true || (replaces?.(remote, desired) ?? false);
}

/** Whether these inputs or outputs lack a value that can be added without an update. */
export function isUnrecorded(handler: AnyHandler, key: string, props: Props): boolean {
  return handler.fields[key]?.causesNoDiff === true && props[key] === undefined;
}

/** The alerts that the vendor has set on an object. */
export function findAlerts(handler: AnyHandler, remote: Values): string[] {
  return (handler.alerts ?? []).filter((key) => remote[key] !== undefined);
}

export function toRemote(id: string, state: Props): Remote<Values> {
  return { id: state.__id ?? id, values: state, updatedAt: state.__updatedAt };
}

/** The outputs of a resource: what the vendor has, plus what only the program knows. */
export function toState(
  handler: AnyHandler,
  desired: Props,
  remote: Remote<Values>,
  organizationId: string | undefined,
): Props {
  const unsent = listFields(handler).filter(([, field]) => field.neverSent);
  const values = { ...toEncodable(remote.values), ...Object.fromEntries(unsent.map(([key]) => [key, desired[key]])) };
  return toEncodable({
    ...values,
    ...pickBookkeeping(desired),
    summary: handler.summarize?.(values).text,
    organizationId,
    __updatedAt: remote.updatedAt,
    __version: STATE_VERSION,
    __replaces: desired.__replaces,
    workspaceNames: undefined,
    __id: remote.id,
    __unfinished: undefined,
    __alternatives: undefined,
    __attemptedAt: undefined,
  });
}

/**
 * The state after a write from `before` to `desired` has failed part-way. Without it, going back to the earlier program
 * would show no diff, and leave the object half changed.
 */
export function toUnfinishedState(handler: AnyHandler, state: Props, before: Values, desired: Props): Props {
  const unfinished: Props = { ...state, __unfinished: true };
  for (const [key, { separate, inDoubt }] of listFields(handler)) {
    if (inDoubt) unfinished[key] = inDoubt(state[key], desired[key]);
    // A field that only now came under management must stay so, since part of it may have been written.
    else if (separate) unfinished[key] ??= desired[key];
  }
  const secrets = [state, desired].flatMap(({ __secrets = [] }) => __secrets);
  const keys = Object.keys(handler.fields).filter((key) => !secrets.includes(key));
  unfinished.__alternatives = [before, desired].map((values) => {
    const different = keys.filter((key) => !isSameValue(values[key], unfinished[key]));
    return Object.fromEntries(different.map((key) => [key, values[key] ?? null]));
  });
  return toEncodable(unfinished);
}

/** Whether the write that left this state unfinished can have left the value that `remote` has for a field. */
export function isLeftByFailure(
  handler: AnyHandler,
  key: string,
  remote: Values,
  state: Props,
  desired = state,
): boolean {
  const alternatives = (state.__alternatives ?? []).filter((values) => key in values);
  const possible = [state, desired, ...alternatives.map((values) => ({ ...state, [key]: values[key] ?? undefined }))];
  if (possible.some((values) => !findChangedFields(handler, values, remote).includes(key))) return true;
  const possibleValues = possible.map((values) => values[key]);
  return handler.fields[key]?.isMix?.(remote, possibleValues) ?? false;
}

/** The inputs that would produce this state. The engine draws its diffs from inputs, so drift has to show in them. */
export function toInputs(session: unknown, handler: AnyHandler, state: Props): Props {
  // Every state has an `organizationId`, whether or not the program sets it.
  const omitted = ["organizationId", state.__autoName === "" && "name"];
  const keys = [...Object.keys(handler.fields), ...findAlerts(handler, state)].filter((key) => !omitted.includes(key));
  return toEncodable({
    ...Object.fromEntries(keys.map((key) => [key, state[key]])),
    ...handler.predictOutputs?.(session, state, state),
    summary: handler.summarize?.(state).folded,
    ...pickBookkeeping(state),
  });
}

/** Names are only for display, so a failure to read them keeps the `previous` ones, and stops nothing. */
export async function fetchNames(
  session: unknown,
  handler: AnyHandler,
  values: Props,
  previous?: Props,
): Promise<Props> {
  const { workspaceNames: names } = handler;
  if (!names || values.__secrets?.includes(names.field)) return {};
  return toEncodable({ workspaceNames: await names.fetch(session, values).catch(() => previous?.workspaceNames) });
}

/** Returns the keys that pass from the inputs to the outputs, and back. */
export function pickBookkeeping(props: Props): Props {
  const keys = ["__provider", "__logicalName", "__autoName", "__import", "__secrets", "__secretMembers"];
  return Object.fromEntries(keys.map((key) => [key, props[key]]));
}

export function listSecrets(props: Props): unknown[] {
  return (props.__secrets ?? []).map((key) => props[key]);
}
