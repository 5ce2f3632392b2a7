import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource } from "../../program/resource";
import type { WorkspaceRole } from "./constants";

export interface ServiceAccountWorkspaceArgs {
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
  /**
   * The organization that the deployer's credentials must belong to. Any other credential is rejected before the first
   * write. Setting it replaces nothing, and it cannot change once the resource exists.
   * @default the organization of the stack's other resources, or of the credentials in a new stack
   * @example "3f6c1a52-8b0e-4d7a-9c41-2e5f7b9d0a63"
   */
  organizationId?: pulumi.Input<string>;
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
