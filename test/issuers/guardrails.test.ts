import { describe, expect, test } from "vitest";
import { compileCel } from "../sandbox/core/cel.ts";
import { ISSUERS } from "../sandbox/issuers/index.ts";
import { UNKNOWN } from "../support/provider-stack.ts";
import { checkBareRules, OPENAI, OWN, preview, urlOf } from "./deploy.ts";

const STS = 'claims["https://sts.amazonaws.com/"]';
const TERRAFORM = "organization:acme:project:ai:workspace:agents";

describe("a broad match is rejected, with the fix in the platform's terms", () => {
  test.each([
    ["Pulumi ESC", { claims: { "https://pulumi.com/current_env": "claude/prod" } }, /other organizations.*pulumi:org:/],
    ["Pulumi ESC", { subject: "pulumi:org:o1:env:*" }, /every environment of the Pulumi organization/],
    ["Google", { condition: "claims.google.compute_engine.instance_name == 'worker-1'" }, /anyone's.*unique ID/],
    ["Google", { subject: "1", claims: { email: "7-compute@developer.gserviceaccount.com" } }, /default service/],
    ["GitLab", { subject: "project_path:acme/team/apps/*" }, /other projects in the GitLab group/],
    ["GitLab", { claims: { job_namespace_id: "10" } }, /other projects in the GitLab group/],
    ["GitLab", { claims: { job_project_id: "10" } }, /forks/],
    ["GitLab", { claims: { ref: "main", ref_protected: "true" } }, /^(?!.*repository).*project_id/],
    ["https://gitlab.example.com", { claims: { ref: "main" } }, /project_id/],
    [OWN, { claims: { job_source: "push" } }, /other GitLab users' projects.*project_id/],
    [OWN, { claims: { job_project_id: "10", team: "a" } }, /forks/],
    [OWN, { claims: { "oidc.circleci.com/vcs-origin": "github.com/acme/shop" } }, /project-id/],
    [OWN, { subject: "organization:acme:project:ai:*" }, /other workspaces of the Terraform organization/],
    [OWN, { claims: { terraform_project_id: "prj-1" } }, /other workspaces of the Terraform organization/],
    [OWN, { claims: { cid: "0oa1" } }, /other clients and users of the Okta/],
    [OWN, { claims: { repository_owner: "acme", team: "a" } }, /^(?!.*GitHub).*other repositories of the owner/],
    [OWN, { condition: '"api" in claims.aud' }, /anyone/],
    ["AWS GovCloud", { condition: `${STS}.request_tags.team == "a"` }, /other roles/],
    [OWN, { condition: `${STS}.request_tags.team == "a"` }, /other roles/],
    ["CircleCI", { claims: { "oidc.circleci.com/vcs-ref": "refs/heads/main" } }, /every project.*project-id/],
    ["GitHub", { claims: { project_id: "7" } }, /other GitHub users' repositories.*repository_id/],
    ["Buildkite", { subject: "0184990a-477b-4fa8-9968-496074483cec" }, /cannot judge this form.*pipeline_id/],
    ["Cloudflare Workers", { subject: "worker:1:*" }, /every preview/],
    ["Trigger.dev", { claims: { task_id: "summarize" } }, /every environment/],
    ["AWS", { subject: "arn:aws:iam::1:role/service/*" }, /other roles/],
    ["EKS", { claims: { team: "a" } }, /other namespaces/],
    ["EKS, dual stack", { claims: { team: "a" } }, /other namespaces/],
    ["CircleCI, root issuer", { claims: { "oidc.circleci.com/vcs-ref": "refs/heads/main" } }, /other organizations/],
    ["CircleCI, root issuer", { claims: { "oidc.circleci.com/org-id": "1" } }, /every project/],
    ["SPIFFE", { subject: "spiffe://acme.example/team/apps/*" }, /other workloads.*whole SPIFFE ID/],
    ["HCP Terraform", { claims: { terraform_stack_name: "web" } }, /other organizations/],
    ["Pulumi Deployments", { claims: { project: "ai", stack: "shop" } }, /other organizations/],
  ])("%s %j", async (issuer, args, message) => {
    expect((await preview(issuer, args)).error).toMatch(message);
    expect((await preview(issuer, { ...args, ...OPENAI })).error).toMatch(message);
    expect((await preview(issuer, { ...args, allowBroadMatch: true })).error).toBe("");
    for (const error of await checkBareRules(urlOf(issuer), args)) expect(error).toMatch(message);
  });
});

describe("a match that no token passes is rejected, even with allowBroadMatch", () => {
  test.each([
    [
      "GitHub",
      { claims: { repository_id: "2", ref: "refs/heads/release/*" } },
      'Write the condition claims.ref.startsWith("refs/heads/release/")',
    ],
    [
      "GitHub",
      { claims: { repository_id: "2", ref: "refs/tags/v*.0" } },
      'claims.ref.matches("^refs/tags/v.*\\\\.0$")',
    ],
    ["GitHub", { condition: "claims.repository == 'acme/*'" }, 'claims.repository.startsWith("acme/")'],
    [
      "CircleCI",
      { claims: { "oidc.circleci.com/vcs-ref": "refs/*" } },
      'claims["oidc.circleci.com/vcs-ref"].startsWith',
    ],
    ["GitHub", { claims: { repository_id: "2", ref: "*" } }, "Remove it"],
    ["GitHub", { condition: 'claims.ref.startsWith("refs/heads/release/*")' }, 'startsWith("refs/heads/release/")'],
    ["GitHub", { condition: 'claims.ref == "refs/tags/v*.0"' }, "claims.ref.matches("],
    ["GitHub", { subject: "repo:acme/app:**" }, "only a final * is a wildcard"],
    ["GitHub", { subject: "repo:acme/app:" }, "is incomplete"],
    ["GitHub", { subject: "repo:acme/app:environment:" }, "add * to match a prefix"],
    ["GitLab", { subject: "project_path:acme/app:ref_type:branch:ref:release/" }, "add * to match a prefix"],
    ["GitHub", { claims: { repository_id: "acme/app" } }, "numeric ID"],
    ["GitLab", { claims: { project_id: "acme/app" } }, "numeric ID"],
    ["GitHub", { condition: "claims.repository_id == 2" }, 'claims.repository_id == "2"'],
    ["GitLab", { condition: "true == claims.ref_protected" }, 'claims.ref_protected == "true"'],
    ["GitHub", { claims: { repository: "app" } }, "<owner>/<repository>"],
    ["Fly.io", { subject: "acme:api" }, "<organization>:<app>:<machine>"],
    ["HCP Terraform", { subject: TERRAFORM }, ":run_phase:<phase>"],
    ["https://cluster.example.com", { subject: "system:serviceaccount:shop" }, "<namespace>:<name>"],
    ["AWS", { subject: "arn:aws:sts::1:assumed-role/deploy/*" }, "arn:aws:iam::<account>:role/"],
    ["Google", { subject: "api@shop.iam.gserviceaccount.com" }, "uniqueId"],
    ["GitLab", { claims: { project_id: "1", ref: "refs/heads/main" } }, "ref_path"],
    ["Bitbucket Pipelines", { claims: { repositoryUuid: "0184990a-477b-4fa8-9968-496074483cec" } }, "braces"],
    ["GitHub", { subject: "repo:acme/app:.*" }, "Remove the dot"],
    ["GitHub", { subject: "repo:acme/app.*" }, "Remove the dot"],
    [
      "GitHub",
      { subject: "repo:acme/app:ref:refs/heads/release.*" },
      'claims.sub.startsWith("repo:acme/app:ref:refs/heads/release.")',
    ],
    ["EKS", { subject: "system:serviceaccount:shop:api-2.*" }, "Remove the dot"],
    ["Modal", { claims: { app_id: "ap-1" }, audience: undefined }, 'Set the audience to "oidc.modal.com"'],
    ["Modal", { claims: { app_id: "ap-1" }, audience: "api", ...OPENAI }, 'Set the audience to "oidc.modal.com"'],
    ["Entra, version 2", { claims: { oid: "o" }, audience: "api://app" }, "bare client ID"],
    ["Modal", { claims: { app_id: "ap-1" }, maxJwtLifetimeSeconds: 3600 }, "maxJwtLifetimeSeconds to 172800"],
    ["Google", { claims: { sub: "1" }, maxJwtLifetimeSeconds: 600 }, "maxJwtLifetimeSeconds to 3600"],
    [OWN, { subject: "acme/jobs/.*" }, "not a regular expression"],
    ["GitHub", { subject: "repo:acme/app:environment/prod" }, "environment:<name>"],
    ["GitHub", { subject: "repo:acme/app/environment/prod" }, "environment:<name>"],
    ["GitHub", { subject: "repo:acme/app:refs/heads/*" }, "ref:refs/heads/<branch>"],
    ["GitHub", { subject: "repo:acme/app:ref:main" }, "ref:refs/heads/<branch>"],
    ["GitHub", { subject: "repo:acme/app:branch:main" }, "ref:refs/heads/<branch>"],
    ["GitHub", { claims: { "token.actions.githubusercontent.com:actor": "a" } }, 'Name the claim "actor"'],
    ["EKS", { claims: { [`${urlOf("EKS").slice(8)}:sub`]: "a" } }, 'Name the claim "sub"'],
    ["GitLab", { claims: { "assertion.project_id": "1" } }, 'Name the claim "project_id"'],
    ["GitLab", { claims: { runner_id: "7" } }, "claims.runner_id == 7"],
    [OWN, { claims: { pipeline_source: "push", runner_id: "7" } }, "claims.runner_id == 7"],
    ["Buildkite", { condition: 'claims.build_number == "7"' }, "claims.build_number == 7"],
    ["Google", { claims: { email_verified: "true" } }, "claims.email_verified == true"],
    [
      "CircleCI",
      { claims: { "oidc.circleci.com/context-ids": "3" } },
      '"3" in claims["oidc.circleci.com/context-ids"]',
    ],
    ["Entra, version 1", { claims: { roles: "Reader" } }, '"Reader" in claims.roles'],
    ["AWS", { condition: `${STS}.ou_path.startsWith("o-1/")` }, "in tokens it is a list"],
    [OWN, { subject: "job", condition: "claims.team.matches('^(?!a)')" }, "not valid RE2"],
    [OWN, { subject: "job", condition: `${"claims.a.all(x, ".repeat(9)}true${")".repeat(9)}` }, "1,000,000 steps"],
  ])("%s %j", async (issuer, args, message) => {
    expect((await preview(issuer, { ...args, allowBroadMatch: true })).error).toContain(message);
  });
});

test("OpenAI compares a number in claims as text, but not a list", async () => {
  const previewClaims = (claims) => preview("GitLab", { claims: { project_id: "2", ...claims }, ...OPENAI });
  expect(await previewClaims({ runner_id: "7" })).toMatchObject({ error: "", warning: "" });
  expect((await previewClaims({ groups_direct: "a" })).error).toContain('"a" in claims.groups_direct');
});

test.each([
  "repo:acme/app:ref:refs/tags/v1.*",
  "repo:acme/app:ref:*",
  "repo:acme/app:environment:eu/prod",
  "repo:acme/app:job_workflow_ref:acme/ci/.github/workflows/a.yml@refs/heads/main",
])("the GitHub subject %s is no mistake", async (subject) => {
  expect(await preview("GitHub", { subject })).toMatchObject({ error: "", warning: "" });
});

describe("on an unlisted issuer, a claim that may not be unique is accepted with a warning", () => {
  test.each([
    [{ claims: { repository: "shop" } }, "repository"],
    [{ claims: { repository: "acme/shop" } }, "repository"],
    [{ claims: { nomad_job_id: "shop", environment: "prod" } }, "nomad_job_id"],
    [{ claims: { project_path: "shop" } }, "project_path"],
    [{ condition: '"claude" in claims.realm_access.roles' }, 'claims["realm_access"]["roles"]'],
    [{ condition: "claims.job == 7 || claims.sub == 'job'" }, "job"],
  ])("%j", async (args, name) => {
    const { error, warning, summary } = await preview(OWN, args);
    expect(error).toBe("");
    expect(warning).toContain(`identifies the workload by ${name}. The issuer is not in the catalogue`);
    expect(summary).not.toContain("GitHub");
    for (const fix of [{ subject: "job" }, { allowBroadMatch: true }])
      expect(await preview(OWN, { ...args, ...fix })).toMatchObject({ error: "", warning: "" });
  });
});

describe("a misspelled issuer URL is rejected with the right one", () => {
  const listed = Object.keys(ISSUERS).filter((name) => !["SPIFFE", "Kubernetes"].includes(name));
  test.each(listed)("%s, by its trailing slash", async (name) => {
    const url = urlOf(name);
    const wrong = url.endsWith("/") ? url.slice(0, -1) : `${url}/`;
    for (const vendor of [{}, OPENAI]) {
      const { error } = await preview(wrong, { subject: "job", allowBroadMatch: true, ...vendor });
      expect(error).toContain(`issuerUrl "${wrong}" is not spelled as in the tokens`);
      expect(error).toContain(`Use "${url}".`);
    }
  });

  test.each([
    ["accounts.google.com", 'Use "https://accounts.google.com".'],
    ["https://GitLab.com", 'Use "https://gitlab.com".'],
    ["https://gitlab.com/.well-known/openid-configuration", 'Use "https://gitlab.com".'],
    [urlOf("GKE").replace("/locations/", "/zones/"), `Use "${urlOf("GKE")}".`],
    [urlOf("Entra, version 2").replace("/v2.0", ""), `Use "${urlOf("Entra, version 2")}".`],
    ["https://login.microsoftonline.com/common/v2.0", "has no tenant ID"],
    ["https://login.microsoftonline.com/organizations", "has no tenant ID"],
    [`${OWN}/realms/a/.well-known/openid-configuration`, `usually "${OWN}/realms/a".`],
    ["https://kubernetes.default.svc/.well-known/openid-configuration", 'usually "https://kubernetes.default.svc".'],
    ["https://sts.amazonaws.com", "each AWS account has a dedicated one"],
    ["https://acme.okta.com", "https://acme.okta.com/oauth2/default"],
  ])("%s", async (url, message) => {
    const jwks = { type: "explicit_url", url: `${OWN}/keys` };
    expect((await preview(url, { subject: "job", allowBroadMatch: true, jwks })).error).toContain(message);
  });

  test.each(["https://kubernetes.default.svc:443", "kubernetes.default.svc"])(
    "but a cluster may use %s",
    async (url) => {
      const jwks = { type: "explicit_url", url: `${OWN}/keys` };
      expect((await preview(url, { subject: "system:serviceaccount:shop:api", jwks })).error).toBe("");
    },
  );
});

test.each([
  ["Google", "email"],
  ["GitHub", "repository_id"],
  ["GitHub", "sub"],
  ["Pulumi ESC", "https://pulumi.com/current_env_id"],
])("on %s, a claim %s that is not known yet passes the preview", async (issuer, name) => {
  expect(await checkBareRules(urlOf(issuer), { claims: { [name]: UNKNOWN } })).toEqual(["", ""]);
});

test.each([
  ["HCP Terraform", 'claims.sub.matches("^organization:acme:project:[a-z]+:workspace:agents:")', "claims.sub =="],
  ["GitHub", 'claims.repository.lowerAscii() == "acme/app"', "claims.repository =="],
  ["GitHub", 'claims.repository + "/" + claims.ref == "acme/app/refs/heads/main"', "claims.repository =="],
  ["GitHub", 'claims.ref.lowerAscii() + claims.repository == "mainacme/app"', "claims.repository =="],
  ["GitHub", 'string(claims.repository_id) == "2"', "claims.repository_id =="],
  ["GitHub", "int(claims.repository_id) == 2", "claims.repository_id =="],
  ["GitHub", 'claims.repository in {"acme/app": true}', "claims.repository =="],
  ["GitHub", '!(claims.repository != "acme/app")', "claims.repository =="],
  [OWN, 'claims.sub.endsWith(":job")', "claims.sub =="],
])("on %s, %s cannot be judged, and is not said to allow anyone", async (issuer, condition, spelling) => {
  const { error } = await preview(issuer, { condition });
  expect(error).toContain("cannot judge this form");
  expect(error).toContain(spelling);
  expect(error).not.toContain("allows");
});

test.each([
  [OWN, { claims: { scope: "api:*", client: "job" } }, 'claims.scope.startsWith("api:")'],
  ["CircleCI", { subject: "org/1001/project/2/*", audience: undefined }, "the organization's ID. Set audience"],
  ["Okta", { subject: "0oa1", audience: undefined, ...OPENAI }, "api://default. Set audience"],
  ["Modal", { claims: { app_id: "ap-1" }, anthropic: { issuerId: "fdis_1" } }, "maxJwtLifetimeSeconds to 172800"],
  ["Entra, version 2", { claims: { oid: "o" }, maxJwtLifetimeSeconds: 3600 }, "maxJwtLifetimeSeconds to 90000"],
  ["EKS", { subject: "system:serviceaccount:shop:api", checkJti: true }, "checkJti to false"],
  ["Vercel", { claims: { project_id: "prj_1" }, maxJwtLifetimeSeconds: 3600 }, "maxJwtLifetimeSeconds to 7200"],
  [
    "HCP Terraform",
    { claims: { terraform_workspace_id: "ws-1" }, maxJwtLifetimeSeconds: 3600 },
    "maxJwtLifetimeSeconds to 86400",
  ],
  ["Buildkite", { claims: { pipeline_id: "2", build_branch: "main" } }, "build_source"],
  [
    "CircleCI",
    { subject: "org/1001/project/2/*", claims: { "oidc.circleci.com/vcs-ref": "refs/heads/main" } },
    "vcs-origin",
  ],
  [OWN, { subject: "job", claims: { "id.example.com:team": "a" } }, 'Name the claim "team"'],
  [OWN, { subject: "job", condition: "claims.team.split('/')[0] == 'a'" }, "split(), which is not standard CEL"],
  ["EKS", { subject: "shop/api" }, "not known to issue"],
  ["GitHub", { claims: { repository_id: "2", ref: "main" } }, 'Write it as "refs/heads/main"'],
  ["GitLab", { claims: { project_id: "2", ref_path: "main" } }, 'Write it as "refs/heads/main"'],
  ["Buildkite", { claims: { pipeline_id: "2", build_branch: "refs/heads/main" } }, 'Write it as "main"'],
  ["GitHub", { claims: { repository_id: "2", environment: "*-prod" } }, 'claims.environment.matches("^.*-prod$")'],
  ["Fly.io", { subject: "other:api:*" }, 'the issuer URL has "acme"'],
  [OWN, { subject: "job", condition: 'claims.sub == "other"' }, "allows nobody"],
  ["https://gitlab.com/acme", { claims: { project_id: "2" } }, 'Use "https://gitlab.com"'],
  [`${urlOf("EKS")}/keys`, { subject: "job" }, `Use "${urlOf("EKS")}"`],
  [
    urlOf("Entra, version 2").replace("/v2.0", "/oauth2/v2.0/token"),
    { claims: { oid: "o" } },
    `Use "${urlOf("Entra, version 2")}"`,
  ],
])("on %s, the likely mistake in %j is a warning", async (issuer, args, fix) => {
  expect(await preview(issuer, args)).toMatchObject({ error: "", warning: expect.stringContaining(fix) });
});

test.each([
  ["refs/heads/release/*", "refs/heads/release/1", "refs/heads/release-1"],
  ["refs/tags/v*.0", "refs/tags/v1.0", "refs/tags/v100"],
])("the condition that is suggested for the ref %s is accepted, and means the same", async (ref, allowed, denied) => {
  const { error } = await preview("GitHub", { claims: { repository_id: "2", ref } });
  const [, condition] = /Write the condition (.*) instead/.exec(error);
  expect(await preview("GitHub", { claims: { repository_id: "2" }, condition })).toMatchObject({
    error: "",
    warning: "",
  });
  expect([allowed, denied].map((ref) => compileCel(condition).evaluate({ claims: { ref } }))).toEqual([true, false]);
});

test("a subject gets no warning where the catalogue does not know its form", async () => {
  const args = { subject: "job", claims: { ipst_instance: "ocid1.instance.1" } };
  expect(await preview("Oracle Cloud", args)).toMatchObject({ error: "", warning: "" });
});
