import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { aks, containerApp } from "../../scripts/demo/azure.ts";
import { APP } from "../../scripts/demo/scene.ts";
import { expectScene } from "../demo/expect-scene.ts";
import { Sandbox } from "../sandbox/index.ts";

let sandbox, azure, anthropic;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  ({ azure, anthropic } = sandbox);
});
afterAll(() => sandbox.close());

const ANSWER = /^Claude: .+/m;

describe("a Container App with a managed identity", () => {
  let outputs, host, settings;
  beforeAll(async () => {
    ({ outputs } = await containerApp.prepare(sandbox).up());
    host = azure.containerApp(outputs.appName);
    settings = Object.fromEntries(azure.arm.list("keyValues").map(({ key, value }) => [key, value]));
  });

  test("reaches Claude knowing only the store's endpoint and its client ID", async () => {
    expect(Object.keys(host).filter((name) => /^(AZURE|ANTHROPIC|WIF)_/.test(name))).toEqual([
      "AZURE_APPCONFIG_ENDPOINT",
      "AZURE_CLIENT_ID",
    ]);
    expect(await expectScene(sandbox, containerApp, outputs)).toMatch(ANSWER);
  });

  test("Azure's own SDKs read the same settings, and get a token that Anthropic accepts", async () => {
    const script = `
      const { AZURE_CLIENT_ID: clientId, AZURE_APPCONFIG_ENDPOINT: endpoint } = process.env;
      const credential = new (require("@azure/identity").ManagedIdentityCredential)({ clientId });
      const store = new (require("@azure/app-configuration").AppConfigurationClient)(endpoint, credential);
      Array.fromAsync(store.listConfigurationSettings({ labelFilter: clientId })).then(async (items) => {
        const scope = items.find(({ key }) => key === "WIF_ENTRA_SCOPE").value;
        console.log((await credential.getToken(scope)).token);
      });`;
    const { stdout, output } = await sandbox.node(["--eval", script], { env: host });
    expect(await anthropic.firstRequest(settings, stdout.trim()), output).toBe("admitted");
  });

  test("another identity of the tenant, another tenant and another audience are denied", async () => {
    const { entra, tenantId } = azure;
    const resource = settings.WIF_ENTRA_SCOPE.replace("/.default", "");
    const worker = azure.identity(host.AZURE_CLIENT_ID);
    const verdict = async (identity, audience) =>
      anthropic.firstRequest(settings, await entra.token(identity, audience));
    const foreignTenant = entra.addTenant();
    const sameAppElsewhere = { ...entra.addAudience(foreignTenant), clientId: resource.replace("api://", "") };
    entra.applications.add(sameAppElsewhere);

    expect(await verdict(worker, resource)).toBe("admitted");
    expect(await verdict(entra.addIdentity(tenantId), resource)).toBe("match_claim_value_mismatch");
    expect(await verdict({ ...worker, tenantId: foreignTenant }, sameAppElsewhere.clientId)).toMatch("issuer");
    expect(await verdict(worker, entra.addAudience(tenantId).clientId)).toBe("jwt_audience_mismatch");
  });
});

describe("a new AKS cluster, through Entra", () => {
  let stack, deployment;
  beforeAll(async () => {
    stack = sandbox.stack({ example: "aks-entra", config: { image: "api" } });
    deployment = azure.deployment((await stack.up()).outputs.deploymentId);
  });

  const runPod = (pod) =>
    sandbox.kubernetes.runPod(pod, { ...sandbox.workloadEnv, ...azure.gateway.env }, (env) =>
      sandbox.node([APP], { env }),
    );

  test("the pod reaches Claude through its sidecar", async () => {
    expect((await runPod(deployment)).output).toMatch(ANSWER);
  });

  test("the cluster keeps the user's settings, and its kubeconfig stays secret", () => {
    expect(stack.resources("ManagedCluster")[0].outputs).toMatchObject({
      dnsPrefix: "shop",
      agentPoolProfiles: [{ count: 1 }],
      oidcIssuerProfile: { enabled: true },
      securityProfile: { workloadIdentity: { enabled: true } },
    });
    const [{ inputs }] = stack.resources("pulumi:providers:kubernetes");
    const [stored] = stack.state().deployment.resources.filter(({ type }) => type === "pulumi:providers:kubernetes");
    expect(JSON.stringify(inputs)).toContain(deployment.cluster.userToken);
    expect(stored.inputs.kubeconfig).toHaveProperty("ciphertext");
    expect(readFileSync(stack.stateFile, "utf8")).not.toContain(deployment.cluster.userToken);
  });

  test.each([
    ["another namespace", "billing", "api"],
    ["a service account whose name starts the same", "shop", "api-canary"],
  ])("Entra denies %s", async (_, namespace, name) => {
    const { code, output } = await runPod(deployment.cluster.copyPod(deployment, namespace, name));
    expect(code).toBe(1);
    expect(output).toContain("AADSTS700213");
  });
});

/** Runs Anthropic's SDK with its default constructor, and no proxy. */
async function askClaude(env) {
  const script = `new (require("@anthropic-ai/sdk").default)().messages
    .create({ model: "claude-haiku-5-5", max_tokens: 16, messages: [{ role: "user", content: "Hello" }] })
    .then(({ content }) => console.log("Claude:", content.at(-1).text));`;
  return (await sandbox.node(["--eval", script], { env })).output;
}

describe("an existing AKS cluster, directly", () => {
  let stack, deployment, before;
  const entraObjects = () => azure.entra.applications.size + azure.entra.identities.size;
  beforeAll(async () => {
    await azure.addCluster("platform", "prod", { workloadIdentity: false });
    before = entraObjects();
    stack = sandbox.stack({
      example: "aks-direct",
      config: { image: "indexer", resourceGroupName: "platform", clusterName: "prod" },
    });
    deployment = azure.deployment((await stack.up()).outputs.deploymentId);
  });

  test("the pod reaches Claude, and another namespace and a longer name are denied", async () => {
    expect(await expectScene(sandbox, aks, stack.outputs())).toMatch(ANSWER);
  });

  test("Anthropic's SDK needs only the pod's variables, also after a restart with the same token", async () => {
    const env = await azure.pod(deployment);
    for (const start of ["first", "restarted"]) expect(await askClaude(env), start).toMatch(ANSWER);
  });

  test("the cluster is only read, and nothing is created in Entra", () => {
    expect(stack.resources("ManagedCluster")).toEqual([]);
    expect(entraObjects()).toBe(before);
  });

  test("the profile does without the variables", async () => {
    const { ANTHROPIC_IDENTITY_TOKEN_FILE: mounted } = await azure.pod(deployment);
    const profile = JSON.parse(stack.outputs().profile);
    const source = profile.authentication.identity_token;
    source.path = mounted.slice(0, mounted.indexOf("/var/run/")) + source.path;
    const directory = join(sandbox.directory, "image");
    mkdirSync(join(directory, "configs"), { recursive: true, mode: 0o700 });
    writeFileSync(join(directory, "configs/default.json"), JSON.stringify(profile), { mode: 0o600 });

    expect(await askClaude({ ANTHROPIC_CONFIG_DIR: directory })).toMatch(ANSWER);
  });

  test("Anthropic denies the account's token for another audience", async () => {
    const token = await deployment.cluster.token("search", "indexer", "https://vault.example");
    expect(await anthropic.firstRequest(await azure.pod(deployment), token)).toBe("jwt_audience_mismatch");
  });
});
