// Follows docs/revoking.md on the real engine, with the commands that the page prints.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { run } from "../cli/command.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { Sandbox } from "../sandbox/index.ts";
import { HURRIED } from "../support/provider-stack.ts";

const PAGE = readFileSync(join(checkout, "docs/revoking.md"), "utf8");
const [REVOKE, UNDO] = [...PAGE.matchAll(/^ *npx pulumi-wif (.*)$/gm)].map(([, args]) => args.split(" "));
const ALL = ["ci", "deploy", "worker", "job", "api", "web"];

let sandbox, stack, cluster, role, account, projectId;

/** `only` names the components, and `more` has further arguments by name. */
function setProgram({ only = ALL, all = {}, more = {} } = {}) {
  const components = {
    ci: ["GithubActions", { repository: "acme/shop", openai: { projectId } }],
    deploy: ["GithubActions", { repository: "acme/site", environments: ["production"] }],
    worker: ["AwsRole", { roleArn: role.arn }],
    job: ["GoogleServiceAccount", { email: account.email }],
    api: ["Kubernetes", { eksClusterName: "prod", namespace: "default" }],
    web: [
      "Aks",
      { resourceGroupName: "rg", clusterName: "prod", namespace: "shop", appConfiguration: { storeName: "settings" } },
    ],
  };
  const lines = only.map((name) => {
    const args = JSON.stringify({ anthropic: {}, ...components[name][1], ...all, ...more[name] });
    const options = name === "api" ? "{ providers: [eks] }" : "{}";
    return `exports.${name} = new wif.${components[name][0]}Federation("${name}", ${args}, ${options}).env;`;
  });
  stack.setProgram(`Error.stackTraceLimit = 0;
    const wif = require("pulumi-wif");
    const { Provider } = require("@pulumi/kubernetes/provider");
    const eks = new Provider("eks", { kubeconfig: ${JSON.stringify(cluster.kubeconfig)} });
    ${lines.join("\n")}`);
}

/** A push to main, with the variables that the repository has. */
async function push() {
  const env = stack.outputs().ci;
  const event = { repository: "acme/shop", branch: "main" };
  return [
    await sandbox.anthropic.firstRequest(env, await sandbox.github.token(event)),
    await sandbox.openai.firstRequest(env, await sandbox.github.token(event, env.OPENAI_WIF_AUDIENCE)),
  ].map((answer) => answer === "admitted");
}

const pulumiWif = (args) => run(args, { env: { ...sandbox.env, ...HURRIED }, input: "y\n", isTTY: true });
const listLiveRules = () => [
  ...sandbox.anthropic.organization.rules.live.filter(({ match }) => !match.claims?.iss),
  ...sandbox.openai.organization.rules.all.filter(({ enabled }) => enabled),
];

/** Makes every call that would reach GitHub, a cloud or a cluster fail, until the mocks are restored. */
function rejectPlatformCalls() {
  const reject = (object, method) =>
    object[method] &&
    vi.spyOn(object, method).mockImplementation(() => {
      throw new Error("403 Forbidden");
    });
  for (const { invokes = {}, resources } of sandbox.providers) {
    // The providers answer this one from their own settings.
    for (const token of Object.keys(invokes)) if (!token.endsWith("getClientConfig")) reject(invokes, token);
    for (const type of Object.values(resources))
      for (const verb of ["create", "read", "update", "delete"]) reject(type, verb);
  }
}

beforeAll(async () => {
  sandbox = await Sandbox.start();
  const { aws, azure, github, google, kubernetes, openai } = sandbox;
  github.addRepository("acme/shop");
  github.addRepository("acme/site", { environments: ["production"] });
  [role, account, cluster] = [
    aws.account.addRole("worker"),
    google.accounts.add("shop-job"),
    kubernetes.addEksCluster("prod"),
  ];
  await azure.addCluster("rg", "prod", { namespaces: ["shop"] });
  await azure.add("store", { resourceGroupName: "rg", configStoreName: "settings", sku: { name: "Standard" } });
  projectId = openai.organization.defaultProject.id;
  stack = sandbox.stack({ program: "", env: HURRIED });
  setProgram();
  await stack.up();
});
afterAll(() => sandbox.close());

test("in an emergency: a revoked workload stays denied through a forced replacement and an edit, until --undo", async () => {
  expect(await push()).toEqual([true, true]);
  expect((await pulumiWif(REVOKE)).code).toBe(0);
  expect(await push()).toEqual([false, false]);

  const { urn } = stack
    .resources("FederationRule")
    .find(({ id }) => id === stack.outputs().ci.ANTHROPIC_FEDERATION_RULE_ID);
  setProgram({ more: { ci: { openai: { projectId, scopes: ["api.model.request", "api.responses.write"] } } } });
  const { steps, warnings } = await stack.up({ args: ["--replace", urn] });
  expect(steps.filter(({ name }) => name === "ci").map(({ op }) => op)).toEqual(
    expect.arrayContaining(["replace", "update"]),
  );
  expect(warnings).toEqual(Array(2).fill(expect.stringContaining("pulumi-wif revoke --undo")));
  expect(await push()).toEqual([false, false]);

  expect((await pulumiWif(UNDO)).code).toBe(0);
  expect(await push()).toEqual([true, true]);
});

test("enabled: false changes only the rules, while every platform rejects every call", async () => {
  const [outputs, rules] = [stack.outputs(), listLiveRules().map(({ id }) => id)];
  rejectPlatformCalls();
  setProgram({ all: { enabled: false } });
  const { steps, output } = await stack.up({ preview: true }).finally(() => vi.restoreAllMocks());
  expect(steps.map(({ op, type }) => `${op} ${type.split(":").at(-1)}`)).toEqual(
    rules.map(() => "update FederationRule"),
  );
  expect(output).toContain("If this run fails before its rules are disabled, run `pulumi-wif revoke web`.");
  expect([listLiveRules(), await push(), stack.outputs()]).toEqual([[], [false, false], outputs]);

  setProgram();
  await stack.up();
  expect([listLiveRules().map(({ id }) => id), await push(), stack.outputs()]).toEqual([rules, [true, true], outputs]);
});

test("after the repository, the role or the account is deleted, the error names ways out that work", async () => {
  const deleted = ["deploy", "worker", "job"];
  sandbox.github.deleteRepository("acme/site");
  sandbox.aws.account.deleteRole("worker");
  sandbox.google.accounts.delete(account.email);
  for (const name of deleted) {
    setProgram({ only: [name] });
    const { errors } = await stack.preview({ fails: true });
    const waysOut = `rules are still live. To stop them, set enabled: false, or remove the component and run \`pulumi up --refresh\`, or run \`pulumi-wif revoke ${name}\``;
    expect(
      errors.filter((error) => error.includes(waysOut)),
      errors.join("\n"),
    ).toHaveLength(1);
  }

  expect((await pulumiWif(["revoke", "job"])).code).toBe(0);
  expect(listLiveRules()).toHaveLength(6);
  // An unrelated workload can be removed again.
  setProgram({ only: ["ci", ...deleted], more: Object.fromEntries(deleted.map((name) => [name, { enabled: false }])) });
  await stack.up();
  expect(listLiveRules()).toHaveLength(2);

  await pulumiWif(REVOKE);
  setProgram({ only: ["ci"] });
  const { warnings } = await stack.up({ args: ["--refresh"] });
  expect(warnings.filter((warning) => warning.includes("ci: "))).toHaveLength(2);
  expect([await push(), sandbox.anthropic.organization.rules.live.length]).toEqual([[false, false], 1]);
});

test("removing a component leaves no rule, even if GitHub then rejects the deletion of its variables", async () => {
  setProgram({ only: [] });
  const env = { GITHUB_TOKEN: sandbox.github.apiToken({ readOnly: true }) };
  expect((await stack.up({ env, fails: true })).output).toMatch(/variables.*403/);
  const { anthropic, openai } = sandbox;
  expect([anthropic.organization.rules.live, openai.organization.rules.all]).toEqual([[], []]);
});
