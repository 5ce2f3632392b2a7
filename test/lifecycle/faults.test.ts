import { describe, expect, test } from "vitest";
import { ACCOUNT, AUDIENCE, ISSUER_URL, MEMBERSHIP, setUp } from "../anthropic/programs.ts";
import { ADMIN_REQUESTS, ADMIN_WRITES, faults } from "../sandbox/index.ts";

const route = (method: string, path: string) => `${method} /v1/organizations/${path}`;
const CREATES = ["federation_issuers", "service_accounts", "federation_rules"].map((path) => route("POST", path));
const NAMED = { issuer: { name: "idp" }, account: { name: "bot" }, rule: { name: "job" } };

describe("a create whose reply is lost", () => {
  test.each([
    ["automatic names", {}],
    ["chosen names", NAMED],
    ["a shared issuer", { issuer: { shared: true } }],
  ])("is recognised, with %s, even when lists lag", async (_, args) => {
    const { org, stack, server, program, liveCounts } = await setUp();
    org.lag = { lists: 2 };
    const lost = CREATES.map((on) => server.inject(faults.loseReply(), { on, times: 1 }));
    await stack.up(program(args));
    expect(lost.map(({ hits }) => hits)).toEqual([1, 1, 1]);
    expect(liveCounts()).toEqual([1, 1, 1]);
    expect(org.grantsFor({ iss: ISSUER_URL, aud: AUDIENCE, sub: "job-1" })).toMatchObject([{ ruleId: stack.ids.rule }]);
  });

  test("is recognised for a membership", async () => {
    const { org, stack, server, a } = await setUp();
    const { id } = org.createServiceAccount({ name: "bot" });
    server.inject(faults.loseReply(), { on: route("POST", "service_accounts/:id/workspaces"), times: 1 });
    await stack.up({ member: { type: MEMBERSHIP, args: { serviceAccountId: id, workspaceId: a } } });
    expect(stack.ids.member).toBe(`${id}/${a}`);
  });

  test("leaves no membership outside the state, although the next requests are rejected", async () => {
    const { org, stack, server, a } = await setUp();
    const { id } = org.createServiceAccount({ name: "bot" });
    const program = { member: { type: MEMBERSHIP, args: { serviceAccountId: id, workspaceId: a } } };
    const startOutage = faults.before(() => server.inject(faults.status(400)));
    server.inject(faults.loseReply(), { on: ADMIN_WRITES, times: 1 });
    server.inject(startOutage, { on: ADMIN_WRITES, times: 1 });
    await expect(stack.up(program)).rejects.toThrow("status 400");
    server.clearFaults();
    await stack.up(program);
    expect(stack.ids.member).toBe(`${id}/${a}`);
  });

  test.each([
    ["an older object that is just like ours", { name: "bot" }, 60],
    ["a new object that is not what we sent", { name: "bot", description: "theirs" }, 0],
  ])("never makes us take over %s", async (_, theirs, ageSeconds) => {
    const { org, stack, server } = await setUp();
    const { id, ...account } = org.createServiceAccount(theirs);
    org.serviceAccounts.set(id, { id, ...account, created_at: new Date(Date.now() - ageSeconds * 1000).toISOString() });
    server.inject(faults.reset(), { on: route("POST", "service_accounts"), times: 1 });
    await expect(stack.up({ account: { type: ACCOUNT, args: { name: "bot" } } })).rejects.toThrow(
      `{ import: "${id}" }`,
    );
    expect(stack.ids).toEqual({});
  });

  test("is not suspected when only a read failed, so someone else's membership stays theirs", async () => {
    const { org, stack, server, a } = await setUp();
    const { id } = org.createServiceAccount({ name: "bot" });
    org.setMembership(id, a, "workspace_developer");
    const program = { member: { type: MEMBERSHIP, args: { serviceAccountId: id, workspaceId: a } } };
    server.inject(faults.status(503), { on: /service_accounts/ });
    await expect(stack.up(program)).rejects.toThrow("status 503");
    server.clearFaults();
    await expect(stack.up(program)).rejects.toThrow(`{ import: "${id}/${a}" }`);
    expect([stack.ids, server.received(ADMIN_WRITES)]).toEqual([{}, []]);
  });

  test.each([1, 2])(
    "in an outage of %i runs does not cost an account its chosen name, which an archived one would keep",
    async (runs) => {
      const { org, stack, server, program, rolesOf, a } = await setUp();
      server.inject(faults.loseReply(), { on: CREATES[1] });
      server.inject(faults.status(503), { on: route("GET", "service_accounts") });
      for (let run = 0; run < runs; run++)
        await expect(stack.up(program({ account: { name: "bot" } }))).rejects.toThrow("may have been created");
      server.clearFaults();
      await stack.up(program({ account: { name: "bot", description: "edited since" } }));
      expect(org.serviceAccounts.all).toMatchObject([
        { id: stack.ids.account, name: "bot", description: "edited since", archived_at: null },
      ]);
      expect(rolesOf(stack.ids.account)).toEqual({ [a]: "workspace_developer" });
    },
  );

  describe.each([
    ["an automatic", {}],
    ["a chosen", { rule: { name: "job" } }],
  ])("as an outage begins, under %s name,", (_, args) => {
    async function interrupted() {
      const world = await setUp();
      const { server, stack, program } = world;
      server.inject(faults.loseReply(), { on: CREATES[2] });
      // The first list comes before the create, and looks for revoked rules.
      server.inject(faults.status(503), { on: route("GET", "federation_rules"), skip: 1 });
      await expect(stack.up(program(args))).rejects.toThrow("The federation rule may have been created");
      server.clearFaults();
      expect(world.liveCounts()).toEqual([1, 1, 1]);
      return world;
    }

    test("is not duplicated by the next up", async () => {
      const { org, stack, program } = await interrupted();
      await stack.up(program(args));
      expect(org.rules.live).toMatchObject([{ id: stack.ids.rule }]);
    });

    test("is found by a refresh", async () => {
      const { org, stack, program } = await interrupted();
      await stack.refresh();
      expect(org.rules.all).toMatchObject([{ id: stack.ids.rule }]);
      expect(await stack.up(program(args))).toEqual([]);
    });

    test("can be imported", async () => {
      const { org, stack, program } = await interrupted();
      const [{ id }] = org.rules.live;
      const { rule, ...rest } = program(args);
      await stack.up({ ...rest, rule: { ...rule, import: id } });
      expect([stack.ids.rule, org.rules.live]).toMatchObject([id, [{ id }]]);
    });

    test("is archived by a destroy", async () => {
      const { stack, liveCounts } = await interrupted();
      await stack.destroy();
      expect(liveCounts()).toEqual([0, 0, 0]);
    });
  });
});

const OUTAGES = [
  ["500", () => faults.status(500), /status 500, request ID req_\w+\)\. The service is failing/],
  ["529", () => faults.status(529), /status 529, request ID req_/],
  ["a reset", faults.reset, /Check the network and any proxy/],
  ["a hang", faults.hang, /no answer within/],
  ["a proxy's 502 page", () => faults.proxyPage(502), /text\/html and not the API's JSON \(status 502\)/],
  ["a proxy's 404 page", () => faults.proxyPage(404), /status 404.*proxy/],
  ["a login page with status 200", () => faults.proxyPage(200), /status 200.*proxy/],
] as const;

describe.each(OUTAGES)("%s", (kind, fault, message) => {
  const timeout = (seconds: string) => (kind === "a hang" ? { PULUMI_WIF_TIMEOUT_SECONDS: seconds } : {});

  test("on the first try of each write does not fail the run", async () => {
    const { stack, server, program, liveCounts } = await setUp();
    Object.assign(stack.env, timeout("0.25"));
    const struck = new Set();
    const injected = server.inject(fault(), {
      on: ({ method, route }) => method === "POST" && !struck.has(route) && !!struck.add(route),
    });
    await stack.up(program());
    expect([injected.hits, liveCounts()]).toEqual([4, [1, 1, 1]]);
  });

  test("that lasts is an error with the next step, and drops nothing from state", async () => {
    const { stack, server, program } = await setUp();
    await stack.up(program());
    Object.assign(stack.env, timeout("0.05"));
    const before = structuredClone([...stack.resources]);
    server.inject(fault(), { on: /\/federation_rules\/fdrl/ });
    await expect(stack.refresh()).rejects.toThrow(message);
    await expect(stack.destroy()).rejects.toThrow(message);
    expect([...stack.resources]).toEqual(before);
  });
});

test.each([401, 403])("a %i during refresh is an error, never a deletion", async (status) => {
  const { stack, server, program } = await setUp();
  await stack.up(program());
  server.inject(faults.status(status), { on: ADMIN_REQUESTS, skip: 1 });
  await expect(stack.refresh()).rejects.toThrow(`status ${status}`);
  expect(Object.keys(stack.ids)).toEqual(["issuer", "account", "rule"]);
});

test("a 429 is waited out however often it comes", async () => {
  const { stack, server, program, liveCounts } = await setUp();
  server.inject(faults.status(429, { retryAfter: 0.001 }), { on: CREATES[2], times: 40 });
  stack.env.PULUMI_WIF_PAUSE_SECONDS = "0.5";
  await stack.up(program());
  expect(liveCounts()).toEqual([1, 1, 1]);
});

test("a 429 that never ends is reported", async () => {
  const { stack, server, program } = await setUp();
  server.inject(faults.status(429));
  await expect(stack.up(program())).rejects.toThrow("using up the organization's rate limit");
});

describe("a service that lags", () => {
  test("is waited for when it does not know a new object yet", async () => {
    const { org, stack, program, a, b, liveCounts } = await setUp();
    org.lag = { notFound: 2, reads: 2, lists: 2 };
    await stack.up(program({ rule: { workspaceIds: [a, b] } }));
    expect(await stack.refresh()).toEqual([]);
    await stack.destroy();
    expect(liveCounts()).toEqual([0, 0, 0]);
  });

  test("does not make a refresh drop an object that was just created", async () => {
    const { org, stack, program } = await setUp();
    org.lag = { notFound: 2, lists: 3 };
    await stack.up(program());
    expect(await stack.refresh()).toEqual([]);
  });

  test("does not make a refresh revert an update, however long it lags", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program());
    org.lag = { reads: 99, lists: 99 };
    await stack.up(
      program({ issuer: { checkJti: false }, account: { description: "new" }, rule: { tokenLifetimeSeconds: 60 } }),
    );
    expect(await stack.refresh()).toEqual([]);
  });

  test("does not make a refresh revert memberships or workspaces, which carry no timestamp", async () => {
    const { org, stack, program, a, b } = await setUp();
    await stack.up(program());
    org.lag = { reads: 3, lists: 3 };
    await stack.up(program({ account: { workspaces: { [b]: "workspace_admin" } }, rule: { workspaceIds: [a, b] } }));
    expect(await stack.refresh()).toEqual([]);
  });
});

describe("a failure between the steps of one resource", () => {
  async function halfMade() {
    const world = await setUp();
    world.server.inject(faults.status(400), { on: route("POST", "service_accounts/:id/workspaces"), times: 1 });
    await expect(world.stack.up(world.program())).rejects.toThrow(/Could not add svac_\w+ to workspace/);
    expect(world.org.serviceAccounts.live).toMatchObject([{ id: world.stack.ids.account }]);
    return world;
  }

  test("leaves it in state, and the next up finishes it", async () => {
    const { stack, program, rolesOf, a } = await halfMade();
    expect(await stack.up(program())).toEqual(["update account", "create rule"]);
    expect(rolesOf(stack.ids.account)).toEqual({ [a]: "workspace_developer" });
  });

  test("leaves it destroyable", async () => {
    const { stack, liveCounts } = await halfMade();
    await stack.destroy();
    expect(liveCounts()).toEqual([0, 0, 0]);
  });

  test("is undone by going back to the earlier program", async () => {
    const { org, stack, server, program, a, b, c, rolesOf } = await setUp();
    const earlier = program({ account: { workspaces: undefined } });
    await stack.up(earlier);
    const roles = { [a]: "workspace_admin", [b]: "workspace_admin" };
    for (const edit of [
      { account: { workspaces: roles } },
      { account: { workspaces: undefined }, rule: { workspaceIds: [a, b, c] } },
    ]) {
      server.inject(faults.status(400), { on: ADMIN_WRITES, skip: 1, times: 1 });
      await expect(stack.up(program(edit))).rejects.toThrow("status 400");
      await stack.up(earlier);
      expect([rolesOf(stack.ids.account), org.rules.live[0].workspace_ids]).toEqual([{}, [a]]);
    }
  });
});
