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
    anthropic: { workspaceId: config.get("workspaceId") },
    openai: { projectId: config.require("projectId"), scopes: ["api.model.request", "api.responses.write"] },
  },
  { providers: [provider] },
);

const { namespace, serviceAccountName, env, volumes, volumeMounts } = summarizer.pod;
const containers = [{ name: "summarizer", image: config.require("image"), env, volumeMounts }];
const labels = { app: "summarizer" };
const template = { metadata: { labels }, spec: { serviceAccountName, volumes, containers } };
const deployment = new Deployment(
  "summarizer",
  { metadata: { namespace }, spec: { selector: { matchLabels: labels }, template } },
  { provider },
);

export const deploymentId = deployment.id;
