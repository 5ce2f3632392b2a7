import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Sandbox } from "../sandbox/index.ts";
import { ADMITTED, admitPod, exchangeTokens, writeProgram } from "./programs.ts";

const NOT_CREATED = "would trust an account that this stack did not create";

let sandbox, stack, clusters, kubeconfig, pod;

/** The same workload in one of the clusters, through a context in a kubeconfig file that lists them all. */
const inCluster = (name) =>
  writeProgram(sandbox, {
    job: [
      { kubeconfig, context: name },
      { eksClusterName: name, serviceAccountName: "job" },
    ],
  });

beforeAll(async () => {
  sandbox = await Sandbox.start();
  const names = ["prod", "staging"];
  clusters = Object.fromEntries(names.map((name) => [name, sandbox.kubernetes.addEksCluster(name)]));
  kubeconfig = join(sandbox.directory, "kubeconfig");
  const config = {
    contexts: names.map((name) => ({ name, context: { cluster: name, user: name } })),
    clusters: names.map((name) => ({ name, cluster: { server: `https://${clusters[name].host}` } })),
    users: names.map((name) => ({ name, user: { token: clusters[name].userToken } })),
  };
  writeFileSync(kubeconfig, JSON.stringify(config));
  const metadata = { namespace: "default", name: "job", creationTimestamp: "2025-01-01T00:00:00Z" };
  clusters.staging.apply({ kind: "ServiceAccount", metadata });
  stack = sandbox.stack({ program: inCluster("prod") });
  pod = (await stack.up()).outputs.job;
  stack.setProgram(inCluster("staging"));
});
afterAll(() => sandbox.close());

async function expectOnlyProd() {
  expect(await exchangeTokens(sandbox, await admitPod(clusters.prod, pod))).toEqual(ADMITTED);
  expect([sandbox.anthropic.organization.rules.live.length, sandbox.openai.organization.rules.all.length]).toEqual([
    1, 1,
  ]);
}

test("pointing the component and its provider's context at another cluster fails the preview", async () => {
  expect((await stack.preview({ fails: true })).output).toContain(NOT_CREATED);
});

test("an update fails too, with --replace, and once a refresh has read the other cluster's account", async () => {
  const [{ urn }] = stack.resources("wif:index:KubernetesFederation");
  expect((await stack.up({ fails: true, args: ["--replace", urn] })).output).toContain(NOT_CREATED);
  await expectOnlyProd();

  expect((await stack.up({ fails: true, args: ["--refresh"] })).output).toContain(NOT_CREATED);
  const { uid } = clusters.staging.find("ServiceAccount", "default/job").metadata;
  expect(stack.resources("core/v1:ServiceAccount")).toMatchObject([{ outputs: { metadata: { uid } } }]);
  await expectOnlyProd();
});

test("the move succeeds once the provider creates the account there", async () => {
  clusters.staging.remove("ServiceAccount", "default/job");

  const { outputs } = await stack.up({ args: ["--refresh"] });

  expect(clusters.staging.find("ServiceAccount", "default/job")).toBeDefined();
  expect(await exchangeTokens(sandbox, await admitPod(clusters.staging, outputs.job))).toEqual(ADMITTED);
  expect(await exchangeTokens(sandbox, await admitPod(clusters.prod, outputs.job))).not.toContain("admitted");
});

test("a failure under --continue-on-error is not taken for another cluster afterwards", async () => {
  const { output } = await stack.up({ fails: true, args: ["--replace", "**::job", "--continue-on-error"] });
  expect(output).toContain("already exists");
  await stack.preview();
});
