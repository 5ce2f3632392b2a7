// The vendors' resources through the plugin: secrets, import, explicit providers, and moving from a Node program.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { faults } from "../sandbox/index.ts";
import { HURRIED, startSandbox } from "../support/provider-stack.ts";
import { inNode, inYaml, ref, resource, secret, writesDuring } from "./programs.ts";

const ISSUER = "https://issuer.example.com";
const WHO = { issuerUrl: ISSUER, audience: "api", subject: "job" };
const inClear = (stack) => readFileSync(stack.stateFile, "utf8").match(/.{0,60}hush-.{0,30}/g);

test("a secret argument and the summary stay secret in state, through drift and a failed update", async () => {
  const sandbox = await startSandbox();
  const { organization, server } = sandbox.anthropic;
  sandbox.issuer(ISSUER);
  const program = (subject) => ({
    resources: {
      job: resource("index:OidcFederation", {
        ...WHO,
        subject: secret(subject),
        claims: { team: secret("hush-claim") },
        // A whole plain argument can be secret only in another language.
        anthropic: secret({ description: "hush-description" }),
        openai: { projectId: sandbox.openai.organization.defaultProject.id },
      }),
      bare: resource("anthropic:ServiceAccount", { description: secret("hush-bare") }),
      // Unlike a component's rule, it comes with no secret `summary` input.
      rule: resource("anthropic:FederationRule", {
        issuerId: ref("job.anthropic.rule.issuerId"),
        serviceAccountId: ref("bare.id"),
        workspaceIds: ["default"],
        match: { audience: "api", subjectPrefix: secret("hush-rule") },
      }),
    },
    outputs: { summary: ref("job.anthropic.rule.summary") },
  });
  const stack = sandbox.stack({ yaml: program("hush-subject"), env: HURRIED });

  const first = await stack.up({ args: ["--diff"] });
  const [rule] = organization.rules.live;
  expect(rule).toMatchObject({ description: "hush-description", match: { subject_prefix: "hush-subject" } });
  expect(first.outputs.summary).toContain("hush-subject");
  expect([inClear(stack), first.output.match(/.*hush-.*/g)]).toEqual([null, null]);
  // The members that are not secret stay readable.
  expect(first.steps.find(({ type }) => type === "wif:anthropic:FederationRule")?.inputs.match.audience).toBe("api");

  organization.updateRule(rule.id, { match: { ...rule.match, subject_prefix: "hush-drift" } });
  await stack.refresh();
  expect(stack.resources("anthropic:FederationRule")[0].inputs.match.subjectPrefix).toBe("hush-drift");
  expect(inClear(stack)).toBeNull();

  server.inject(faults.status(500, { message: "hush-edited is not allowed" }), { on: /^POST .*federation_rules\// });
  stack.setProgram(program("hush-edited"));
  const { output } = await stack.up({ fails: true });
  expect(stack.resources("anthropic:FederationRule")[0].outputs.__unfinished).toBe(true);
  expect(output).toContain("[secret] is not allowed");
  expect([inClear(stack), output.match(/.*hush-.*/g)]).toEqual([null, null]);
});

test("a member that becomes secret leaves the state's plain text, although its neighbour was secret already", async () => {
  const sandbox = await startSandbox();
  sandbox.issuer(ISSUER);
  const program = (team) =>
    inYaml({ job: ["index:OidcFederation", { ...WHO, subject: secret("job"), claims: { team }, anthropic: {} }] });
  const stack = sandbox.stack({ yaml: program("hush-team") });
  await stack.up();

  stack.setProgram(program(secret("hush-team")));
  expect(await writesDuring(sandbox, () => stack.up())).toEqual([]);
  expect(inClear(stack)).toBeNull();
  expect((await stack.preview({ args: ["--refresh"] })).changes).toEqual({});
});

test("`pulumi import` reads every resource type, and the program that describes them then previews clean", async () => {
  const sandbox = await startSandbox();
  sandbox.issuer(ISSUER);
  const projectId = sandbox.openai.organization.defaultProject.id;
  const workspaceId = sandbox.anthropic.organization.addWorkspace("Shop").id;
  const resources = {
    issuer: resource("anthropic:FederationIssuer", { issuerUrl: ISSUER }),
    account: resource("anthropic:ServiceAccount", { name: "chosen" }),
    membership: resource("anthropic:ServiceAccountWorkspace", { serviceAccountId: ref("account.id"), workspaceId }),
    rule: resource("anthropic:FederationRule", {
      issuerId: ref("issuer.id"),
      serviceAccountId: ref("membership.serviceAccountId"),
      workspaceIds: [workspaceId],
      match: { audience: "api", subjectPrefix: "job" },
    }),
    provider: resource("openai:WorkloadIdentityProvider", { issuer: ISSUER, audience: "api" }),
    user: resource("openai:ServiceAccount", { projectId }),
    mapping: resource("openai:FederationRule", {
      providerId: ref("provider.id"),
      audience: "api",
      projectId,
      serviceAccountId: ref("user.id"),
      attributeMatchers: { sub: "job" },
      condition: 'claims.tier in ["gold", "silver"]',
    }),
  };
  const source = sandbox.stack({ yaml: { resources } });
  await source.up();
  const existing = source.resources().filter(({ type }) => type.startsWith("wif:"));
  const imports = existing.map(({ type, name, id, outputs }) => {
    const container = { user: outputs.projectId, mapping: outputs.providerId }[name];
    return { type, name, id: container ? `${container}/${id}` : id };
  });

  const stack = sandbox.stack({ yaml: {}, env: HURRIED });
  stack.write("imports.json", JSON.stringify({ resources: imports }));
  const command = ["import", "--yes", "--skip-preview", "--protect=false", "--config-file", stack.configFile];
  const writes = await writesDuring(sandbox, async () => {
    const { output } = await stack.run([...command, "--file=imports.json", "--out=generated.yaml"]);
    expect(output).not.toMatch(/warning/i);
    const generated = parse(stack.read("generated.yaml"));
    expect(generated.resources.account.properties.name).toBe("chosen");
    for (const program of [generated, { resources }]) {
      stack.setProgram(program);
      expect((await stack.preview()).steps).toEqual([]);
    }
  });
  expect(writes).toEqual([]);
  const ids = (list) => Object.fromEntries(list.map(({ name, id }) => [name, id]));
  expect(ids(stack.resources())).toMatchObject(ids(existing));

  const wrong = [
    { type: "wif:anthropic:FederationRule", name: "missing", id: "fdrl_01AAAAAAAAAAAAAAAAAAAAAA" },
    { type: "wif:openai:ServiceAccount", name: "partial", id: "user-1" },
  ];
  stack.write("imports.json", JSON.stringify({ resources: wrong }));
  const { output } = await stack.run([...command, "--file=imports.json"], { fails: true });
  expect(output).toContain('Cannot import federation rule "fdrl_01AAAAAAAAAAAAAAAAAAAAAA": there is none.');
  expect(output).toContain("Write the ID as <projectId>/<ID of the service account>.");
});

test("renaming a resource that has the import option archives nothing, and removing it does, though `get` reads it", async () => {
  const sandbox = await startSandbox();
  const { organization } = sandbox.anthropic;
  const { id } = organization.createServiceAccount({ name: "by-hand" });
  const program = (name) => ({ resources: { [name]: resource("anthropic:ServiceAccount", {}, { import: id }) } });
  const stack = sandbox.stack({ yaml: program("before") });

  const writes = await writesDuring(sandbox, async () => {
    await stack.up();
    stack.setProgram(program("after"));
    expect((await stack.up()).changes).toEqual({ import: 1, delete: 1 });
  });
  expect(writes).toEqual([]);
  expect(stack.resources("ServiceAccount")).toMatchObject([{ name: "after", id, outputs: { name: "by-hand" } }]);

  stack.setProgram({ resources: { reader: { type: "wif:anthropic:ServiceAccount", get: { id } } } });
  await stack.up();
  expect(organization.serviceAccounts.live).toEqual([]);
});

test("--replace of single resources uses no other organization's credentials, and undoes no edit by hand", async () => {
  const sandbox = await startSandbox();
  const { anthropic, openai } = sandbox;
  sandbox.issuer(ISSUER);
  const projectId = openai.organization.defaultProject.id;
  const resources = {
    issuer: resource("anthropic:FederationIssuer", { issuerUrl: ISSUER }),
    account: resource("anthropic:ServiceAccount"),
    rule: resource("anthropic:FederationRule", {
      issuerId: ref("issuer.id"),
      serviceAccountId: ref("account.id"),
      workspaceIds: ["default"],
      match: { audience: "api", subjectPrefix: secret("hush-job") },
    }),
    provider: resource("openai:WorkloadIdentityProvider", { issuer: ISSUER, audience: "api" }),
    user: resource("openai:ServiceAccount", { projectId }),
    mapping: resource("openai:FederationRule", {
      providerId: ref("provider.id"),
      audience: "api",
      projectId,
      serviceAccountId: ref("user.id"),
      attributeMatchers: { sub: "job" },
    }),
  };
  const stack = sandbox.stack({ yaml: { resources }, env: HURRIED });
  expect((await stack.up({ preview: true })).warnings).toEqual([]);
  const replacing = (...names) => names.flatMap((name) => ["--replace", `**::${name}`]);

  const other = anthropic.addOrganization("Other");
  const env = { ANTHROPIC_AUTH_TOKEN: anthropic.adminToken({ organization: other }) };
  const { output } = await stack.up({ env, args: replacing("issuer", "account", "rule"), fails: true });
  expect(output).toContain(`Switch to credentials for ${anthropic.organization.id}`);
  expect([other.issuers.all, other.serviceAccounts.all, other.rules.all]).toEqual([[], [], []]);

  // The state's secret is no edit. An OpenAI account can have only one rule, so the old one has to go first.
  const listRules = () => [...anthropic.organization.rules.live, ...openai.organization.rules.live];
  const before = listRules().map(({ id }) => id);
  await stack.up({ args: replacing("rule", "mapping") });
  expect(listRules().map(({ id }) => before.includes(id))).toEqual([false, false]);

  const [{ id, match }] = listRules();
  anthropic.organization.updateRule(id, { name: "locked", match: { ...match, claims: { stage: "prod" } } });
  expect((await stack.up({ args: replacing("rule"), fails: true })).output).toMatch(/would undo the edit of .*match/);
  expect(anthropic.organization.rules.live).toMatchObject([{ id }]);
  expect(inClear(stack)).toBeNull();
});

test("two organizations share a stack, in Node and then in YAML, and no credential enters state", async () => {
  const sandbox = await startSandbox();
  const { anthropic } = sandbox;
  sandbox.issuer(ISSUER);
  const other = anthropic.addOrganization("Europe");
  const token = anthropic.adminToken({ organization: other });
  const args = { ...WHO, anthropic: {} };
  const mapped = { envVarMappings: { EU_TOKEN: "ANTHROPIC_AUTH_TOKEN" } };
  const stack = sandbox.stack({
    program: `
      const { OidcFederation, Provider } = require("pulumi-wif");
      const args = ${JSON.stringify(args)};
      new OidcFederation("here", args, { providers: [new Provider("us")] });
      new OidcFederation("there", args, { providers: [new Provider("eu", {}, ${JSON.stringify(mapped)})] });`,
    config: { "pulumi:disable-default-providers": '["*"]' },
    env: { EU_TOKEN: token },
  });
  const expectRules = (here, there) => {
    const names = ({ rules }) => rules.live.map(({ name }) => name.split("-")[0]).sort();
    expect([anthropic.organization, other].map(names)).toEqual([here, there]);
    const state = JSON.stringify(stack.resources());
    for (const credential of [token, anthropic.credentials.ANTHROPIC_AUTH_TOKEN])
      expect(state).not.toContain(credential);
  };
  await stack.up();
  expectRules(["here"], ["there"]);

  const job = (provider) => resource("index:OidcFederation", args, { provider: ref(provider) });
  stack.setProgram({
    resources: {
      us: { type: "pulumi:providers:wif" },
      eu: { type: "pulumi:providers:wif", options: mapped },
      here: job("us"),
      there: job("eu"),
      added: job("eu"),
    },
  });
  const { steps } = await stack.up({ preview: true });
  expect(new Set(steps.map(({ name }) => name))).toEqual(new Set(["us", "eu", "added"]));
  expectRules(["here"], ["added", "there"]);

  await stack.destroy({ args: ["--refresh"] });
  expectRules([], []);
});

test("a stack moves from a Node program to YAML with no change and no write, and can then be destroyed", async () => {
  const sandbox = await startSandbox();
  sandbox.github.addRepository("acme/shop");
  await sandbox.azure.addCluster("rg", "prod", { namespaces: ["shop"] });
  await sandbox.azure.add("store", { resourceGroupName: "rg", configStoreName: "settings", sku: { name: "Standard" } });
  const vendors = { anthropic: {}, openai: { projectId: sandbox.openai.organization.defaultProject.id } };
  const azure = { resourceGroupName: "rg", appConfiguration: { storeName: "settings" }, ...vendors };
  const { principalId, tenantId } = sandbox.azure.entra.addIdentity(sandbox.azure.tenantId);
  const declared = {
    ci: ["index:GithubActionsFederation", { repository: "acme/shop", ...vendors }],
    api: ["index:AksFederation", { ...azure, clusterName: "prod", namespace: "shop" }],
    worker: ["index:AzureManagedIdentityFederation", { ...azure, identity: { principalId, tenantId } }],
    lambda: ["index:AwsRoleFederation", { roleArn: sandbox.aws.account.addRole("lambda").arn, ...vendors }],
    run: ["index:GoogleServiceAccountFederation", { accountId: "shop-api", ...vendors }],
    bare: ["anthropic:ServiceAccount", { description: secret("hush") }],
  };
  const stack = sandbox.stack({ program: inNode(declared) });
  await stack.up();

  stack.setProgram(inYaml(declared));
  const writes = await writesDuring(sandbox, async () => expect((await stack.up({ preview: true })).steps).toEqual([]));
  expect(writes).toEqual([]);
  expect(stack.resources().filter(({ type }) => type.includes("pulumi-nodejs"))).toEqual([]);

  await stack.destroy({ args: ["--refresh"] });
  expect([...sandbox.anthropic.organization.rules.live, ...sandbox.openai.organization.rules.live]).toEqual([]);
});
