// The interface between components and vendors. A component fills in a `GrantRequest`; each vendor turns it into a `Grant`.

import type * as pulumi from "@pulumi/pulumi";
import type { Jwks, WorkloadIdentity } from "../trust/match";
import type { Inputs } from "./resource";

export interface GrantRequest {
  /** The name and the parent of every resource that the vendor creates. */
  name: string;
  parent: pulumi.ComponentResource;
  /** Absent if the user left it out. */
  enabled?: pulumi.Input<boolean>;
  /** Each member has been checked. One that the user left out is absent. */
  identity: Inputs<Omit<WorkloadIdentity, "claims" | "jwks">> & {
    claims?: pulumi.Input<Inputs<Record<string, string>>>;
    jwks?: pulumi.Input<Inputs<Jwks>>;
  };
  /** Says which project, stack and resource manage the objects. */
  description: string;
}

/** What one vendor has created for a workload. */
export interface Grant {
  /** The audience that the workload's token must have for this vendor. */
  audience: pulumi.Output<string>;
  /** The variables that this vendor's SDK needs. */
  env: Record<string, pulumi.Output<string>>;
}
