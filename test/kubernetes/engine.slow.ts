import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { eksDeployment } from "../../scripts/demo/kubernetes.ts";
import { reviewed } from "../cli/command.ts";
import { expectScene } from "../demo/expect-scene.ts";
import { Sandbox } from "../sandbox/index.ts";
import { runPython } from "../sandbox/python/index.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { ADMITTED, admitPod, exchangeTokens, writeProgram } from "./programs.ts";

const inline = ({ issuer }) => ({ issuerUrl: issuer.url, jwks: { type: "inline", keys: issuer.publicKeys } });
const DENIED = Array(2).fill(expect.not.stringMatching("admitted"));

describe("the EKS example", () => {
  let sandbox, stack, deployment, pod, preview;
  beforeAll(async () => {
    sandbox = await Sandbox.start();
    stack = eksDeployment.prepare(sandbox);
    preview = await stack.preview();
    deployment = sandbox.kubernetes.deployment((await stack.up()).outputs.deploymentId);
    pod = await deployment.cluster.admit(deployment.namespace, deployment.template);
  });
  afterAll(() => sandbox.close());

  test("the first preview says who gets access at both vendors", () => {
    const summaries = preview.steps
      .filter(({ type }) => type.endsWith("FederationRule"))
      .map(({ inputs }) => inputs.summary);
    expect(summaries).toEqual(
      Array(2).fill(expect.stringMatching(/summarizer on EKS.*service account summarizer in namespace reports/)),
    );
    expect(preview.warnings).toEqual([]);
  });

  test("the unchanged client reaches both vendors, and other namespaces and clusters are denied", async () => {
    expect(await expectScene(sandbox, eksDeployment, stack.outputs())).toMatch(/^Claude: .+\nOpenAI: .+/m);
  });

  test("so does the Python client, which gets no token", async () => {
    const { output } = await sandbox.kubernetes.runPod(deployment, sandbox.workloadEnv, (env) =>
      runPython(sandbox, ["examples/container/app.py"], { env }),
    );
    expect(output).toMatch(/^Claude: .+\nOpenAI: .+/m);
    expect(deployment.template.spec.containers[0].volumeMounts).toBeUndefined();
  });

  test("a restarted sidecar can present the same tokens, and an account with a longer name is denied", async () => {
    expect(await exchangeTokens(sandbox, pod)).toEqual(ADMITTED);
    expect(await exchangeTokens(sandbox, pod)).toEqual(ADMITTED);
    const canary = await deployment.cluster.admitAs(deployment, "reports", "summarizer-canary");
    expect(await exchangeTokens(sandbox, canary)).toEqual(DENIED);
  });

  test("review reports a new namespace, and a change to an account that exists", async () => {
    const { cluster } = deployment;
    const eks = { eksClusterName: "prod" };
    const existing = (serviceAccountName) => [null, { ...eks, createServiceAccount: false, serviceAccountName }];
    const moved = sandbox.stack({
      project: "moved",
      program: writeProgram(sandbox, { job: [cluster, eks], chart: existing("web") }),
    });
    await moved.up();
    moved.setProgram(
      writeProgram(sandbox, { job: [cluster, { ...eks, namespace: "reports" }], chart: existing("admin") }),
    );

    const { job, chart } = await reviewed((await moved.previewJson()).stdout);

    expect(job.verdict).toBe("widens");
    expect(job.text).toMatch(/service account `job` in namespace `reports`.* gains access/);
    expect(job.text).toMatch(/service account `job` in namespace `default`.* loses access/);
    expect(job.text).not.toMatch(/existing account/i);
    expect(chart.text).toMatch(/existing account gains access.*`admin` in namespace `default`/i);
  });

  test("a refresh and a preview show no change, and destroy ends the access", async () => {
    expect((await stack.refresh()).steps).toEqual([]);
    await stack.preview({ args: ["--expect-no-changes"] });
    await stack.destroy();

    expect(await exchangeTokens(sandbox, pod)).toEqual(DENIED);
    expect(deployment.cluster.find("Namespace", "reports")).toBeUndefined();
    expect(sandbox.kubernetes.currentContext.list("ServiceAccount")).toHaveLength(1);
  });
});

test("GKE and private clusters with dedicated URLs work side by side, and none can pose as another", async () => {
  const sandbox = await startSandbox();
  const gkeCluster = { project: "acme-prod", location: "europe-west4-a", name: "prod" };
  const gke = sandbox.kubernetes.addGkeCluster(gkeCluster);
  const edge = sandbox.kubernetes.addPrivateCluster();
  const lab = sandbox.kubernetes.addPrivateCluster("https://lab.internal");
  const open = sandbox.kubernetes.addPrivateCluster("https://oidc.acme.example", { isPublic: true });
  const components = {
    open: [open, { issuerUrl: open.issuer.url }],
    gke: [gke, { gkeCluster }],
    edge: [edge, inline(edge)],
    peer: [edge, inline(edge)],
    lab: [lab, inline(lab)],
  };

  const { outputs, warnings } = await sandbox.stack({ program: writeProgram(sandbox, components) }).up();

  expect(warnings).toEqual([expect.stringContaining("OpenAI documents only uploaded keys for a self-hosted cluster")]);
  for (const [name, [home]] of Object.entries(components)) {
    expect(home.find("ServiceAccount", `default/${name}`)).toBeDefined();
    for (const cluster of [gke, edge, lab]) {
      expect(await exchangeTokens(sandbox, await admitPod(cluster, outputs[name]))).toEqual(
        cluster === home ? ADMITTED : DENIED,
      );
    }
  }
});

describe("two private clusters with the same issuer URL", () => {
  const EXPLANATION = /each could sign tokens for the other's service accounts[\s\S]*--service-account-issuer/;

  test("fail the preview of one stack", async () => {
    const sandbox = await startSandbox();
    const [one, two] = [1, 2].map(() => sandbox.kubernetes.addPrivateCluster());
    const program = writeProgram(sandbox, { one: [one, inline(one)], two: [two, inline(two)] });

    const { output } = await sandbox.stack({ program }).preview({ fails: true });

    expect(output).toMatch(EXPLANATION);
    expect(output).not.toMatch(/^\s+at /m);
  });

  test("fail the second of two stacks at both vendors, also after someone merges their keys", async () => {
    const sandbox = await startSandbox();
    const { anthropic, openai } = sandbox;
    const [one, two] = [1, 2].map(() => sandbox.kubernetes.addPrivateCluster());
    const first = sandbox.stack({ project: "one", program: writeProgram(sandbox, { job: [one, inline(one)] }) });
    const second = sandbox.stack({ project: "two", program: writeProgram(sandbox, { job: [two, inline(two)] }) });
    const explained = async (stack, ...args) => {
      const { errors } = await stack.up({ fails: true, args: ["--continue-on-error", ...args] });
      return errors
        .filter((error) => EXPLANATION.test(error))
        .map((error) => /shared (issuer|identity provider)/.exec(error)[1])
        .sort();
    };
    const { job } = (await first.up()).outputs;

    expect(await explained(second)).toEqual(["identity provider", "issuer"]);
    expect(await exchangeTokens(sandbox, await admitPod(one, job))).toEqual(ADMITTED);
    expect(await exchangeTokens(sandbox, await admitPod(two, job))).toEqual(DENIED);

    const keys = [...one.issuer.publicKeys, ...two.issuer.publicKeys];
    anthropic.organization.updateIssuer(anthropic.organization.issuers.live[0].id, { jwks: { type: "inline", keys } });
    openai.organization.updateProvider(openai.organization.providers.all[0].id, {
      verification: { type: "uploaded_jwks", jwks: { keys } },
    });
    expect(await explained(second)).toEqual(["identity provider", "issuer"]);
    expect(await explained(first, "--refresh")).toEqual(["identity provider", "issuer"]);
    expect([anthropic.organization.rules.live.length, openai.organization.rules.all.length]).toEqual([1, 1]);
  });
});

test("a provider that follows kubectl, and a cluster that does not exist, fail the preview with the fix", async () => {
  const sandbox = await startSandbox();
  const cluster = sandbox.kubernetes.addEksCluster("prod");
  const failure = async (component) => {
    const { output } = await sandbox
      .stack({ program: writeProgram(sandbox, { job: component }) })
      .preview({ fails: true });
    expect(output).not.toMatch(/^\s+at /m);
    return output;
  };

  expect(await failure([{}, { eksClusterName: "prod" }])).toContain("would follow kubectl's current one");
  expect(await failure([cluster, { eksClusterName: "prd" }])).toMatch(
    /eksClusterName "prd" could not be read[\s\S]*eks:DescribeCluster/,
  );
});

test("a kubeconfig that the preview does not know yet is accepted, and the rule stays known", async () => {
  const sandbox = await startSandbox();
  const { kubeconfig } = sandbox.kubernetes.addEksCluster("prod");
  const program = `
    const { secret } = require("@pulumi/pulumi");
    const { Provider } = require("@pulumi/kubernetes/provider");
    const { KubernetesFederation, ServiceAccount } = require("pulumi-wif");
    const later = new ServiceAccount("first", {}).id.apply(() => ${JSON.stringify(kubeconfig)});
    for (const [name, kubeconfig] of Object.entries({ plain: later, hidden: secret(later) })) {
      const providers = [new Provider(name, { kubeconfig })];
      new KubernetesFederation(name, { eksClusterName: "prod", namespace: "default", anthropic: {} }, { providers });
    }`;

  const { steps } = await sandbox.stack({ program }).preview();

  const summaries = steps.filter(({ type }) => type.endsWith("FederationRule")).map(({ inputs }) => inputs.summary);
  expect(summaries).toEqual(Array(2).fill(expect.stringMatching(/account (plain|hidden) in namespace default/)));
});

test("the first preview names the workload even if the same program creates its cluster", async () => {
  const sandbox = await startSandbox();
  // The role takes the place of a cluster: a preview knows its name, but it does not exist yet.
  const program = `
    const { Provider } = require("@pulumi/kubernetes/provider");
    const cluster = new (require("@pulumi/aws/iam/role").Role)("prod", { assumeRolePolicy: "{}" });
    new (require("pulumi-wif").KubernetesFederation)(
      "job",
      { eksClusterName: cluster.name, namespace: "shop", anthropic: {} },
      { providers: [new Provider("prod", { kubeconfig: cluster.arn })] },
    );`;

  const { job } = await reviewed((await sandbox.stack({ program }).previewJson()).stdout);

  expect(job.text).toMatch(/service account `job` in namespace `shop`.* gains access/);
});

test("a service account that exists already gets no access", async () => {
  const sandbox = await startSandbox();
  const cluster = sandbox.kubernetes.addEksCluster("prod");
  cluster.apply({ kind: "ServiceAccount", metadata: { namespace: "default", name: "theirs" } });
  const program = writeProgram(sandbox, { job: [cluster, { eksClusterName: "prod", serviceAccountName: "theirs" }] });

  const { output } = await sandbox.stack({ program }).up({ fails: true });

  expect(output).toContain("already exists");
  expect([...sandbox.anthropic.organization.rules.live, ...sandbox.openai.organization.rules.all]).toEqual([]);
});

test("OidcFederation turns the replay check off for a cluster, except where an earlier release deployed it", async () => {
  const sandbox = await startSandbox();
  const urls = {
    old: sandbox.kubernetes.addEksCluster("old").issuer.url,
    eks: sandbox.kubernetes.addEksCluster("prod").issuer.url,
    hosted: sandbox.issuer("https://oidc.acme.example").url,
    other: sandbox.issuer("https://id.acme.example").url,
  };
  const declare = (name, args = {}) => {
    const subject = name === "other" ? "job" : "system:serviceaccount:shop:api";
    const all = { issuerUrl: urls[name], subject, anthropic: {}, ...args };
    return `new (require("pulumi-wif").OidcFederation)("${name}", ${JSON.stringify(all)});`;
  };
  const others = ["eks", "hosted", "other"].map((name) => declare(name)).join("");
  const stack = sandbox.stack({ program: declare("old", { checkJti: true }) + others });
  await stack.up();

  const checks = sandbox.anthropic.organization.issuers.live.map((issuer) => [issuer.issuer_url, issuer.check_jti]);
  expect(Object.fromEntries(checks)).toEqual({
    [urls.old]: true,
    [urls.eks]: false,
    [urls.hosted]: false,
    [urls.other]: true,
  });

  const state = JSON.parse(readFileSync(stack.stateFile, "utf8"));
  const isOld = ({ urn }) => urn.endsWith("::wif:index:OidcFederation::old");
  delete state.checkpoint.latest.resources.find(isOld).outputs.checkJti;
  writeFileSync(stack.stateFile, JSON.stringify(state));
  stack.setProgram(declare("old") + others);
  await stack.preview({ args: ["--expect-no-changes"] });
});
