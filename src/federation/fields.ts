// Arguments that mean the same at every vendor.

import type { Field } from "../lifecycle/handler";
import { type Check, flag, optional, text } from "../validation/values";

/** The vendors do not tell an empty description from none. */
export function descriptionField(check: Check = text()): Field<unknown, string | undefined> {
  return { check: optional(check), normalize: (value) => value || undefined };
}

/** A generated SDK sends `false` where a Node program has nothing. */
export const exclusiveKeysField: Field<unknown, boolean | undefined> = {
  check: optional(flag),
  normalize: (value) => value || undefined,
  local: true,
};
