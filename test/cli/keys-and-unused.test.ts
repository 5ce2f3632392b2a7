import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { faults, GITHUB_ISSUER } from "../sandbox/index.ts";
import { daysAgo, startWorld } from "./history-world.ts";

let world;
beforeEach(async () => {
  world = await startWorld();
});
afterEach(() => world.sandbox.close());

const secondsAgo = (days) => Math.floor(Date.parse(daysAgo(days)) / 1000);

describe("API keys", () => {
  const withoutFeed = { ANTHROPIC_COMPLIANCE_KEY: undefined };

  function addKeys() {
    const { sandbox, rule, workspace } = world;
    const { keys } = sandbox.anthropic;
    const { service_account_id } = rule.target;
    keys.add({ name: "old", created_at: daysAgo(400) });
    keys.add({
      name: "bypass",
      principal: { type: "service_account_actor", service_account_id },
      scope: { type: "workspace", workspace_id: workspace.id },
    });
    keys.add({ name: "admin", key_type: "legacy_admin" });
    for (const status of ["inactive", "archived", "expired"]) keys.add({ name: status, status });

    const openai = sandbox.openai.organization;
    const project_id = openai.addProject("Shop").id;
    const account = openai.createServiceAccount(project_id, { name: "ci" });
    const provider = openai.createProvider({
      name: "gh",
      type: "oidc",
      issuer: GITHUB_ISSUER,
      audience: "api",
      enabled: true,
    });
    const attribute_matchers = { repository_id: "1", repository_owner_id: "2", ref: "refs/heads/main" };
    const openaiRule = openai.createRule(provider.id, {
      ...{ name: "ci", project_id, service_account_id: account.id, attribute_matchers, enabled: true },
    });
    const owner = { type: "service_account", service_account: account };
    openai.keys.add(project_id, { name: "used", owner, created_at: secondsAgo(30), last_used_at: secondsAgo(2) });
    openai.keys.add(openai.defaultProject.id, { name: "of a leaver", owner_project_access: "inactive" });
    openai.keys.add(project_id, { name: "revoked", status: "inactive" });
    openai.keys.addAdmin({ name: "deployer" }, sandbox.env.OPENAI_ADMIN_KEY);
    openai.keys.addAdmin({ name: "lapsed", expires_at: secondsAgo(1) });
    return { project_id, openaiRule };
  }

  test("that are active are notes, with their place, age, last use and the rule that they bypass", async () => {
    const { project_id, openaiRule } = addKeys();
    const { code, json } = await world.audit(["--json"]);
    expect(code).toBe(0);
    expect(json.keys).toMatchObject([
      { vendor: "Anthropic", name: "bypass", workspace: world.workspace.id, bypassesRules: [world.rule.id] },
      { name: "old", ageDays: 400, bypassesRules: [] },
      { name: "Compliance", admin: true },
      { name: "admin", admin: true },
      { vendor: "OpenAI", name: "used", project: project_id, ageDays: 30, bypassesRules: [openaiRule.id] },
      { name: "of a leaver", lastUsedAt: null },
      { name: "deployer", admin: true },
    ]);
    expect(json.findings.map(({ category }) => category)).toEqual(Array(7).fill("note"));

    const { stdout } = await world.audit();
    expect(stdout).toMatch(/no findings in .* It has 4 active API keys\./);
    expect(stdout).toMatch(
      /\(old\): The key is active in workspace "Default" \(wrkspc_\w+\): created 400 days ago, last use not known\./,
    );
    expect(stdout).toMatch(
      new RegExp(`\\(used\\): .* 30 days ago, last used 2 days ago\\. .* bypasses rule ${openaiRule.id}`),
    );
    expect(stdout).toMatch(/\(of a leaver\): .* never used\./);
  });

  test("are findings with --fail-on keys, except those that the audit itself uses", async () => {
    world.sandbox.openai.organization.keys.addAdmin({}, world.env.OPENAI_ADMIN_KEY);
    expect((await world.audit(["--fail-on", "keys"])).code).toBe(0);
    expect((await world.audit(["--fail-on", "keys"], withoutFeed)).code).toBe(1);
    world.sandbox.openai.organization.keys.admin.length = 0;

    addKeys();
    const { code, json } = await world.audit(["--json", "--fail-on", "keys"]);
    expect(code).toBe(1);
    const named = (wanted) =>
      json.findings.filter(({ category }) => category === wanted).map(({ object }) => object.name);
    expect(named("API key")).toEqual(["bypass", "old", "admin", "used", "of a leaver"]);
    expect(named("note")).toEqual(["Compliance", "deployer"]);
  });

  test("that share a hint with the audit's key are all findings", async () => {
    const { keys } = world.sandbox.openai.organization;
    keys.addAdmin({ redacted_value: keys.addAdmin({}, world.env.OPENAI_ADMIN_KEY).redacted_value });
    expect((await world.audit(["--fail-on", "keys", "--vendor", "openai"])).stdout).toContain("2 findings");
  });

  test("are never printed, even in part or from a name", async () => {
    addKeys();
    const { anthropic, openai } = world.sandbox;
    anthropic.keys.add({ name: `copy of ${anthropic.keys.issued[1]}\u001b[2J` });
    anthropic.keys.add({ name: `prod_${anthropic.keys.issued[1]}` });
    for (const format of [[], ["--json"]]) {
      const { output } = await world.audit(format);
      expect(output).toContain("copy of [token]\\u");
      expect(output).not.toContain("sk-");
      for (const key of [...anthropic.keys.issued, ...openai.organization.keys.issued])
        expect(output).not.toContain(`..${key.slice(-4)}`);
    }
  });

  test("are read from every page", async () => {
    const { anthropic, openai } = world.sandbox;
    for (let index = 0; index < 1001; index++) anthropic.keys.add({});
    for (let index = 0; index < 101; index++) openai.organization.keys.add(openai.organization.defaultProject.id);
    expect((await world.audit(["--json"])).json.keys).toHaveLength(1 + 1001 + 101);
  });

  test("that the credential cannot list give a note, and keep only --fail-on keys from passing", async () => {
    const { anthropic, openai } = world.sandbox;
    anthropic.server.inject(faults.status(403), { on: "GET /v1/organizations/api_keys" });
    openai.server.inject(faults.status(403), { on: "GET /v1/organization/admin_api_keys" });
    const { code, stdout } = await world.audit();
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /The API keys at Anthropic were not listed\..*403.*Some API keys at OpenAI were not listed/s,
    );
    expect(stdout).not.toContain("0 active API keys");
    expect((await world.audit(["--fail-on", "keys"])).code).toBe(2);

    openai.organization.keys.add(openai.organization.defaultProject.id);
    expect((await world.audit(["--fail-on", "keys"])).code).toBe(1);
  });
});

describe("unused rules", () => {
  const add = (fields, days) => world.feed.add({ ...fields, created_at: daysAgo(days) });
  async function audited(args = [], env = {}) {
    const { code, json } = await world.audit(["--json", "--vendor", "anthropic", ...args], env);
    expect(code).toBe(0);
    const unused = json.findings.filter(({ problem }) => problem.includes("no successful exchange"));
    return { unused: unused.map(({ object }) => object.name).sort(), notChecked: json.notChecked.join() };
  }

  test("are those that are old enough and had no successful exchange in the period", async () => {
    const { addRule, success, denial } = world;
    add(success(), 100);
    add(success(addRule("recent").id), 89);
    add(denial({}, { ruleId: addRule("only-denied").id }), 1);
    addRule("young", { age: 89 });
    expect(await audited()).toEqual({ unused: ["ci", "only-denied"], notChecked: "" });
    expect((await audited(["--unused-days", "30"])).unused).toEqual(["ci", "only-denied", "recent", "young"]);
  });

  test("exclude any rule that an unclear event may have used", async () => {
    const { addRule, success } = world;
    add(success(), 100);
    add({ status: null, event_data: { federation_rule_id: addRule("no-status").id } }, 1);
    const requested_service_account_id = addRule("by-account").target.service_account_id;
    add({ ...success(), event_data: { requested_service_account_id } }, 1);
    add({ ...success(), event_data: null, organization_uuid: "other" }, 1);
    expect((await audited()).unused).toEqual(["ci"]);
    add({ ...success(), event_data: null }, 1);
    expect((await audited()).unused).toEqual([]);
  });

  test.each([
    ["is empty", () => {}, "does not reach back 90 days"],
    ["starts later", () => add(world.denial(), 89), "does not reach back 90 days"],
    ["is another organization's", () => add({ organization_uuid: "other" }, 100), "does not reach back"],
    ["has only what is recorded while it is off", () => add({ type: "anthropic_access" }, 100), "does not reach back"],
    ["has a gap", () => [add(world.success(), 100), world.feed.switch("off"), world.feed.switch("on")], "has a gap"],
    ["is off", () => [add(world.success(), 100), world.feed.switch("off")], "Settings > Security"],
  ])("are not named if the feed %s", async (_, prepare, said) => {
    prepare();
    expect(await audited()).toEqual({ unused: [], notChecked: expect.stringContaining(said) });
  });

  test("need the key, which is said to a user who asks for them", async () => {
    add(world.success(), 100);
    const env = { ANTHROPIC_COMPLIANCE_KEY: undefined };
    expect(await audited([], env)).toEqual({ unused: [], notChecked: "" });
    expect((await audited(["--unused-days", "30"], env)).notChecked).toContain("ANTHROPIC_COMPLIANCE_KEY is not set");
  });

  test("are looked for only until every rule has been seen", async () => {
    add(world.success(), 100);
    world.feed.generate(5000, () => world.success());
    expect((await audited()).unused).toEqual([]);
    expect(world.sandbox.anthropic.server.received(({ query }) => query.has("created_at.gte"))).toHaveLength(1);
  });

  test.each(["0", "1.5", "90d", "9999"])("--unused-days %s is rejected", async (days) => {
    expect(await world.audit(["--unused-days", days])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`--unused-days "${days}" is not a whole number`),
    });
  });
});
