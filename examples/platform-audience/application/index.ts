// This stack creates nothing in Entra, so it needs neither @pulumi/azuread nor a directory role.
import { ResourceGroup } from "@pulumi/azure-native/resources";
import * as pulumi from "@pulumi/pulumi";
import { AzureManagedIdentityFederation } from "pulumi-wif";

const config = new pulumi.Config();
const platform = new pulumi.StackReference(config.require("platform"));

const worker = new AzureManagedIdentityFederation("worker", {
  resourceGroupName: new ResourceGroup("shop").name,
  audience: platform.requireOutput("audience"),
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

/** Pass `identity` to the host, and `env` to the workload. */
export const identity = worker.hostIdentity;
export const env = worker.env;
