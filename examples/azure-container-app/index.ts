import { ContainerApp, ManagedEnvironment } from "@pulumi/azure-native/app";
import { ConfigurationStore } from "@pulumi/azure-native/appconfiguration";
import { ResourceGroup } from "@pulumi/azure-native/resources";
import * as pulumi from "@pulumi/pulumi";
import { AzureManagedIdentityFederation } from "pulumi-wif";

const config = new pulumi.Config();
const resourceGroupName = new ResourceGroup("shop").name;
const store = new ConfigurationStore("settings", {
  resourceGroupName,
  sku: { name: "Developer" },
  // This tier has no soft delete, and azure-native's default is 7 days.
  softDeleteRetentionInDays: 0,
});

const worker = new AzureManagedIdentityFederation("worker", {
  resourceGroupName,
  appConfiguration: { storeName: store.name },
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

// The app gets only the store's endpoint and its client ID, and wif reads the rest.
// Without a store, pass `worker.env` instead.
const env = worker.appConfiguration?.env.apply((variables) =>
  Object.entries(variables).map(([name, value]) => ({ name, value })),
);

const app = new ContainerApp("worker", {
  resourceGroupName,
  environmentId: new ManagedEnvironment("shop", { resourceGroupName }).id,
  identity: worker.hostIdentity,
  template: {
    containers: [{ name: "worker", image: config.require("image"), env }],
    scale: { minReplicas: 1, maxReplicas: 1 },
  },
});

export const appName = app.name;
