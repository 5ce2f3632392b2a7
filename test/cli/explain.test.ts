import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { decrypt } from "../sandbox/engine/secrets.ts";
import { faults, GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { run, spawned } from "./command.ts";

const [TENANT, APP, PRINCIPAL] = [1, 2, 3].map((digit) => `00000000-0000-4000-8000-00000000000${digit}`);
const ENTRA = `https://login.microsoftonline.com/${TENANT}/v2.0`;
const CLUSTER = "https://cluster.example.com";
const POD = { iss: CLUSTER, aud: ["https://api.anthropic.com"], sub: "system:serviceaccount:shop:api", jti: "1" };
const WORKER = { iss: ENTRA, aud: APP, sub: PRINCIPAL, oid: PRINCIPAL, tid: TENANT };

const program = (constants) => `
const pulumi = require("@pulumi/pulumi");
const wif = require("pulumi-wif");
const { workspaceId, projectId, keys } = ${JSON.stringify(constants)};
const oidc = (name, args) => new wif.OidcFederation(name, { anthropic: {}, ...args });
exports.ci = new wif.GithubActionsFederation("ci", { repository: "acme/shop", branches: ["main"], anthropic: { workspaceId }, openai: { projectId } }).env;
oidc("guide", { issuerUrl: "${GITHUB_ISSUER}", subject: "repo:acme/shop:ref:refs/heads/main" });
oidc("pod", { issuerUrl: "${CLUSTER}", subject: "${POD.sub}", checkJti: true, jwks: { type: "inline", keys } });
oidc("worker", { issuerUrl: "${ENTRA}", audience: "${APP}", claims: { oid: "${PRINCIPAL}", tid: "${TENANT}" }, maxJwtLifetimeSeconds: 3600 });
oidc("hush", { issuerUrl: "${GITHUB_ISSUER}", subject: pulumi.secret("repo:acme/hunter2:*"), condition: pulumi.secret("claims.a=='hunter3' && claims.b > 1"), claims: pulumi.secret({ pin: "X7", word: 'hunter"4' }) });
`;

let sandbox, stack, env, state, cluster, push, pod;
const file = (name, content) => {
  writeFileSync(join(sandbox.directory, name), content);
  return join(sandbox.directory, name);
};
const offline = (rule, input, args = []) => run(["explain", "--rule", rule, "--state", state, ...args], { input });
const failures = ({ rules }) => rules.flatMap(({ checks }) => checks.filter(({ result }) => result === "failed"));
const mistakes = ({ rules }) => rules.flatMap((rule) => rule.mistakes.map(({ id }) => id));

function sign(claims, { seconds = 3600, age = 0, by = cluster, header = {} } = {}) {
  const iat = sandbox.clock.seconds - age;
  return by.sign({ iat, exp: iat + seconds, ...claims }, header);
}

beforeAll(async () => {
  sandbox = await Sandbox.start();
  cluster = sandbox.issuer(CLUSTER);
  sandbox.github.addRepository("acme/shop", { immutableSubject: true });
  const workspaceId = sandbox.anthropic.organization.addWorkspace("Shop").id;
  const projectId = sandbox.openai.organization.addProject("Shop").id;
  stack = sandbox.stack({ program: program({ workspaceId, projectId, keys: cluster.publicKeys }) });
  env = (await stack.up({ env: { PULUMI_SKIP_CHECKPOINTS: "true" } })).outputs.ci;
  state = file("state.json", JSON.stringify(stack.state(), null, 4));
  push = await sandbox.github.token({ repository: "acme/shop" });
  pod = await sign(POD);
});
afterAll(() => sandbox.close());

test("a good token passes, with the rule from the workload's variables, and is neither printed nor sent nor exchanged", async () => {
  const variables = { ...sandbox.env, ...env, ANTHROPIC_IDENTITY_TOKEN_FILE: file("token", `${push}\n`) };
  const { code, output } = await spawned(["explain"], { env: variables });
  expect(code, output).toBe(0);
  for (const name of [
    "issuer",
    "lifetime",
    "expiry",
    "algorithm",
    "key ID",
    "audience",
    "claim repository_id",
    "condition",
    "workspace",
    "membership",
  ]) {
    expect(output).toContain(`  ok    ${name} `);
  }
  expect(output).toMatch(/Not checked:\n {2}- replay: .*\n {2}- signature: /);
  expect(output).not.toContain("OpenAI");
  const requests = [sandbox.anthropic, sandbox.openai].flatMap(({ server }) => server.received(() => true));
  for (const part of push.split(".").slice(1)) expect(output + JSON.stringify(requests)).not.toContain(part);
  expect(await sandbox.anthropic.firstRequest(env, push)).toBe("admitted");
});

test.each(["variables", "profile"])(
  "without an admin's credential, the workload's %s are not used to federate",
  async (source) => {
    const path = file("token", push);
    const authentication = {
      type: "oidc_federation",
      federation_rule_id: env.ANTHROPIC_FEDERATION_RULE_ID,
      identity_token: { source: "file", path },
    };
    mkdirSync(join(sandbox.directory, "configs"), { recursive: true });
    file("configs/default.json", JSON.stringify({ organization_id: env.ANTHROPIC_ORGANIZATION_ID, authentication }));
    const own =
      source === "profile"
        ? { ANTHROPIC_CONFIG_DIR: sandbox.directory }
        : { ...env, ANTHROPIC_IDENTITY_TOKEN_FILE: path };
    const requests = await sandbox.anthropic.server.during(async () => {
      const result = await run(["explain"], { env: { ...sandbox.workloadEnv, ...own } });
      expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(/No Anthropic credential.*--state/) });
    });
    expect(requests).toEqual([]);
  },
);

test.each([
  ["Anthropic", () => undefined],
  ["OpenAI", () => env.OPENAI_WIF_AUDIENCE],
])("at %s, the failing part of the condition is named, live and offline alike", async (vendor, audience) => {
  const input = await sandbox.github.token({ repository: "acme/shop", branch: "next" }, audience());
  const live = await run(["explain", "--json"], { env: { ...sandbox.env, ...env }, input });
  const failed = [
    {
      name: "condition",
      result: "failed",
      expected: 'claims.ref == "refs/heads/main"',
      actual: 'ref is "refs/heads/next"',
    },
  ];
  expect(live).toMatchObject({ code: 1, json: { rules: [{ vendor, verdict: "refused" }] } });
  expect(failures(live.json)).toEqual(failed);
  expect(failures((await offline("ci", input, ["--json"])).json)).toEqual(failed);
});

test("the state of a stack that uses the plugin reads the same, in every command", async () => {
  const moved = file("plugin.json", JSON.stringify(stack.state()).replaceAll("pulumi-nodejs:dynamic/", "wif:"));
  const env = { ...sandbox.env, ANTHROPIC_COMPLIANCE_KEY: sandbox.anthropic.feed.key() };
  for (const command of [
    ["explain", "--rule", "ci"],
    ["audit"],
    ["history", "--rule", "ci", "--since", "2020-01-01"],
  ]) {
    const { code, stdout } = await run([...command, "--state", state], { env, input: push });
    expect(code).not.toBe(2);
    expect(await run([...command, "--state", moved], { env, input: push })).toMatchObject({ code, stdout });
  }
});

test("a workload of OpenAI alone needs no argument but the state: its token's file is found too", async () => {
  const token = await sandbox.github.token({ repository: "acme/shop" }, env.OPENAI_WIF_AUDIENCE);
  const { OPENAI_IDENTITY_PROVIDER_ID, OPENAI_SERVICE_ACCOUNT_ID } = env;
  const OPENAI_IDENTITY_TOKEN_FILE = file("openai-token", token);
  const result = await run(["explain", "--json", "--state", state], {
    env: { OPENAI_IDENTITY_PROVIDER_ID, OPENAI_SERVICE_ACCOUNT_ID, OPENAI_IDENTITY_TOKEN_FILE },
  });
  expect(result).toMatchObject({ code: 0, json: { rules: [{ vendor: "OpenAI", verdict: "admitted" }] } });
});

describe("in a GitHub job", () => {
  const inJob = (job, input = "") =>
    run(["explain", "--json", "--rule", "ci", "--state", state], {
      env: sandbox.github.job({ repository: "acme/shop", ...job }).env,
      input,
    });

  test("with no token passed, GitHub is asked for one for each rule's audience", async () => {
    const { code, json, output } = await inJob({ branch: "next" });
    expect(code).toBe(1);
    expect(json.rules.map(({ vendor }) => vendor)).toEqual(["Anthropic", "OpenAI"]);
    expect(failures(json).map(({ name }) => name)).toEqual(["condition", "condition"]);
    expect(output).not.toContain("eyJ");
  });

  test("a piped token comes first", async () => {
    expect((await inJob({ branch: "next" }, push)).code).toBe(0);
  });

  test("a failure of GitHub is named", async () => {
    sandbox.github.server.inject(faults.status(503), { times: 1 });
    expect(await inJob({})).toMatchObject({ code: 2, stderr: expect.stringMatching(/asking GitHub.*503/) });
  });

  test("a missing permission is named", async () => {
    expect(await inJob({ idToken: false })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("id-token: write"),
    });
  });
});

describe("known mistakes are named", () => {
  test.each([
    ["final-slash", "pod", () => sign({ ...POD, iss: `${CLUSTER}/` }), ["issuer"]],
    [
      "token-version",
      "worker",
      () => sign({ ...WORKER, iss: `https://sts.windows.net/${TENANT}/`, aud: `api://${APP}` }),
      ["issuer", "audience"],
    ],
    ["audience-form", "worker", () => sign({ ...WORKER, aud: `api://${APP}` }), ["audience"]],
    [
      "webhook-token",
      "worker",
      () => sign({ ...POD, aud: ["api://AzureADTokenExchange"] }),
      ["issuer", "audience", "claim oid", "claim tid"],
    ],
    ["immutable-subject", "guide", () => push, ["subject"]],
    ["token-too-long", "worker", () => sign(WORKER, { seconds: 86_700 }), ["lifetime"]],
    ["expired", "worker", () => sign(WORKER, { age: 4000 }), ["expiry"]],
    ["replayed-jti", "pod", () => sign(POD), []],
  ])("%s", async (id, rule, token, failed) => {
    const { json, code } = await offline(rule, await token(), ["--json"]);
    expect(mistakes(json)).toEqual([id]);
    expect(failures(json).map(({ name }) => name)).toEqual(failed);
    expect(code).toBe(failed.length > 0 ? 1 : 0);
  });

  test("an API key that hides federation, even an empty one, and variables that contradict the rule", async () => {
    const variables = {
      ...env,
      ANTHROPIC_API_KEY: "",
      ANTHROPIC_IDENTITY_TOKEN: push,
      ANTHROPIC_WORKSPACE_ID: "wrkspc_2",
      ANTHROPIC_SERVICE_ACCOUNT_ID: "svac_2",
    };
    const { json } = await run(["explain", "--json", "--state", state], { env: variables });
    expect(failures(json).map(({ name }) => name)).toEqual(["workspace", "service account", "API key"]);
    expect(mistakes(json)).toEqual(["api-key"]);
  });

  test.each([
    ["ANTHROPIC_AUTH_TOKEN", "sk-ant-oat01-left-over"],
    ["ANTHROPIC_AUTH_TOKEN", ""],
    ["ANTHROPIC_PROFILE", "gone"],
  ])("a leftover %s=%s, which hides federation too", async (name, value) => {
    const { code, json } = await run(["explain", "--json", "--state", state], {
      env: { ...env, [name]: value },
      input: push,
    });
    expect(code).toBe(1);
    expect(failures(json)).toMatchObject([{ expected: `${name} unset` }]);
    expect(mistakes(json)).toEqual(["other-credential"]);
  });

  test("an ANTHROPIC_AUTH_TOKEN that reads the Admin API is mentioned, and is no failure", async () => {
    const { code, json } = await run(["explain", "--json"], { env: { ...sandbox.env, ...env }, input: push });
    expect(code).toBe(0);
    expect(mistakes(json)).toContain("other-credential");
  });

  test.each([
    ["a stale token", () => "sk-ant-oat01-left-over", "it keeps the SDK from federating"],
    ["the identity token, which is still not sent", () => push, "ANTHROPIC_AUTH_TOKEN holds this identity token"],
  ])("an ANTHROPIC_AUTH_TOKEN that is %s", async (_, value, said) => {
    const requests = await sandbox.anthropic.server.during(async () => {
      const variables = { ...sandbox.workloadEnv, ...env, ANTHROPIC_AUTH_TOKEN: value() };
      expect(await run(["explain"], { env: variables, input: push })).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(said),
      });
    });
    expect(requests.length > 0).toBe(value() !== push);
  });

  test("the webhook's token is not sent to Entra by a pod whose rule trusts the cluster", async () => {
    const { stdout } = await offline("pod", await sign({ ...POD, aud: ["api://AzureADTokenExchange"] }));
    expect(stdout).toContain('projected for the audience "https://api.anthropic.com"');
    expect(stdout).not.toContain("Trade it");
  });

  test("a membership that was removed by hand", async () => {
    sandbox.anthropic.organization.removeMembership(env.ANTHROPIC_SERVICE_ACCOUNT_ID, env.ANTHROPIC_WORKSPACE_ID);
    const { json } = await run(["explain", "--json", "--rule", env.ANTHROPIC_FEDERATION_RULE_ID], {
      env: sandbox.env,
      input: push,
    });
    expect(mistakes(json)).toEqual(["missing-membership"]);
  });
});

test.each([
  ["key ID", () => ({})],
  ["signature", () => ({ kid: cluster.publicKeys[0].kid })],
])("with inline keys, an untrusted token fails on its %s", async (name, header) => {
  const token = await sign(POD, { by: sandbox.issuer("https://stranger.example.com"), header: header() });
  expect(failures((await offline("pod", token, ["--json"])).json)).toMatchObject([{ name }]);
});

test("a secret in the state is never shown, and is checked only if it was exported readable", async () => {
  expect(await offline("hush", push)).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("subject: it is secret"),
  });
  const readable = JSON.stringify(stack.state(), (_, value) =>
    value?.ciphertext ? { ...value, plaintext: decrypt(value.ciphertext) } : value,
  );
  const { code, output } = await run(["explain", "--rule", "hush", "--state", file("readable.json", readable)], {
    input: push,
  });
  expect(code).toBe(1);
  expect(output).toMatch(/FAIL {2}subject +expected "\[secret\]"/);
  expect(output).not.toMatch(/hunter|claims\.b|"X7"/);
});

test.each([
  ["after Bearer", () => `Authorization: Bearer ${pod}\r\n`],
  ["in the AWS CLI's text output", () => `2026-01-31T09:00:00+00:00\t${pod}\n`],
  ["in a variable's assignment", () => `export TOKEN="${pod}"\n`],
  ["in Azure's JSON", () => JSON.stringify({ access_token: pod, expires_in: "86399" })],
  ["in GitHub's JSON", () => JSON.stringify({ count: 1, value: pod })],
  ["in Azure DevOps's JSON", () => JSON.stringify({ oidcToken: pod })],
  ["in a member called token", () => JSON.stringify({ token: pod })],
  ["in Vault's JSON", () => JSON.stringify({ request_id: "1", data: { token: pod, ttl: 60 } })],
  ["in a table with lines after it", () => `Key    Value\n---    -----\ntoken  ${pod}\nttl    24h\n`],
  ["above a line of one word", () => `${pod}\nDone\n`],
  ["wrapped by a terminal", () => `${pod.replace(/.{80}/g, "$&\r\n")}\nDone\n`],
  ["wrapped inside its signature", () => `${pod.slice(0, -20)}\n${pod.slice(-20)}\n`],
  ["twice in a CI log", () => `2026-01-31T09:00:00.1Z \x1b[36m${pod}\x1b[0m\n2026-01-31T09:00:01.1Z ${pod}\n`],
])("a token is found %s, and its signature verifies", async (_, input) => {
  expect(await offline("pod", input())).toMatchObject({ code: 0, stdout: expect.stringMatching(/ok +signature/) });
});

test.each([
  ["inline keys", "pod", () => pod, "SIGNATURE_REMOVED_BY_GOOGLE"],
  ["keys that the vendor fetches", "ci", () => push, "SIGNATURE_REMOVED_BY_GOOGLE"],
  ["inline keys", "pod", () => pod, ""],
])("with %s, a removed signature gets no firm verdict: %#", async (_, rule, token, signature) => {
  const { code, json } = await offline(rule, token().replace(/[^.]+$/, signature), ["--json"]);
  expect({ code, verdict: json.rules[0].verdict }).toEqual({ code: 2, verdict: "cannot tell" });
  expect(mistakes(json).includes("signature-removed")).toBe(signature !== "");
});

test("a gzipped checkpoint is read, and a file that unpacks past the limit is rejected", async () => {
  const packed = file("state.json.gz", gzipSync(readFileSync(stack.stateFile)));
  expect((await run(["explain", "--rule", "ci", "--state", packed], { input: push })).code).toBe(0);
  expect(await offline("ci", gzipSync(Buffer.alloc(2 ** 20 + 1, " ")))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("larger than 1 MiB"),
  });
});

test("a workspace and a project are named", async () => {
  for (const audience of [undefined, env.OPENAI_WIF_AUDIENCE]) {
    const input = await sandbox.github.token({ repository: "acme/shop" }, audience);
    const { stdout } = await run(["explain"], { env: { ...sandbox.env, ...env }, input });
    expect(stdout).toMatch(/ok +(workspace|project) +"Shop" \((wrkspc|proj)_/);
  }
});

test.each([
  ["as an argument", () => [["explain", push, "--rule", "ci"]], "not a file's name"],
  ["as a rule", () => [["explain", "--rule", push, "--state", state], push], "No Anthropic rule"],
  ["as an option", () => [["explain", `--token=${push}`]], "unknown option"],
  ["cut short", () => [["explain", "--rule", "ci"], push.slice(0, 400)], "does not hold one JWT"],
  ["with another", () => [["explain", "--rule", "ci"], `${push}\n${pod}`], "does not hold one JWT"],
  ["with no rule", () => [["explain"], push], "Pass --rule"],
])("a token passed %s is rejected without being repeated", async (_, given, said) => {
  const [args, input] = given();
  const { code, output } = await run(args, { input });
  expect({ code, output }).toEqual({ code: 2, output: expect.stringContaining(said) });
  expect(output).not.toContain(push.slice(200, 240));
});
