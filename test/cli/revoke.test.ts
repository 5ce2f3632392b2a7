import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { AUDIENCE, ISSUER_URL, managedBy, RULE_UPDATES, setUp, VENDORS } from "../federation/workloads.ts";
import { faults } from "../sandbox/index.ts";
import { ProviderStack } from "../support/provider-stack.ts";

async function deployed(rule = {}) {
  const world = await setUp();
  await world.stack.up(world.both(rule));
  return world;
}

/** Writes what `pulumi stack export` would, for a stack whose rules belong to the component `name`. */
function exportState({ sandbox, stack }, name: string): string {
  const resources = VENDORS.map((vendor) => {
    const { id, outputs } = stack.get(vendor);
    const type = `pulumi-nodejs:dynamic/${vendor}:FederationRule`;
    return { urn: `urn:pulumi:dev::app::${type}::${name}`, type, id, outputs };
  });
  const file = join(sandbox.directory, "state.json");
  writeFileSync(file, JSON.stringify({ version: 3, deployment: { resources } }));
  return file;
}

test("stops both rules, can be repeated, and is undone exactly", async () => {
  const { sandbox, stack, both, program, allowedAt, revoke } = await setUp();
  const match = { audience: AUDIENCE, subjectPrefix: "job", claims: { iss: ISSUER_URL } };
  await stack.up({ ...both(), ...program("anthropic", { match }) });
  const readRules = () =>
    VENDORS.flatMap((vendor) => sandbox[vendor].organization.rules.all).map(({ updated_at: _, ...rule }) =>
      structuredClone(rule),
    );
  const before = readRules();
  for (const vendor of VENDORS) sandbox[vendor].organization.lag = { reads: 2 };

  const { code, stdout } = await revoke(["ci", "--yes"]);
  expect([code, allowedAt()]).toEqual([0, []]);
  expect(stdout).toContain(`Anthropic rule ${stack.ids.anthropic} (ci in app/dev)`);
  expect(stdout).toContain(`pulumi-wif revoke --undo ${stack.ids.anthropic} ${stack.ids.openai}`);
  const { json } = await revoke(["ci", "--yes", "--json"]);
  const minutesLeft = ({ tokensExpireBy }) => Math.round((Date.parse(tokensExpireBy) - Date.now()) / 600_000) * 10;
  expect(json.rules.map((rule) => [rule.vendor, rule.status, minutesLeft(rule)]).sort()).toEqual([
    ["Anthropic", "revoked", 10],
    ["OpenAI", "revoked", 60],
  ]);

  expect((await revoke(["ci", "--undo", "--yes"])).code).toBe(0);
  expect([allowedAt(), readRules()]).toEqual([VENDORS, before]);
});

test("changes nothing until it has shown the rules and got a yes", async () => {
  const { allowedAt, revoke } = await deployed();
  expect(await revoke(["ci"], { input: "yes\n" })).toMatchObject({ code: 2, stderr: expect.stringContaining("--yes") });
  const dryRun = await revoke(["ci", "--dry-run"]);
  expect(dryRun).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/subject job.*"Production".*\n {2}Would be revoked/),
  });
  for (const input of ["n\n", ""]) expect((await revoke(["ci"], { input, isTTY: true })).code).toBe(1);
  expect(allowedAt()).toEqual(VENDORS);
  const { code, stderr } = await revoke(["ci"], { input: "y\n", isTTY: true });
  expect([code, allowedAt()]).toEqual([0, []]);
  expect(stderr).toMatch(/Anthropic rule[\s\S]*OpenAI rule[\s\S]*Revoke 2 rules\? \[y\/N\]/);
});

test("a name of several stacks, or of none, stops nothing and lists the candidates", async () => {
  const { sandbox, stack, both, allowedAt, revoke } = await deployed();
  const prod = new ProviderStack(sandbox);
  await prod.up(both({ description: managedBy("ci", "prod") }));
  for (const names of [["ci"], [stack.ids.openai, "cl"], ["ci", "--stack", "test"]]) {
    const { code, stderr } = await revoke([...names, "--yes"]);
    expect(code).toBe(2);
    for (const id of [stack.ids.anthropic, prod.ids.openai]) expect(stderr).toContain(id);
  }
  expect(sandbox.openai.organization.rules.all.map(({ enabled }) => enabled)).toEqual([true, true]);
  const { json } = await revoke(["ci", "--stack", "app/prod", "--yes", "--json"]);
  expect(json.rules.map(({ id }) => id)).toEqual([prod.ids.anthropic, prod.ids.openai]);
  expect(allowedAt()).toEqual(VENDORS);
});

test("a rule with a custom description is not overlooked, and a state finds it", async () => {
  const world = await setUp();
  const { stack, both, program, allowedAt, revoke } = world;
  await stack.up({ ...both(), ...program("anthropic", { description: "Ours", name: "ci-0123abcd" }) });
  const { code, stderr } = await revoke(["ci", "--yes"]);
  expect([code, allowedAt()]).toEqual([2, VENDORS]);
  expect(stderr).toContain(`${stack.ids.anthropic} (ci-0123abcd, stack not known)`);
  expect([(await revoke(["ci", "--yes", "--state", exportState(world, "ci")])).code, allowedAt()]).toEqual([0, []]);
});

test.each([
  ["rejects the update", faults.status(403), RULE_UPDATES, 1, "MAY STILL BE LIVE"],
  ["cannot be read", faults.status(503), undefined, 2, "OpenAI could not be read"],
  ["hangs", faults.hang(), undefined, 2, "Waiting for the other vendor"],
])("a vendor that %s does not spare the other", async (_, fault, on, exitCode, said) => {
  const { sandbox, allowedAt, revoke } = await deployed();
  sandbox.openai.server.inject(fault, { on });
  const env = said.startsWith("Waiting") ? { PULUMI_WIF_TIMEOUT_SECONDS: "0.3" } : {};
  const { code, output } = await revoke(["ci", "--yes"], { env });
  expect([code, allowedAt()]).toEqual([exitCode, ["openai"]]);
  expect(output).toContain(said);
});

test("an ID at a vendor that cannot be read does not spare the other names", async () => {
  const { sandbox, stack, allowedAt, revoke } = await deployed();
  sandbox.openai.server.inject(faults.status(503));
  const { code, output } = await revoke([stack.ids.openai, stack.ids.anthropic, "--yes"]);
  expect([code, allowedAt()]).toEqual([2, ["openai"]]);
  expect(output).toContain(`No rule was found for "${stack.ids.openai}"`);
});

test("a write that does not show when it is read back is no success", async () => {
  const { sandbox, stack, revoke } = await deployed();
  const { organization, server } = sandbox.openai;
  const enable = () => organization.updateRule(stack.ids["openai issuer"], stack.ids.openai, { enabled: true });
  server.inject(faults.after(enable), { on: RULE_UPDATES });
  expect(await revoke(["ci", "--yes"])).toMatchObject({ code: 1, stdout: expect.stringContaining("STILL LIVE") });
});

test("a missing credential matters only if that vendor may have a rule of the name", async () => {
  const world = await deployed();
  const { stack, revoke } = world;
  const env = { OPENAI_ADMIN_KEY: undefined };
  expect(await revoke(["ci", "--yes"], { env })).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("--vendor"),
  });
  expect((await revoke(["ci", "--yes", "--vendor", "anthropic"], { env })).code).toBe(0);
  expect((await revoke([stack.ids.anthropic, "--yes"], { env })).code).toBe(0);
  for (const more of [[], ["--vendor", "anthropic"]])
    expect(
      (await revoke([stack.ids.openai, "--yes", "--state", exportState(world, "ci"), ...more], { env })).code,
    ).toBe(2);
});

test("a vendor that rejects the mark still stops the rule, and the report says how", async () => {
  const { sandbox, allowedAt, revoke } = await deployed();
  for (const vendor of VENDORS) sandbox[vendor].server.inject(faults.status(400), { on: RULE_UPDATES, times: 1 });
  const { code, stdout } = await revoke(["ci", "--yes"]);
  expect([code, allowedAt()]).toEqual([0, []]);
  expect(stdout).toMatch(/Archived, which cannot be undone[\s\S]*Disabled, but the vendor rejected the mark/);
});

test("lists the other live rules and the keys of the same service account", async () => {
  const { sandbox, stack, projectId, revoke } = await deployed();
  const { organization, keys } = sandbox.anthropic;
  const { issuer_id, target, match, workspace_ids } = organization.rules.get(stack.ids.anthropic);
  const addRule = (name: string) =>
    organization.createRule({
      name,
      issuer_id,
      target,
      match,
      workspace_id: workspace_ids[0],
      oauth_scope: "workspace:inference",
    });
  const [live, stopped] = [addRule("live"), addRule("stopped")];
  await revoke([stopped.id, "--yes"]);
  keys.add({ name: "unrelated" });
  const owner = { type: "service_account", service_account: { id: stack.ids["openai account"] } };
  const key = sandbox.openai.organization.keys.add(projectId, { name: "bypass", owner });
  const { code, json } = await revoke(["ci", "--yes", "--json"]);
  expect([code, json.otherAccess.map(({ id }) => id)]).toEqual([0, [live.id, key.id]]);
});

test("assumes the longest token lifetime for an archived rule whose setting is secret", async () => {
  const world = await deployed();
  const { sandbox, stack, revoke } = world;
  sandbox.anthropic.organization.archiveRule(stack.ids.anthropic);
  const secret = { "4dabf18193072939515e22adb298388d": "1b47061264138c4ac30d75fd1eb44270", ciphertext: "v1:x" };
  stack.get("anthropic").outputs.tokenLifetimeSeconds = secret;
  const { json } = await revoke([stack.ids.anthropic, "--state", exportState(world, "ci"), "--yes", "--json"]);
  expect(Math.round((Date.parse(json.rules[0].tokensExpireBy) - Date.now()) / 3_600_000)).toBe(24);
});
