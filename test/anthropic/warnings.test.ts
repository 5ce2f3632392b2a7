import { describe, expect, test } from "vitest";
import { ADMIN_WRITES } from "../sandbox/index.ts";
import { ProviderStack, UNKNOWN } from "../support/provider-stack.ts";
import { ACCOUNT, AUDIENCE, ISSUER, ISSUER_URL, MEMBERSHIP, setUp } from "./programs.ts";

const shared = (args = {}) => ({ issuer: { type: ISSUER, args: { issuerUrl: ISSUER_URL, shared: true, ...args } } });
const membership = (args: object) => ({ member: { type: MEMBERSHIP, args } });
const said = (pattern: RegExp) => [expect.stringMatching(pattern)];

describe("an edit that revokes nothing", () => {
  async function withKeys() {
    const world = await setUp();
    const [key] = world.sandbox.issuer(ISSUER_URL).publicKeys;
    const inline = (...kids: string[]) => ({ jwks: { type: "inline", keys: kids.map((kid) => ({ ...key, kid })) } });
    return { ...world, inline };
  }

  test("is named when a key is removed from a shared issuer, with the step that revokes it", async () => {
    const { org, stack, inline } = await withKeys();
    await stack.up(shared(inline("new", "leaked")));
    expect(stack.warnings).toEqual([]);
    expect(await stack.up(shared(inline("new")))).toEqual([]);
    expect(stack.warnings).toEqual(
      said(/^warning: issuer: This change revokes nothing: .* remove the inline key leaked in the Claude Console/),
    );
    expect(org.issuers.live[0].jwks).toMatchObject({ keys: [{ kid: "new" }, { kid: "leaked" }] });
  });

  test("is named when issuerId takes the place of the keys", async () => {
    const { stack, inline } = await withKeys();
    await stack.up(shared(inline("one", "two")));
    await stack.up(shared({ issuerId: stack.ids.issuer }));
    expect(stack.warnings).toEqual(said(/remove the inline keys one, two in/));
  });

  test.each([
    { type: "explicit_url", url: "https://keys.example.com" },
    { type: "discovery", discoveryBase: "https://keys.example.com" },
  ])("is named when issuerId takes the place of a key source of type $type", async (jwks) => {
    const { stack } = await setUp();
    await stack.up(shared({ jwks }));
    await stack.up(shared({ issuerId: stack.ids.issuer }));
    expect(stack.warnings).toEqual(said(/revokes nothing: .* stop fetching keys from https:\/\/keys.example.com in/));
  });

  test("is named when a shared issuer's other settings are tightened", async () => {
    const { stack } = await setUp();
    await stack.up(shared({ checkJti: false, maxJwtLifetimeSeconds: 7200 }));
    await stack.up(shared());
    expect(stack.warnings).toEqual(said(/set check_jti to true and lower max_jwt_lifetime_seconds to 3600 in/));
  });

  test("is not suspected of an owned issuer, a reordering, or a move to another issuer", async () => {
    const { org, stack, inline } = await withKeys();
    for (const args of [
      { ...inline("a", "b", "c"), shared: false },
      { ...inline("a", "b"), shared: false },
      inline("b", "a"),
      { ...inline("z"), issuerUrl: "https://other.example.com" },
    ]) {
      await stack.up(shared(args));
      expect(stack.warnings).toEqual([]);
    }
    expect(org.issuers.live[0].jwks).toMatchObject({ keys: [{ kid: "a" }, { kid: "b" }] });
  });

  test("is named when a managed membership becomes verifyOnly, unless it also moves", async () => {
    const { sandbox, org, stack, a, b, c, rolesOf } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    await stack.up(membership({ serviceAccountId, workspaceId: a, workspaceRole: "workspace_admin" }));
    await stack.up(membership({ serviceAccountId, workspaceId: a, verifyOnly: true }));
    expect(stack.warnings).toEqual(
      said(/revokes nothing: service account svac_\w+ .* keeps the role workspace_admin.* in the Claude Console/),
    );
    await stack.up(membership({ serviceAccountId, workspaceId: a, verifyOnly: true }));
    expect(stack.warnings).toEqual([]);

    const moving = new ProviderStack(sandbox);
    org.setMembership(serviceAccountId, c, "workspace_developer");
    await moving.up(membership({ serviceAccountId, workspaceId: b }));
    await moving.up(membership({ serviceAccountId, workspaceId: c, verifyOnly: true }));
    expect([moving.warnings, Object.keys(rolesOf(serviceAccountId))]).toEqual([[], [a, c]]);
  });
});

describe("an issuer whose key polling is paused", () => {
  test("shows as drift when it is owned, and the next up resumes it", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program());
    const { jwks_polling_disabled_at: pausedAt } = org.pausePolling(stack.ids.issuer);
    expect(await stack.refresh()).toEqual(["issuer"]);
    expect(stack.get("issuer").inputs.jwksPollingDisabledAt).toBe(pausedAt);
    expect(await stack.up(program())).toEqual(["update issuer"]);
    expect(org.issuers.live[0].jwks_polling_disabled_at).toBeNull();
    expect([await stack.refresh(), await stack.up(program())]).toEqual([[], []]);
  });

  test("needs no update once it has been resumed in the Console", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program());
    org.pausePolling(stack.ids.issuer);
    await stack.refresh();
    org.updateIssuer(stack.ids.issuer, { jwks_polling_disabled: false });
    await stack.refresh();
    expect(stack.get("issuer").inputs).not.toHaveProperty("jwksPollingDisabledAt");
    expect(await stack.up(program())).toEqual([]);
  });

  test("can be imported, and is then resumed", async () => {
    const { org, stack } = await setUp();
    const { id } = org.pausePolling(org.createIssuer({ name: "idp", issuer_url: ISSUER_URL }).id);
    const program = { issuer: { type: ISSUER, args: { issuerUrl: ISSUER_URL }, import: id } };
    expect([await stack.up(program), await stack.up(program)]).toEqual([["create issuer"], ["update issuer"]]);
    expect(org.issuers.get(id)?.jwks_polling_disabled_at).toBeNull();
  });

  test("gets one warning a run when it is shared, and is never written", async () => {
    const { org, stack, server } = await setUp();
    const { id } = org.pausePolling(org.createIssuer({ name: "idp", issuer_url: ISSUER_URL }).id);
    const program = { ...shared(), second: shared().issuer };
    for (const run of [() => stack.up(program), () => stack.refresh(), () => stack.up(program)]) {
      await run();
      expect(stack.warnings).toEqual(said(new RegExp(`paused fetching the keys of the shared issuer ${id} .*resume`)));
    }
    org.updateIssuer(id, { jwks_polling_disabled: false });
    await stack.refresh();
    expect([await stack.up(program), stack.warnings, server.received(ADMIN_WRITES)]).toEqual([[], [], []]);
  });
});

describe("the role workspace_user", () => {
  const NOT_KNOWN = /workspace_user, which is not known to allow API calls/;

  test("gets a warning in each run of a verifyOnly membership, until the role changes", async () => {
    const { org, stack } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    const program = membership({ serviceAccountId, workspaceId: "default", verifyOnly: true });
    for (const steps of [["create member"], []]) {
      expect([await stack.up(program), stack.warnings]).toEqual([steps, said(NOT_KNOWN)]);
    }
    org.setMembership(serviceAccountId, org.defaultWorkspace.id, "workspace_developer");
    await stack.refresh();
    expect([await stack.up(program), stack.warnings]).toEqual([[], []]);
  });

  test("gets one warning when the program sets it", async () => {
    const { org, stack, a } = await setUp();
    const { id: serviceAccountId } = org.createServiceAccount({ name: "bot" });
    const program = {
      account: { type: ACCOUNT, args: { workspaces: { [a]: "workspace_user" } } },
      ...membership({ serviceAccountId, workspaceId: a, workspaceRole: "workspace_user" }),
    };
    await stack.up(program);
    expect(stack.warnings).toEqual([...said(NOT_KNOWN), ...said(NOT_KNOWN)]);
    await stack.up(program);
    expect(stack.warnings).toEqual([]);
  });
});

describe("a rule that an earlier release deployed", () => {
  const match = { audience: AUDIENCE, subjectPrefix: "repo:marker*" };

  /** The state of a release that had neither this guardrail nor `issuerUrl`, and worded the summary differently. */
  async function deployedEarlier() {
    const world = await setUp();
    await world.stack.up(world.program({ rule: { match, allowBroadMatch: true } }));
    const { inputs, outputs } = world.stack.get("rule");
    for (const props of [inputs, outputs]) Object.assign(props, { allowBroadMatch: false, summary: "Old words." });
    return world;
  }

  test("keeps deploying with a warning, through edits that leave its match alone", async () => {
    const { stack, program } = await deployedEarlier();
    for (const [more, steps] of [
      [{}, []],
      [{ issuerUrl: ISSUER_URL }, []],
      [{ issuerUrl: ISSUER_URL, tokenLifetimeSeconds: 60 }, ["update rule"]],
    ] as const) {
      expect(await stack.up(program({ rule: { match, ...more } }))).toEqual(steps);
      expect(stack.warnings).toEqual(said(/^warning: rule: match .*repo:marker.* It stays deployed.*\n$/));
    }
  });

  test("is rejected once its match or its issuer is edited", async () => {
    const { org, stack, program } = await deployedEarlier();
    const other = org.createIssuer({ name: "other", issuer_url: "https://other.example.com" });
    for (const rule of [{ match: { ...match, subjectPrefix: "repo:mark*" } }, { match, issuerId: other.id }]) {
      await expect(stack.up(program({ rule }))).rejects.toThrow("allowBroadMatch");
    }
  });

  test("shows no secret in its warning", async () => {
    const { stack, program } = await deployedEarlier();
    await stack.up(program({ rule: { match, __secrets: ["match"] } }));
    expect(stack.warnings).toEqual(said(/^(?!.*marker).*match \[secret\]/));
  });

  test("keeps its summary through a refresh, until it drifts", async () => {
    const { org, stack } = await deployedEarlier();
    expect([await stack.refresh(), stack.get("rule").outputs.summary]).toEqual([[], "Old words."]);
    org.updateRule(stack.ids.rule, { token_lifetime_seconds: 61 });
    expect([await stack.refresh(), stack.get("rule").outputs.summary]).toEqual([["rule"], ...said(/61 s/)]);
  });
});

test("a value that the preview does not know yet is not taken for a removed key", async () => {
  const { sandbox, stack } = await setUp();
  await stack.up(shared({ jwks: { type: "inline", keys: sandbox.issuer(ISSUER_URL).publicKeys } }));
  await stack.preview(shared({ jwks: UNKNOWN, checkJti: UNKNOWN, maxJwtLifetimeSeconds: UNKNOWN }));
  expect(stack.warnings).toEqual([]);
});

test("raising the role of a single account or membership warns that its rules change only afterwards", async () => {
  const { org, stack, a, b } = await setUp();
  const serviceAccountId = org.createServiceAccount({ name: "existing" }).id;
  const program = (workspaceRole: string) => ({
    ...membership({ serviceAccountId, workspaceId: a, workspaceRole }),
    account: { type: ACCOUNT, args: { workspaces: { [a]: workspaceRole, [b]: "workspace_developer" } } },
  });
  await stack.up(program("workspace_developer"));
  await stack.preview(program("workspace_restricted_developer"));
  expect(stack.warnings).toEqual([]);
  await stack.preview(program("workspace_admin"));
  expect(stack.warnings).toEqual([
    ...said(/^warning: member: The role rises from workspace_developer to workspace_admin before/),
    ...said(/^warning: account: The role rises from workspace_developer to workspace_admin before/),
  ]);
});
