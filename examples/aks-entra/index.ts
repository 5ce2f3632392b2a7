import { ResourceGroup } from "@pulumi/azure-native/resources";
import { Deployment } from "@pulumi/kubernetes/apps/v1";
import * as pulumi from "@pulumi/pulumi";
import { AksFederation } from "pulumi-wif";

const config = new pulumi.Config();

const api = new AksFederation("api", {
  resourceGroupName: new ResourceGroup("platform").name,
  newCluster: {
    dnsPrefix: "shop",
    identity: { type: "SystemAssigned" },
    agentPoolProfiles: [{ name: "system", mode: "System", count: 1, vmSize: "Standard_D2s_v5" }],
  },
  namespace: "shop",
  serviceAccountName: "api",
  sidecar: { image: "node:22-slim" },
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

const { namespace, serviceAccountName, env, volumes, initContainers } = api.pod;
const containers = [{ name: "api", image: config.require("image"), env }];
const labels = { app: "api" };
const deployment = new Deployment(
  "api",
  {
    metadata: { namespace },
    spec: {
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { serviceAccountName, volumes, initContainers, containers } },
    },
  },
  { provider: api.kubernetesProvider },
);

export const deploymentId = deployment.id;
