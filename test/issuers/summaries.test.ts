import { describe, expect, test } from "vitest";
import { describeMatch } from "../../dist/issuers/wording.js";
import { UNKNOWN } from "../support/provider-stack.ts";
import { checkBareRules, OPENAI, OWN, preview, urlOf } from "./deploy.ts";

const TERRAFORM = "organization:acme:project:ai:workspace:agents";

describe("a narrow match is accepted, and its summary names the workload", () => {
  test.each([
    ["Fly.io", { subject: "acme:api:*" }, "Allows Fly.io app api of organization acme with subject acme:api:* to use"],
    [
      "HCP Terraform",
      { condition: `claims.sub.matches("^${TERRAFORM}:run_phase:(plan|apply)$")` },
      `with subject ${TERRAFORM}:run_phase:apply or ${TERRAFORM}:run_phase:plan to use`,
    ],
    [
      "GitHub",
      { condition: 'claims.repository + "@" + claims.ref == "acme/app@refs/heads/main"' },
      "Allows GitHub repository acme/app on branch main to use",
    ],
    ["HCP Terraform", { claims: { terraform_stack_id: "st-1" } }, "Allows Terraform stack st-1 to use"],
    ["HCP Terraform", { subject: "organization:acme:project:ai:stack:web:*" }, "stack web in project ai of"],
    ["HCP Terraform", { subject: "organization:acme:module:net:operation:test_run" }, "Terraform module net"],
    [
      "Pulumi Deployments",
      { claims: { org: "acme", project: "ai", stack: "shop" } },
      "Allows Pulumi stack acme/ai/shop to use",
    ],
    [
      "Pulumi Deployments",
      { subject: "pulumi:environments:pulumi.organization.login:acme:currentEnvironment.name:ai/shop" },
      "Allows Pulumi environment acme/ai/shop to use",
    ],
    ["Buildkite", { claims: { cluster_id: "1", pipeline_slug: "shop" } }, "Allows Buildkite pipeline shop"],
    ["Buildkite", { subject: "organization:acme:pipeline:shop:ref:refs/heads/main:commit:1:step:" }, "pipeline shop"],
    [
      "Entra, version 1",
      { claims: { xms_mirid: "/subscriptions/1/api" } },
      "of Azure resource /subscriptions/1/api to use",
    ],
    ["AWS", { subject: "arn:aws:iam::1001:role/service/api" }, "Allows AWS role service/api in account 1001 to use"],
    ["Google", { subject: "2002", label: "api" }, "Allows api (Google service account 2002) to use"],
    [
      "GKE",
      { subject: "system:serviceaccount:shop:api" },
      "Allows Kubernetes service account api in namespace shop to use",
    ],
    [
      "GitLab",
      { claims: { project_id: "7", ref_path: "refs/heads/main" } },
      "Allows GitLab project 7 on branch main to use",
    ],
    [
      OWN,
      { claims: { project_id: "7", ref_path: "refs/heads/main" } },
      "Allows GitLab project 7 on branch main to use",
    ],
    [OWN, { claims: { repository: "acme/app" } }, "Allows repository acme/app to use"],
    [OWN, { claims: { project_id: "7" } }, "Allows any token of the issuer with project_id 7 to use"],
    ["SPIFFE", { subject: "spiffe://acme.example/shop" }, "Allows SPIFFE workload spiffe://acme.example/shop to use"],
  ])("%s %j", async (issuer, args, summary) => {
    for (const vendor of [{}, OPENAI]) {
      expect(await preview(issuer, { ...args, ...vendor })).toMatchObject({
        error: "",
        summary: expect.stringContaining(summary),
      });
    }
    expect(await checkBareRules(urlOf(issuer), args)).toEqual(["", ""]);
  });
});

test("a subject that is not known yet does not read as any token", () => {
  expect(describeMatch({ subjectPrefix: UNKNOWN }, "job", UNKNOWN)).toBe("job with subject (known after up)");
});

test("a * that is not a wildcard does not read as one", async () => {
  expect((await preview(OWN, { subject: "job", claims: { scope: "api:*" } })).summary).toContain("api:* (literally");
});

test.each([
  ["GitHub", 3600, "600 s, the most on GitHub Actions."],
  ["GitHub", 600, "600 s."],
  ["Google", 86_400, "7200 s, the most on Google Cloud."],
  ["AWS", 3600, "600 s with the usual 300 s tokens of AWS STS, 3600 s at most."],
  [OWN, 3600, "3600 s."],
])("on %s, tokenLifetimeSeconds %d promises no more than the platform allows", async (issuer, seconds, terms) => {
  const args = { subject: "1", allowBroadMatch: true, anthropic: { tokenLifetimeSeconds: seconds } };
  expect((await preview(issuer, args)).summary).toContain(`Access tokens last ${terms}`);
});
