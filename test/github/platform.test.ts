// A platform repository that deploys with this package from inside GitHub Actions, and stores no Anthropic credential.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { ADMIN_WRITES, faults, GITHUB_ISSUER } from "../sandbox/index.ts";
import { HURRIED, ProviderStack, startSandbox } from "../support/provider-stack.ts";
import { evaluateAll, readWorkflow } from "./actions.ts";
import { deployOne, expectRefusals } from "./deploy.ts";

expectRefusals();

let sandbox, anthropic, github, variables;
beforeEach(async () => {
  sandbox = await startSandbox();
  ({ anthropic, github } = sandbox);
  const { id, owner } = github.addRepository("acme/platform");
  const ids = { repository_id: String(id), repository_owner_id: String(owner.id) };
  const claims = { ...ids, ref: "refs/heads/main", event_name: "push" };
  variables = anthropic.organization.addAdminRule(GITHUB_ISSUER, { audience: "https://api.anthropic.com", claims });
});

function jobEnv(run = {}) {
  const { env } = github.job({ repository: "acme/platform", ...run });
  return { ...env, ...variables, ...HURRIED, ANTHROPIC_AUTH_TOKEN: undefined };
}

const exchanges = () => anthropic.server.received("POST /v1/oauth/token").map(({ status }) => status);

test("on the engine, a job deploys past a token's life, then previews and deploys again, beside the locked issuer", async () => {
  github.addRepository("acme/shop");
  const [issuer] = structuredClone(anthropic.organization.issuers.live);
  const stack = sandbox.stack({
    env: jobEnv(),
    program: `const { GithubActionsFederation } = require("pulumi-wif");
      exports.env = new GithubActionsFederation("ci", { repository: "acme/shop", anthropic: {} }).env;`,
  });
  const slowWrite = faults.after(() => sandbox.clock.advance(700));
  anthropic.server.inject(slowWrite, { on: ADMIN_WRITES, times: 1 });

  const { outputs } = await stack.up();
  expect(exchanges()).toEqual([200, 200]);
  expect(await anthropic.firstRequest(outputs.env, await github.token({ repository: "acme/shop" }))).toBe("admitted");

  // The preview and the update are a process each, and both have to read.
  const requests = await github.server.during(() =>
    stack.up({ preview: true, args: ["--refresh", "--expect-no-changes"] }),
  );
  expect(requests).toHaveLength(2);
  expect(new Set(exchanges())).toEqual(new Set([200]));
  expect(anthropic.organization.issuers.live).toEqual([issuer]);
  expect(JSON.stringify(stack.state())).not.toContain(stack.env.ACTIONS_ID_TOKEN_REQUEST_TOKEN);
});

const deployAs = (run) => new ProviderStack(sandbox, jobEnv(run)).up({ account: { type: "anthropic:ServiceAccount" } });

test("a job without id-token: write is told to add it", async () => {
  await expect(deployAs({ idToken: false })).rejects.toThrow("Add `permissions: id-token: write`");
  expect(anthropic.server.requests).toEqual([]);
});

test("a pull request's job cannot deploy", async () => {
  await expect(deployAs({ pullRequest: 3 })).rejects.toThrow("Could not authenticate to Anthropic");
  expect(anthropic.server.received(ADMIN_WRITES)).toEqual([]);
});

test.each([
  ["GitHub's token service fails", () => github.server.inject(faults.status(503), { times: 1 })],
  ["GitHub's token service drops the connection", () => github.server.inject(faults.reset(), { times: 1 })],
  [
    "an exchange's answer is lost",
    () => anthropic.server.inject(faults.loseReply(), { on: "POST /v1/oauth/token", times: 1 }),
  ],
])("the deployment goes on with a new token when %s once", async (_, inject) => {
  const fault = inject();
  expect(await deployAs()).toEqual(["create account"]);
  expect(fault.hits).toBe(1);
  expect(github.server.received("GET /idtoken")).toHaveLength(2);
});

test.each([
  ["review", "pulumi preview", { variables: false }, 0],
  ["up", "pulumi up", {}, 4],
])("the %s job of access.yml can reach another private repository", async (name, command, args, variableCount) => {
  const shop = github.addRepository("acme/shop");
  const workflow = await readWorkflow(readFileSync(join(checkout, "examples/platform-repository/access.yml"), "utf8"));
  const job = workflow.jobs[name];
  const step = job.steps.find(({ run }) => run?.startsWith(command));
  const token = github.apiToken({ jobOf: github.repository("acme/platform"), readOnly: true });
  const { GITHUB_TOKEN, GITHUB_OWNER } = evaluateAll(
    { ...workflow.env, ...job.env, ...step.env },
    {
      github: { token, repository_owner: "acme" },
      secrets: { LOOKUP_TOKEN: github.apiToken({ readOnly: true }), VARIABLES_TOKEN: github.apiToken() },
      vars: {},
      matrix: { stack: "dev" },
    },
  );

  const { summary } = await deployOne(sandbox, args, { GITHUB_TOKEN, GITHUB_OWNER });
  expect(summary).toContain(String(shop.id));
  expect(shop.variables.size).toBe(variableCount);
});
