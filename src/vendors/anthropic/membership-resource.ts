import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource, type OrganizationArgs } from "../../program/resource";
import type { WorkspaceRole } from "./constants";

export interface ServiceAccountWorkspaceArgs extends OrganizationArgs {
  /** The account, which must not set `workspaces`. A change replaces the membership. */
  serviceAccountId: pulumi.Input<string>;
  /** The workspace's ID, or `"default"`. A change replaces the membership. */
  workspaceId: pulumi.Input<string>;
  /**
   * The account's role there. Updated in place.
   * @default "workspace_developer"
   */
  workspaceRole?: pulumi.Input<WorkspaceRole>;
  /**
   * Only check that the account is a member, in any role, and never add, change or remove the membership. Turning this
   * on replaces and revokes nothing; turning it off needs the `import` option if the membership is explicit.
   * @default false
   */
  verifyOnly?: pulumi.Input<boolean>;
}

/**
 * One membership of a service account that is managed elsewhere. Its ID, for `import`, is `svac_…/wrkspc_…`.
 * @example
 * new anthropic.ServiceAccountWorkspace("nightly", { serviceAccountId: "svac_01AbCd", workspaceId: "wrkspc_01AbCd" });
 */
export class ServiceAccountWorkspace extends ManagedResource {
  /** The account. */
  declare readonly serviceAccountId: pulumi.Output<string>;
  /** The workspace's real ID. */
  declare readonly workspaceId: pulumi.Output<string>;
  /** The account's role there. */
  declare readonly workspaceRole: pulumi.Output<WorkspaceRole>;
  /** Whether this resource only checks the membership. */
  declare readonly verifyOnly: pulumi.Output<boolean>;
  /** The ID that `"default"` stands for. */
  declare readonly defaultWorkspaceId: pulumi.Output<string | undefined>;

  constructor(name: string, args: ServiceAccountWorkspaceArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = ["serviceAccountId", "workspaceId", "workspaceRole", "verifyOnly", "defaultWorkspaceId"];
    super({ vendor: "anthropic", name: "ServiceAccountWorkspace", outputs }, name, args, opts);
  }
}
