import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource, type OrganizationArgs } from "../../program/resource";
import type { WorkspaceRole } from "./constants";

export interface ServiceAccountArgs extends OrganizationArgs {
  /**
   * Lower-case letters, digits and hyphens. A change replaces the account. An archived account may keep its name
   * permanently, so a name set here may not be free again after a destroy.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Up to 2000 characters. Updated in place.
   * @default none
   */
  description?: pulumi.Input<string>;
  /**
   * Only a person's credential can grant `admin`. Updated in place.
   * @default "developer"
   */
  organizationRole?: pulumi.Input<"developer" | "admin">;
  /**
   * The account's role in each workspace, by ID or `"default"`. The list is complete: other memberships count as drift.
   * Updated in place, and removing the argument removes these memberships.
   * @default memberships are left to `ServiceAccountWorkspace`
   * @example { default: "workspace_developer" }
   */
  workspaces?: pulumi.Input<Record<string, pulumi.Input<WorkspaceRole>>>;
}

/**
 * The identity that a federated workload acts as at Anthropic.
 * @example
 * new anthropic.ServiceAccount("nightly", { workspaces: { wrkspc_01AbCd: "workspace_developer" } });
 */
export class ServiceAccount extends ManagedResource {
  /** The account's name at Anthropic. */
  declare readonly name: pulumi.Output<string>;
  /** Its description, if it has one. */
  declare readonly description: pulumi.Output<string | undefined>;
  /** Its role in the organization. */
  declare readonly organizationRole: pulumi.Output<"developer" | "admin">;
  /** Its role by workspace ID, if `workspaces` was set. */
  declare readonly workspaces: pulumi.Output<Record<string, WorkspaceRole> | undefined>;
  /** The ID that `"default"` stands for, if it was used. */
  declare readonly defaultWorkspaceId: pulumi.Output<string | undefined>;

  constructor(name: string, args: ServiceAccountArgs = {}, opts?: pulumi.CustomResourceOptions) {
    const outputs = ["name", "description", "organizationRole", "workspaces", "defaultWorkspaceId"];
    super({ vendor: "anthropic", name: "ServiceAccount", outputs }, name, args, opts);
  }
}
