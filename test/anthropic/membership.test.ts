import { describe, expect, test } from "vitest";
import { ADMIN_REQUESTS, ADMIN_WRITES } from "../sandbox/index.ts";
import { ACCOUNT, MEMBERSHIP, setUp } from "./programs.ts";

describe("a membership of an account that is managed elsewhere", () => {
  const membership = (args: object) => ({ member: { type: MEMBERSHIP, args } });

  test("is added, changed, repaired, moved and removed, and the account's others are left alone", async () => {
    const { org, stack, a, b, c, rolesOf } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    org.setMembership(serviceAccountId, c, "workspace_admin");

    await stack.up(membership({ serviceAccountId, workspaceId: a, workspaceRole: "workspace_user" }));
    expect(await stack.up(membership({ serviceAccountId, workspaceId: a }))).toEqual(["update member"]);
    org.removeMembership(serviceAccountId, a);
    expect(await stack.refresh()).toEqual(["member"]);
    await stack.up(membership({ serviceAccountId, workspaceId: a }));
    expect(rolesOf(serviceAccountId)).toEqual({ [a]: "workspace_developer", [c]: "workspace_admin" });

    expect(await stack.up(membership({ serviceAccountId, workspaceId: b }))).toEqual(["replace member"]);
    expect(rolesOf(serviceAccountId)).toEqual({ [b]: "workspace_developer", [c]: "workspace_admin" });
    await stack.destroy();
    expect(rolesOf(serviceAccountId)).toEqual({ [c]: "workspace_admin" });
  });

  test("survives a change from the default workspace's ID to the word", async () => {
    const { org, stack, rolesOf } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    await stack.up(membership({ serviceAccountId, workspaceId: org.defaultWorkspace.id }));
    expect(await stack.up(membership({ serviceAccountId, workspaceId: "default" }))).toEqual([]);
    expect(rolesOf(serviceAccountId)).toEqual({ [org.defaultWorkspace.id]: "workspace_developer" });
  });

  test("is never taken over without an import", async () => {
    const { org, stack, a, rolesOf } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    org.setMembership(serviceAccountId, a, "workspace_user");
    await expect(stack.up(membership({ serviceAccountId, workspaceId: a }))).rejects.toThrow(
      `{ import: "${serviceAccountId}/${a}" }`,
    );
    expect(rolesOf(serviceAccountId)).toEqual({ [a]: "workspace_user" });
  });

  test("with verifyOnly, must exist, and is never written", async () => {
    const { org, stack, server, a } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    const verifying = membership({ serviceAccountId, workspaceId: a, verifyOnly: true });
    await expect(stack.up(verifying)).rejects.toThrow(`is not a member of workspace ${a}`);
    org.setMembership(serviceAccountId, a, "workspace_admin");
    await stack.up(verifying);
    expect([await stack.refresh(), await stack.up(verifying)]).toEqual([[], []]);
    await stack.destroy();
    expect(server.received(ADMIN_REQUESTS)).not.toEqual([]);
    expect(server.received(ADMIN_WRITES)).toEqual([]);
  });

  test("is not drift for an account that lists no workspaces", async () => {
    const { stack, a } = await setUp();
    const both = {
      account: { type: ACCOUNT },
      member: { type: MEMBERSHIP, args: (ids) => ({ serviceAccountId: ids.account, workspaceId: a }) },
    };
    await stack.up(both);
    expect([await stack.refresh(), await stack.up(both)]).toEqual([[], []]);
  });
});
