// A real kube-apiserver judges the manifests and issues the tokens. It has no nodes, so the sandbox plays the kubelet.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { checkout } from "../sandbox/core/paths.ts";
import { Sandbox } from "../sandbox/index.ts";
import { prepareContainer, runPod } from "../sandbox/kubernetes/kubelet.ts";
import { ADMITTED, exchangeTokens, writeProgram } from "./programs.ts";

const ISSUER = "https://edge.k8s.internal";
const RESTRICTED = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ["ALL"] },
  seccompProfile: { type: "RuntimeDefault" },
};

let sandbox, cluster, stack, outputs;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  cluster = await sandbox.kubernetes.startRealCluster(ISSUER);
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  await cluster.create({ kind: "Namespace", metadata: { name: "shop", labels } });
  for (const name of ["chart", "other"]) {
    await cluster.create({ kind: "ServiceAccount", metadata: { namespace: "shop", name } });
  }
  const { issuer: issuerUrl } = await cluster.send("GET", "/.well-known/openid-configuration");
  const { keys } = await cluster.send("GET", "/openid/v1/jwks");
  const common = { issuerUrl, jwks: { type: "inline", keys }, namespace: "shop" };
  const program = writeProgram(sandbox, {
    api: [cluster, { ...common, sidecar: { image: "node:22-slim" }, configMapName: "api-wif" }],
    chart: [
      cluster,
      { ...common, createServiceAccount: false, serviceAccountName: "chart", configMapName: "chart-wif" },
    ],
  });
  stack = sandbox.stack({ program });
  ({ outputs } = await stack.up());
}, 600_000);
afterAll(() => sandbox.close());

/** Creates a pod from a component's output, and prepares the containers that the API server has stored. */
async function createPod(name, { serviceAccountName, volumes, initContainers, volumeMounts }, container) {
  const containers = [{ name: "app", image: "app", volumeMounts, securityContext: RESTRICTED, ...container }];
  const spec = { serviceAccountName, automountServiceAccountToken: false, volumes, initContainers, containers };
  const pod = await cluster.create({ kind: "Pod", metadata: { namespace: "shop", name }, spec });
  const prepare = (stored) =>
    prepareContainer(sandbox.directory, cluster.getPodResources(pod), pod.spec.volumes, stored);
  return Promise.all([...pod.spec.containers, ...(pod.spec.initContainers ?? [])].map(prepare));
}

const runApplication = (env) => sandbox.node(["examples/container/app.mts"], { env });

test("the sidecar meets the restricted standard, and serves an application that has no token", async () => {
  const [application, sidecar] = await createPod("api", outputs.api, {
    envFrom: [{ configMapRef: { name: "api-wif" } }],
  });

  const { output } = await runPod(application, sidecar, sandbox.workloadEnv, runApplication);

  expect(output).toMatch(/^Claude: .+\nOpenAI: .+/m);
  expect(outputs.api.volumeMounts).toEqual([]);
  expect(Object.keys(application.env).sort()).toEqual([
    "ANTHROPIC_API_KEY",
    "ANTHROPIC_BASE_URL",
    "OPENAI_API_KEY",
    "OPENAI_BASE_URL",
    "WIF_PROXY_URL",
  ]);
});

test("under another service account the sidecar explains the denial, and the application never starts", async () => {
  const [application, sidecar] = await createPod("other", { ...outputs.api, serviceAccountName: "other" }, {});

  const { code, output } = await runPod(application, sidecar, sandbox.workloadEnv, () => expect.unreachable());

  expect(code).toBe(1);
  expect(output).toContain("system:serviceaccount:shop:other");
});

test("an existing account's pod gets its variables through envFrom, and destroy leaves that account", async () => {
  const [{ env }] = await createPod("chart", outputs.chart, { envFrom: [{ configMapRef: { name: "chart-wif" } }] });
  expect(await exchangeTokens(sandbox, env)).toEqual(ADMITTED);
  expect(Object.keys(env).sort()).toEqual([
    "ANTHROPIC_FEDERATION_RULE_ID",
    "ANTHROPIC_IDENTITY_TOKEN_FILE",
    "ANTHROPIC_ORGANIZATION_ID",
    "ANTHROPIC_SERVICE_ACCOUNT_ID",
    "ANTHROPIC_WORKSPACE_ID",
    "OPENAI_IDENTITY_PROVIDER_ID",
    "OPENAI_IDENTITY_TOKEN_FILE",
    "OPENAI_SERVICE_ACCOUNT_ID",
    "OPENAI_WIF_AUDIENCE",
  ]);

  const page = readFileSync(join(checkout, "docs/platforms/kubernetes.md"), "utf8");
  const { volumes, volumeMounts } = parse(/```yaml\n(.*?)```/s.exec(page)[1]);
  expect([volumes, volumeMounts], "the Helm values").toEqual([
    [outputs.chart.volumes[0]],
    [outputs.chart.volumeMounts[0]],
  ]);

  await stack.preview({ args: ["--expect-no-changes"] });
  await stack.destroy();

  expect(await exchangeTokens(sandbox, env)).not.toContain("admitted");
  const list = async (kind) => (await cluster.send("GET", `/api/v1/namespaces/shop/${kind}`)).items;
  expect((await list("serviceaccounts")).map(({ metadata }) => metadata.name)).toEqual(["chart", "other"]);
  expect(await list("configmaps")).toEqual([]);
});
