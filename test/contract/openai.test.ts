// What pulumi-wif assumes about OpenAI's API, with the SDK alone. See CONTRIBUTING.md#the-contract-suite.

import OpenAI from "openai";
import { beforeAll, expect, test, vi } from "vitest";
import { OidcIssuer } from "../sandbox/core/oidc.ts";
import { redirected } from "../sandbox/openai/redirect.ts";
import { cleanUp, live, refusal, SOON, sandboxForFile, unique } from "./target.ts";

const NOTHING_ELSE = { apiKey: null, organization: null, project: null, maxRetries: 0 };

async function connect() {
  if (live)
    return {
      options: {},
      adminAPIKey: process.env.OPENAI_ADMIN_KEY,
      projectId: process.env.CONTRACT_OPENAI_PROJECT_ID ?? "",
    };
  const { openai } = await sandboxForFile();
  const { organization } = openai;
  cleanUp(() =>
    expect(
      [organization.providers, organization.serviceAccounts, organization.rules].flatMap(({ all }) => all),
    ).toEqual([]),
  );
  const options = { baseURL: openai.addresses.OPENAI_BASE_URL, fetch: redirected(fetch, openai.server.url) };
  return { options, adminAPIKey: openai.adminKey(), projectId: organization.addProject("Contract").id };
}

const { options, adminAPIKey, projectId: project_id } = await connect();
const admin = new OpenAI({ ...NOTHING_ELSE, ...options, adminAPIKey }).admin.organization;
const providers = admin.workloadIdentityProviders;
const accounts = admin.projects.serviceAccounts;
const OBJECTIONS = [400, 409, 422];

// Fails, before anything is written, if the key is another organization's.
await admin.projects.retrieve(project_id);

/** The keys exist only in this process, so nobody else can ever use what is created here. */
const idp = new OidcIssuer(`https://${unique()}.example.com`, { algorithm: "ES256" });
const gone = (request: () => PromiseLike<unknown>) => () =>
  vi.waitFor(async () => expect(["accepted", 404]).toContain(await refusal(request())), SOON);

async function workload() {
  const name = unique();
  const expression =
    'assertion.ref in ["a", "b"] && assertion.workflow_ref.startsWith(assertion.repository + "/ci.yml@")';
  const providerBody = {
    type: "oidc" as const,
    name,
    issuer: idp.url,
    audience: `https://api.openai.com/v1/${name}`,
    enabled: true,
    verification: { type: "uploaded_jwks" as const, jwks: { keys: idp.publicKeys } },
    attribute_transformations: [
      { attribute: "openai.allowed", expression },
      { attribute: "openai.spare", expression: "assertion.sub" },
    ],
  };
  const provider = await providers.create(providerBody);
  cleanUp(gone(() => providers.delete(provider.id)));
  const account = await accounts.create(project_id, { name, create_service_account_only: true });
  cleanUp(gone(() => accounts.delete(account.id, { project_id })));
  const ruleBody = {
    name,
    enabled: true,
    project_id,
    service_account_id: account.id,
    attribute_matchers: { sub: "job", "openai.allowed": "true" },
  };
  const rule = await vi.waitFor(() => providers.federationRules.create(provider.id, ruleBody), SOON);
  const parent = { workload_identity_provider_id: provider.id };
  cleanUp(gone(() => providers.federationRules.delete(rule.id, parent)));
  return { providerBody, provider, account, ruleBody, rule, parent };
}

// In a hook, so that clean-up runs even if this fails half-way.
let shared: Awaited<ReturnType<typeof workload>>;
beforeAll(async () => {
  shared = await workload();
});

test("replies name the key's organization, the same each time", async () => {
  const header = async () =>
    (await providers.list({ limit: 1 }).withResponse()).response.headers.get("openai-organization");
  const first = await header();
  expect([first, await header()]).toEqual([expect.any(String), first]);
});

test("providers may share an issuer when their audiences differ", async () => {
  expect((await workload()).provider.issuer).toBe(shared.provider.issuer);
});

test("an account created alone has no key and no role", () => {
  expect([shared.account.api_key ?? null, shared.account.role]).toEqual([null, "none"]);
});

test("a second provider of a name, a second rule for an account, and deleting a provider in use are all rejected", async () => {
  expect(OBJECTIONS).toContain(await refusal(providers.create(shared.providerBody)));
  expect(OBJECTIONS).toContain(
    await refusal(providers.federationRules.create(shared.provider.id, { ...shared.ruleBody, name: unique() })),
  );
  expect(OBJECTIONS).toContain(await refusal(providers.delete(shared.provider.id)));
});

test("an update replaces the list of transformations, and soon shows in reads", async () => {
  const attribute_transformations = shared.providerBody.attribute_transformations.slice(0, 1);
  await providers.update(shared.provider.id, { attribute_transformations });
  await expect.poll(() => providers.retrieve(shared.provider.id), SOON).toMatchObject({ attribute_transformations });
});

test("a deleted rule is soon a 404, and frees its name and its account", async () => {
  const { provider, rule, ruleBody, parent } = await workload();
  await providers.federationRules.delete(rule.id, parent);
  await expect.poll(() => refusal(providers.federationRules.retrieve(rule.id, parent)), SOON).toBe(404);
  const again = await vi.waitFor(() => providers.federationRules.create(provider.id, ruleBody), SOON);
  cleanUp(gone(() => providers.federationRules.delete(again.id, parent)));
  expect(again.name).toBe(rule.name);
});

test("an account with the role member can call the API, twice on one token, and only while its rule is enabled and every matcher holds exactly", async () => {
  const { provider, account, rule, parent } = await workload();
  expect((await accounts.update(account.id, { project_id, role: "member" })).role).toBe("member");
  const sign = (claims: object) => {
    const iat = Math.floor(Date.now() / 1000);
    const run = { sub: "job", ref: "a", repository: "o/r", workflow_ref: "o/r/ci.yml@x" };
    return idp.sign({ ...run, aud: provider.audience, jti: unique(), iat, exp: iat + 300, ...claims });
  };
  const call = (token: string) => {
    const workloadIdentity = {
      identityProviderId: provider.id,
      serviceAccountId: account.id,
      provider: { tokenType: "jwt" as const, getToken: async () => token },
    };
    return refusal(new OpenAI({ ...NOTHING_ELSE, ...options, adminAPIKey: null, workloadIdentity }).models.list());
  };
  const token = await sign({});
  await expect.poll(() => call(token), { ...SOON, timeout: 90_000 }).toBe("accepted");
  expect(await call(token)).toBe("accepted");
  for (const claims of [{ ref: "c" }, { sub: "JOB" }, { aud: shared.provider.audience }]) {
    expect([400, 401, 403]).toContain(await call(await sign(claims)));
  }

  // Revoking rests on this: one update disables a rule and marks its description, and changes nothing else.
  const revoked = { enabled: false, description: "[pulumi-wif:revoked]" };
  const { attribute_matchers, permissions, name } = rule;
  const updated = await providers.federationRules.update(rule.id, { ...parent, ...revoked });
  expect(updated).toMatchObject({ ...revoked, attribute_matchers, permissions, name });
  await expect.poll(async () => call(await sign({})), SOON).not.toBe("accepted");
});
