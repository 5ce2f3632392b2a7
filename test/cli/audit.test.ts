import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { faults, GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { run, spawned } from "./command.ts";

const TENANT = "00000000-0000-4000-8000-000000000001";
const ODD = 'a "b" \\ `c` */ \u2028\u202e\n// é 😀';

let sandbox, anthropic, openai;
const audit = (args = [], env = {}) => run(["audit", ...args], { env: { ...sandbox.env, ...env } });
const summary = ({ findings }) =>
  findings.map(({ object, category }) => `${object.name ?? object.type}: ${category}`).sort();
const withoutNotes = ({ findings }) => findings.filter(({ category }) => category !== "note");
const writes = () => [sandbox.anthropic, sandbox.openai].flatMap(({ server }) => server.received(/^(POST|DELETE) /));

async function start() {
  sandbox = await Sandbox.start();
  [anthropic, openai] = [sandbox.anthropic.organization, sandbox.openai.organization];
}

describe("an organization set up by hand", () => {
  beforeAll(async () => {
    await start();
    const [shop, closed] = ["Shop", "Closed"].map((name) => anthropic.addWorkspace(name).id);
    const issuer = (name, issuer_url, more = {}) => anthropic.createIssuer({ name, issuer_url, ...more });
    const github = issuer("github", GITHUB_ISSUER);
    const entra = issuer("entra", `https://login.microsoftonline.com/${TENANT}/v2.0`, {
      max_jwt_lifetime_seconds: 86_400,
    });
    const cluster = issuer("1-cluster", "https://cluster.example.com", {
      jwks: { type: "inline", keys: sandbox.issuer("https://k.example.com").publicKeys },
    });
    issuer("slashed", `${GITHUB_ISSUER}/`);
    // Nobody has published keys for it.
    issuer("silent", "https://silent.example.com");
    sandbox.issuer(entra.issuer_url);
    const account = anthropic.createServiceAccount({ name: "class", description: ODD });
    anthropic.setMembership(account.id, shop, "workspace_developer");
    const outsider = anthropic.createServiceAccount({ name: "outsider" });
    anthropic.createServiceAccount({ name: "idle" });
    const rule = (name, { id: issuer_id }, match, { as = account, ...more } = {}) =>
      anthropic.createRule({
        name,
        issuer_id,
        match: { audience: "https://api.anthropic.com", ...match },
        target: { type: "service_account", service_account_id: as.id },
        oauth_scope: "workspace:developer",
        workspace_id: shop,
        ...more,
      });
    const pinned = { claims: { repository_id: "1", repository_owner_id: "2" } };
    rule("good", github, { ...pinned, condition: `claims.ref == ${JSON.stringify(ODD)}` }, { description: ODD });
    rule(
      "immutable",
      github,
      { subject_prefix: "repo:acme@2/shop@1:*" },
      { workspace_id: undefined, applies_to_all_workspaces: true },
    );
    rule("guide", github, { subject_prefix: "repo:acme/shop:ref:refs/heads/main" });
    rule("owner", github, { claims: { repository_owner_id: "2", [ODD]: ODD } });
    rule("padded", github, { ...pinned, subject_prefix: "a*b " });
    rule("nonmember", github, pinned, { as: outsider });
    rule("closed", github, pinned, { workspace_id: closed });
    rule("worker", entra, { audience: "api://app", claims: { oid: TENANT, tid: TENANT } });
    rule("pod", cluster, { subject_prefix: "system:serviceaccount:shop:api" });
    rule("bootstrap", github, pinned, {
      as: anthropic.createServiceAccount({ name: "admin", organization_role: "admin" }),
      oauth_scope: "org:admin",
      workspace_id: anthropic.defaultWorkspace.id,
    });
    anthropic.archiveWorkspace(closed);

    const project_id = openai.addProject("Shop").id;
    const attribute_transformations = [{ attribute: "openai.repo", expression: "assertion.repository" }];
    const provider = openai.createProvider({
      name: "GitHub::Actions",
      type: "oidc",
      issuer: GITHUB_ISSUER,
      audience: "api",
      enabled: true,
      attribute_transformations,
    });
    for (const [name, attribute_matchers] of [
      ["Derived", { "openai.repo": "acme/shop" }],
      ["Whole owner", { repository_owner_id: 2 }],
    ]) {
      const service_account_id = openai.createServiceAccount(project_id, { name: "Same name" }).id;
      openai.createRule(provider.id, { name, project_id, service_account_id, attribute_matchers, enabled: true });
    }
  });
  afterAll(() => sandbox.close());

  test("has its broad, re-registrable, broken and unused objects reported, from lists alone", async () => {
    const { code, json } = await audit(["--json"]);
    expect(code).toBe(1);
    expect(summary(json)).toEqual([
      "Derived: re-registrable name",
      "Whole owner: too broad",
      "closed: cannot work",
      "guide: re-registrable name",
      "idle: unused",
      "nonmember: cannot work",
      "owner: too broad",
      "padded: cannot work",
      "pod: cannot work",
      "silent: cannot work",
      "silent: unused",
      "slashed: cannot work",
      "slashed: unused",
      "worker: cannot work",
      "worker: cannot work",
    ]);
    expect(json.findings).toContainEqual(
      expect.objectContaining({
        problem: expect.stringContaining("86700 s"),
        fix: expect.stringContaining("to 90000"),
      }),
    );
    expect(writes()).toEqual([]);
    expect(sandbox.anthropic.server.received(/\/(fdis|fdrl|svac)_\w+/)).toEqual([]);
  });

  test("--adopt prints a program that goes up with no write, and then previews clean", async () => {
    const { program, adopted, leftOut, suggestions } = (await audit(["--adopt", "--json"])).json;
    const stack = sandbox.stack({ program: "" });
    rmSync(join(stack.directory, "index.js"));
    stack.write("Pulumi.yaml", "name: app\nruntime: nodejs\n");
    stack.write("index.ts", program);
    await stack.up({ env: { PULUMI_SKIP_CHECKPOINTS: "true" } });

    expect(writes()).toEqual([]);
    expect(
      stack
        .resources()
        .filter(({ type }) => type.includes("dynamic/"))
        .map(({ id }) => id)
        .sort(),
    ).toEqual(adopted.sort());
    expect(adopted).toHaveLength(22);
    for (const said of ["lock the deployer out", "white space", "org:admin"])
      expect(leftOut.map(({ reason }) => reason).join()).toContain(said);
    const rules = [...anthropic.rules.live, ...openai.rules.live];
    expect(
      Object.fromEntries(
        suggestions.map(({ id, component }) => [rules.find((rule) => rule.id === id).name, component]),
      ),
    ).toEqual({
      ...Object.fromEntries(
        ["good", "guide", "nonmember", "closed", "Derived"].map((name) => [name, "GithubActionsFederation"]),
      ),
      worker: "AzureManagedIdentityFederation",
      pod: "KubernetesFederation",
    });
    await stack.preview({ args: ["--expect-no-changes", "--refresh"] });

    const state = join(sandbox.directory, "adopted.json");
    writeFileSync(state, JSON.stringify(stack.state()));
    const { json } = await audit(["--json", "--state", state]);
    expect(summary(json).filter((line) => /drift|unmanaged|note|left/.test(line))).toEqual([
      "admin: note",
      "bootstrap: note",
      "padded: unmanaged",
    ]);
  });

  test("a vendor without a credential is skipped, and said to be", async () => {
    const { code, stdout } = await audit([], { ANTHROPIC_AUTH_TOKEN: undefined });
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^OpenAI organization \S+: 2 findings in 2 federation rules, 1 provider and 2 service accounts\./,
    );
    expect(stdout).toContain("Anthropic was not audited");
  });

  test.each([
    [
      "no credential at all",
      [],
      { ANTHROPIC_AUTH_TOKEN: undefined, OPENAI_ADMIN_KEY: undefined },
      /ant auth login.*\n.*OPENAI_ADMIN_KEY/,
    ],
    [
      "no credential for the vendor named",
      ["--vendor", "openai"],
      { OPENAI_ADMIN_KEY: undefined },
      /No OpenAI credential/,
    ],
    ["a credential that is rejected", [], { ANTHROPIC_AUTH_TOKEN: "sk-ant-oat01-wrong" }, /status 401/],
  ])("%s is not a clean audit", async (_, args, env, said) => {
    expect(await audit(args, env)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(said) });
  });
});

describe("a stack whose first up was killed", () => {
  let stack, state;
  beforeAll(async () => {
    await start();
    sandbox.issuer("https://id.example.com");
    stack = sandbox.stack({
      program: `
        const wif = require("pulumi-wif");
        const args = { issuerUrl: "https://id.example.com", subject: "job", anthropic: {} };
        const first = new wif.OidcFederation("first", { ...args, openai: { projectId: "${openai.defaultProject.id}" } });
        new wif.OidcFederation("second", args, { dependsOn: first });`,
    });
    sandbox.anthropic.server.inject(
      faults.after(() => stack.kill()),
      { on: /^POST .*federation_rules$/, skip: 1, times: 1 },
    );
    await stack.up({ fails: true });
    state = join(sandbox.directory, "state.json");
    writeFileSync(state, await stack.export());
  });
  afterAll(() => sandbox.close());

  test("has what it left behind named, and its shared issuers count as managed", async () => {
    const { code, json } = await audit(["--json", "--state", state]);
    const { id } = anthropic.rules.live.find(({ name }) => name.startsWith("second"));
    expect(code).toBe(1);
    expect(withoutNotes(json)).toMatchObject([
      { category: "drift", fix: expect.stringContaining("--clear-pending-creates") },
      {
        category: "left behind",
        object: { id },
        problem: expect.stringContaining("resource second of project app, stack dev"),
        fix: expect.stringContaining(`import: "${id}"`),
      },
    ]);
    expect((await audit(["--adopt", "--json", "--state", state])).json.adopted).toEqual([id]);
  });

  test("recovers by the documented steps: the next up works, and the audit names the duplicate and the pending create", async () => {
    const { id } = anthropic.rules.live.find(({ name }) => name.startsWith("second"));
    await stack.cancel();
    expect((await stack.up()).output).toContain("pending operations");
    writeFileSync(state, await stack.export());
    expect(withoutNotes((await audit(["--json", "--state", state])).json)).toMatchObject([
      { category: "drift" },
      { object: { id } },
    ]);

    anthropic.archiveRule(id);
    await stack.refresh({ args: ["--clear-pending-creates"] });
    expect(stack.state().deployment.pending_operations).toBeUndefined();
    writeFileSync(state, await stack.export());
    expect(await audit(["--state", state])).toMatchObject({ code: 0, stdout: expect.stringContaining("no findings") });
    expect([anthropic.rules.live.length, anthropic.serviceAccounts.live.length]).toEqual([2, 2]);
  });

  test("cannot be compared with another organization", async () => {
    const ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({
      organization: sandbox.anthropic.addOrganization("Other"),
    });
    expect(await audit(["--state", state], { ANTHROPIC_AUTH_TOKEN })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(anthropic.id),
    });
  });

  test("is audited without loading Pulumi or a cloud SDK", async () => {
    const report = `process.on("exit", () => console.error(Object.keys(require.cache).join("\\n")));`;
    writeFileSync(join(sandbox.directory, "report.cjs"), report);
    const nodeArgs = ["--require", join(sandbox.directory, "report.cjs")];
    const { code, stderr } = await spawned(["audit", "--adopt"], { env: sandbox.env, nodeArgs });
    expect(code).toBe(0);
    for (const loaded of ["cli/review/index.js", "cli/explain/index.js", "@anthropic-ai/sdk", "node_modules/openai"])
      expect(stderr).toContain(loaded);
    expect(stderr).not.toMatch(/node_modules\/@(pulumi|azure|grpc)\//);
  });
});
