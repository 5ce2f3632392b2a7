// AksFederation's Kubernetes objects are never lost, left out or wrongly deleted.
import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runApp } from "../../scripts/demo/scene.ts";
import { startSandbox } from "../support/provider-stack.ts";

const program = (body: string) => `
Error.stackTraceLimit = 0;
const { AksFederation } = require("pulumi-wif");
const common = { resourceGroupName: "rg", namespace: "shop", createNamespace: true, mode: "direct", anthropic: {} };
${body}`;

test("with Entra integration, up needs no prompt, and a failed login drops nothing from the state", async () => {
  const sandbox = await startSandbox();
  const cluster = await sandbox.azure.addCluster("rg", "prod");
  cluster.deployer = { tenantId: sandbox.azure.tenantId, clientId: "ci", clientSecret: "right" };
  const stack = sandbox.stack({
    program: program(`new AksFederation("api", { ...common, clusterName: "prod" });`),
    env: { ARM_CLIENT_ID: "ci", ARM_CLIENT_SECRET: "right" },
  });

  await stack.up();
  expect(cluster.find("ServiceAccount", "shop/api")).toBeDefined();

  const { output } = await stack.refresh({ env: { ARM_CLIENT_SECRET: "expired" }, fails: true });
  expect(output).toContain("kubelogin failed to log in with spn");
  expect(stack.resources("core/v1:ServiceAccount").concat(stack.resources("core/v1:Namespace"))).toHaveLength(2);
});

test("a declared cluster from 0.1.0 keeps its objects on upgrade, and gets them again after a rebuild", async () => {
  const sandbox = await startSandbox();
  await sandbox.azure.add("group", { resourceGroupName: "rg" });
  const stack = sandbox.stack({
    program: program(`
      const { kubernetesProvider: provider, pod } = new AksFederation("api", { ...common, newCluster: { resourceName: "prod" } });
      new (require("@pulumi/kubernetes/apps/v1").Deployment)("api", { metadata: { namespace: pod.namespace }, spec: {} }, { provider });`),
  });
  await stack.up();

  // Release 0.1.0 identified a declared cluster by its resource ID.
  const saved = JSON.parse(readFileSync(stack.stateFile, "utf8"));
  const provider = saved.checkpoint.latest.resources.find(({ type }) => type === "pulumi:providers:kubernetes");
  const released = { clusterIdentifier: stack.resources("ManagedCluster")[0].id, deleteUnreachable: "false" };
  for (const values of [provider.inputs, provider.outputs]) Object.assign(values, released);
  delete provider.replacementTrigger;
  writeFileSync(stack.stateFile, JSON.stringify(saved));
  const { steps } = await stack.up();
  expect(steps.map(({ op, type }) => `${op} ${type}`)).toEqual(["update pulumi:providers:kubernetes"]);

  const rebuilt = await sandbox.azure.addCluster("rg", "prod");
  await stack.up({ env: { PULUMI_K8S_DELETE_UNREACHABLE: "true" } });
  expect(rebuilt.find("ServiceAccount", "shop/api")).toBeDefined();
  expect(rebuilt.list("Deployment")).toHaveLength(1);
  await stack.preview({ args: ["--expect-no-changes"] });
});

test("destroy never deletes what a Kubernetes provider before 4.29 took over", async () => {
  const sandbox = await startSandbox();
  const clusters = await Promise.all(
    ["default", "passed"].map((name) => sandbox.azure.addCluster("rg", name, { namespaces: ["shop"] })),
  );
  const unversioned = await sandbox.azure.addCluster("rg", "unversioned");
  const current = await sandbox.azure.addCluster("rg", "current");
  for (const cluster of clusters) {
    cluster.apply({ kind: "ServiceAccount", metadata: { namespace: "shop", name: "api" } });
    cluster.apply({ kind: "Deployment", metadata: { namespace: "shop", name: "database" } });
  }
  const stack = sandbox.stack({
    program: program(`
      const { Provider } = require("@pulumi/kubernetes/provider");
      const federate = (name, options) => new AksFederation(name, { ...common, clusterName: name, serviceAccountName: "api" }, options);
      federate("current");
      federate("passed", { providers: [new Provider("old", { kubeconfig: ${JSON.stringify(clusters[1].kubeconfig)} }, { version: "4.28.0" })] });
      const { ProviderResource } = require("@pulumi/pulumi");
      federate("unversioned", { providers: [new ProviderResource("kubernetes", "yaml", { kubeconfig: ${JSON.stringify(unversioned.kubeconfig)} })] });
      require("@pulumi/kubernetes/package.json").version = "4.18.0";
      federate("default");`),
  });

  const { warnings } = await stack.up();
  await stack.destroy();

  for (const cluster of clusters) {
    expect(cluster.find("Deployment", "shop/database")).toBeDefined();
    expect(cluster.find("ServiceAccount", "shop/api")).toBeDefined();
  }
  expect(current.find("Namespace", "shop")).toBeUndefined();
  expect(unversioned.find("Namespace", "shop")).toBeDefined();
  expect(warnings).toContainEqual(expect.stringContaining("version option to 4.29.0"));
  const advice = warnings.filter((warning) => warning.includes("Upgrade @pulumi/kubernetes to 4.29"));
  expect(advice).toEqual(Array(2).fill(expect.stringContaining("first set createNamespace: false")));
  expect(advice.map((warning) => /4\.\d+\.0/.exec(warning)[0]).sort()).toEqual(["4.18.0", "4.28.0"]);
});

test("an existing service account gets access in either mode, but only with createServiceAccount: false", async () => {
  const sandbox = await startSandbox();
  const { azure, anthropic } = sandbox;
  const cluster = await azure.addCluster("rg", "prod", { namespaces: ["shop"] });
  for (const name of ["direct", "entra"]) {
    cluster.apply({ kind: "ServiceAccount", metadata: { namespace: "shop", name } });
  }
  const federate = (createServiceAccount) =>
    program(`
      for (const mode of ["direct", "entra"]) {
        const account = { createNamespace: false, createServiceAccount: ${createServiceAccount}, serviceAccountName: mode };
        exports[mode] = new AksFederation(mode, { ...common, ...account, clusterName: "prod", mode }).pod;
      }`);
  const stack = sandbox.stack({ program: federate(true) });

  const { errors } = await stack.up({ fails: true, args: ["--continue-on-error"] });

  expect(errors.filter((error) => error.includes("already exists"))).toHaveLength(2);
  expect(anthropic.organization.rules.live.filter(({ match }) => match.subject_prefix)).toEqual([]);
  expect(stack.resources("FederatedIdentityCredential")).toEqual([]);

  stack.setProgram(federate(false));
  const { outputs } = await stack.up();

  expect(stack.resources("pulumi:providers:kubernetes")).toEqual([]);
  for (const { labels, serviceAccountName, volumes, ...container } of [outputs.direct, outputs.entra]) {
    const template = { metadata: { labels }, spec: { serviceAccountName, volumes, containers: [container] } };
    const env = await azure.pod({ cluster, namespace: "shop", template });
    expect((await runApp(sandbox, env)).output).toMatch(/^Claude: .+/m);
  }
});
