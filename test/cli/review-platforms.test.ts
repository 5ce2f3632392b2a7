// The cloud resources that the components create, in the changes that a transform or a refresh can cause.

import { expect, test } from "vitest";
import { previewOf, RULE, reviewed, step, UNKNOWN } from "./command.ts";

const POLICY = "wif:index:AwsRoleFederation$aws:iam/rolePolicy:RolePolicy";
const ACCOUNT = "wif:index:GoogleServiceAccountFederation$gcp:serviceaccount/account:Account";
const POD = "wif:index:KubernetesFederation$kubernetes:core/v1:ServiceAccount";
const ROLE = "wif:index:AksFederation$azure-native:authorization:RoleAssignment";

function policy(audiences: string | string[], seconds = 300, more: object = {}): object {
  const Condition = {
    "ForAllValues:StringEquals": { "sts:IdentityTokenAudience": audiences },
    NumericLessThanEquals: { "sts:DurationSeconds": String(seconds) },
  };
  const statement = { Effect: "Allow", Action: "sts:GetWebIdentityToken", Resource: "*", Condition, ...more };
  return { role: "worker", policy: JSON.stringify({ Version: "2012-10-17", Statement: [statement] }) };
}

const account = { email: "a@acme.iam.gserviceaccount.com" };
const pod = (more: object = {}): object => ({ metadata: { name: "api", namespace: "shop", ...more } });
const REPLACE = { op: "replace" };

test.each([
  ["a new policy", POLICY, null, policy(["a"]), "widens", "AWS role `worker` can request tokens for audience `a`."],
  ["a further audience", POLICY, policy(["a"]), policy(["a", "b"]), "widens", /^[^\n]* audience `b`\.$/],
  [
    "an audience less",
    POLICY,
    policy(["a", "b"]),
    policy(["a"]),
    "narrows",
    "no longer request tokens for audience `b`",
  ],
  ["longer tokens", POLICY, policy(["a"]), policy(["a"], 3600), "widens", "rises from 300 s to 3600 s"],
  ["another role", POLICY, policy(["a"]), { ...policy(["a"]), role: "admin" }, "widens", "`admin` can", REPLACE],
  ["a further action", POLICY, policy(["a"]), policy(["a"], 300, { Action: "*" }), "cannot tell", "did not write"],
  [
    "a deleted policy that denies",
    POLICY,
    policy(["a"], 300, { Effect: "Deny" }),
    null,
    "cannot tell",
    "loses a policy",
  ],
  ["a policy not known yet", POLICY, policy(["a"]), { role: "worker", policy: UNKNOWN }, "cannot tell", "after up"],
  ["a retained policy", POLICY, policy(["a"]), null, "unchanged", "is retained", { retainOnDelete: true }],
  ["an account enabled", ACCOUNT, { ...account, disabled: true }, account, "widens", "get tokens again"],
  ["an account disabled", ACCOUNT, account, { ...account, disabled: true }, "narrows", "is disabled"],
  ["an account deleted", ACCOUNT, account, null, "narrows", "`a@acme.iam.gserviceaccount.com` is deleted"],
  ["a service account created again", POD, null, pod(), "widens", "`api` in namespace `shop` is created"],
  ["a service account deleted", POD, pod(), null, "narrows", "no pod can run as it"],
  [
    "another Azure role",
    ROLE,
    null,
    { principalId: "p", scope: "/s", roleDefinitionId: "/x/owner" },
    "widens",
    "role `owner` on `/s`",
  ],
])("%s", async (_, type, before, after, verdict, said, options = {}) => {
  const { job } = await reviewed(previewOf([step(type, "job", before, after, options)]));
  expect(job.verdict).toBe(verdict);
  expect(job.text).toMatch(said);
});

test.each([
  ["a policy as IAM spells it", POLICY, policy("a", 300, { Action: ["sts:GetWebIdentityToken"] }), policy(["a"])],
  ["an account's description", ACCOUNT, account, { ...account, description: "x" }],
  ["an annotation", POD, pod(), pod({ annotations: { a: UNKNOWN } })],
])("%s has no effect on access", async (_, type, before, after) => {
  expect(await reviewed(previewOf([step(type, "job", before, after)]))).toEqual({});
});

test.each([
  ["policy", POLICY, policy(["a"]), { ...policy(["a"]), namePrefix: "other" }],
  ["service account", POD, pod(), pod()],
])("a replaced %s has no effect on access only if a refresh saw the old one", async (_, type, before, after) => {
  const [refresh, replacement] = ["refresh", "replace"].map((op) => step(type, "job", before, after, { op }));
  expect((await reviewed(previewOf([replacement]))).job.verdict).toBe("cannot tell");
  expect(await reviewed(previewOf([refresh, replacement]))).toEqual({});
});

test.each([
  ["1-compute@developer.gserviceaccount.com", true],
  ["shop@acme.iam.gserviceaccount.com", false],
])("a rule for the ID of %s is broad: %s", async (label, isBroad) => {
  const rule = { ...RULE, label, issuerUrl: "https://accounts.google.com", match: { subjectPrefix: "2002" } };
  const { job } = await reviewed(previewOf([step("anthropic:FederationRule", "job", null, rule)]));
  expect(job.text.includes("broad:** it allows every workload that runs as the project's default")).toBe(isBroad);
});

test.each([
  ["a new rule", null, [], true],
  ["a new rule with its account", null, [step(POD, "job", null, pod())], false],
  ["a rule for another account", "system:serviceaccount:shop:web", [], true],
  ["longer tokens for the same account", "system:serviceaccount:shop:api", [], false],
])("whether an existing Kubernetes account gains access: %s", async (_, oldSubject, others, isSaid) => {
  const rule = (subjectPrefix: string) => ({ ...RULE, match: { audience: "api", subjectPrefix } });
  const type = "wif:index:KubernetesFederation$wif:index:OidcFederation$pulumi-nodejs:dynamic/anthropic:FederationRule";
  const after = { ...rule("system:serviceaccount:shop:api"), tokenLifetimeSeconds: 3600 };

  const { job } = await reviewed(previewOf([step(type, "job", oldSubject && rule(oldSubject), after), ...others]));

  expect(job.verdict).toBe("widens");
  expect(/existing account gains access.*`api` in namespace `shop`/i.test(job.text)).toBe(isSaid);
});
