import { describe, expect, test } from "vitest";
import { AUDIENCE, setUp } from "../anthropic/programs.ts";
import * as openai from "../openai/programs.ts";
import { ADMIN_WRITES, faults } from "../sandbox/index.ts";
import type { Program } from "../support/provider-stack.ts";

const TIGHTER = { audience: AUDIENCE, subject_prefix: "job-1", claims: { stage: "prod" } };
const forced = (program: Program, name: string): Program => ({
  ...program,
  [name]: { ...program[name], replace: true },
});

describe("at Anthropic", () => {
  const edit = { description: "new" };
  test.each([
    ["match", ({ org, stack }) => org.updateRule(stack.ids.rule, { match: TIGHTER }), { rule: edit }],
    [
      "tokenLifetimeSeconds",
      ({ org, stack }) => org.updateRule(stack.ids.rule, { token_lifetime_seconds: 60 }),
      { rule: edit },
    ],
    ["workspaces", ({ org, stack, a }) => org.setMembership(stack.ids.account, a, "workspace_user"), { account: edit }],
    [
      "maxJwtLifetimeSeconds",
      ({ org, stack }) => org.updateIssuer(stack.ids.issuer, { max_jwt_lifetime_seconds: 60 }),
      { issuer: { checkJti: false } },
    ],
  ])("an update of another field waits for a refresh after an edit of %s", async (field, byHand, change) => {
    const world = await setUp();
    const { server, stack, program } = world;
    await stack.up(program());
    byHand(world);
    const writes = server.received(ADMIN_WRITES).length;
    await expect(stack.up(program(change))).rejects.toThrow(`would undo the edit of ${field}. It was left as it is`);
    expect([server.received(ADMIN_WRITES).length, await stack.preview(program())]).toEqual([writes, []]);
    expect(await stack.refresh()).toHaveLength(1);
    expect(await stack.up(program(change))).toHaveLength(1);
  });

  test("a match that was edited by hand loses the program's label, until an update restores it", async () => {
    const { org, stack, program } = await setUp();
    const labeled = program({ rule: { label: "the nightly report" } });
    await stack.up(labeled);
    org.updateRule(stack.ids.rule, { match: { audience: AUDIENCE, subject_prefix: "job-2" } });
    await stack.refresh();
    await stack.refresh();
    expect(stack.get("rule").outputs.summary).not.toContain("the nightly report");
    await stack.up(labeled);
    await stack.refresh();
    expect(stack.get("rule").outputs.summary).toContain("the nightly report");
    expect(stack.get("rule").outputs).not.toHaveProperty("__matchEditedOutside");
  });

  test("an edit that the program has copied needs no refresh and no write", async () => {
    const { org, server, stack, program } = await setUp();
    await stack.up(program());
    org.updateRule(stack.ids.rule, { token_lifetime_seconds: 60 });
    const requests = await server.during(() => stack.up(program({ rule: { tokenLifetimeSeconds: 60 } })));
    expect([requests.filter(({ method }) => method !== "GET"), await stack.refresh()]).toEqual([[], []]);
  });

  test("an edit does not stand in the way of disabling the rule", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program());
    org.updateRule(stack.ids.rule, { token_lifetime_seconds: 60 });
    await stack.up(program({ rule: { enabled: false } }));
    expect(org.rules.live[0].match.claims.iss).toContain("disabled");
  });

  describe.each([
    [
      "a new issuer",
      {},
      (program) => ({ other: { ...program().issuer, args: { issuerUrl: "https://other.example.com" } }, ...program() }),
    ],
    [
      "a new issuer, which deletes first,",
      { name: "fixed" },
      (program) => ({ other: { ...program().issuer, args: { issuerUrl: "https://other.example.com" } } }),
    ],
  ])("a replacement for %s", (_, rule, base) => {
    test.each([
      ["edited", (org, id) => org.updateRule(id, { match: TIGHTER })],
      ["archived", (org, id) => org.archiveRule(id)],
    ])("does not undo that the rule was %s", async (how, byHand) => {
      const { org, stack, program } = await setUp();
      await stack.up({ ...base(program), ...program({ rule }) });
      const moved = { ...base(program), ...program({ rule: { ...rule, issuerId: stack.ids.other } }) };
      byHand(org, stack.ids.rule);
      await expect(stack.up(moved)).rejects.toThrow(`was ${how} outside Pulumi`);
      expect(org.rules.all).toHaveLength(1);
      // An object that was archived by hand keeps its name.
      if (how === "archived" && "name" in rule) return;
      await stack.refresh();
      await stack.up(moved);
      expect(org.rules.live).toMatchObject([{ issuer_id: stack.ids.other }]);
    });
  });

  test("--replace does not undo an edit, nor use another organization's credentials", async () => {
    const { sandbox, org, stack, program } = await setUp();
    await stack.up(program());
    org.updateRule(stack.ids.rule, { match: TIGHTER });
    await expect(stack.up(forced(program(), "rule"))).rejects.toThrow("would undo the edit of match");
    org.updateRule(stack.ids.rule, { name: "locked" });
    await expect(stack.up(forced(program(), "rule"))).rejects.toThrow(/would undo the edit of .*match/);

    const other = sandbox.anthropic.addOrganization();
    stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({ organization: other });
    await expect(stack.up(forced(program(), "issuer"))).rejects.toThrow(`credentials are for organization ${other.id}`);
    expect(other.issuers.all).toEqual([]);
  });

  test.each([
    ["was rejected", faults.status(400), []],
    ["may have been applied", faults.status(500), ["rule"]],
  ])("an update whose only write %s is unfinished only if the rule may have changed", async (_, fault, unfinished) => {
    const { server, stack, program } = await setUp();
    await stack.up(program());
    server.inject(fault, { on: ADMIN_WRITES });
    await expect(stack.up(program({ rule: edit }))).rejects.toThrow("Could not update");
    expect(await stack.preview(program())).toEqual(unfinished);
  });

  describe("after an update that failed part-way", () => {
    const WIDER = { match: { audience: AUDIENCE, subjectPrefix: "job-*" }, allowBroadMatch: true };
    async function failUpdate(change) {
      const world = await setUp();
      const { server, stack, program } = world;
      await stack.up(program());
      server.inject(faults.loseReply(), { on: ADMIN_WRITES });
      await expect(stack.up(program(change(world)))).rejects.toThrow("Could not");
      server.clearFaults();
      return world;
    }
    const tighten = ({ org, stack }) => org.updateRule(stack.ids.rule, { match: TIGHTER });
    const addWorkspace = ({ a, b }) => ({
      account: { workspaces: { [a]: "workspace_developer", [b]: "workspace_developer" } },
    });

    test.each([
      ["a field that it did not write", () => ({ rule: edit }), tighten],
      ["the field that it wrote", () => ({ rule: WIDER }), tighten],
      [
        "a member that it did not write",
        addWorkspace,
        ({ org, stack, a }) => org.removeMembership(stack.ids.account, a),
      ],
    ])("an edit of %s waits for a refresh", async (_, change, byHand) => {
      const world = await failUpdate(change);
      const { server, stack, program } = world;
      byHand(world);
      const writes = server.received(ADMIN_WRITES).length;
      for (const next of [program(change(world)), program()]) {
        await expect(stack.up(next)).rejects.toThrow("was edited outside Pulumi");
      }
      expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
      await stack.refresh();
      expect(await stack.up(program(change(world)))).toHaveLength(1);
    });

    test("a replacement does not undo an edit either", async () => {
      const world = await failUpdate(() => ({ rule: edit }));
      tighten(world);
      await expect(world.stack.up(forced(world.program(), "rule"))).rejects.toThrow("would undo the edit of match");
    });

    test("what it wrote itself is no edit, so the earlier program undoes it without a refresh", async () => {
      const { org, stack, program } = await failUpdate(() => ({ rule: WIDER }));
      expect(org.rules.live[0].match.subject_prefix).toBe("job-*");
      await stack.up(program());
      expect(org.rules.live[0].match.subject_prefix).toBe("job-1");
    });

    test("the state does not repeat a secret that it sent", async () => {
      const { stack } = await failUpdate(() => ({ rule: { description: "hush", __secrets: ["description"] } }));
      expect(stack.get("rule").outputs.__unfinished).toBe(true);
      expect(JSON.stringify(stack.get("rule").outputs)).not.toContain("hush");
    });
  });
});

describe("at OpenAI", () => {
  test.each([
    ["enabled", { enabled: false }],
    ["attributeMatchers", { attribute_matchers: { sub: "job-1", stage: "prod" } }],
  ])("neither an update nor a replacement undoes an edit of %s", async (field, changes) => {
    const { org, stack, program, admits, addAccount } = await openai.setUp();
    await stack.up(program());
    org.updateRule(stack.ids.provider, stack.ids.rule, changes);
    const updated = program({ rule: { scopes: ["api.model.read"] } });
    for (const next of [updated, program({ rule: { serviceAccountId: addAccount().id } }), forced(program(), "rule")]) {
      await expect(stack.up(next)).rejects.toThrow(`would undo the edit of ${field}`);
    }
    expect(admits()).toBe(false);
  });

  test("--replace of a rule deletes the old one first, because its account can have only one", async () => {
    const { org, stack, program, admits } = await openai.setUp();
    const declared = program({ rule: openai.onBranches("main") });
    await stack.up(declared);
    const old = stack.ids.rule;
    await stack.up(forced(declared, "rule"));
    expect(stack.ids.rule).not.toBe(old);
    expect([org.rules.all, admits({ branch: "main" })]).toMatchObject([[{ id: stack.ids.rule }], true]);
  });

  test("an imported rule that an update had to create again can keep its import option", async () => {
    const { org, stack, rule, admits } = await openai.onOneProvider();
    await stack.up({ rule: rule(openai.onBranches("main")) });
    const onBranch = (branch: string) => ({ rule: { ...rule(openai.onBranches(branch)), import: id } });
    const id = stack.ids.rule;
    stack.resources.clear();
    await stack.up(onBranch("main"));
    await stack.up(onBranch("next"));
    await stack.refresh();
    expect(org.rules.all[0].id).not.toBe(id);
    expect([await stack.up(onBranch("next")), await stack.up(onBranch("last"))]).toEqual([[], ["update rule"]]);
    expect(admits({ branch: "last" })).toBe(true);
  });
});

test("the state names a rule's workspace, and a rename causes no diff and no request in a preview", async () => {
  const { org, server, stack, program, a } = await setUp();
  await stack.up(program());
  const workspace = org.workspaces.get(a);
  expect(stack.get("rule").outputs.workspaceNames).toEqual({ [a]: workspace.name });
  org.workspaces.set(a, { ...workspace, name: "Production" });
  expect([await stack.refresh(), stack.get("rule").outputs.workspaceNames]).toEqual([[], { [a]: "Production" }]);
  expect(await server.during(async () => expect(await stack.preview(program())).toEqual([]))).toEqual([]);
});

test("the state names a rule's project, unless its ID is a secret", async () => {
  const { stack, program, projectId } = await openai.setUp();
  await stack.up(program());
  expect(stack.get("rule").outputs.workspaceNames).toEqual({ [projectId]: "Shop" });
  await stack.up(program({ rule: { __secrets: ["projectId"] } }));
  expect(stack.get("rule").outputs.workspaceNames).toBeUndefined();
});

test("a preview warns of a move to another workspace, and of a new scope that is not known", async () => {
  const claude = await setUp();
  await claude.stack.up(claude.program());
  await claude.stack.preview(claude.program({ rule: { workspaceIds: [claude.b] } }));
  expect(claude.stack.warnings).toEqual([expect.stringContaining("denied until they get the new env")]);
  await claude.stack.preview(claude.program({ rule: { workspaceIds: [claude.a, claude.b] } }));
  expect(claude.stack.warnings).toEqual([]);

  const { stack, program } = await openai.setUp();
  const misspelled = program({ rule: { scopes: ["api.model.request", "api.models.read"] } });
  await stack.up(misspelled);
  expect(stack.warnings).toEqual([expect.stringContaining('does not know the scope "api.models.read"')]);
  expect([await stack.up(misspelled), stack.warnings]).toEqual([[], []]);
});
