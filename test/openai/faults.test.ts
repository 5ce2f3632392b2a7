import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Reply } from "../sandbox/core/http.ts";
import { faults } from "../sandbox/index.ts";
import { ProviderStack } from "../support/provider-stack.ts";
import { KINDS, onBranches, route, setUp, WRITES } from "./programs.ts";

const NAMED = { provider: { name: "idp" }, account: { name: "bot" }, rule: { name: "job" } };

describe.each([400, 409] as const)("where a conflict is a %i, a create whose reply is lost", (status) => {
  test.each([
    ["automatic names", {}],
    ["chosen names", NAMED],
    ["a shared provider", { provider: { shared: true } }],
    ["a condition", { rule: onBranches("main") }],
  ])("is recognised, with %s, even when lists lag", async (_, args) => {
    const { org, stack, server, program, counts, admits } = await setUp();
    Object.assign(org, { conflictStatus: status, lag: { lists: 2 } });
    const lost = KINDS.map((kind) => server.inject(faults.loseReply(), { on: route("POST", kind), times: 1 }));
    await stack.up(program(args));
    expect(lost.map(({ hits }) => hits)).toEqual([1, 1, 1]);
    expect(counts()).toEqual([1, 1, 1]);
    expect(admits({ branch: "main" })).toBe(true);
  });

  test.each(KINDS)("as an outage begins is not duplicated by the next up: %s", async (kind) => {
    const { org, stack, server, program, counts, admits } = await setUp();
    org.conflictStatus = status;
    const outage = faults.after(() => server.inject(faults.status(503)));
    server.inject(faults.loseReply(), { on: route("POST", kind), times: 1 });
    server.inject(outage, { on: route("POST", kind), times: 1 });
    await expect(stack.up(program({ rule: onBranches("main") }))).rejects.toThrow("may have been created");
    server.clearFaults();
    await stack.up(program({ rule: onBranches("main") }));
    expect(counts()).toEqual([1, 1, 1]);
    expect(admits({ branch: "main" })).toBe(true);
  });
});

test("an older account of the same name is not mistaken for one whose reply was lost", async () => {
  const { org, stack, server, program, addAccount } = await setUp();
  const { id } = addAccount("bot");
  org.serviceAccounts.set(id, { ...org.serviceAccounts.all[0], created_at: 1 });
  server.inject(faults.reset(), { on: route("POST", "account"), times: 1 });
  await stack.up(program(NAMED));
  expect(org.serviceAccounts.all.map((account) => account.id)).toEqual([id, stack.ids.account]);
});

test("a rule outside the state is neither deleted nor adopted, even if its description names this stack", async () => {
  const { org, stack, program } = await setUp();
  const rule = { description: "Managed by Pulumi: project shop, stack dev, resource ci." };
  await stack.up(program({ rule }));
  const { rule: id } = stack.ids;
  stack.resources.delete("rule");
  await expect(stack.up(program({ rule }))).rejects.toThrow(new RegExp(`import: "${id}".*If a killed run`));
  expect([org.rules.all.map((each) => each.id), stack.ids.rule]).toEqual([[id], undefined]);
});

test.each([
  ["429", faults.status(429, { retryAfter: 0.001 })],
  ["500", faults.status(500)],
  ["a reset", faults.reset()],
  ["a proxy's page", faults.proxyPage(404)],
])("%s on the first request to each route fails nothing", async (_, fault) => {
  const { stack, server, program, counts } = await setUp();
  server.inject(fault, { on: ({ route }) => server.received(route).length === 1 });
  await stack.up(program({ rule: onBranches("main") }));
  expect([await stack.refresh(), counts()]).toEqual([[], [1, 1, 1]]);
  await stack.destroy();
  expect(counts()).toEqual([0, 0, 0]);
});

test("a request that hangs is given up, and a lasting failure reports the status, the request ID and the next step", async () => {
  const { stack, server, program } = await setUp();
  stack.env.PULUMI_WIF_TIMEOUT_SECONDS = "0.5";
  server.inject(faults.hang(), { times: 1 });
  server.inject(faults.status(500), { on: route("POST", "account") });
  await expect(stack.up(program())).rejects.toThrow(/at OpenAI: .*status 500, request ID req_\w+\). .*Try again later/);
});

test("stale reads and lists neither fail a run, revert state nor drop a resource", async () => {
  const { org, stack, program } = await setUp();
  org.lag = { reads: 2, lists: 2, notFound: 2 };
  await stack.up(program({ rule: onBranches("main") }));
  expect(await stack.refresh()).toEqual([]);
  await stack.up(program({ ...NAMED, rule: { ...onBranches("next"), scopes: ["api.model.read"] } }));
  expect(await stack.refresh()).toEqual([]);
});

test.each(["finished", "destroyed"])(
  "an account whose role was rejected stays in state, and can be %s",
  async (end) => {
    const { org, stack, server, program } = await setUp();
    server.inject(faults.status(400), { on: route("POST", "account", "/:id") });
    await expect(stack.up(program())).rejects.toThrow("assign it a role through a group");
    expect(org.serviceAccounts.all).toMatchObject([{ id: stack.ids.account, role: "none" }]);
    server.clearFaults();
    await (end === "finished" ? stack.up(program()) : stack.destroy());
    expect(org.serviceAccounts.all).toMatchObject(end === "finished" ? [{ role: "member" }] : []);
  },
);

test("a matcher that a failed update may have added is gone after going back to the earlier program", async () => {
  const { stack, server, program, admits } = await setUp();
  await stack.up(program());
  server.inject(faults.loseReply(), { on: route("POST", "rule", "/:id") });
  await expect(stack.up(program({ rule: { attributeMatchers: { sub: "job-1", team: "a" } } }))).rejects.toThrow();
  server.clearFaults();
  await stack.up(program());
  expect(admits()).toBe(true);
});

test("an object that OpenAI says it did not delete stays in state", async () => {
  const { stack, server, program } = await setUp();
  await stack.up(program());
  for (const kind of KINDS.toReversed()) {
    server.inject(async () => new Reply(200, { deleted: false }), { on: route("DELETE", kind, "/:id"), times: 1 });
    await expect(stack.destroy()).rejects.toThrow("did not delete");
    expect(Object.keys(stack.ids).at(-1)).toBe(kind);
  }
});

describe("the admin key", () => {
  test.each([401, 403])("that is rejected with %i during a refresh drops nothing", async (status) => {
    const { stack, server, program } = await setUp();
    await stack.up(program());
    server.inject(faults.status(status), { skip: 1 });
    await expect(stack.refresh()).rejects.toThrow(`status ${status}`);
    expect(Object.keys(stack.ids)).toEqual([...KINDS]);
  });

  test.each([
    ["replies name the organization", (org) => org.id],
    ["replies name none", () => undefined],
  ])("of another organization stops everything when %s", async (_, header) => {
    const { sandbox, org, stack, server, program } = await setUp();
    const other = sandbox.openai.addOrganization();
    for (const each of [org, other]) each.header = header(each);
    await stack.up(program());
    org.addProject("Newer");
    expect(await stack.refresh()).toEqual([]);

    const [state, writes] = [structuredClone(stack.resources), server.received(WRITES).length];
    stack.env.OPENAI_ADMIN_KEY = sandbox.openai.adminKey(other);
    const both = new RegExp([org, other].map((each) => each.header ?? each.defaultProject.id).join(".*"));
    await expect(stack.refresh()).rejects.toThrow(both);
    await expect(stack.up(program({ rule: { description: "new" } }))).rejects.toThrow(both);
    await expect(stack.destroy()).rejects.toThrow(both);
    expect([stack.resources, server.received(WRITES).length]).toEqual([state, writes]);
  });

  test("of another organization of the same name drops no rule and no account", async () => {
    const { sandbox, org, projectId, stack, program } = await setUp();
    await stack.up(program());
    stack.env.OPENAI_ADMIN_KEY = sandbox.openai.adminKey(
      Object.assign(sandbox.openai.addOrganization(), { header: org.header }),
    );
    await expect(stack.destroy()).rejects.toThrow(`has no project ${projectId}`);
    await expect(stack.refresh()).rejects.toThrow(`has no project ${projectId}`);
    expect(Object.keys(stack.ids)).toEqual(expect.arrayContaining(["account", "rule"]));
  });

  test("is all that a deployer needs, whatever is left over from a workload, and stays out of state", async () => {
    const { sandbox, program } = await setUp();
    const leftovers = { OPENAI_API_KEY: "sk-proj-old", OPENAI_ORG_ID: "org-old", OPENAI_PROJECT_ID: "proj_old" };
    const stack = new ProviderStack(sandbox, { ...leftovers, ANTHROPIC_AUTH_TOKEN: undefined });
    expect(await stack.up(program())).toHaveLength(3);
    expect(JSON.stringify([...stack.resources])).not.toContain("sk-");
  });

  test("is asked for when it is missing, and never repeated when it is wrong", async () => {
    const { stack, program } = await setUp();
    Object.assign(stack.env, { OPENAI_ADMIN_KEY: " ", OPENAI_API_KEY: "sk-proj-old" });
    await expect(stack.up(program())).rejects.toThrow(/accepts no project key. Set OPENAI_ADMIN_KEY/);
    stack.env.OPENAI_ADMIN_KEY = "MARKER-KEY";
    await expect(stack.up(program())).rejects.toThrow(/provided: \[secret\] \(status 401.*Set OPENAI_ADMIN_KEY/);
  });
});

test("through random edits and outages, trust is never wider than asked, and one more up converges", async () => {
  const { sandbox, org, server, projectId, stack, program, grants, counts } = await setUp();
  const [subjects, branches, teams] = [
    ["job-1", "job-2"],
    ["main", "next"],
    ["a", "b"],
  ];
  const tokens = subjects.flatMap((sub) => branches.flatMap((branch) => teams.map((team) => ({ sub, branch, team }))));
  const perhaps = (values: string[]) => fc.constantFrom(undefined, ...values);
  const versions = fc.record({
    sub: fc.constantFrom(...subjects),
    branch: perhaps(branches),
    team: perhaps(teams),
    scope: perhaps(["api.model.read", "api.model.request"]),
    enabled: fc.constantFrom(true, true, false),
  });
  const programOf = ({ sub, branch, team, scope, enabled }) =>
    program({
      rule: { attributeMatchers: { sub, team }, scopes: scope && [scope], enabled, ...(branch && onBranches(branch)) },
    });
  const asked = ({ enabled, scope = "*", ...claims }, token) =>
    enabled && Object.entries(claims).every(([key, value]) => !value || token[key] === value)
      ? [`${projectId} ${scope}`]
      : [];
  const edits = fc.record({
    version: versions,
    mode: fc.constantFrom("merge", "replace"),
    outage: fc.record({ skip: fc.nat(3), lands: fc.boolean() }),
    goesBack: fc.boolean(),
  });

  // Each edit starts from where the one before it ended.
  let current = { sub: "job-1", branch: "main", team: "a", scope: "api.model.read", enabled: true };
  await stack.up(programOf(current));
  await fc.assert(
    fc.asyncProperty(edits, async ({ version, mode, outage, goesBack }) => {
      org.matcherUpdates = mode;
      const wider: unknown[] = [];
      const stop = sandbox.openai.onWrite(() => {
        for (const token of tokens) {
          const allowed = [...asked(current, token), ...asked(version, token)];
          wider.push(...grants(token).filter((grant) => !allowed.includes(grant)));
        }
      });
      server.inject(outage.lands ? faults.loseReply() : faults.status(500), { on: WRITES, skip: outage.skip });
      const sent = await server.during(() => stack.up(programOf(version)).catch(() => {}));
      server.clearFaults();
      // The engine keeps no note of a delete that failed, so calling one off takes a refresh.
      if (goesBack && sent.some(({ method }) => method === "DELETE")) await stack.refresh();
      const last = goesBack ? current : version;
      await stack.up(programOf(last));
      stop();
      current = last;
      expect(wider).toEqual([]);
      expect([tokens.map(grants), counts()]).toEqual([tokens.map((token) => asked(last, token)), [1, 1, 1]]);
    }),
    { seed: 6, numRuns: 25, endOnFailure: true },
  );
  await stack.destroy();
  expect(counts()).toEqual([0, 0, 0]);
});
