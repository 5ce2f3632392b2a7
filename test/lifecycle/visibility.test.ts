// A login without org:admin gets 404 on some routes, and a 404 also means "deleted".

import { describe, expect, test } from "vitest";
import { ACCOUNT, MEMBERSHIP, setUp } from "../anthropic/programs.ts";
import { ADMIN_WRITES, faults } from "../sandbox/index.ts";
import type { Program } from "../support/provider-stack.ts";

const SCOPE_ADVICE = /404 to a login without scope org:admin\. Log in with `ant auth login/;

async function deployed() {
  const world = await setUp();
  const { sandbox, org, stack, b } = world;
  const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
  const everything: Program = {
    ...world.program(),
    member: { type: MEMBERSHIP, args: { serviceAccountId, workspaceId: b } },
  };
  await stack.up(everything);
  const loseScope = (unscopedMeStatus = 200) => {
    Object.assign(sandbox.anthropic, { unscopedMeStatus, hiddenRoutes: /./ });
    stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({ scope: "workspace:developer" });
  };
  return { ...world, everything, loseScope };
}

describe("a login that can read `me` and gets 404 elsewhere", () => {
  test.each(["issuer", "account", "rule", "member"])("drops no %s in a refresh or a destroy", async (name) => {
    const { stack, loseScope } = await deployed();
    for (const other of stack.resources.keys()) if (other !== name) stack.resources.delete(other);
    const before = structuredClone([...stack.resources]);
    loseScope();
    for (const run of [() => stack.refresh(), () => stack.destroy()]) {
      const { message } = await run().then(
        () => ({ message: "It succeeded." }),
        (error) => error,
      );
      expect(message).toContain(`${stack.ids[name]} was not found, but it may still exist`);
      expect(message).toMatch(SCOPE_ADVICE);
    }
    expect([...stack.resources]).toEqual(before);
  });

  test("is named as the cause when an import, a reference, a create or an update fails", async () => {
    const { stack, everything, program, a, loseScope } = await deployed();
    const { issuer, account } = stack.ids;
    loseScope();
    for (const more of [
      { imported: { type: ACCOUNT, import: account } },
      { shared: { ...everything.issuer, args: { ...everything.issuer.args, shared: true, issuerId: issuer } } },
      { verified: { type: MEMBERSHIP, args: { serviceAccountId: account, workspaceId: a, verifyOnly: true } } },
      { created: { type: ACCOUNT } },
      program({ account: { description: "edited" } }),
    ]) {
      await expect(stack.up({ ...everything, ...more })).rejects.toThrow(SCOPE_ADVICE);
    }
  });
});

test("an account whose memberships cannot be listed is not dropped", async () => {
  const { stack, server } = await deployed();
  server.inject(faults.status(404), { on: "GET /v1/organizations/service_accounts/:id/workspaces" });
  await expect(stack.refresh()).rejects.toThrow(SCOPE_ADVICE);
  expect(stack.resources.size).toBe(4);
});

test("a 404 from `me` names both causes", async () => {
  const { stack, loseScope } = await deployed();
  loseScope(404);
  const error = await stack.refresh().catch((thrown) => thrown);
  expect(error.message).toContain("Individual accounts have no Admin API");
  expect(error.message).toMatch(SCOPE_ADVICE);
});

test("objects that a credential with the scope cannot find are dropped, at one list for each type", async () => {
  const { org, stack, server } = await setUp();
  await stack.up({ one: { type: ACCOUNT }, two: { type: ACCOUNT } });
  const stored = new Map(stack.resources);
  for (const id of Object.values(stack.ids)) org.serviceAccounts.set(id, undefined);
  expect(await stack.refresh()).toEqual(["one", "two"]);
  expect(server.received("GET /v1/organizations/service_accounts")).toHaveLength(1);

  for (const [name, resource] of stored) stack.resources.set(name, resource);
  await stack.destroy();
  expect(stack.resources.size).toBe(0);
});

describe("organizationId", () => {
  const pinned = (program: Program, organizationId: string): Program =>
    Object.fromEntries(
      Object.entries(program).map(([name, { type, args }]) => [
        name,
        { type, args: (ids) => ({ ...(typeof args === "function" ? args(ids) : args), organizationId }) },
      ]),
    );

  test.each(["issuer", "account", "rule", "member"])("stops a new %s in another organization", async (name) => {
    const { sandbox, org, stack, server, everything } = await deployed();
    const other = sandbox.anthropic.addOrganization("Other");
    stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({ organization: other });
    const writes = server.received(ADMIN_WRITES).length;
    await expect(stack.up({ first: pinned(everything, org.id)[name] })).rejects.toThrow(
      `organization ${org.id}, but the credentials are for organization ${other.id} (Other). Nothing was changed.`,
    );
    expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
  });

  test("causes no diff and no request when it is added in any case, or removed", async () => {
    const { org, stack, server, everything } = await deployed();
    const requests = await server.during(async () => {
      for (const program of [pinned(everything, org.id.toUpperCase()), everything]) {
        expect(await stack.up(program)).toEqual([]);
      }
    });
    expect(requests).toEqual([]);
  });

  test("fails without a request if it is malformed, or contradicts the state", async () => {
    const { org, stack, server, everything } = await deployed();
    const other = "3f6c1a52-8b0e-4d7a-9c41-2e5f7b9d0a63";
    const requests = await server.during(async () => {
      await expect(stack.up(pinned(everything, "Acme"))).rejects.toThrow(
        'organizationId "Acme" is not an organization ID',
      );
      await expect(stack.up(pinned(everything, other))).rejects.toThrow(
        `organizationId is ${other}, but this issuer is in Anthropic organization ${org.id}`,
      );
    });
    expect(requests).toEqual([]);
  });

  test("does not become an input when a refresh finds drift", async () => {
    const { org, stack } = await deployed();
    org.updateIssuer(stack.ids.issuer, { check_jti: false });
    expect(await stack.refresh()).toEqual(["issuer"]);
    expect(stack.get("issuer").inputs).not.toHaveProperty("organizationId");
  });
});

test("a forced replacement heeds a resource that is diffed while it identifies the organization", async () => {
  const { sandbox, org, stack, server } = await setUp();
  const [replaced, other] = [{ one: { type: ACCOUNT } }, { two: { type: ACCOUNT } }];
  await stack.up(replaced, other);
  const foreign = sandbox.anthropic.addOrganization("Other");
  stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({ organization: foreign });
  await expect(stack.up({ one: { type: ACCOUNT, replace: true } }, other)).rejects.toThrow(
    `belongs to Anthropic organization ${org.id}`,
  );
  expect([foreign.serviceAccounts.all, server.received(ADMIN_WRITES).length]).toEqual([[], 2]);
});
