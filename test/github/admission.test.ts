import { beforeEach, expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { deploy, deployOne } from "./deploy.ts";

let sandbox, github, shop;
beforeEach(async () => {
  sandbox = await startSandbox();
  ({ github } = sandbox);
  shop = github.addRepository("acme/shop", { environments: ["prod", "staging"], immutableSubject: false });
});

/** Whether the unmodified SDK gets its first answer in this run. */
async function authenticates(env, run = {}) {
  return (await sandbox.anthropic.firstRequest(env, await github.token({ repository: shop, ...run }))) === "admitted";
}

const SHARED = "acme/ci/.github/workflows/test.yml@refs/tags/v";
const COMMENTS = ["issue_comment", "issues", "pull_request_review", "pull_request_review_comment"];
const ON_PUSH = "for event push, release, schedule or workflow_dispatch";

test.each([
  {
    args: { branches: ["main"] },
    reads: `on branch main ${ON_PUSH}`,
    allows: [{}, { event: "schedule" }, { event: "workflow_dispatch" }, { environment: "prod" }],
    denies: [
      { branch: "main-2" },
      { tag: "main" },
      { event: "issue_comment" },
      { event: "pull_request_target" },
      { event: "workflow_run" },
      { pullRequest: 5, merged: true },
    ],
  },
  {
    args: { branches: ["release/*"], tags: ["v*"] },
    reads: `on branch release/* or tag v* ${ON_PUSH}`,
    allows: [{ branch: "release/2.0" }, { branch: "release/2/fix" }, { event: "release", tag: "v2" }],
    denies: [{}, { branch: "release" }, { branch: "v2" }],
  },
  {
    args: { pullRequests: true },
    reads: "for event pull_request",
    allows: [{ pullRequest: 5 }, { pullRequest: 5, merged: true }],
    denies: [{}, { event: "pull_request_target" }, { event: "pull_request_review" }],
  },
  {
    args: { branches: ["main"], pullRequests: true, events: ["push"] },
    reads: "either on branch main for event push, or for event pull_request",
    allows: [{}, { pullRequest: 5 }],
    denies: [{ event: "schedule" }, { branch: "topic" }],
  },
  {
    args: { environments: ["prod"] },
    reads: `${ON_PUSH} in environment prod`,
    allows: [
      { environment: "prod", branch: "topic" },
      { environment: "prod", tag: "v1" },
    ],
    denies: [{}, { environment: "staging" }, { environment: "prod", event: "pull_request_target" }],
  },
  {
    args: { workflows: ["deploy.yml"], events: ["push"] },
    reads: "on branch main for event push from workflow deploy.yml",
    allows: [{ workflow: "deploy.yml" }],
    denies: [
      {},
      { workflow: "deploy.yml", branch: "topic" },
      { workflow: "deploy.yml@refs.yml" },
      { reusableWorkflow: "acme/shop/.github/workflows/deploy.yml@refs/heads/main" },
    ],
  },
  {
    args: { workflows: [".github/workflows/deploy.yml", `${SHARED}*`], events: ["push"] },
    reads: `on branch main for event push, either from workflow deploy.yml, or through reusable workflow ${SHARED}*`,
    allows: [{ workflow: "deploy.yml" }, { reusableWorkflow: `${SHARED}2` }],
    denies: [{}, { reusableWorkflow: "acme/ci/.github/workflows/test.yml@refs/heads/v2" }],
  },
  {
    args: { events: COMMENTS },
    reads:
      "either on branch main for event issue_comment or issues, or for event pull_request_review or pull_request_review_comment",
    allows: COMMENTS.map((event) => ({ event, pullRequest: 5 })),
    denies: [{}, { pullRequest: 5 }, { event: "pull_request_target" }],
  },
])("a rule that reads '$reads' allows exactly that", async ({ args, reads, allows, denies }) => {
  const { env, summary } = await deployOne(sandbox, args);
  expect(summary).toContain(
    `Allows acme/shop (GitHub repository ${shop.id} of owner ${shop.owner.id}) ${reads} to use `,
  );
  for (const run of allows) expect(await authenticates(env, run), JSON.stringify(run)).toBe(true);
  for (const run of denies) expect(await authenticates(env, run), JSON.stringify(run)).toBe(false);
  expect(await authenticates(env, { ...allows[0], repository: github.addRepository("acme/shop-2") })).toBe(false);
});

test("with no other choice, only the repository's default branch can authenticate", async () => {
  shop.defaultBranch = "trunk";
  const { env } = await deployOne(sandbox, { pullRequests: false });
  expect([await authenticates(env, { branch: "trunk" }), await authenticates(env, { branch: "main" })]).toEqual([
    true,
    false,
  ]);
});

test("letter case, the form of sub and a rename change nothing, and whoever takes the old name stays out", async () => {
  const { env } = await deployOne(sandbox, { repository: "ACME/Shop", branches: ["main"], workflows: ["ci.yml"] });
  expect(await authenticates(env)).toBe(true);
  shop.immutableSubject = true;
  expect(await authenticates(env)).toBe(true);
  shop.subjectTemplate = ["workflow", "actor"];
  expect(await authenticates(env)).toBe(true);

  github.renameRepository("acme/shop", "acme/store");
  github.renameAccount("acme", "acme-inc");
  expect(await authenticates(env)).toBe(true);
  expect(await authenticates(env, { repository: github.addRepository("acme/shop", { immutableSubject: false }) })).toBe(
    false,
  );
});

test("a repository that is transferred to another owner loses its access", async () => {
  const { env } = await deployOne(sandbox, {});
  github.renameRepository("acme/shop", "buyer/shop");
  expect(await authenticates(env)).toBe(false);
});

test.each([
  "https://token.actions.githubusercontent.com/acme-corp",
  "https://token.actions.acme.ghe.com",
  "https://github.acme.com/_services/token",
])("the issuer %s is trusted, and github.com's is not", async (issuerUrl) => {
  github.issuer(issuerUrl);
  const { env } = await deployOne(sandbox, { issuerUrl });
  expect(await authenticates(env)).toBe(false);
  shop.issuerUrl = issuerUrl;
  expect(await authenticates(env)).toBe(true);
});

test("events that untrusted users can trigger cause a warning, as do those that will not match as expected", async () => {
  const warningsOf = async (args) => (await deployOne(sandbox, { variables: false, ...args })).warnings;
  expect(await warningsOf({ tags: ["v*"], pullRequests: true, events: ["release", "push"] })).toEqual([]);
  expect(await warningsOf({ events: ["push", "issues", "pull_request_target"] })).toEqual([
    expect.stringContaining("issues and pull_request_target, which people without write access can trigger"),
  ]);
  expect(await warningsOf({ events: ["release", "merge_group", "pull_request"] })).toEqual([
    expect.stringContaining("without write access"),
    expect.stringContaining("gh-readonly-queue/main/*"),
    expect.stringContaining("set pullRequests: true"),
    expect.stringContaining("Add tags"),
  ]);
  expect(await warningsOf({ tags: ["v*"], events: ["schedule"] })).toEqual([expect.stringContaining("Add branches")]);
});

test("at OpenAI, repositories with the same selection have equal conditions, and differ only in plain matchers", async () => {
  const openai = { projectId: sandbox.openai.organization.defaultProject.id };
  const args = { branches: ["main"], workflows: ["ci.yml"], variables: false, anthropic: undefined, openai };
  const other = github.addRepository("partner/store");
  const { resources } = await deploy(sandbox, {
    shop: { ...args, repository: "acme/shop" },
    store: { ...args, repository: "partner/store" },
  });
  const ruleOf = (name) => resources.find((rule) => rule.name === name && rule.type.endsWith(":FederationRule")).inputs;

  expect(ruleOf("shop").condition).toContain("refs/heads/main");
  expect(ruleOf("store").condition).toBe(ruleOf("shop").condition);
  const ids = { repository_id: String(other.id), repository_owner_id: String(other.owner.id) };
  expect(ruleOf("store").attributeMatchers).toMatchObject(ids);
});
