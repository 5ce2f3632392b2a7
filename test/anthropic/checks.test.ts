import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { freshProvider, UNKNOWN } from "../support/provider-stack.ts";
import { ACCOUNT, AUDIENCE, ISSUER, ISSUER_URL, MEMBERSHIP, RULE } from "./programs.ts";

const call = freshProvider();
const VALID = {
  [ISSUER]: { issuerUrl: ISSUER_URL },
  [ACCOUNT]: {},
  [MEMBERSHIP]: { serviceAccountId: "svac_1", workspaceId: "wrkspc_1" },
  [RULE]: {
    issuerId: "fdis_1",
    serviceAccountId: "svac_1",
    workspaceIds: ["wrkspc_1"],
    match: { audience: AUDIENCE, subjectPrefix: "job" },
  },
};
const check = (type: string, args: object) =>
  call(type, "check", {}, JSON.parse(JSON.stringify({ __logicalName: "x", ...VALID[type], ...args })));
const failures = async (type: string, args: object) =>
  (await check(type, args)).failures.map(({ reason }) => reason).join("\n");
const matching = (match: object) => ({ match: { audience: AUDIENCE, ...match } });
const KEY = { kty: "EC", kid: "k", crv: "P-256", x: "eA", y: "eQ" };

describe("a preview names the argument, the value and the fix", () => {
  test.each([
    [ISSUER, { issuerUrl: undefined }, "issuerUrl is missing. Pass a string."],
    [
      ISSUER,
      { issuerUrl: "http://id.example.com" },
      'issuerUrl "http://id.example.com" is not an https URL. Write it as',
    ],
    [ISSUER, { issuerUrl: "https://id.example.com:8443" }, "has a port"],
    [ISSUER, { issuerUrl: "https://10.0.0.1" }, "is not a public DNS name"],
    [ISSUER, { issuerUrl: "https://[::1]" }, "is not a public DNS name"],
    [ISSUER, { issuerUrl: "https://kubernetes.default.svc.cluster.local" }, "pass the keys inline"],
    [ISSUER, { issuerUrl: `${ISSUER_URL}\n` }, "has white space around it"],
    [ISSUER, { name: "My CI" }, 'name "My CI" is not a valid name. Use lower-case'],
    [ISSUER, { name: "a".repeat(256) }, "has 256 characters. Shorten it to 255."],
    [ISSUER, { maxJwtLifetimeSeconds: 176_401 }, "176401 is out of range. Pass a whole number from 1 to 176400."],
    [ISSUER, { checkJti: "false" }, 'checkJti "false" has the wrong type. Pass true or false.'],
    [ISSUER, { issuerId: "fdis_1" }, "needs shared: true"],
    [ISSUER, { jwks: { type: "static" } }, 'jwks.type "static" is not allowed. Use one of "discovery"'],
    [ISSUER, { jwks: { type: "explicit_url" } }, "jwks.url is missing"],
    [ISSUER, { jwks: { type: "discovery", url: ISSUER_URL } }, "jwks.url is not an argument here"],
    [ISSUER, { jwks: { type: "discovery", discoveryBase: "https://localhost" } }, "jwks.discoveryBase"],
    [
      ISSUER,
      { jwks: { type: "discovery", caCertPem: `-----BEGIN CERTIFICATE-----${"a".repeat(8192)}` } },
      "Shorten it to 8192",
    ],
    [ISSUER, { jwks: { type: "inline", keys: [] } }, "jwks.keys [] is empty"],
    [ISSUER, { jwks: { type: "inline", keys: { keys: [KEY] } } }, "Pass the keys list from inside the key set"],
    [ISSUER, { jwks: { type: "inline", keys: [{ ...KEY, kid: undefined }] } }, "jwks.keys[0] has no kid"],
    [ACCOUNT, { description: "a".repeat(2001) }, "Shorten it to 2000"],
    [ACCOUNT, { organizationRole: "owner" }, 'organizationRole "owner" is not allowed'],
    [ACCOUNT, { workspaces: { prod: "workspace_user" } }, 'workspaces key "prod" is not a workspace ID'],
    [MEMBERSHIP, { workspaceRole: "workspace_billing" }, "is not allowed"],
    [RULE, { issuerId: "svac_1" }, 'issuerId "svac_1" is not an issuer ID. Pass one that starts with fdis_.'],
    [RULE, { serviceAccountId: "bot" }, "starts with svac_"],
    [RULE, { workspaceIds: undefined }, "workspaceIds is missing"],
    [RULE, { workspaceIds: [] }, "workspaceIds [] is empty"],
    [RULE, { appliesToAllWorkspaces: true }, "contradicts appliesToAllWorkspaces"],
    [RULE, { oauthScope: "org:admin" }, "only in the Console"],
    [RULE, { tokenLifetimeSeconds: 59 }, "from 60 to 86400"],
    [RULE, { tokenLifetimeSeconds: 60.5 }, "whole number"],
    [RULE, { workspaceId: "wrkspc_1" }, "workspaceId is not an argument here"],
    [
      RULE,
      matching({ subject: "job", claims: { a: "b" } }),
      "match.subject is not an argument here. Use subjectPrefix",
    ],
    [RULE, matching({ subjectPrefix: "a".repeat(1025) }), "Shorten it to 1024"],
    [RULE, matching({ subjectPrefix: "repo:acme/*:ref:main" }), "has a * before its end"],
    [RULE, matching({ subjectPrefix: "job", audience: "" }), 'match.audience "" is empty'],
    [RULE, matching({ claims: { repository_id: 5 } }), "match.claims.repository_id 5 has the wrong type"],
    [RULE, matching({ condition: "claims.sub = 'a'" }), "is not valid CEL"],
    [RULE, matching({ condition: "assertion.sub == 'a'" }), "Unknown variable: assertion"],
    [RULE, matching({ condition: "'yes'" }), "gives a string"],
    [RULE, matching({ condition: `claims.sub == '${"a".repeat(4096)}'` }), "Shorten it to 4096"],
  ])("%s %j", async (type, args, message) => {
    expect(await failures(type, args)).toContain(message);
  });

  test("but never repeats private key material, or a secret", async () => {
    const messages = [
      await failures(ISSUER, { jwks: { type: "inline", keys: [{ ...KEY, d: "hidden" }] } }),
      await failures(ISSUER, { jwks: { type: "inline", keys: [{ kty: "oct", kid: "k", k: "hidden" }] } }),
      await failures(ISSUER, { jwks: { type: "discovery", caCertPem: "-----BEGIN PRIVATE KEY-----hidden" } }),
      await failures(ISSUER, { jwks: [{ ...KEY, d: "hidden" }] }),
      await failures(ISSUER, { jwks: { type: "explicit_url", url: "https://me:hidden@id.example.com/k" } }),
      await failures(ISSUER, { jwks: { type: "explicit_url", url: "http://me:a@hidden@id.example.com/k" } }),
      await failures(RULE, { workspaceIds: ["hidden"], __secrets: ["workspaceIds"] }),
    ];
    for (const message of messages) expect(message).toMatch(/^(?!.*hidden)(jwks|workspaceIds)/s);
  });

  test("an issuer whose URL is never fetched may be internal", async () => {
    expect(
      await failures(ISSUER, {
        issuerUrl: "https://kubernetes.default.svc:6443",
        jwks: { type: "inline", keys: [KEY] },
      }),
    ).toBe("");
  });
});

test("any argument, or any part of one, may be unknown", async () => {
  const everything = {
    [ISSUER]: {
      issuerUrl: "https://a.internal",
      name: "a",
      jwks: { type: "inline", keys: [KEY] },
      checkJti: true,
      maxJwtLifetimeSeconds: 1,
      shared: true,
      issuerId: "fdis_1",
    },
    [ACCOUNT]: { name: "a", description: "a", organizationRole: "admin", workspaces: { default: "workspace_user" } },
    [MEMBERSHIP]: { ...VALID[MEMBERSHIP], workspaceRole: "workspace_user", verifyOnly: false },
    [RULE]: {
      ...VALID[RULE],
      ...matching({ subjectPrefix: "a", claims: { tid: "t" }, condition: "claims.n > 1" }),
      appliesToAllWorkspaces: false,
      oauthScope: "workspace:developer",
      tokenLifetimeSeconds: 60,
      allowBroadMatch: false,
      label: "a",
    },
  };
  const blurred = (value): unknown[] => [
    UNKNOWN,
    ...(typeof value === "object" ? Object.keys(value) : []).flatMap((key) =>
      blurred(value[key]).map((part) => Object.assign(structuredClone(value), { [key]: part })),
    ),
  ];
  for (const [type, args] of Object.entries(everything)) {
    const known = (await check(type, args)).inputs;
    for (const variant of blurred(args).slice(1) as object[]) {
      const { inputs, failures } = await check(type, variant);
      expect(failures, JSON.stringify(variant)).toEqual([]);
      expect(inputs._summary ?? inputs.summary ?? "").not.toContain(UNKNOWN);
      expect((await call(type, "diff", "fdis_1", known, inputs)).changes).toBe(true);
    }
  }
});

test("any Pulumi name produces a valid automatic name, which then stays", async () => {
  expect((await check(ACCOUNT, { __logicalName: "My CI: Café" })).inputs.name).toMatch(/^my-ci-cafe-[0-9a-f]{8}$/);
  const property = fc.asyncProperty(
    fc.string({ unit: "grapheme", maxLength: 400, size: "max" }),
    async (__logicalName) => {
      const { inputs } = await check(ACCOUNT, { __logicalName });
      expect(inputs.name).toMatch(/^[a-z0-9][a-z0-9-]{0,254}$/);
      expect((await call(ACCOUNT, "check", inputs, { __logicalName: "renamed" })).inputs.name).toBe(inputs.name);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

describe("guardrails", () => {
  test.each([
    [{ audience: undefined, subjectPrefix: "job" }, "tokens that were meant for other services"],
    [{ claims: { tid: "t" } }, "every identity in the Entra tenant"],
    [{ claims: { tid: "t" }, condition: "claims.oid.startsWith('1')" }, "every identity in the Entra tenant"],
    [{ subjectPrefix: "repo:acme*" }, "other users' repositories"],
    [{ subjectPrefix: "repo:acme/*" }, "other repositories of the owner"],
    [{ subjectPrefix: "repo:acme/shop*" }, "other repositories of the owner"],
    [{ subjectPrefix: "repository_owner_id:1:environment:prod" }, "repositories"],
    [{ claims: { repository_owner_id: "1", ref: "refs/heads/main" } }, "other repositories of the owner"],
    [{ claims: { environment: "prod", workflow: "Deploy" } }, "anyone"],
    [{ claims: { "repo_property_cost-centre": "7" } }, "other users' repositories"],
    [
      { claims: { environment: "prod", a_claim_of_next_year: "x" }, subjectPrefix: "repo:*" },
      "other users' repositories",
    ],
    [{ claims: { repository_owner_id: "1", a_claim_of_next_year: "x" } }, "other repositories of the owner"],
    [
      { claims: { job_workflow_ref: "acme/shared/.github/workflows/a.yml@refs/heads/main" } },
      "other users' repositories",
    ],
    [{ subjectPrefix: "system:serviceaccount:*" }, "other namespaces of the cluster"],
    [{ subjectPrefix: "system:serviceaccount:shop*" }, "other namespaces of the cluster"],
    [{ condition: "claims['kubernetes.io'].serviceaccount.name == 'api'" }, "other namespaces of the cluster"],
    [{ subjectPrefix: "s*" }, "anyone"],
    [{ subjectPrefix: "spiffe://example.org/*" }, "anyone"],
    [{ subjectPrefix: "arn:aws:iam::123456789012:*" }, "anyone"],
    [{ subjectPrefix: "arn:aws:iam::123456789012:role/*" }, "other roles"],
    [{ subjectPrefix: "pull_request" }, "other users' repositories"],
    [{ claims: { hd: "example.com" } }, "anyone"],
    [{ claims: { org_id: "1" } }, "anyone"],
    [{ claims: { "oidc.circleci.com/org-id": "1" } }, "every project"],
    [{ condition: "claims['https://sts.amazonaws.com/'].aws_account == '123456789012'" }, "other roles"],
    [{ claims: { appid: "a-client-that-people-log-in-with" } }, "anyone"],
    [{ claims: { user_access_level: "owner" } }, "anyone"],
    [{ claims: { is_service: "true" } }, "anyone"],
    [{ claims: { team: "" } }, "anyone"],
    [{ claims: { pipeline_slug: "deploy" } }, "other organizations"],
    [{ claims: { terraform_workspace_name: "prod" } }, "other organizations"],
    [{ condition: "claims.sub == claims.sub" }, "anyone"],
    [{ condition: "claims.sub != 'mallory'" }, "anyone"],
    [{ condition: "has(claims.sub)" }, "anyone"],
    [{ condition: "claims.sub.startsWith('')" }, "anyone"],
    [{ condition: "claims.sub == 'job' || true" }, "anyone"],
    [{ condition: "claims.sub == 'job' || 1 < 2" }, "anyone"],
    [
      { condition: "claims.repository_id == '1' && claims.ref == 'a' || claims.ref == 'b'" },
      "other users' repositories",
    ],
  ])("%j is refused without allowBroadMatch", async (match, allows) => {
    expect(await failures(RULE, matching(match))).toMatch(new RegExp(`allows .*${allows}.*allowBroadMatch: true`));
    expect(await failures(RULE, { ...matching(match), allowBroadMatch: true })).toBe("");
  });

  test.each([
    {},
    { subjectPrefix: "*" },
    { claims: {} },
    { claims: { iss: ISSUER_URL } },
    { condition: "true" },
    { subjectPrefix: "job", condition: "1 == 1" },
  ])("%j, which the service rejects, is refused even with it", async (match) => {
    expect(await failures(RULE, { ...matching(match), allowBroadMatch: true })).toContain(
      "with or without allowBroadMatch",
    );
  });

  test.each([
    { claims: { tid: "t", oid: "o" } },
    { subjectPrefix: "repo:acme/shop:ref:refs/heads/main" },
    { subjectPrefix: "repo:acme@1/shop@2:*" },
    { claims: { repository_id: "1" }, condition: "claims.ref == 'a' || claims.run_attempt != '1'" },
    { subjectPrefix: "system:serviceaccount:shop:api" },
    { subjectPrefix: "system:serviceaccount:shop:*" },
    { subjectPrefix: "project_path:acme/shop:*" },
    { claims: { project_id: "7", ref: "main" } },
    { condition: "claims.sub in ['a', 'b'] && claims.sub.lowerAscii() != 'c'" },
    { claims: { email: "bot@example.com" } },
    { claims: { email: "bot@example.com", environment: "prod" } },
    { claims: { email: "bot@example.com" }, subjectPrefix: "reports*" },
    { claims: { service_account_id: "7" } },
    { subjectPrefix: "repository-sync" },
    { subjectPrefix: "workflow" },
    { subjectPrefix: "arn:aws:iam::123456789012:role/deploy" },
    { subjectPrefix: "arn:aws:sts::123456789012:assumed-role/deploy/*" },
    { claims: { organization_slug: "acme", pipeline_slug: "deploy" } },
    { claims: { pipeline_id: "7", runner_environment: "self-hosted" } },
    { claims: { terraform_workspace_name: "prod" }, subjectPrefix: "organization:acme:*" },
    { claims: { terraform_organization_id: "org-1", terraform_workspace_name: "prod" } },
  ])("%j is narrow enough", async (match) => {
    expect(await failures(RULE, matching(match))).toBe("");
  });
});

test.each([
  [
    {
      ...matching({ claims: { oid: UNKNOWN, tid: "t" } }),
      label: "worker",
      workspaceIds: ["default"],
      tokenLifetimeSeconds: 600,
    },
    "Allows worker (Entra identity (known after up) of tenant t) to use the default workspace, with scope workspace:inference. Access tokens last 600 s.",
  ],
  [
    { ...matching({ subjectPrefix: "system:serviceaccount:shop:api" }), workspaceIds: ["wrkspc_2", "wrkspc_1"] },
    "Allows Kubernetes service account api in namespace shop to use workspace wrkspc_1 and workspace wrkspc_2, with scope workspace:inference. Access tokens last 3600 s.",
  ],
  [
    {
      ...matching({ subjectPrefix: "job*", condition: "claims.level > 3" }),
      workspaceIds: undefined,
      appliesToAllWorkspaces: true,
      allowBroadMatch: true,
    },
    "Allows any token of the issuer with subject job*, where claims.level > 3 to use every workspace, with scope workspace:inference. Access tokens last 3600 s.",
  ],
])("a rule says whom it admits, and to what: %#", async (args, sentence) => {
  const { inputs } = await check(RULE, args);
  expect((inputs._summary ?? inputs.summary).replace("\n", " ")).toBe(sentence);
});

test("a long summary is folded, because a preview cuts lines at 150 bytes", async () => {
  const branches = Array.from({ length: 12 }, (_, n) => `"refs/heads/größe-${n}"`);
  const match = { claims: { repository_id: "1" }, condition: `claims.ref in [${branches}]` };
  const lines = (await check(RULE, matching(match))).inputs.summary.split("\n");
  expect(lines).toEqual([
    expect.stringMatching(/^Allows repository/),
    expect.stringMatching(/größe-9$/),
    expect.stringMatching(/^to use .*\.$/),
  ]);
  expect(Math.max(...lines.map((line) => Buffer.byteLength(line)))).toBeLessThanOrEqual(150);
});
