// Finds two components of one program that would create the same object. The cloud would reject the second halfway
// through `pulumi up`.

import * as pulumi from "@pulumi/pulumi";
import type { Problem } from "../validation/values";
import { verified } from "./arguments";
import { perProgram } from "./host";
import { waitForUrn } from "./workarounds/runtime";

/** Something that only one component can create. */
export interface Reservation {
  /** Its container: an ID, or the resource or output that represents one that a preview does not know yet. */
  within: unknown;
  key: string[];
  /** The error if the named component has reserved it already. */
  clash(holder: string): Problem;
}

const holders = perProgram<unknown, Map<string, { urn: string; name: string }>>();

/** Resolves to `input` once it is certain that no other component has reserved the same things. */
export function reserve<T>(
  owner: pulumi.Resource,
  input: pulumi.Output<T>,
  listReservations: (input: T) => Reservation[],
): pulumi.Output<T> {
  const all = holders();
  return verified(owner, pulumi.output({ value: input, urn: waitForUrn(owner) }), ({ value, urn }) => {
    for (const { within, key, clash } of listReservations(value as T)) {
      const taken = all.get(within) ?? new Map();
      const holder = taken.get(JSON.stringify(key)) ?? { urn, name: pulumi.resourceName(owner) };
      if (holder.urn !== urn) return clash(holder.name);
      all.set(within, taken.set(JSON.stringify(key), holder));
    }
    return undefined;
  }).apply(({ value }) => value as T);
}
