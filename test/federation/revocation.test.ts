import { describe, expect, test } from "vitest";
import { faults } from "../sandbox/index.ts";
import { ProviderStack } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL, managedBy, RULE_UPDATES, setUp, VENDORS } from "./workloads.ts";

const RULE_CREATES = /^POST .*\/federation_rules$/;
const WAY_BACK = /is revoked, and denies every token\. To restore it, run `pulumi-wif revoke --undo \w+`/;

describe.each(VENDORS)("at %s,", (vendor) => {
  /** Deploys and revokes the rule, and then records each write after which the workload could authenticate. */
  async function revoked(rule = {}, issuer = {}) {
    const world = await setUp();
    const { sandbox, stack, program, allowedAt, revoke } = world;
    await stack.up(program(vendor, rule, issuer));
    expect((await revoke([stack.ids[vendor], "--yes"])).code).toBe(0);
    const leaks: string[] = [];
    const stopWatching = sandbox[vendor].onWrite(({ path }) => {
      for (const iss of [ISSUER_URL, "https://other.example.com"]) if (allowedAt({ iss }).length > 0) leaks.push(path);
    });
    const expectUndoWorks = async (claims = {}) => {
      stopWatching();
      expect(leaks).toEqual([]);
      expect((await revoke([stack.ids[vendor], "--undo", "--yes"])).code).toBe(0);
      expect(allowedAt(claims)).toEqual([vendor]);
    };
    return { ...world, leaks, expectUndoWorks };
  }

  test("enabled: false denies every token, and true restores the same rule", async () => {
    const { stack, program, allowedAt } = await setUp();
    await stack.up(program(vendor));
    const { ids } = stack;
    expect(await stack.up(program(vendor, { enabled: true }))).toEqual([]);
    expect(await stack.up(program(vendor, { enabled: false }))).toEqual([`update ${vendor}`]);
    expect([allowedAt(), await stack.refresh(), stack.warnings]).toEqual([[], [], []]);
    expect(stack.get(vendor).outputs.summary).toMatch(/disabled/i);
    await stack.up(program(vendor));
    expect([allowedAt(), stack.ids]).toEqual([[vendor], ids]);
  });

  test("a rule is disabled even if the rest of the edit fails", async () => {
    const { sandbox, stack, program, allowedAt } = await setUp();
    await stack.up(program(vendor));
    sandbox[vendor].server.inject(faults.status(400), { on: RULE_UPDATES, skip: 1 });
    await expect(stack.up(program(vendor, { enabled: false, description: "new" }))).rejects.toThrow("status 400");
    expect(allowedAt()).toEqual([]);
  });

  test("a revoked rule stays revoked through an edit, a refresh and a change of enabled", async () => {
    const { stack, program, expectUndoWorks } = await revoked();
    const edit = { description: "new" };
    expect(await stack.up(program(vendor, edit))).toEqual([`update ${vendor}`]);
    expect(stack.warnings).toEqual([expect.stringMatching(WAY_BACK)]);
    expect(await stack.refresh()).toEqual([]);
    expect(await stack.up(program(vendor, edit))).toEqual([]);
    expect(stack.warnings).toEqual([expect.stringMatching(WAY_BACK)]);
    await stack.up(program(vendor, { ...edit, enabled: false }));
    await stack.up(program(vendor, edit));
    await expectUndoWorks();
    expect([await stack.refresh(), await stack.up(program(vendor, edit)), stack.warnings]).toEqual([[], [], []]);
  });

  test.each([
    ["is created first", {}],
    ["has the same name, and so is created last", { name: "ci" }],
  ])("its replacement starts revoked if it %s", async (_, rule) => {
    const { stack, program, expectUndoWorks } = await revoked(rule);
    const iss = "https://other.example.com";
    const issuer = { [vendor === "openai" ? "issuer" : "issuerUrl"]: iss };
    expect(await stack.up(program(vendor, { ...rule, description: "new" }, issuer))).toContain(`replace ${vendor}`);
    expect(stack.warnings).toEqual([expect.stringMatching(WAY_BACK)]);
    await expectUndoWorks({ iss });
  });

  test("so does one whose first create failed after the old rule was deleted", async () => {
    const { sandbox, stack, program, expectUndoWorks } = await revoked({ name: "ci" });
    const iss = "https://other.example.com";
    const moved = program(vendor, { name: "ci" }, { [vendor === "openai" ? "issuer" : "issuerUrl"]: iss });
    sandbox[vendor].server.inject(faults.status(403), { on: RULE_CREATES, times: 2 });
    for (const _ of [1, 2]) await expect(stack.up(moved)).rejects.toThrow("status 403");
    await stack.refresh();
    await stack.up(moved);
    expect(stack.warnings).toEqual([expect.stringContaining(`revoke --undo ${stack.ids[vendor]}`)]);
    await expectUndoWorks({ iss });
  });

  test("so does one that --replace forces, but not another stack's rule", async () => {
    const { sandbox, stack, program, expectUndoWorks } = await revoked();
    const other = new ProviderStack(sandbox);
    const match =
      vendor === "openai" ? { attributeMatchers: { sub: "x" } } : { match: { audience: AUDIENCE, subjectPrefix: "x" } };
    await other.up(program(vendor, { ...match, description: managedBy("ci", "prod") }));
    expect(other.get(vendor).outputs.revoked).toBeUndefined();

    const forced = program(vendor);
    forced[vendor].replace = true;
    expect(await stack.up(forced)).toEqual([`replace ${vendor}`]);
    await expectUndoWorks();
  });

  test("undoing leaves disabled what the program has disabled since, and removing deletes everything", async () => {
    const { sandbox, stack, program, allowedAt, revoke } = await revoked();
    await stack.up(program(vendor, { enabled: false }));
    expect((await revoke([stack.ids[vendor], "--undo", "--yes"])).stdout).toContain("Not revoked, but disabled.");
    expect(allowedAt()).toEqual([]);
    await revoke([stack.ids[vendor], "--yes"]);
    await stack.up({});
    const { rules, serviceAccounts } = sandbox[vendor].organization;
    expect([...rules.all, ...serviceAccounts.all].filter(({ archived_at }) => !archived_at)).toEqual([]);
  });

  test("a refresh warns that a rule removed by hand will come back", async () => {
    const { sandbox, stack, program } = await setUp();
    await stack.up(program(vendor));
    if (vendor === "openai") sandbox.openai.organization.deleteRule(stack.ids["openai issuer"], stack.ids.openai);
    else sandbox.anthropic.organization.archiveRule(stack.ids.anthropic);
    await stack.refresh();
    expect(stack.warnings).toEqual([expect.stringMatching(/outside Pulumi.*creates it again, under a new ID/)]);
  });

  if (vendor === "anthropic") {
    test("a forced replacement without a default description is recognized by its name and match", async () => {
      const { stack, program, expectUndoWorks } = await revoked({ description: undefined });
      const forced = program(vendor, { description: undefined });
      for (const name of [vendor, "anthropic account"]) forced[name].replace = true;
      await stack.up(forced);
      await expectUndoWorks();
    });

    test("a rule that cannot be disabled is archived, and enabling it replaces it", async () => {
      const { sandbox, stack, program, allowedAt } = await setUp();
      await stack.up(program(vendor));
      sandbox.anthropic.server.inject(faults.status(400), { on: RULE_UPDATES, times: 1 });
      await stack.up(program(vendor, { enabled: false }));
      expect([allowedAt(), stack.warnings]).toEqual([[], [expect.stringContaining("so the rule was archived")]]);
      expect([await stack.refresh(), await stack.up(program(vendor, { enabled: false }))]).toEqual([[], []]);
      expect([await stack.up(program(vendor)), allowedAt()]).toEqual([["replace anthropic"], [vendor]]);
    });
  } else {
    test("a rule that an update has to create again stays revoked", async () => {
      const { stack, program, allowedAt, revoke } = await revoked({ condition: 'claims.branch == "a"' });
      const { ids } = stack;
      await stack.up(program(vendor, { condition: 'claims.branch == "b"' }));
      await stack.refresh();
      expect([stack.ids.openai === ids.openai, allowedAt({ branch: "b" })]).toEqual([false, []]);
      await revoke(["ci", "--undo", "--yes"]);
      expect(allowedAt({ branch: "b" })).toEqual([vendor]);
    });

    test("and so does one that it fails to create again", async () => {
      const { sandbox, stack, program, allowedAt } = await revoked({ condition: 'claims.branch == "a"' });
      const edited = program(vendor, { condition: 'claims.branch == "b"' });
      sandbox.openai.server.inject(faults.status(403), { on: RULE_CREATES, times: 1 });
      await expect(stack.up(edited)).rejects.toThrow("status 403");
      await stack.up(edited);
      expect([stack.get(vendor).outputs.revoked, allowedAt({ branch: "b" })]).toEqual([true, []]);
    });

    test("a dedicated identity provider and its rule can be replaced together", async () => {
      const issuer = { shared: false, description: managedBy("ci") };
      const { stack, program, expectUndoWorks } = await revoked({}, issuer);
      const forced = program(vendor, { audience: "next" }, { ...issuer, audience: "next" });
      for (const name of [vendor, "openai issuer"]) forced[name].replace = true;
      await stack.up(forced);
      expect(stack.get(vendor).outputs.revoked).toBe(true);
      await expectUndoWorks({ aud: "next" });
    });

    test("a rule that was disabled in the dashboard is enabled only by an update whose preview says so", async () => {
      const { sandbox, stack, program, allowedAt } = await setUp();
      await stack.up(program(vendor));
      const disable = () =>
        sandbox.openai.organization.updateRule(stack.ids["openai issuer"], stack.ids.openai, { enabled: false });
      const edited = program(vendor, { description: "new" });
      disable();
      await expect(stack.up(edited)).rejects.toThrow("would undo the edit of enabled");
      await stack.refresh();
      expect([allowedAt(), await stack.preview(edited)]).toEqual([[], [vendor]]);
      expect(stack.warnings).toEqual([expect.stringContaining("disabled outside Pulumi, and this update enables it")]);
      await stack.up(edited);
      expect(allowedAt()).toEqual([vendor]);
    });
  }
});
