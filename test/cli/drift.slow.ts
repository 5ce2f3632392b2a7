// After one deployment, each field that affects access is edited by hand, reported, and put back.

import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { faults, GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { run } from "./command.ts";

const ISSUER = "https://id.example.com";
const OTHER = "https://other.example.com";

const program = (branch) => `
  const wif = require("pulumi-wif");
  Error.stackTraceLimit = 0;
  const [workspaceId, projectId] = ${JSON.stringify([production, project])};
  new wif.GithubActionsFederation("ci", {
    repository: "acme/shop", branches: ["${branch}"], variables: false,
    anthropic: { workspaceId }, openai: { projectId, scopes: ["api.model.request"] },
  });

  const issuer = new wif.FederationIssuer("job", { issuerUrl: "${ISSUER}" });
  const account = new wif.ServiceAccount("job", {});
  new wif.ServiceAccountWorkspace("job", { serviceAccountId: account.id, workspaceId });
  new wif.FederationRule("paused", {
    issuerId: issuer.id, serviceAccountId: account.id, workspaceIds: [workspaceId], enabled: false,
    match: { audience: "api", subjectPrefix: "paused" },
  });
  new wif.FederationRule("job", {
    issuerId: issuer.id, serviceAccountId: account.id, workspaceIds: [workspaceId],
    match: { audience: "api", subjectPrefix: "job" },
  });
  const provider = new wif.openai.WorkloadIdentityProvider("job", {
    issuer: "${ISSUER}", audience: "api", attributeTransformations: { "openai.team": "assertion.team" },
  });
  new wif.openai.FederationRule("job", {
    providerId: provider.id, audience: "api", attributeTransformations: provider.attributeTransformations, projectId,
    serviceAccountId: new wif.openai.ServiceAccount("job", { projectId }).id,
    attributeMatchers: { sub: "job", "openai.team": "blue" },
  });
  new wif.openai.FederationRule("paused", {
    providerId: provider.id, audience: "api", projectId, enabled: false, attributeMatchers: { sub: "paused" },
    serviceAccountId: new wif.openai.ServiceAccount("paused", { projectId }).id,
  });`;

let sandbox, stack, state, anthropic, openai, production, staging, project, keys, saved, baseline;
const find = (table, name) => table.live.find((row) => row.name.startsWith(name));
const command = (...args) => run([...args, "--json"], { env: sandbox.env, input: state });
const findDrift = async () =>
  (await command("audit", "--state", "-")).json.findings.filter(({ category }) => category === "drift");
const containing = (fields) =>
  fields?.constructor === Object
    ? expect.objectContaining(Object.fromEntries(Object.entries(fields).map(([key, each]) => [key, containing(each)])))
    : fields;
const getKey = (row) => row.id ?? `${row.service_account_id}/${row.workspace_id}`;

beforeAll(async () => {
  sandbox = await Sandbox.start();
  [anthropic, openai] = [sandbox.anthropic.organization, sandbox.openai.organization];
  [production, staging] = ["Production", "Staging"].map((name) => anthropic.addWorkspace(name).id);
  project = openai.addProject("Shop").id;
  sandbox.github.addRepository("acme/shop");
  sandbox.issuer(ISSUER);
  keys = sandbox.issuer(OTHER).publicKeys;
  stack = sandbox.stack({ program: program("main") });
  await stack.up();
  state = await stack.export();
  const tables = [anthropic, openai].flatMap(({ issuers, providers, serviceAccounts, memberships, rules }) =>
    [issuers, providers, serviceAccounts, memberships, rules].filter(Boolean),
  );
  saved = tables.map((table) => [table, table.all]);
  baseline = (await command("access", "--state", "-")).json.rows;
});
afterEach(() => {
  for (const [table, rows] of saved) {
    for (const row of table.all) table.set(getKey(row), undefined);
    for (const row of rows) table.set(getKey(row), row);
  }
});
afterAll(() => sandbox.close());

test("the stack as deployed has no finding, and each of its rules has a row", async () => {
  const { code, json } = await command("audit", "--state", "-");
  expect(code).toBe(0);
  const disabled = { category: "note", problem: "The rule is disabled." };
  expect(json.findings.filter(({ object }) => object.name.startsWith("paused"))).toMatchObject([disabled, disabled]);
  expect(baseline).toHaveLength(6);
  const paused = { status: "disabled", who: expect.stringContaining("paused") };
  expect(baseline.filter(({ status }) => status !== "enabled")).toMatchObject([paused, paused]);
  expect(baseline[0]).toMatchObject({
    who: expect.stringMatching(/^acme\/shop .* on branch main/),
    target: { type: "workspace", name: "Production" },
    scopes: ["workspace:inference"],
    role: "workspace_developer",
    tokenLifetimeSeconds: 600,
    status: "enabled",
    managedBy: { project: "app", stack: "dev", resource: "ci", source: "state" },
  });
  expect(baseline.filter(({ drifted }) => drifted)).toEqual([]);
});

const ci = () => find(anthropic.rules, "ci");
const account = (name) => find(anthropic.serviceAccounts, name).id;
const rule = (fields) => () => anthropic.updateRule(ci().id, fields);
const match = (name, fields) => () => {
  const { id, match } = find(anthropic.rules, name);
  return anthropic.updateRule(id, { match: { ...match, ...fields } });
};
const issuer = (name, fields) => () => anthropic.updateIssuer(find(anthropic.issuers, name).id, fields());
const provider = (fields) => () => openai.updateProvider(find(openai.providers, "job").id, fields());
const atOpenAI = (name, fields) => () => {
  const { id, workload_identity_provider_id } = find(openai.rules, name);
  return openai.updateRule(workload_identity_provider_id, id, fields);
};
const deleteAtOpenAI = (name) => {
  const deleted = find(openai.rules, name);
  openai.deleteRule(deleted.workload_identity_provider_id, deleted.id);
  return deleted;
};
const archive = (name) => anthropic.archiveRule(find(anthropic.rules, name).id);

/** The edit, what `audit` says of the object that it returns, and what `access` then has in a drifted row, unless a row has gone. */
const EDITS = {
  "Anthropic rule's claims": [
    match("ci", { claims: { iss: GITHUB_ISSUER, repository_id: "666", repository_owner_id: "667" } }),
    /widens: GitHub repository `666` of owner `667`.* gains access to .*Production.*narrows: `acme\/shop`.* loses/s,
    { who: expect.stringMatching(/^GitHub repository 666 of owner 667/) },
  ],
  "Anthropic rule's condition": [
    match("ci", { condition: null }),
    /widens: any ref other than branch `main`.* gains access/,
    { who: expect.not.stringContaining("main") },
  ],
  "Anthropic rule's subject": [
    match("job", { subject_prefix: "j*" }),
    /widens: .* gains access/,
    { who: expect.stringContaining("j"), broad: expect.any(String) },
  ],
  "Anthropic rule's audience": [
    match("ci", { audience: "other" }),
    /audience `other` gain/,
    { match: { audience: "other" } },
  ],
  "disabled Anthropic rule's match": [
    match("paused", { claims: null, condition: null }),
    /widens: .*paused.* gains access/,
    { status: "enabled" },
  ],
  "Anthropic rule's scope": [
    rule({ oauth_scope: "workspace:developer" }),
    /widens: .*`workspace:developer`/,
    { scopes: ["workspace:developer"] },
  ],
  "Anthropic rule's scope, to the organization's": [
    rule({ oauth_scope: "org:admin" }),
    /widens: .*`org:admin`/,
    { target: { type: "organization" } },
  ],
  "Anthropic rule's lifetime": [
    rule({ token_lifetime_seconds: 86_400 }),
    /widens: .*600 s to 86400 s/,
    { tokenLifetimeSeconds: 86_400 },
  ],
  "Anthropic rule's account": [
    () => rule({ target: { type: "service_account", service_account_id: account("job") } })(),
    /widens: the workload acts as/,
    () => ({ id: ci().id, serviceAccountId: account("job") }),
  ],
  "Anthropic rule's workspaces": [
    () => anthropic.enableWorkspace(ci().id, staging),
    /widens: .* gains access to .*Staging/,
    { target: { name: "Staging" }, status: "cannot work" },
  ],
  "Anthropic rule's reach": [
    rule({ applies_to_all_workspaces: true }),
    /widens: .*every other/,
    { target: { name: "Default" }, allWorkspaces: true },
  ],
  "Anthropic account's existence": [
    () => anthropic.archiveServiceAccount(archive("ci").target.service_account_id),
    /no longer exists/,
  ],
  "Anthropic issuer's existence": [
    () => archive("paused") && anthropic.archiveIssuer(archive("job").issuer_id),
    /no longer exists/,
  ],
  "Anthropic rule's existence": [() => archive("ci"), /no longer exists.*narrows: `acme\/shop`.* loses access/s],
  "Anthropic issuer's URL": [
    issuer("job", () => ({ issuer_url: OTHER })),
    /widens: every rule .*other\.example/,
    { issuer: { url: OTHER } },
  ],
  "Anthropic issuer's inline keys": [
    issuer("job", () => ({ jwks: { type: "inline", keys } })),
    /widens: .* trusts the key/,
    () => ({ issuer: { keys } }),
  ],
  "Anthropic issuer's discovery": [
    issuer("job", () => ({ jwks: { type: "discovery", discovery_base: OTHER } })),
    /widens: .* trusts keys from .*other\.example/,
    { issuer: { keySource: expect.stringContaining(OTHER) } },
  ],
  "Anthropic issuer's CA": [
    issuer("job", () => ({
      jwks: { type: "discovery", ca_cert_pem: "-----BEGIN CERTIFICATE-----\nAA==\n-----END CERTIFICATE-----" },
    })),
    /widens: .*trusting the CA/,
    { issuer: { keySource: expect.stringContaining("CA") } },
  ],
  "Anthropic issuer's replay check": [
    issuer("job", () => ({ check_jti: false })),
    /widens: .*replayed/,
    { issuer: { checkJti: false } },
  ],
  "Anthropic issuer's longest token": [
    issuer("job", () => ({ max_jwt_lifetime_seconds: 7200 })),
    /widens: .*to 7200 s/,
    { issuer: { maxLifetime: 7200 } },
  ],
  "shared Anthropic issuer's key URL": [
    issuer("token-actions", () => ({ jwks: { type: "explicit_url", url: `${OTHER}/keys` } })),
    /widens: .* trusts keys from .*other\.example.*only uses it/s,
    { issuer: { keySource: `${OTHER}/keys` } },
  ],
  "Anthropic account's organization role": [
    () => anthropic.updateServiceAccount(account("ci"), { organization_role: "admin" }),
    /widens: .*`admin` in the organization/,
    { organizationRole: "admin" },
  ],
  "Anthropic account's role": [
    () => ({ id: anthropic.setMembership(account("ci"), production, "workspace_admin").service_account_id }),
    /widens: .*`workspace_admin` in place of `workspace_developer` in .*Production/,
    { role: "workspace_admin" },
  ],
  "Anthropic account's workspaces": [
    () => anthropic.removeMembership(account("ci"), production) ?? { id: account("ci") },
    /narrows: .*loses its role in .*Production/,
    { status: "cannot work" },
  ],
  "Anthropic membership's role": [
    () => anthropic.setMembership(account("job"), production, "workspace_admin"),
    /widens: .*`workspace_admin`/,
    { role: "workspace_admin" },
  ],
  "Anthropic membership's existence": [
    () => anthropic.removeMembership(account("job"), production) ?? { id: `${account("job")}/${production}` },
    /no longer exists.*narrows: .*loses its role/s,
    { status: "cannot work" },
  ],

  "OpenAI rule's matchers": [
    atOpenAI("ci", { attribute_matchers: { repository_id: "666" } }),
    /widens: GitHub repository `666`.* gains access to .*Shop/,
    { vendor: "OpenAI", who: expect.stringMatching(/^GitHub repository 666/) },
  ],
  "OpenAI rule's scopes": [
    atOpenAI("ci", { permissions: { type: "service_account_default" } }),
    /widens: .*all that the account may do/,
    { scopes: [] },
  ],
  "OpenAI rule's switch": [atOpenAI("ci", { enabled: false }), /narrows: .* loses access/, { status: "disabled" }],
  "disabled OpenAI rule's switch": [
    atOpenAI("paused", { enabled: true }),
    /widens: .*paused.* gains access/,
    { status: "enabled" },
  ],
  "OpenAI rule's existence": [() => deleteAtOpenAI("ci"), /no longer exists.*narrows: .* loses access/s],
  "OpenAI rule's condition, on its provider": [
    () => {
      const { id, attribute_transformations } = find(openai.providers, "ci");
      const always = attribute_transformations.map((each) => ({ ...each, expression: "true" }));
      openai.updateProvider(id, { attribute_transformations: always });
      return find(openai.rules, "ci");
    },
    /widens: .* gains access/,
    { vendor: "OpenAI", who: expect.not.stringContaining("main") },
  ],
  "OpenAI provider's issuer": [
    provider(() => ({ issuer: OTHER })),
    /widens: every rule .*other\.example/,
    { issuer: { url: OTHER } },
  ],
  "OpenAI provider's audience": [
    provider(() => ({ audience: "other" })),
    /widens: .*audience `other`/,
    { match: { audience: "other" } },
  ],
  "OpenAI provider's discovery": [
    provider(() => ({ verification: { type: "discovery", discovery_url: OTHER } })),
    /widens: .* trusts keys from .*other\.example/,
    { issuer: { keySource: expect.stringContaining(OTHER) } },
  ],
  "OpenAI provider's keys": [
    provider(() => ({ verification: { type: "uploaded_jwks", jwks: { keys } } })),
    /widens: .* trusts the key/,
    () => ({ issuer: { keys } }),
  ],
  "OpenAI provider's transformations": [
    provider(() => ({ attribute_transformations: [{ attribute: "openai.team", expression: "assertion.wish" }] })),
    /cannot tell: .*`assertion.wish`/,
    { who: expect.stringContaining("wish") },
  ],
  "OpenAI provider's switch": [provider(() => ({ enabled: false })), /narrows: .*is disabled/, { status: "disabled" }],
  "OpenAI account's role": [
    () => openai.updateServiceAccount(project, find(openai.serviceAccounts, "ci").id, { role: "owner" }),
    /widens: .*`owner` in place of `member` in .*Shop/,
    { role: "owner" },
  ],
  "OpenAI account's existence": [
    (id = deleteAtOpenAI("ci").service_account_id) => openai.deleteServiceAccount(project, id) ?? { id },
    /no longer exists/,
  ],
  "OpenAI provider's existence": [
    () => {
      deleteAtOpenAI("paused");
      const { workload_identity_provider_id: id } = deleteAtOpenAI("job");
      return openai.deleteProvider(id) ?? { id };
    },
    /no longer exists/,
  ],
};

test.each(Object.entries(EDITS))("an edit of the %s shows in audit and in access", async (_, [edit, said, row]) => {
  const id = getKey(edit());
  const finding = (await findDrift()).find(({ object }) => object.id === id);
  const changes = finding?.changes.map(({ verdict, text }) => `${verdict}: ${text}`) ?? [];
  expect([finding?.problem, ...changes, finding?.fix].join("\n")).toMatch(said);

  const { rows } = (await command("access", "--state", "-")).json;
  if (!row) {
    const live = [...anthropic.rules.live, ...openai.rules.live];
    expect(live.length).toBeLessThan(baseline.length);
    return expect(rows.map((each) => each.id).sort()).toEqual(live.map((each) => each.id).sort());
  }
  const expected = containing({ ...(typeof row === "function" ? row() : row), drifted: true });
  expect(rows.map((each) => ({ scopes: [], ...each }))).toContainEqual(expected);
});

test("an update that was killed after its write shows as pending, and as the access that it granted", async () => {
  stack.setProgram(program("next"));
  sandbox.anthropic.server.inject(
    faults.after(() => stack.kill()),
    { on: /^POST .*federation_rules\/\w+$/, times: 1 },
  );
  await stack.up({ fails: true });
  state = await stack.export();
  expect((await findDrift()).filter(({ object }) => object.id === ci().id)).toMatchObject([
    { changes: [{ verdict: "widens", text: expect.stringMatching(/`next`.* gains access/) }, { verdict: "narrows" }] },
    { problem: expect.stringMatching(/killed while it was updating resource ci .* still pending/) },
  ]);
});
