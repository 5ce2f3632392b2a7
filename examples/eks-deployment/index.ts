import { Deployment } from "@pulumi/kubernetes/apps/v1";
import { Provider } from "@pulumi/kubernetes/provider";
import * as pulumi from "@pulumi/pulumi";
import { KubernetesFederation } from "pulumi-wif";
import { kubeconfigFor } from "./kubeconfig";

const config = new pulumi.Config();
const clusterName = config.require("clusterName");
const provider = new Provider("eks", { kubeconfig: kubeconfigFor(clusterName) });

const summarizer = new KubernetesFederation(
  "summarizer",
  {
    eksClusterName: clusterName,
    namespace: "reports",
    createNamespace: true,
    serviceAccountName: "summarizer",
    sidecar: { image: "node:22-slim" },
    anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
    openai: { projectId: config.require("projectId"), scopes: ["api.model.request", "api.responses.write"] },
  },
  { providers: [provider] },
);

const { namespace, serviceAccountName, env, volumes, initContainers } = summarizer.pod;
const containers = [{ name: "summarizer", image: config.require("image"), env }];
const labels = { app: "summarizer" };
const template = { metadata: { labels }, spec: { serviceAccountName, volumes, initContainers, containers } };
const deployment = new Deployment(
  "summarizer",
  { metadata: { namespace }, spec: { selector: { matchLabels: labels }, template } },
  { provider },
);

export const deploymentId = deployment.id;
