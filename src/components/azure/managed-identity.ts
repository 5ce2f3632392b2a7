import type * as pulumi from "@pulumi/pulumi";
import { AzureFederation, ENTRA_ARGUMENTS, type EntraArgs, federateThroughEntra } from "./entra";
import { resolveIdentity } from "./identity";

export interface AzureManagedIdentityFederationArgs extends EntraArgs {}

/** The `identity` argument of a virtual machine, a scale set, an App Service, a Function or a Container App. */
export interface HostIdentity {
  /** The type of identity. */
  type: "UserAssigned";
  /** The identity's resource ID. */
  userAssignedIdentities: pulumi.Output<string>[];
}

/**
 * Keyless access for a workload with an Azure managed identity: a VM, an App Service, a Function or a Container App.
 * @example
 * new AzureManagedIdentityFederation("worker", { resourceGroupName: "shop", anthropic: {} });
 */
export class AzureManagedIdentityFederation extends AzureFederation {
  /** The value for a host's `identity` argument, if the component created the identity. */
  readonly hostIdentity?: HostIdentity;
  /** The identity's object ID, for role assignments in Azure. */
  readonly principalId: pulumi.Output<string>;

  constructor(name: string, args: AzureManagedIdentityFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AzureManagedIdentityFederation", name, args, ["resourceGroupName", ...ENTRA_ARGUMENTS], opts);

    const identity = resolveIdentity(this, name, args);
    this.hostIdentity = identity.created && { type: "UserAssigned", userAssignedIdentities: [identity.created.id] };
    this.principalId = identity.principalId;
    this.exposeAccess(federateThroughEntra(this, name, args, { identity, label: `${name} on Azure` }));
  }
}
