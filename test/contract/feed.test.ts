// What `history` and `audit` assume about Anthropic's activity feed. See CONTRIBUTING.md#the-contract-suite.

import Anthropic from "@anthropic-ai/sdk";
import { beforeAll, expect, test, vi } from "vitest";
import { OidcIssuer } from "../sandbox/core/oidc.ts";
import { cleanUp, live, SOON, sandboxForFile, unique } from "./target.ts";

const EXCHANGE = "platform_federated_authentication";
const RULE_UPDATED = "platform_federation_rule_updated";
const TYPES = [
  ...[EXCHANGE, RULE_UPDATED, "org_compliance_api_settings_updated"],
  ...["platform_federation_rule_workspace_added", "platform_federation_rule_workspace_removed"],
];
/** New keys may take a minute to work, and events a minute to appear. */
const EVENTUALLY = { ...SOON, timeout: 90_000 };
const audience = "https://api.anthropic.com";

async function connect() {
  if (live) {
    const { ANTHROPIC_COMPLIANCE_KEY: key = "", CONTRACT_ANTHROPIC_ORGANIZATION_ID: organizationId } = process.env;
    return { client: new Anthropic({ apiKey: null }), key: key.trim(), organizationId };
  }
  const { anthropic } = await sandboxForFile();
  anthropic.organization.addWorkspace("Contract");
  const client = new Anthropic({ baseURL: anthropic.server.url, authToken: anthropic.adminToken() });
  return { client, key: anthropic.feed.key(), organizationId: anthropic.organization.id };
}

const { client, key, organizationId } = await connect();
const admin = client.organization;
const me = await admin.retrieve();
if (me.id !== organizationId) throw new Error(`The credentials are for organization ${me.id}, not ${organizationId}.`);

const compliance = client.withOptions({ apiKey: key, defaultHeaders: { "x-api-key": key, authorization: null } });
const since = new Date(Date.now() - 60_000).toISOString();
const read = (query = {}) =>
  compliance.get("/v1/compliance/activities", {
    query: { activity_types: TYPES, "created_at.gte": since, limit: 1000, ...query },
  });

let rule;
let events;
const exchangeOf = (team) => events.find(({ event_data }) => event_data?.oidc_token?.claims?.team === team);

// One allowed exchange, one denied exchange and one change. The issuer's keys exist only in this process.
beforeAll(async () => {
  const name = unique();
  const idp = new OidcIssuer(`https://${name}.example.com`, { algorithm: "ES256" });
  const { issuers, rules } = admin.federation;
  const { id: issuer_id } = await issuers.create({
    name,
    issuer_url: idp.url,
    jwks: { type: "inline", keys: idp.publicKeys },
  });
  cleanUp(() => vi.waitFor(() => issuers.archive(issuer_id), SOON));
  const { id: service_account_id } = await admin.serviceAccounts.create({ name });
  cleanUp(() => vi.waitFor(() => admin.serviceAccounts.archive(service_account_id), SOON));
  const [{ id: workspace_id }] = (await admin.workspaces.list()).data;
  const membership = { workspace_id, workspace_role: "workspace_developer" } as const;
  await vi.waitFor(() => admin.serviceAccounts.workspaces.add(service_account_id, membership), SOON);
  const target = { type: "service_account", service_account_id } as const;
  const match = { audience, subject_prefix: name, claims: { team: "allowed" } };
  const body = { name, issuer_id, target, match, workspace_id, oauth_scope: "workspace:inference" };
  rule = await vi.waitFor(() => rules.create(body), SOON);
  cleanUp(() => rules.archive(rule.id));

  const exchange = async (team) => {
    const iat = Math.floor(Date.now() / 1000);
    const assertion = await idp.sign({ sub: name, aud: audience, iat, exp: iat + 300, team });
    const ids = { federation_rule_id: rule.id, organization_id: organizationId, service_account_id };
    const { status } = await fetch(`${client.baseURL}/v1/oauth/token`, {
      method: "POST",
      headers: { "content-type": "application/json", "anthropic-beta": "oauth-2025-04-20,oidc-federation-2026-04-01" },
      body: JSON.stringify({ grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer", assertion, ...ids }),
    });
    return status;
  };
  await vi.waitFor(async () => expect(await exchange("allowed")).toBe(200), EVENTUALLY);
  expect(await exchange("denied")).toBe(401);
  await rules.update(rule.id, { description: "Changed" });
  await vi.waitFor(async () => {
    events = (await read()).data.filter((event) => JSON.stringify(event).match(`${rule.id}|${name}`));
    expect(events.filter(({ type }) => type === EXCHANGE).length).toBeGreaterThanOrEqual(2);
    expect(events.map(({ type }) => type)).toContain(RULE_UPDATED);
  }, EVENTUALLY);
});

test("an allowed exchange has its rule, its organization and an outcome that we recognize", () => {
  expect(exchangeOf("allowed")).toMatchObject({
    organization_uuid: organizationId,
    event_data: { federation_rule_id: rule.id },
    status: { outcome: expect.stringMatching(/^(success(ful)?|succeeded|allowed|granted|accepted|ok)$/i) },
  });
});

test("an exchange that a matcher denied has its claims, a reason, and its rule or service account", () => {
  const event = exchangeOf("denied");
  expect(event).toMatchObject({ status: { reason: expect.stringMatching(/./) } });
  expect(JSON.stringify(event)).toMatch(new RegExp(`${rule.id}|${rule.target.service_account_id}`));
});

test("a change names its rule", () => {
  expect(events).toContainEqual(expect.objectContaining({ type: RULE_UPDATED, federation_rule_id: rule.id }));
});

test("events come newest first, and last_id leads to the next page", async () => {
  const query = { organization_ids: [organizationId], "created_at.lte": events[0].created_at };
  const { data } = await read(query);
  const times = data.map(({ created_at }) => Date.parse(created_at));
  expect(times).toEqual(times.toSorted((a, b) => b - a));
  const { last_id, has_more } = await read({ ...query, limit: 1 });
  expect(has_more).toBe(true);
  expect((await read({ ...query, limit: 1, after_id: last_id })).data[0].id).toBe(data[1].id);
});
