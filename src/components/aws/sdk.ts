// @pulumi/aws is an optional peer. Its types appear only in function bodies, so the declarations never load them.

import type * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { host, requirePeer } from "../../program/host";

/** The parts of `aws.iam` that the component uses. */
export interface Iam {
  getRole(args: { name: pulumi.Input<string> }, options: pulumi.InvokeOutputOptions): pulumi.Output<{ arn: string }>;
  getIssuer(options: pulumi.InvokeOutputOptions): pulumi.Output<{ issuerIdentifier: string }>;
  RolePolicy: new (
    name: string,
    args: Record<"role" | "namePrefix" | "policy", pulumi.Input<string>>,
    options: pulumi.CustomResourceOptions,
  ) => pulumi.CustomResource;
}

export function requireIam(owner: pulumi.Resource): Iam {
  const load = <Module>(path: string): Module => {
    try {
      return requirePeer<Module>(owner, `@pulumi/aws/iam/${path}`);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== "MODULE_NOT_FOUND" || !message.includes(`'@pulumi/aws/iam/${path}'`)) throw error;
      return reject(owner, `This component needs @pulumi/aws 7.26 or later. ${host.howToInstall("@pulumi/aws@7")}`);
    }
  };
  return {
    getRole: load<typeof import("@pulumi/aws/iam/getRole")>("getRole").getRoleOutput,
    getIssuer: load<typeof import("@pulumi/aws/iam/getOutboundWebIdentityFederation")>(
      "getOutboundWebIdentityFederation",
    ).getOutboundWebIdentityFederationOutput,
    RolePolicy: load<typeof import("@pulumi/aws/iam/rolePolicy")>("rolePolicy").RolePolicy,
  };
}
