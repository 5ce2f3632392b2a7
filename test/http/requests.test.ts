import { expect, test } from "vitest";
import { ACCOUNT, AUDIENCE, ISSUER, ISSUER_URL, RULE, setUp } from "../anthropic/programs.ts";
import { faults } from "../sandbox/index.ts";
import type { Program } from "../support/provider-stack.ts";

/** What `count` components declare. */
function workloads(count: number, workspaceId: string): Program[] {
  return Array.from({ length: count }, (_, n) => ({
    [`issuer${n}`]: { type: ISSUER, args: { issuerUrl: ISSUER_URL, shared: true } },
    [`account${n}`]: { type: ACCOUNT, args: { workspaces: { [workspaceId]: "workspace_developer" } } },
    [`rule${n}`]: {
      type: RULE,
      args: (ids) => ({
        issuerId: ids[`issuer${n}`],
        serviceAccountId: ids[`account${n}`],
        match: { audience: AUDIENCE, subjectPrefix: `job-${n}` },
        workspaceIds: [workspaceId],
      }),
    },
  }));
}

test("200 workloads deploy under a limit of 100 requests a minute, and spend next to nothing above the minimum", async () => {
  const { org, stack, server, liveCounts } = await setUp();
  for (const { id } of org.workspaces.live.slice(2)) org.archiveWorkspace(id);
  const program = workloads(200, org.workspaces.live[1].id);
  const answered = async (run: () => unknown) =>
    (await server.during(run)).filter(({ status }) => status !== 429).length;

  // A minute lasts 0.6 s here, and the provider's patience shrinks with it.
  stack.env.PULUMI_WIF_PAUSE_SECONDS = "0.005";
  server.inject(faults.rateLimit({ limit: 100, windowMs: 600 }));
  // The limit is met whatever the machine's speed.
  server.inject(faults.status(429, { retryAfter: 0.05 }), { skip: 100, times: 8 });
  expect(await answered(() => stack.up(...program))).toBe(605);
  expect(liveCounts()).toEqual([1, 200, 200]);
  server.clearFaults();

  expect(await answered(() => stack.up(...program))).toBe(0);
  expect(await answered(async () => expect(await stack.refresh()).toEqual([]))).toBeLessThanOrEqual(20);
  expect(await answered(() => stack.destroy())).toBe(401);
  expect(liveCounts()).toEqual([1, 0, 0]);
});

test("after a 429 nobody sends anything until the wait that it names is over", async () => {
  const { stack, server, a } = await setUp();
  const on = "POST /v1/organizations/federation_rules";
  server.inject(faults.status(429, { retryAfter: 1 }), { on, times: 1 });
  stack.env.PULUMI_WIF_PAUSE_SECONDS = "0.005";
  await stack.up(...workloads(30, a));

  const { requests } = server;
  const limited = requests.findIndex(({ status }) => status === 429);
  const repeated = requests.findLastIndex(({ body }) => body?.name === requests[limited].body.name);
  // Each of the other seven may have one request under way, start one before the 429 is read, and overtake the repeat.
  expect(repeated - limited).toBeGreaterThan(0);
  expect(repeated - limited).toBeLessThanOrEqual(1 + 7 * 3);
});

test("a tiny stack in a huge organization is refreshed without a list of its objects", async () => {
  const { org, stack, server, program } = await setUp();
  await stack.up(program());
  for (let n = 0; n < 300; n++) org.createServiceAccount({ name: `other-${n}` });
  const requests = await server.during(() => stack.refresh());
  expect(requests.map(({ route }) => route.replace(" /v1/organizations/", " ")).sort()).toEqual([
    "GET federation_issuers/:id",
    "GET federation_rules/:id",
    "GET me",
    "GET service_accounts/:id",
    "GET service_accounts/:id/workspaces",
    "GET workspaces",
  ]);
});

test("a refresh from lists sees drift, and drops nothing that a direct read still finds", async () => {
  const { org, stack, a, b } = await setUp();
  org.lag = { lists: 1 };
  await stack.up(...workloads(20, a));
  expect(await stack.refresh()).toEqual([]);

  org.lag = {};
  org.updateRule(stack.ids.rule3, { token_lifetime_seconds: 86_400 });
  org.archiveRule(stack.ids.rule17);
  org.setMembership(stack.ids.account19, b, "workspace_admin");
  expect(await stack.refresh()).toEqual(["account19", "rule17", "rule3"]);
  expect(stack.resources.size).toBe(59);
});
