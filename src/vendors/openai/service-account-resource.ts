import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource } from "../../program/resource";

export interface ServiceAccountArgs {
  /** The project whose quota and billing apply. A change replaces the account. */
  projectId: pulumi.Input<string>;
  /**
   * Updated in place.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * `member` can call the API, `owner` can also manage the project, and `none` has only the roles of its groups.
   * Updated in place, except that a change to `none` replaces the account.
   * @default "member"
   */
  role?: pulumi.Input<"member" | "owner" | "none">;
}

/**
 * The identity that a federated workload acts as at OpenAI. It is created without an API key.
 * @example
 * new openai.ServiceAccount("nightly", { projectId: "proj_abc123" });
 */
export class ServiceAccount extends ManagedResource {
  /** The account's project. */
  declare readonly projectId: pulumi.Output<string>;
  /** Its name at OpenAI. */
  declare readonly name: pulumi.Output<string>;
  /** Its role in the project. */
  declare readonly role: pulumi.Output<"member" | "owner" | "none">;

  constructor(name: string, args: ServiceAccountArgs, opts?: pulumi.CustomResourceOptions) {
    super({ vendor: "openai", name: "ServiceAccount", outputs: ["projectId", "name", "role"] }, name, args, opts);
  }
}
