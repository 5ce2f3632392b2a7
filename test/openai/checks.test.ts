import { describe, expect, test } from "vitest";
import { freshProvider, UNKNOWN } from "../support/provider-stack.ts";
import { ACCOUNT, AUDIENCE, ISSUER_URL, PROVIDER, RULE } from "./programs.ts";

const call = freshProvider();
const VALID = {
  [PROVIDER]: { issuer: ISSUER_URL },
  [ACCOUNT]: { projectId: "proj_1" },
  [RULE]: {
    providerId: "wip_1",
    audience: AUDIENCE,
    projectId: "proj_1",
    serviceAccountId: "user-1",
    attributeMatchers: { sub: "job" },
  },
};
const check = (type: string, args: object) =>
  call(type, "check", {}, JSON.parse(JSON.stringify({ ...VALID[type], ...args })));
const failures = async (type: string, args: object) =>
  (await check(type, args)).failures.map(({ reason }) => reason).join("\n");
const KEY = { kty: "EC", kid: "k", crv: "P-256", x: "eA", y: "eQ" };
const deriving = (expression: string, value: unknown = "true") => ({
  attributeMatchers: { "openai.x": value },
  attributeTransformations: { "openai.x": expression },
});
const many = Object.fromEntries(Array.from({ length: 21 }, (_, index) => [`openai.a${index}`, "assertion.sub"]));

describe("a preview names the argument, the value and the fix", () => {
  test.each([
    [PROVIDER, { issuer: "http://id.example.com" }, 'issuer "http://id.example.com" is not an https URL'],
    [PROVIDER, { discoveryUrl: `${ISSUER_URL}:8443` }, "has a port"],
    [PROVIDER, { discoveryUrl: `${ISSUER_URL}/?tenant=a` }, "has a query or a fragment"],
    [PROVIDER, { discoveryUrl: ISSUER_URL, jwks: { keys: [KEY] } }, "contradicts jwks"],
    [PROVIDER, { jwks: { keys: [KEY, KEY] } }, 'jwks.keys has two keys with the kid "k"'],
    [PROVIDER, { attributeTransformations: { team: "assertion.team" } }, 'Start it with "openai."'],
    [PROVIDER, { attributeTransformations: { "openai.a": "claims.sub" } }, "over the variable assertion"],
    [PROVIDER, { attributeTransformations: { "openai.a": "assertion.a) + (1" } }, "is not valid CEL"],
    [PROVIDER, { attributeTransformations: { "openai.a": "assertion.a.lowerAscii()" } }, "calls lowerAscii()"],
    [PROVIDER, { attributeTransformations: { "openai.pulumi_wif_1": "true" } }, "is reserved for a rule's condition"],
    [PROVIDER, { attributeTransformations: many }, "has 21 entries. OpenAI allows 20."],
    [PROVIDER, { providerId: "wip_1" }, "needs shared: true"],
    [PROVIDER, { shared: true, enabled: false }, "Disable the rule instead"],
    [ACCOUNT, { projectId: "Shop" }, 'projectId "Shop" is not a project ID. Pass one that starts with proj_.'],
    [ACCOUNT, { role: "admin" }, 'role "admin" is not allowed'],
    [RULE, { audience: undefined }, "audience is missing"],
    [RULE, { attributeMatchers: {}, allowBroadMatch: true }, "attributeMatchers is missing or empty"],
    [RULE, { attributeMatchers: { sub: "*" } }, 'attributeMatchers.sub "*" has a * that OpenAI does not support'],
    [RULE, { attributeMatchers: { sub: "repo:*:prod" } }, "has a * that OpenAI does not support"],
    [RULE, { attributeMatchers: { sub: ["a", "b"] } }, "Test the claim in condition instead"],
    [RULE, { attributeMatchers: { "openai.x": "a" } }, "does not say how openai.x is derived"],
    [RULE, { condition: "assertion.sub == 'a'" }, "Write a test of the variable claims"],
    [RULE, { condition: "claims.admin" }, "would take the string 'true' for true"],
    [RULE, { condition: "claims.sub.split(':')[0] == 'a'" }, "calls split()"],
    [RULE, { condition: `claims.a == "${"a".repeat(4081)}"` }, "too long for OpenAI"],
    [RULE, { scopes: [] }, "scopes [] is empty"],
    [RULE, { scopes: ["api.model.read api.model.request"] }, "Pass one scope in each item"],
    [RULE, { scopes: ["api.management.write"] }, "is a scope of the Admin API"],
    [RULE, { scope: ["api.model.read"] }, "scope is not an argument here"],
  ])("%s %j", async (type, args, message) => {
    expect(await failures(type, args)).toContain(message);
  });

  test.each([
    [PROVIDER, { jwks: { keys: [{ ...KEY, d: "MARKER" }] } }],
    [PROVIDER, { jwks: JSON.stringify({ keys: [{ ...KEY, d: "MARKER" }] }) }],
    [RULE, { serviceAccountId: "sk-svcacct-MARKER" }],
  ])("but never a key: %s %j", async (type, args) => {
    const message = await failures(type, args);
    expect(message).toMatch(/^(jwks|serviceAccountId)/);
    expect(message).not.toContain("MARKER");
  });
});

describe("the guardrails", () => {
  test.each([
    [{ attributeMatchers: { iss: ISSUER_URL } }, "anyone who can get a token"],
    [{ attributeMatchers: { tid: "t" } }, "every identity in the Entra tenant"],
    [{ attributeMatchers: { tid: "t", oid: "a*" } }, "every identity in the Entra tenant"],
    [{ attributeMatchers: { sub: "system:serviceaccount:*" } }, "other namespaces"],
    [{ attributeMatchers: { repository: "acme*" } }, "other users' repositories"],
    [{ attributeMatchers: undefined, condition: "true" }, "anyone who can get a token"],
    [{ attributeMatchers: undefined, condition: "claims.sub == 'a' || claims.tid == 't'" }, "every identity"],
    [deriving("true"), "anyone who can get a token"],
    [deriving("'job'", "job"), "anyone who can get a token"],
    [deriving("assertion.tid", "tenant-1"), "every identity in the Entra tenant"],
    [deriving("assertion.sub == 'job'", false), "anyone who can get a token"],
    [deriving("assertion.sub", "repo:acme*"), "other users' repositories"],
  ])("reject %j unless allowBroadMatch is set", async (args, admits) => {
    expect(await failures(RULE, args)).toContain(admits);
    expect(await failures(RULE, { ...args, allowBroadMatch: true })).toBe("");
  });
});

test.each([
  [{}, "Allows any token of the issuer with subject job to use project proj_1, with any scope."],
  [
    { attributeMatchers: { iss: ISSUER_URL, oid: "o", tid: "t" }, scopes: ["api.model.request"], label: "worker" },
    "Allows worker (Entra identity o of tenant t) to use project proj_1, with scope api.model.request.",
  ],
  [
    deriving('assertion.repository_id == "7" && assertion.ref in ["refs/heads/main", "refs/tags/v1"]', true),
    "Allows repository 7 on branch main or tag v1 to use",
  ],
  [{ enabled: false }, "Is disabled. Would allow any token"],
  [{ condition: UNKNOWN }, "with subject job, where a condition (known after up) holds"],
])("the summary says who can authenticate: %j", async (args, sentence) => {
  const { inputs } = await check(RULE, args);
  expect(inputs._summary ?? inputs.summary).toContain(sentence);
});

test.each([
  [PROVIDER, ["issuer", "audience", "discoveryUrl", "jwks", "attributeTransformations", "name", "enabled", "shared"]],
  [ACCOUNT, ["projectId", "name", "role"]],
  [RULE, [...Object.keys(VALID[RULE]), "attributeTransformations", "condition", "scopes", "enabled", "label"]],
])("a value of %s that is not known yet waits, and shows as no raw marker", async (type, keys) => {
  const { inputs: state } = await check(type, {});
  for (const key of keys) {
    const { failures, inputs } = await check(type, { [key]: UNKNOWN });
    expect(failures, key).toEqual([]);
    expect(inputs._summary ?? inputs.summary ?? "").not.toContain(UNKNOWN);
    expect(await call(type, "diff", "id", state, inputs), key).toMatchObject({ changes: true });
  }
});
