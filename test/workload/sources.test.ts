// Each platform's tokens, from the variables that the platform and the component set.

import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { describe, expect, onTestFinished, test } from "vitest";
import { ALLOW_ALL } from "../sandbox/aws/index.ts";
import { HttpServer, Reply } from "../sandbox/core/http.ts";
import { faults } from "../sandbox/index.ts";
import {
  AUDIENCES,
  EXCHANGES,
  listen,
  omitVendor,
  REPOSITORY,
  serve,
  trust,
  trustGithub,
  useSandbox,
} from "./support.ts";

let sandbox, github;
useSandbox((started) => {
  sandbox = started;
  github = trustGithub(sandbox);
});

/** Both vendors answer, and again once the first identity tokens and access tokens have expired. */
async function expectLastingAccess(env, { args = [], seconds = 700, rotate = async () => {} } = {}) {
  const proxy = await serve(sandbox, env, ...args);
  expect(await proxy.askBoth()).toEqual([200, 200]);
  sandbox.clock.advance(seconds);
  await rotate();
  expect(await proxy.askBoth()).toEqual([200, 200]);
  expect(proxy.readLog()).toMatch(/^(wif: Serving .*\n)+$/);
}

/** Returns the error of a `wif run` that must not start its program. */
async function failToStart(env, ...args) {
  const { code, stdout, stderr } = await sandbox.wif(["run", ...args, "--", "echo", "started"], { env });
  expect([code, stdout], stderr).toEqual([1, ""]);
  return stderr;
}

/** Proxy settings for a test to check that nothing uses. */
async function startUnusedProxy() {
  const requests = [];
  const server = createServer(({ url }, response) => response.writeHead(403).end(String(requests.push(url))));
  const url = await listen(server.on("connect", (request, socket) => socket.end(String(requests.push(request.url)))));
  onTestFinished(() => expect(requests).toEqual([]));
  // With NODE_USE_ENV_PROXY, Node's default agent obeys these too.
  return { HTTP_PROXY: url, HTTPS_PROXY: url, NO_PROXY: undefined, NODE_USE_ENV_PROXY: "1", NODE_NO_WARNINGS: "1" };
}

/** Names a fake's own port by an address that wif does not treat as loopback, as a real metadata server's is not. */
const disguise = (address) => address.replace("127.0.0.1", "0.0.0.0");

describe("github", () => {
  test("requests a token for each vendor's audience", async () => {
    await expectLastingAccess(github.job);
    const audiences = sandbox.github.server.requests.map(({ query }) => query.get("audience"));
    expect(audiences.sort()).toEqual([AUDIENCES.anthropic, AUDIENCES.anthropic, AUDIENCES.openai, AUDIENCES.openai]);
  });

  test("names the missing permission", async () => {
    const { env } = sandbox.github.job({ repository: REPOSITORY, idToken: false });
    expect(await failToStart({ ...github.federation, ...env })).toContain("Add `id-token: write` to the job's");
  });

  test("waits out a short outage at the start", async () => {
    const outage = sandbox.github.server.inject(faults.status(503), { times: 1 });
    expect(await sandbox.wif(["run", "--", "true"], { env: github.job })).toMatchObject({ code: 0, output: "" });
    expect(outage.hits).toBe(1);
  });
});

describe("aws", () => {
  function addRole(name) {
    const role = sandbox.aws.account.addRole(name);
    role.policies.set("tokens", ALLOW_ALL);
    return { role, env: trust(sandbox, sandbox.aws.account.issuer.url, role.arn) };
  }

  test("on Lambda", async () => {
    const { role, env } = addRole("function");
    sandbox.aws.account.functions.set("function", { role: role.arn, environment: { variables: env } });
    await expectLastingAccess(sandbox.aws.lambda("function"));
    expect(sandbox.aws.server.received("POST /").at(-1).body).toMatchObject({ DurationSeconds: "300" });
  });

  test("on ECS", async () => {
    const { role, env } = addRole("task");
    await expectLastingAccess({ ...env, ...sandbox.aws.task(role) });
  });

  test("on EC2, which must be named, and whose metadata server is never behind a proxy", async () => {
    const { role, env } = addRole("instance");
    const { accessKeyId, secretAccessKey, token, expiresAt } = sandbox.aws.sts.assume(role);
    const metadata = new HttpServer();
    metadata.route("PUT /latest/api/token", () => new Reply(200, "session"));
    metadata.route("GET /latest/meta-data/iam/security-credentials/", () => new Reply(200, "instance"));
    metadata.route("GET /latest/meta-data/iam/security-credentials/instance", () => ({
      ...{ AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, Token: token },
      Expiration: new Date(expiresAt * 1000),
    }));
    await metadata.start();
    onTestFinished(() => metadata.close());
    const instance = { ...env, ...(await startUnusedProxy()), AWS_EC2_METADATA_SERVICE_ENDPOINT: metadata.url };

    expect(await failToStart(instance)).toContain("Pass --source aws on EC2");
    expect(await failToStart(instance, "--source", "aws")).toContain("AWS_REGION is not set");
    expect(metadata.requests).toEqual([]);
    await expectLastingAccess({ ...instance, AWS_REGION: "eu-west-1" }, { args: ["--source", "aws"] });
  });

  test("names the fix for a role without the policy, and for no role", async () => {
    const { role, env } = addRole("bare");
    role.policies.clear();
    expect(await failToStart({ ...env, ...sandbox.aws.task(role) })).toContain("attach its policyDocument");
    const roleless = { ...env, AWS_REGION: "eu-west-1", WIF_SOURCE: "aws" };
    expect(await failToStart(roleless)).toContain("Run the workload with an IAM role");
  });
});

describe("google", () => {
  test("on Cloud Run, whose metadata server is never behind a proxy", async () => {
    const { email, uniqueId } = sandbox.google.accounts.add("worker");
    sandbox.google.jobs.set("job", { template: { template: { serviceAccount: email, containers: [{}] } } });
    const job = await sandbox.google.job("job");
    const env = { ...trust(sandbox, "https://accounts.google.com", uniqueId), ...job, ...(await startUnusedProxy()) };

    await expectLastingAccess({ ...env, GCE_METADATA_HOST: disguise(job.GCE_METADATA_HOST) }, { seconds: 3700 });
    expect(sandbox.openai.server.received(EXCHANGES.openai)[0].body.subject_token_type).toMatch(/:id_token$/);
  });

  test("names the fix for a host without a service account", async () => {
    expect(await failToStart(github.federation, "--source", "google")).toContain("Attach the component's service");
  });
});

describe("azure", () => {
  const ONE_DAY = { seconds: 87_000 };

  function addIdentity() {
    const { entra, tenantId } = sandbox.azure;
    const [identity, { clientId }] = [entra.addIdentity(tenantId), entra.addAudience(tenantId)];
    const issuer = `https://login.microsoftonline.com/${tenantId}/v2.0`;
    const env = {
      ...trust(sandbox, issuer, identity.principalId, { audience: clientId }),
      WIF_ENTRA_SCOPE: `api://${clientId}/.default`,
      AZURE_CLIENT_ID: identity.clientId,
    };
    return { identity, env };
  }

  test("on a virtual machine, whose metadata server is never behind a proxy", async () => {
    const { identity, env } = addIdentity();
    const host = sandbox.azure.virtualMachine({ userAssigned: [identity] }).AZURE_POD_IDENTITY_AUTHORITY_HOST;
    const machine = { ...env, ...(await startUnusedProxy()), AZURE_POD_IDENTITY_AUTHORITY_HOST: disguise(host) };
    await expectLastingAccess(machine, ONE_DAY);
    expect(await failToStart({ ...machine, AZURE_CLIENT_ID: undefined })).toContain("set AZURE_CLIENT_ID");
  });

  test("on a Container App, which reads its variables from App Configuration", async () => {
    const { azure } = sandbox;
    const { env } = addIdentity();
    const inGroup = { resourceGroupName: "apps" };
    const { id: environmentId } = await azure.add("environment", { ...inGroup, environmentName: "apps" });
    const { identity } = await azure.add("containerApp", {
      ...{ ...inGroup, containerAppName: "worker", environmentId },
      ...{ identity: { type: "SystemAssigned" }, template: { containers: [{}] } },
    });
    const { principalId } = identity;
    const audience = env.OPENAI_WIF_AUDIENCE;
    const issuer = `https://login.microsoftonline.com/${azure.tenantId}/v2.0`;
    const inStore = { ...inGroup, configStoreName: "settings" };
    const store = await azure.add("store", { ...inStore, sku: { name: "free" } });
    // Whoever can write to the store must not be able to choose a command, or where tokens go.
    const ignored = { WIF_TOKEN_COMMAND: "false", ANTHROPIC_BASE_URL: "not a URL" };
    const published = { ...env, ...trust(sandbox, issuer, principalId, { audience }), ...ignored };
    for (const [key, value] of Object.entries(published)) {
      await azure.add("keyValue", { ...inStore, keyValueName: `${key}$worker`, value });
    }
    const app = {
      ...azure.containerApp("worker"),
      AZURE_APPCONFIG_ENDPOINT: store.endpoint,
      WIF_APPCONFIG_LABEL: "worker",
    };
    expect(await failToStart(app)).toContain("needs the App Configuration Data Reader role");

    const roleDefinitionId = "/providers/Microsoft.Authorization/roleDefinitions/516239f1-63e1-4d78-a4de-a74fb236a071";
    await azure.add("roleAssignment", {
      ...{ ...inGroup, roleAssignmentName: crypto.randomUUID(), scope: store.id },
      ...{ principalId, principalType: "ServicePrincipal", roleDefinitionId },
    });
    await expectLastingAccess(app, ONE_DAY);
    expect(await failToStart({ ...app, WIF_APPCONFIG_LABEL: "other" })).toContain("with the label other");
  });

  test("on AKS through Entra, but never as the node", async () => {
    const { identity, env } = addIdentity();
    const { issuer } = await sandbox.azure.addCluster("platform", "prod");
    const [sub, aud] = ["system:serviceaccount:shop:api", "api://AzureADTokenExchange"];
    identity.credentials.set("pod", { issuer: issuer.url, subject: sub, audiences: [aud] });
    const file = join(sandbox.directory, "azure-identity-token");
    const rotate = async () => writeFileSync(file, await issuer.sign({ sub, aud, exp: sandbox.clock.seconds + 3600 }));
    await rotate();
    const pod = { ...env, ...sandbox.azure.gateway.env, KUBERNETES_SERVICE_HOST: "127.0.0.1" };

    expect(await failToStart(pod)).toContain("AZURE_FEDERATED_TOKEN_FILE is not set");
    const fromWebhook = { AZURE_FEDERATED_TOKEN_FILE: file, AZURE_TENANT_ID: identity.tenantId };
    await expectLastingAccess({ ...pod, ...fromWebhook }, { ...ONE_DAY, rotate });
  });
});

describe("another issuer", () => {
  function addIssuer(name) {
    const issuer = sandbox.issuer(`https://${name}.example.com`);
    const sign = (aud, iat = sandbox.clock.seconds) =>
      issuer.sign({ sub: "job", aud, iat, exp: iat + 600, jti: crypto.randomUUID() });
    return { sign, env: trust(sandbox, issuer.url, "job") };
  }

  test("files are read again for each exchange", async () => {
    const { sign, env } = addIssuer("files");
    const [claude, openai] = ["claude", "openai"].map((name) => join(sandbox.directory, name));
    async function rotate() {
      writeFileSync(claude, `${await sign(AUDIENCES.anthropic)}\n`);
      writeFileSync(openai, `\uFEFF${await sign(AUDIENCES.openai)}\r\n`);
    }
    await rotate();
    const files = { ANTHROPIC_IDENTITY_TOKEN_FILE: claude, OPENAI_IDENTITY_TOKEN_FILE: openai };
    // A self-hosted runner's own variables do not outrank the user's.
    await expectLastingAccess({ ...env, ...files, GITHUB_ACTIONS: "true" }, { rotate });
  });

  test("a command runs for each exchange, and gets the audience in a variable", async () => {
    const { sign, env } = addIssuer("command");
    async function rotate() {
      for (const audience of Object.values(AUDIENCES)) {
        writeFileSync(join(sandbox.directory, audience.replaceAll("/", "_")), await sign(audience));
      }
    }
    await rotate();
    const WIF_TOKEN_COMMAND = 'cat "$TOKENS/$(printf %s "$WIF_AUDIENCE" | tr / _)"';
    await expectLastingAccess({ ...env, WIF_TOKEN_COMMAND, TOKENS: sandbox.directory }, { rotate });
  });

  test("a variable's token works once, and each later denial says why", async () => {
    const { sign, env } = addIssuer("variable");
    const job = { ...omitVendor(env, "OPENAI"), ANTHROPIC_IDENTITY_TOKEN: await sign(AUDIENCES.anthropic) };
    const { ask, readLog } = await serve(sandbox, job);
    expect(await failToStart(job)).toContain("Another process has exchanged this token");

    sandbox.clock.advance(590);
    expect((await ask("anthropic")).body).toContain("wif has already exchanged this token");
    sandbox.clock.advance(600);
    expect((await ask("anthropic")).body).toMatch(/The token expired \d+ s ago/);
    expect(readLog()).not.toContain(job.ANTHROPIC_IDENTITY_TOKEN.split(".")[2]);
  });

  test("a token for another audience is explained", async () => {
    const { sign, env } = addIssuer("audience");
    const token = await sign(AUDIENCES.openai);
    const stderr = await failToStart({ ...omitVendor(env, "OPENAI"), ANTHROPIC_IDENTITY_TOKEN: token });
    expect(stderr).toContain(`aud: "${decodeJwt(token).aud}"`);
    expect(stderr).toContain(`The token's audience is not ${AUDIENCES.anthropic}`);
  });

  test.each([
    [{ ANTHROPIC_IDENTITY_TOKEN: "sk-secret" }, "The env source did not return a JWT"],
    [{ ANTHROPIC_IDENTITY_TOKEN_FILE: "sk-secret" }, "ANTHROPIC_IDENTITY_TOKEN_FILE names (ENOENT)"],
    [{ WIF_TOKEN_COMMAND: 'echo \'{"token": "sk-secret"}\'' }, "It must return the token alone"],
  ])("%j is neither sent nor shown", async (source, message) => {
    const stderr = await failToStart({ ...omitVendor(github.federation, "OPENAI"), ...source });
    expect(stderr).toContain(message);
    expect(stderr).not.toContain("sk-secret");
    expect(sandbox.anthropic.server.requests).toEqual([]);
  });
});
