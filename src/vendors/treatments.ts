// How `pulumi-wif review` treats each field of a resource. The compiler demands an answer for every field.

/**
 * - `compared`: the vendor's view.ts passes the field on, and src/cli/review says who gains or loses by a change.
 * - `match`, `issuer`, `account` and `workspaces`: the same, for the fields that hold these parts of a rule. If one is
 *   unknown in a preview, `review` follows it to the resource that it comes from.
 * - `sharing`: the field decides whether the resource owns its object or only uses it.
 * - `no effect`: no value of the field changes who has access, or to what.
 * - `cannot tell`: every change fails `--fail-on widen`. This is the safe choice for a new field.
 */
export type Treatment =
  "compared" | "match" | "issuer" | "account" | "workspaces" | "sharing" | "no effect" | "cannot tell";

/** A field with named members, such as `match`, needs a treatment for each member. */
export type Treatments<V> = { [K in Exclude<keyof V, `__${string}`>]-?: FieldTreatment<NonNullable<V[K]>> };

type FieldTreatment<T> = [T] extends [string | number | boolean | unknown[]]
  ? Treatment
  : string extends keyof T
    ? Treatment
    : Treatments<T>;

/** `value satisfies Covers<Needed, Handled>` fails to compile, and names each field that is needed and not handled. */
export type Covers<Needed extends PropertyKey, Handled> = Record<
  Exclude<Needed, Handled>,
  "Handle this field here, or list it as one that needs no handling"
>;

/** For what is left of an object once a view has read it. Names each field whose treatment promises a comparison. */
export type Unread<T, Rest> = Covers<
  keyof T & keyof Rest,
  { [K in keyof T]: T[K] extends "no effect" | "cannot tell" ? K : never }[keyof T]
>;

export interface AnyTreatments {
  [field: string]: Treatment | AnyTreatments | undefined;
}

/** The fields that have this treatment, or have a member that does. */
export function findFields(treatments: AnyTreatments, treatment: Treatment): string[] {
  return Object.entries(treatments)
    .filter(([, each]) => (typeof each === "object" ? findFields(each, treatment).length > 0 : each === treatment))
    .map(([field]) => field);
}
