import { Deployment } from "@pulumi/kubernetes/apps/v1";
import * as pulumi from "@pulumi/pulumi";
import { AksFederation } from "pulumi-wif";

const config = new pulumi.Config();

const indexer = new AksFederation("indexer", {
  mode: "direct",
  resourceGroupName: config.require("resourceGroupName"),
  clusterName: config.require("clusterName"),
  namespace: "search",
  createNamespace: true,
  serviceAccountName: "indexer",
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
});

// Without a sidecar, the application's container gets the token. Its image starts with `wif run --`.
const { namespace, serviceAccountName, env, volumes, volumeMounts } = indexer.pod;
const container = { name: "indexer", image: config.require("image"), env, volumeMounts };
const labels = { app: "indexer" };
const deployment = new Deployment(
  "indexer",
  {
    metadata: { namespace },
    spec: {
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { serviceAccountName, volumes, containers: [container] } },
    },
  },
  { provider: indexer.kubernetesProvider },
);

export const deploymentId = deployment.id;
export const profile = indexer.profile;
