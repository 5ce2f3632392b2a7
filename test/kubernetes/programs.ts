import { readFileSync } from "node:fs";

export const ADMITTED = ["admitted", "admitted"];

/** What each vendor answers to a container with this environment. */
export function exchangeTokens(sandbox, env) {
  const token = (vendor) => readFileSync(env[`${vendor.toUpperCase()}_IDENTITY_TOKEN_FILE`], "utf8");
  return Promise.all(["anthropic", "openai"].map((vendor) => sandbox[vendor].firstRequest(env, token(vendor))));
}

/** A pod from a component's `pod` output. In a cluster that lacks its service account, an administrator creates one. */
export function admitPod(cluster, { namespace, serviceAccountName, volumes, env, volumeMounts }) {
  const template = { spec: { serviceAccountName, volumes, containers: [{ env, volumeMounts }] } };
  return cluster.admitAs({ namespace, template }, namespace, serviceAccountName);
}

/** One component for each entry: a cluster or a provider's settings (null for no provider), and further arguments. */
export function writeProgram(sandbox, components) {
  const vendors = { anthropic: {}, openai: { projectId: sandbox.openai.organization.defaultProject.id } };
  const lines = Object.entries(components).map(([name, [target, args]]) => {
    const settings = JSON.stringify({ kubeconfig: target?.kubeconfig, context: target?.context });
    return `exports.${name} = new KubernetesFederation("${name}", ${JSON.stringify({ namespace: "default", ...vendors, ...args })},
      { providers: [${target ? `new Provider("${name}", ${settings})` : ""}] }).pod;`;
  });
  return `Error.stackTraceLimit = 0;
    const { Provider } = require("@pulumi/kubernetes/provider");
    const { KubernetesFederation } = require("pulumi-wif");
    ${lines.join("\n")}`;
}
