import * as pulumi from "@pulumi/pulumi";
import { reject, requireArguments } from "../../program/arguments";
import { rememberDependencies } from "../../program/lookups";
import { VENDOR_KEYS, type VendorArgs, type VendorGrants, type VendorKey } from "../../vendors";

export interface Federation extends VendorGrants {}

/** What all federations share: the arguments and the outputs of each vendor, and `env`. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the merged members are optional, and `expose` sets them
export abstract class Federation extends pulumi.ComponentResource {
  /** The environment variables that the workload needs. None is a credential. */
  declare readonly env: pulumi.Output<Record<string, string>>;

  /** `known` lists the component's arguments, apart from the vendors. */
  protected constructor(
    className: string,
    name: string,
    args: VendorArgs,
    known: readonly string[],
    opts?: pulumi.ComponentResourceOptions,
  ) {
    super(`wif:index:${className}`, name, {}, opts);
    rememberDependencies(this, opts);
    requireArguments(this, "", args, [...known, ...VENDOR_KEYS]);
    if (listVendorKeys(args).length === 0) {
      const choices = VENDOR_KEYS.join(" or ");
      reject(this, `No vendor is set, so the workload would get no access. Add ${choices}, such as anthropic: {}.`);
    }
  }

  /**
   * Sets the vendors' outputs, `env` and any further `outputs`, and registers the last two with the engine. `memory` is
   * only registered, for `fetchPreviousOutput` in the next run.
   */
  protected expose(
    grants: VendorGrants,
    env: pulumi.Output<Record<string, string | undefined>>,
    outputs: Record<string, pulumi.Output<unknown>> = {},
    memory: pulumi.Inputs = {},
  ): void {
    Object.assign(this, pickVendors(grants), { env }, outputs);
    this.registerOutputs({ env, ...outputs, ...memory });
  }
}

/** The vendors that a component's arguments, or its outputs, have. */
export function listVendorKeys(members: VendorArgs | VendorGrants): VendorKey[] {
  return VENDOR_KEYS.filter((key) => members[key]);
}

/** The vendors' part of a component's arguments or outputs. */
export function pickVendors<T extends VendorArgs | VendorGrants>(members: T): Pick<T, VendorKey> {
  return Object.fromEntries(VENDOR_KEYS.map((key) => [key, members[key]])) as Pick<T, VendorKey>;
}

/** The rest of a component's arguments. */
export function withoutVendors<Args extends VendorArgs>(args: Args): Omit<Args, VendorKey> {
  const rest = Object.entries(args).filter(([name]) => !VENDOR_KEYS.some((key) => key === name));
  return Object.fromEntries(rest) as Omit<Args, VendorKey>;
}
