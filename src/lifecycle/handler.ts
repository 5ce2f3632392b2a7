// What a vendor supplies for one resource type. The lifecycle does the rest.

import type { Check, Problem } from "../validation/values";

/** One argument of a resource. */
export interface Field<V, T> {
  check: Check;
  default?: T;
  /** One spelling for values that mean the same. Sees only valid values, parts of which may be unknown. */
  normalize?(value: NonNullable<T>): T;
  /** Whether the service already has what is wanted. By default, deep equality. */
  same?(desired: T, remote: V): boolean;
  /** The API cannot make this change, so the object is replaced. */
  replaces?: true | ((remote: V, desired: V) => boolean);
  /** The value to keep in state after a write with an unknown outcome, if it decides on a replacement. */
  inDoubt?(remote: T, desired: T): T;
  /** Used only by this package: never sent to the service. */
  local?: true;
  /** With `local`: only checks and wording read it, so setting or changing it is no update. */
  causesNoDiff?: true;
  /** Written by separate requests after the object exists, and so not covered by `updatedAt`. */
  later?: true;
}

/** An object as it is at the service. Times are the service's, in milliseconds. */
export interface Remote<V> {
  id: string;
  /** In the form of normalized arguments. May add outputs that are not arguments. */
  values: V;
  createdAt?: number;
  updatedAt?: number;
}

/** `archived` is final. `undefined` is "not found", which may only mean "not yet". */
export type Found<V> = Remote<V> | "archived" | undefined;

export interface Organization {
  id: string;
  name?: string;
}

export interface VendorApi {
  name: string;
  /** The organization that the credentials belong to. Costs one request a run at most. */
  organization(): Promise<Organization>;
  /** The time on the service's clock. */
  now(): number;
}

/** For objects that a resource may use without owning: it then never changes or removes them. */
export interface Sharing<V> {
  applies(values: V): boolean;
  /** Completes "To manage it here, import it, or …". */
  hint: string;
  /** The arguments that point at another object than the one in state. */
  elsewhere(desired: V, remote: Remote<V>): string[];
  /** Finds the object, or creates it if that is allowed. `secret` lists the arguments that must not show elsewhere. */
  obtain(desired: V, secret: string[]): Promise<Remote<V>>;
  /** Why the object cannot be used, and the fix. */
  objection(desired: V, remote: Remote<V>): string | undefined;
  /** What the user should know about an object that is usable. `remote.values` is the state, local fields included. */
  warnings?(desired: V, remote: Remote<V>): string[];
}

export interface Handler<V> {
  vendor: VendorApi;
  /** "federation rule" */
  noun: string;
  /** A field called `name` is filled in when it is left out. */
  fields: { [K in keyof V]?: Field<V, V[K]> };
  /** The defaults that depend on other arguments, or on the automatic name. */
  complete?(desired: V): Partial<V>;
  /** Checks across fields, once each of them is valid. `deployed` holds the previous inputs, unless the resource is new. */
  check?(desired: V, deployed: V | undefined): Problem[];
  /**
   * Checks that a later release may tighten. They reject a new resource, and an edit of one of `fields`. What is
   * deployed and unchanged gets a warning instead, so that an upgrade never stops a stack.
   */
  guardrails?: { fields: (keyof V & string)[]; problems(desired: V): Problem[] };
  /** What the user should know about valid arguments, or about a change of them. */
  warnings?(desired: V, deployed: V | undefined): string[];
  /** Outputs that only the service sets, when something is wrong. Each counts as drift, and `update` clears it. */
  alerts?: (keyof V & string)[];
  /** Sees the state of each deployed resource when it is diffed, which is before its dependents are checked. */
  noteState?(state: V): void;
  /**
   * Outputs to copy into the inputs, because only inputs stay known while an update is previewed. `previous` holds the
   * previous inputs, or the state.
   */
  knownOutputs?(desired: V, previous: V | undefined): Partial<V>;
  /** The summary that reviewers read. */
  summarize?(values: V): string;
  /** Whether the two cannot exist at once for a reason other than their name. */
  collides?(remote: V, desired: V): boolean;
  /** The service accepts two objects of one name, so repeating a create is not safe. */
  allowsDuplicates?: true;
  sharing?: Sharing<V>;
  /** The field that `get` needs besides the ID. An import by ID alone then takes "<that field>/<ID>". */
  container?: keyof V & string;

  /** Creates the object in one write, sent `once`. If it then differs from `desired`, `update` finishes it. */
  create(desired: V): Promise<Remote<V>>;
  /** Brings the object to `desired`, by steps that never grant more than either end does. */
  update(remote: Remote<V>, desired: V): Promise<Remote<V>>;
  /** `keepsName` says that the program chose the name, and may want it again. */
  remove(remote: Remote<V>, keepsName: boolean): Promise<void>;
  /** Reads one object. `known` is what the program or the state says of it. */
  get(id: string, known: V): Promise<Found<V>>;
  /**
   * Lists this type of object, to prove that "not found" means "deleted". It must let a 403 or 404 through, and should
   * send its request only once a run. Omit it only if `vendor.organization` already lists this type.
   */
  probe?(known: V): Promise<unknown>;
  /** The object from this run's lists, if that is cheaper than `get`. */
  listed?(id: string, known: V): Promise<Remote<V> | undefined>;
  /** The object that has the name, or another unique key, that `desired` needs. Always asks the service. */
  conflicting(desired: V): Promise<Found<V>>;
}
