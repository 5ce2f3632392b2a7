// Finds two components of one program that would create the same object. The cloud would reject the second halfway
// through `pulumi up`.

import * as pulumi from "@pulumi/pulumi";
import type { Problem } from "../validation/values";
import { checked } from "./arguments";
import { host } from "./host";
import { urnOf } from "./lookups";

/** A map that components share within one run of a program. */
export function perProgram<Key, Value>(): () => Map<Key, Value> {
  const maps = new WeakMap<object, Map<Key, Value>>();
  return () => {
    const program = host.currentRun();
    const map = maps.get(program) ?? new Map();
    maps.set(program, map);
    return map;
  };
}

/** Something that only one component can create. */
export interface Reservation {
  /** Its container: an ID, or the resource or output that represents one that a preview does not know yet. */
  within: unknown;
  key: string[];
  /** The error if the named component has reserved it already. */
  clash(holder: string): Problem;
}

const holders = perProgram<unknown, Map<string, { urn: string; name: string }>>();

/** Resolves to `wanted` once it is certain that its slots are this component's alone. */
export function reserve<T>(
  owner: pulumi.Resource,
  wanted: pulumi.Output<T>,
  slotsOf: (wanted: T) => Reservation[],
): pulumi.Output<T> {
  const all = holders();
  const take = (request: unknown): Problem[] => {
    const { value, urn } = request as { value: T; urn: string };
    for (const { within, key, clash } of slotsOf(value)) {
      const taken = all.get(within) ?? new Map();
      const slot = JSON.stringify(key);
      const holder = taken.get(slot) ?? { urn, name: pulumi.resourceName(owner) };
      if (holder.urn !== urn) return [clash(holder.name)];
      all.set(within, taken.set(slot, holder));
    }
    return [];
  };
  return checked(owner, "", pulumi.output({ value: wanted, urn: urnOf(owner) }), take).apply(({ value }) => value as T);
}
