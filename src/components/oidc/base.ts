import * as pulumi from "@pulumi/pulumi";
import { checkedIfSet, reject, requireArguments } from "../../program/arguments";
import {
  findRejections,
  type RequiredArguments,
  type Restrictions,
  shareRejections,
  stopSharingRejections,
  toRestrictions,
} from "../../program/restrictions";
import { rememberDependencies } from "../../program/workarounds/runtime";
import { flag } from "../../validation/values";
import { VENDOR_KEYS, VENDORS, type VendorArgs, type VendorGrants, type VendorKey } from "../../vendors";
import { listRememberedOutputs, trackEnabled } from "./disabled";

/** The arguments of every federation. */
export interface FederationArgs extends VendorArgs, RequiredArguments {
  /**
   * Set it to false to deny every exchange, and keep every object, ID and variable. A deployed component then looks
   * nothing up on its platform. Updates the rules in place.
   * @default true
   */
  enabled?: pulumi.Input<boolean>;
}

const COMMON_ARGUMENTS: readonly string[] = [...VENDOR_KEYS, "enabled", "requiredArguments"];
const VENDOR_RESTRICTIONS: Restrictions = toRestrictions(
  VENDOR_KEYS.flatMap((key) => VENDORS[key].restrictions.grant.map((name) => `${key}.${name}`)),
);

export interface Federation extends VendorGrants {}

/** What all federations share: the arguments and the outputs of each vendor, and `env`. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the merged members are optional, and `expose` sets them
export abstract class Federation extends pulumi.ComponentResource {
  /** The environment variables that the workload needs. None is a credential. */
  declare readonly env: pulumi.Output<Record<string, string>>;

  /** `known` lists the component's arguments, apart from the common ones. */
  protected constructor(
    className: string,
    name: string,
    args: FederationArgs,
    known: readonly string[],
    opts?: pulumi.ComponentResourceOptions,
    restrictions: Restrictions = {},
  ) {
    super(`wif:index:${className}`, name, {}, opts);
    rememberDependencies(this, opts);
    requireArguments(this, "", args, [...known, ...COMMON_ARGUMENTS]);
    if (listVendorKeys(args).length === 0) {
      const choices = VENDOR_KEYS.join(" or ");
      reject(this, `No vendor is set, so the workload would get no access. Add ${choices}, such as anthropic: {}.`);
    }
    const enabled = args.enabled === true ? undefined : checkedIfSet<boolean>(this, "enabled", args.enabled, flag);
    if (enabled) trackEnabled(this, enabled, { announce: !(opts?.parent instanceof Federation) });
    shareRejections(this, findRejections(args, { ...restrictions, ...VENDOR_RESTRICTIONS }, opts));
  }

  /**
   * Sets the vendors' outputs, `env` and any further `outputs`, and registers the last two with the engine. `memory` is
   * only registered, for `fetchPreviousOutputs` in the next run.
   */
  protected expose(
    grants: VendorGrants,
    env: pulumi.Output<Record<string, string | undefined>>,
    outputs: Record<string, pulumi.Output<unknown>> = {},
    memory: pulumi.Inputs = {},
  ): void {
    stopSharingRejections(this);
    Object.assign(this, pickVendors(grants), { env }, outputs);
    this.registerOutputs({ env, ...outputs, ...memory, ...listRememberedOutputs(this) });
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

/** A component's arguments, apart from the common ones. */
export function omitCommonArguments<Args extends FederationArgs>(args: Args): Omit<Args, keyof FederationArgs> {
  const rest = Object.entries(args).filter(([name]) => !COMMON_ARGUMENTS.includes(name));
  return Object.fromEntries(rest) as Omit<Args, keyof FederationArgs>;
}
