// What pulumi-wif assumes about Anthropic's API, with the SDK alone. See CONTRIBUTING.md#the-contract-suite.

import Anthropic from "@anthropic-ai/sdk";
import { beforeAll, expect, test, vi } from "vitest";
import { OidcIssuer } from "../sandbox/core/oidc.ts";
import { cleanUp, live, refusal, SOON, sandboxForFile, unique } from "./target.ts";

const audience = "https://api.anthropic.com";

async function connect() {
  if (live)
    return { client: new Anthropic({ apiKey: null }), organizationId: process.env.CONTRACT_ANTHROPIC_ORGANIZATION_ID };
  const { anthropic } = await sandboxForFile();
  const { organization } = anthropic;
  organization.addWorkspace("Contract");
  cleanUp(() =>
    expect(
      [organization.issuers, organization.serviceAccounts, organization.rules].flatMap(({ live }) => live),
    ).toEqual([]),
  );
  return {
    client: new Anthropic({ baseURL: anthropic.server.url, authToken: anthropic.adminToken() }),
    organizationId: organization.id,
  };
}

const { client, organizationId } = await connect();
const admin = client.organization;
const { issuers, rules } = admin.federation;
const once = { maxRetries: 0 };

const me = await admin.retrieve().withResponse();
if (me.data.id !== organizationId)
  throw new Error(`The credentials are for organization ${me.data.id}, not ${organizationId}.`);
const [other] = (await admin.workspaces.list()).data;
if (!other) throw new Error("The test organization needs one workspace besides the default one.");
const all = (await admin.workspaces.list({ include_default: true, limit: 1000 })).data;
const home = all.find(({ name }) => name === "Default") ?? other;

/** The issuer's keys exist only in this process, so nobody else can ever use what is created here. */
async function workload() {
  const name = unique();
  const idp = new OidcIssuer(`https://${name}.example.com`, { algorithm: "ES256" });
  const issuerBody = { name, issuer_url: idp.url, jwks: { type: "inline" as const, keys: idp.publicKeys } };
  const issuer = await issuers.create(issuerBody);
  cleanUp(() => vi.waitFor(() => issuers.archive(issuer.id), SOON));
  const account = await admin.serviceAccounts.create({ name });
  cleanUp(() => vi.waitFor(() => admin.serviceAccounts.archive(account.id), SOON));
  const ruleBody = {
    name,
    issuer_id: issuer.id,
    target: { type: "service_account" as const, service_account_id: account.id },
    match: { audience, subject_prefix: "job", claims: { team: "a" } },
    oauth_scope: "workspace:inference",
    workspace_id: other.id,
  };
  const addRule = async () => {
    const rule = await vi.waitFor(() => rules.create(ruleBody), SOON);
    cleanUp(() => rules.archive(rule.id));
    return rule;
  };
  const rule = await addRule();
  await vi.waitFor(() => rules.retrieve(rule.id), SOON);
  return { name, idp, issuerBody, issuer, account, ruleBody, rule, addRule };
}

// In a hook, so that clean-up runs even if this fails half-way.
let shared: Awaited<ReturnType<typeof workload>>;
beforeAll(async () => {
  shared = await workload();
});

test("replies carry the service's time, which new objects' timestamps agree with", () => {
  expect(Date.parse(shared.issuer.created_at)).toBeGreaterThanOrEqual(
    Date.parse(me.response.headers.get("date") ?? "") - 2000,
  );
});

test("the default workspace is listed on request, under the name Default", () => {
  expect(home.id).not.toBe(other.id);
});

test("what a create leaves out gets the documented default", () => {
  expect(shared.issuer).toMatchObject({ check_jti: true, max_jwt_lifetime_seconds: 3600 });
  expect(shared.issuer.jwks).toEqual(shared.issuerBody.jwks);
  expect(shared.account.organization_role).toBe("developer");
  expect(shared.rule).toMatchObject({
    token_lifetime_seconds: 3600,
    workspace_ids: [other.id],
    applies_to_all_workspaces: false,
  });
});

test("a second object of a name is a 409, so a repeated create creates no duplicate", async () => {
  const statuses = [
    await refusal(issuers.create(shared.issuerBody, once)),
    await refusal(admin.serviceAccounts.create({ name: shared.name }, once)),
    await refusal(rules.create(shared.ruleBody, once)),
  ];
  expect(statuses).toEqual([409, 409, 409]);
});

test("an unknown object is a 404, and an unknown reference a 400 that says it was not found", async () => {
  const unknown = (id: string) => id.slice(0, -6) + (id.endsWith("aaaaaa") ? "bbbbbb" : "aaaaaa");
  expect(await refusal(rules.retrieve(unknown(shared.rule.id)))).toBe(404);
  await expect(
    rules.create({ ...shared.ruleBody, name: unique(), issuer_id: unknown(shared.issuer.id) }),
  ).rejects.toThrow(/^400 .*not found/i);
});

test("an issuer or an account that a live rule uses cannot be archived", async () => {
  expect([
    await refusal(issuers.archive(shared.issuer.id)),
    await refusal(admin.serviceAccounts.archive(shared.account.id)),
  ]).toEqual([400, 400]);
});

test("an update replaces the whole match, moves updated_at on, and soon shows in reads and lists", async () => {
  const { rule, issuer } = await workload();
  const updated = await rules.update(rule.id, { match: { audience, subject_prefix: "other" } });
  expect(updated.match.claims ?? {}).toEqual({});
  expect(Date.parse(updated.updated_at)).toBeGreaterThan(Date.parse(rule.updated_at));
  await expect.poll(async () => (await rules.retrieve(rule.id)).updated_at, SOON).toBe(updated.updated_at);
  await expect
    .poll(async () => (await rules.list({ issuer_id: issuer.id })).data, SOON)
    .toMatchObject([{ updated_at: updated.updated_at, workspace_ids: [other.id] }]);
});

test("a rule's only workspace is swapped in one request, and bindings can change while it applies everywhere", async () => {
  const { rule } = await workload();
  expect((await rules.update(rule.id, { workspace_id: home.id })).workspace_ids).toEqual([home.id]);
  await rules.update(rule.id, { applies_to_all_workspaces: true });
  await rules.workspaces.add(rule.id, { workspace_id: other.id });
  await rules.workspaces.remove(home.id, { federation_rule_id: rule.id });
  expect((await rules.update(rule.id, { applies_to_all_workspaces: false })).workspace_ids).toEqual([other.id]);
});

test("renaming frees a name; an archived rule can be read and archived again, but not updated", async () => {
  const { rule, addRule } = await workload();
  await rules.update(rule.id, { name: unique() });
  const { archived_at } = await rules.archive(rule.id);
  expect((await rules.archive(rule.id)).archived_at).toBe(archived_at);
  await expect.poll(async () => (await rules.retrieve(rule.id)).archived_at, SOON).toEqual(expect.any(String));
  expect(await refusal(rules.update(rule.id, { description: "x" }))).toBe(400);
  expect((await addRule()).name).toBe(rule.name);
});

test("memberships are upserted, show from both sides, and are removed idempotently", async () => {
  const { id } = shared.account;
  const memberships = admin.serviceAccounts.workspaces;
  await memberships.add(id, { workspace_id: other.id, workspace_role: "workspace_user" });
  await memberships.add(id, { workspace_id: other.id, workspace_role: "workspace_developer" });
  const explicit = { workspace_id: other.id, workspace_role: "workspace_developer" };
  await expect
    .poll(async () => (await memberships.list(id)).data, SOON)
    .toMatchObject([{ implicit: true, workspace_id: home.id }, explicit]);
  const members = async () =>
    (await Array.fromAsync(admin.workspaces.serviceAccounts.list(other.id, { limit: 100 }))).filter(
      (row) => row.service_account_id === id,
    );
  await expect.poll(members, SOON).toMatchObject([explicit]);
  for (const _ of [1, 2]) await memberships.remove(other.id, { service_account_id: id });
  await expect
    .poll(() => refusal(admin.workspaces.serviceAccounts.retrieve(id, { workspace_id: other.id })), SOON)
    .toBe(404);
});

test("on Google's issuer, a service account's ID alone is accepted, in claims.sub and in release 0.2.0's form", async () => {
  const issuer_url = "https://accounts.google.com";
  // An organization has one issuer for each URL.
  let issuer = (await Array.fromAsync(issuers.list())).find((each) => each.issuer_url === issuer_url);
  if (!issuer) {
    issuer = await issuers.create({ name: unique(), issuer_url });
    cleanUp(() => vi.waitFor(() => issuers.archive(issuer.id), SOON));
  }
  // No account has this ID.
  const sub = "0".repeat(21);
  for (const form of [{ claims: { sub } }, { subject_prefix: sub }]) {
    const body = { ...shared.ruleBody, name: unique(), issuer_id: issuer.id, match: { audience, ...form } };
    const rule = await vi.waitFor(() => rules.create(body), SOON);
    cleanUp(() => rules.archive(rule.id));
    expect(rule.match).toMatchObject(form);
  }
});

test("a condition like the ones we generate allows its token once, denies another workload with a 401, and denies all beside another iss", async () => {
  const { idp, account, rule } = await workload();
  await admin.serviceAccounts.workspaces.add(account.id, {
    workspace_id: other.id,
    workspace_role: "workspace_developer",
  });
  const condition =
    '(claims.ref in ["a", "b\\"\\\\"] || claims.ref.startsWith("c/")) && has(claims.environment) && ' +
    'claims.workflow_ref.startsWith(claims.repository + "/ci.yml@")';
  await rules.update(rule.id, { match: { audience, claims: { repository_id: "1" }, condition } });

  const sign = (ref: string) => {
    const iat = Math.floor(Date.now() / 1000);
    const run = { repository_id: "1", repository: "o/r", workflow_ref: "o/r/ci.yml@x", environment: "e", ref };
    return idp.sign({ ...run, sub: "any", aud: audience, jti: unique(), iat, exp: iat + 300 });
  };
  const exchange = async (assertion: string) => {
    const ids = {
      federation_rule_id: rule.id,
      organization_id: organizationId,
      service_account_id: account.id,
      workspace_id: other.id,
    };
    const response = await fetch(`${client.baseURL}/v1/oauth/token`, {
      method: "POST",
      headers: { "content-type": "application/json", "anthropic-beta": "oauth-2025-04-20,oidc-federation-2026-04-01" },
      body: JSON.stringify({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion, ...ids }),
    });
    return response.status;
  };
  // New keys may take a minute to work.
  await expect.poll(async () => exchange(await sign('b"\\')), { ...SOON, timeout: 90_000 }).toBe(200);
  const token = await sign("c/d");
  expect([await exchange(token), await exchange(token), await exchange(await sign("d"))]).toEqual([200, 401, 401]);

  // Both forms of a Google rule compare the whole subject.
  const formsFor = (sub: string) => [{ claims: { sub } }, { subject_prefix: sub }];
  for (const [index, form] of formsFor("any").entries()) {
    await rules.update(rule.id, { match: { audience, ...formsFor("an")[index] } });
    await expect.poll(async () => exchange(await sign("a")), SOON).toBe(401);
    await rules.update(rule.id, { match: { audience, ...form } });
    await expect.poll(async () => exchange(await sign("a")), SOON).toBe(200);
  }

  // Disabling and revoking rest on this: a match may require another `iss`, which then no token can pass.
  const { match } = await rules.retrieve(rule.id);
  const claims = { ...match.claims, iss: "[pulumi-wif:revoked]" };
  expect((await rules.update(rule.id, { match: { ...match, claims } })).match.claims).toEqual(claims);
  await expect.poll(async () => exchange(await sign("a")), SOON).toBe(401);
  await rules.update(rule.id, { match });
  await expect.poll(async () => exchange(await sign("a")), SOON).toBe(200);
});
