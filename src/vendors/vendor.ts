// What a vendor's folder provides to the rest of the package.

import type * as pulumi from "@pulumi/pulumi";
import type { Session } from "../lifecycle/session";
import type { Inputs } from "../program/resource";
import type { Jwks, WorkloadIdentity } from "../trust/match";
import type { VendorView } from "./view";

/** Where the workload may go. Every federation takes these, and needs at least one. */
// biome-ignore lint/suspicious/noEmptyInterface: each vendor's index.ts adds its member
export interface VendorArgs {}

/** What each vendor has created for a workload. Every federation has these outputs. */
// biome-ignore lint/suspicious/noEmptyInterface: each vendor's index.ts adds its member
export interface VendorGrants {}

export type VendorKey = keyof VendorArgs;

/** A component fills this in, and each vendor turns it into a `Grant`. */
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

/** A vendor's first request, as a generated workflow sends it. */
export interface SampleRequest {
  title: string;
  /** The npm package that sends the request. */
  sdk: string;
  /** JavaScript that evaluates to the audience. */
  audience: string;
  /** The variable that names the token's file. */
  tokenFile: string;
  /** A current, small model. A test keeps the examples and the docs on it. */
  model: string;
  /** The variable from which `script` reads the model. An Actions variable of this name overrides `model`. */
  modelVariable: string;
  /** An ES module that sends the request and prints the reply. */
  script: string;
  /** The same with an API key, as behind `wif`, if `script` does not work with one. */
  scriptWithKey?: string;
}

/** The program, the provider and the CLI are separate processes. Each loads only its own part, on first use. */
export interface Vendor<Key extends VendorKey = VendorKey> {
  /** Creates the vendor's resources for one workload. */
  grant(request: GrantRequest, args: NonNullable<VendorArgs[Key]>): Grant & NonNullable<VendorGrants[Key]>;
  /** The handler of each resource class, and how `review` treats its fields. */
  resources(): VendorView["resources"];
  /** Returns the client and the caches for one run. */
  createSession(): Session;
  view(): VendorView;
  /** The arguments that grant more when they are left out: on a component, and on the vendor's rule. */
  restrictions: Record<"grant" | "rule", readonly string[]>;
  sample: SampleRequest;
  /** How its keys and tokens start, so that no command prints one. */
  keyPrefixes: string[];
}
