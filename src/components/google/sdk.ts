// @pulumi/gcp is an optional peer. Its types appear only in function bodies, so the declarations never load them.

import type * as pulumi from "@pulumi/pulumi";
import { requirePeer } from "../../program/host";
import type { Invoke } from "../../program/lookups";

type Identity = Record<"accountId" | "project" | "email" | "uniqueId", pulumi.Output<string>>;

/** The parts of `gcp.serviceaccount` that the component uses. */
interface ServiceAccounts {
  getAccount: Invoke<{ accountId: pulumi.Input<string> }, { uniqueId: string; project?: string; disabled?: boolean }>;
  Account: new (
    name: string,
    args: Partial<Record<"accountId" | "project" | "description", pulumi.Input<string>>>,
    options: pulumi.CustomResourceOptions,
  ) => pulumi.CustomResource & Identity;
}

export function requireServiceAccounts(owner: pulumi.Resource): ServiceAccounts {
  const load = <Module>(path: string): Module => requirePeer<Module>(owner, `@pulumi/gcp/serviceaccount/${path}`);
  return {
    getAccount: load<typeof import("@pulumi/gcp/serviceaccount/getAccount")>("getAccount").getAccountOutput,
    Account: load<typeof import("@pulumi/gcp/serviceaccount/account")>("account").Account,
  };
}
