// What a vendor supplies for one resource type. The lifecycle does the rest.

import type { Check, Problem } from "../validation/values";

/** One argument of a resource. */
export interface Field<V, T> {
  check: Check;
  default?: T;
  /** One spelling for values that mean the same. Sees only valid values, parts of which may be unknown. */
  normalize?(value: NonNullable<T>): T;
  /** Whether the vendor already has the desired value. By default, deep equality. */
  same?(desired: T, remote: V): boolean;
  /** The API cannot make this change, so the object is replaced. */
  replaces?: true | ((remote: V, desired: V) => boolean);
  /** The value to keep in state after a write with an unknown outcome, if it decides on a replacement. */
  inDoubt?(remote: T, desired: T): T;
  /** Used only by this package: never sent to the vendor. */
  neverSent?: true;
  /** With `neverSent`: only checks and wording read it, so setting or changing it is no update. */
  causesNoDiff?: true;
  /** Written by separate requests after the object exists, and so not covered by `updatedAt`. */
  separate?: true;
  /** Whether the vendor has a mix of the `possible` values, as a write that fails part-way can leave. */
  isMix?(remote: V, possible: T[]): boolean;
  /** Belongs to another object. This resource only reads it, so an update cannot overwrite an edit of it. */
  readOnly?: true;
}

/** An object as it is at the vendor. Times are the vendor's, in milliseconds. */
export interface Remote<V> {
  id: string;
  /** In the form of normalized arguments. May add outputs that are not arguments. */
  values: V;
  createdAt?: number;
  updatedAt?: number;
  /** Set by `update` if the API could not make the change. The lifecycle then removes the object and creates it again. */
  mustRecreate?: true;
}

/** What reviewers read: `text` for the outputs, and the same `folded` into lines for the preview. */
export interface Summary {
  text: string;
  folded: string;
  /** It describes a value that the preview does not know, so `up` will word it differently. */
  isProvisional: boolean;
}

/** `archived` is final. `undefined` is "not found", which may only mean "not yet". */
export type Found<V> = Remote<V> | "archived" | undefined;

/** For objects that a resource may use without owning: it never removes them, or changes one that is in use. */
export interface Sharing<V, S> {
  applies(values: V): boolean;
  /** A sentence that says how to use an existing object without importing it. */
  hint: string;
  /** The arguments that point at another object than the one in state. */
  findMoves(desired: V, remote: Remote<V>): string[];
  /** Finds the object, or creates it if that is allowed. `secret` lists the arguments that must not show elsewhere. */
  obtain(session: S, desired: V, secret: string[]): Promise<Remote<V>>;
  /** Why the object cannot be used, and the fix. */
  findConflict(desired: V, remote: Remote<V>): string | undefined;
  /** For an object that several resources find by a key. */
  pooling?: Pooling<V, S>;
  /** What the user should know about an object that is usable. `remote.values` is the state, with its `neverSent` fields. */
  warnings?(desired: V, remote: Remote<V>): string[];
}

/** How the resources of one program agree on a shared object, whichever of them comes first. */
export interface Pooling<V, S> {
  /** What the object is found by, such as its URL. */
  getKey(values: V): string;
  /** The object's ID, if the arguments name it. Such a resource never changes the object. */
  getId(desired: V): string | undefined;
  /** Reports what `desired` needs and an object created for `other` lacks. With `isFinal`, no object can serve both. */
  compare(desired: V, other: V, names: [string, string]): { message: string; isFinal: boolean } | undefined;
  /** Returns the object's values with the settings that `desired` and `all` other resources need. */
  merge(remote: V, desired: V, all: V[]): V;
  /** Whether this package created the object as a shared one, and nothing depends on its settings. */
  isUnused(session: S, remote: Remote<V>, secret: string[]): Promise<boolean>;
}

/** `V` holds an object's values, and `S` is the vendor's session. */
export interface Handler<V, S> {
  /** What messages call the object, such as "federation rule". */
  noun: string;
  /** A field called `name` is filled in when it is left out. */
  fields: { [K in keyof V]?: Field<V, V[K]> };
  /** The defaults that depend on other arguments, on the automatic name, or on the previous inputs. */
  complete?(desired: V, deployed: V | undefined): Partial<V>;
  /** Checks across fields, once each of them is valid. `deployed` holds the previous inputs, unless the resource is new. */
  check?(desired: V, deployed: V | undefined): Problem[];
  /**
   * Checks that a later release may tighten. They reject a new resource, and an edit of one of `fields`. What is
   * deployed and unchanged gets a warning instead, so that an upgrade never stops a stack.
   */
  guardrails?: { fields: (keyof V & string)[]; check(desired: V): Problem[] };
  /** What the user should know about valid arguments, or about a change of them. `news` has the hidden inputs too. */
  warnings?(desired: V, deployed: V | undefined, news: V): string[];
  /** Outputs that only the vendor sets, when something is wrong. Each counts as drift, and `update` clears it. */
  alerts?: (keyof V & string)[];
  /** Sees the inputs of each resource that the program declares, hidden ones included. */
  onCheck?(session: S, desired: V): void;
  /** Sees what a refresh found, which is nothing if the object is gone. Returns further values for the state. */
  onRead?(session: S, deployed: Remote<V>, remote: Remote<V> | undefined): Partial<V>;
  /** Sees the state of each deployed resource when it is diffed, which is before its dependents are checked. */
  onDiff?(session: S, deployed: Remote<V>, desired: V): void;
  /**
   * Outputs to copy into the inputs, because only inputs stay known while an update is previewed. `previous` holds the
   * previous inputs, or the state.
   */
  predictOutputs?(session: S, desired: V, previous: V | undefined): Partial<V>;
  summarize?(values: V): Summary;
  /** The names of the workspaces or projects in the argument `field`, by ID. The state keeps them for `review`. */
  workspaceNames?: { field: keyof V & string; fetch(session: S, values: V): Promise<Record<string, string>> };
  /** Returns what a state of an earlier `version` lacks. */
  upgrade?(state: V, version: number): Partial<V>;
  /** Whether the object then allows nobody. An edit outside Pulumi must not stand in the way of that. */
  grantsNothing?(desired: V): boolean;
  /** What a new object takes over from one that is gone. Until the new one exists, a placeholder keeps it in the state. */
  findCarriedOver?(session: S, desired: V): Partial<V> | undefined;
  /** Whether the two cannot exist at once for a reason other than their name. */
  collides?(session: S, remote: V, desired: V): boolean;
  /** The vendor accepts two objects of one name, so repeating a create is not safe. */
  allowsDuplicates?: true;
  sharing?: Sharing<V, S>;
  /** The field that `get` needs besides the ID. An import by ID alone then takes "<that field>/<ID>". */
  container?: keyof V & string;

  /** Creates the object in one write, sent `once`. If it then differs from `desired`, `update` finishes it. */
  create(session: S, desired: V): Promise<Remote<V>>;
  /** Brings the object to `desired`, by steps that never grant more than either end does. */
  update(session: S, remote: Remote<V>, desired: V): Promise<Remote<V>>;
  /** `freesName` says that the program chose the name, and may want it again. */
  remove(session: S, remote: Remote<V>, freesName: boolean): Promise<void>;
  /** Reads one object. `known` is what the program or the state says of it. */
  get(session: S, id: string, known: V): Promise<Found<V>>;
  /**
   * Lists this type of object, to prove that "not found" means "deleted". It must let a 403 or 404 through, and should
   * send its request only once a run. Omit it only if `Session.getOrganization` already lists this type.
   */
  probe?(session: S, known: V): Promise<unknown>;
  /** The object from this run's lists, if that is cheaper than `get`. */
  getListed(session: S, id: string, known: V): Promise<Remote<V> | undefined>;
  /** The object that has the name, or another unique key, that `desired` needs. Always asks the vendor. */
  findConflicting(session: S, desired: V): Promise<Found<V>>;
}
