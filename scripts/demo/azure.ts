import { randomUUID } from "node:crypto";
import type { Env } from "../../test/sandbox/core/process.ts";
import type { Sandbox } from "../../test/sandbox/index.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

function attempt(sandbox: Sandbox, who: string, allowed: boolean, env: Env): Attempt {
  return { who, allowed, run: () => runApp(sandbox, env) };
}

export const containerApp: Scene = {
  name: "azure",
  title: "Azure: a Container App with a managed identity",
  program: "examples/azure-container-app/index.ts",

  prepare: (sandbox) => sandbox.stack({ example: "azure-container-app", config: { image: "acme/worker" } }),

  async attempts(sandbox, { appName }) {
    const { azure } = sandbox;
    const app = azure.containerApp(appName);
    // The other identity may read the store, so it has all the settings. They are not secret.
    const other = azure.entra.addIdentity(azure.tenantId);
    const [store] = azure.arm.list("configurationStores");
    const [role] = azure.arm.list("roleAssignments");
    const { resourceGroupName, endpoint } = store;
    await azure.add("roleAssignment", {
      ...role,
      resourceGroupName,
      roleAssignmentName: randomUUID(),
      principalId: other.principalId,
    });
    return [
      attempt(sandbox, "The Container App", true, app),
      attempt(sandbox, "A VM with another identity of the tenant", false, {
        ...azure.virtualMachine({ userAssigned: [other] }),
        AZURE_APPCONFIG_ENDPOINT: endpoint,
        AZURE_CLIENT_ID: other.clientId,
        WIF_APPCONFIG_LABEL: app.AZURE_CLIENT_ID,
      }),
    ];
  },
};

export const aks: Scene = {
  name: "aks",
  title: "AKS: the service account search/indexer",
  program: "examples/aks-direct/index.ts",

  async prepare(sandbox) {
    await sandbox.azure.addCluster("platform", "prod");
    const config = { image: "acme/indexer", resourceGroupName: "platform", clusterName: "prod" };
    return sandbox.stack({ example: "aks-direct", config });
  },

  async attempts(sandbox, { deploymentId }) {
    const { azure } = sandbox;
    const deployment = azure.deployment(deploymentId);
    const otherPod = async (namespace: string, name: string) =>
      attempt(sandbox, `AKS pod of ${namespace}/${name}`, false, await azure.podAs(deployment, namespace, name));
    return [
      attempt(sandbox, "AKS pod of search/indexer", true, await azure.pod(deployment)),
      await otherPod("search", "indexer-canary"),
      await otherPod("billing", "indexer"),
    ];
  },
};
