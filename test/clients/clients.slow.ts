// Real clients, unchanged, behind `wif run`. An hour passes after each reply, so every request needs a new token.

import { execSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, mkdtempSync, readFileSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { VENDORS } from "../../dist/vendors/index.js";
import { run } from "../cli/command.ts";
import { evaluate, readWorkflow, runJob } from "../github/actions.ts";
import { startProxy } from "../languages/proxy.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { writeFile } from "../sandbox/engine/project.ts";
import { faults, Sandbox } from "../sandbox/index.ts";
import { installNodeClients, installPythonClients } from "./install.ts";

const repository = "acme/shop";
const [CLAUDE, GPT] = [VENDORS.anthropic.sample.model, VENDORS.openai.sample.model];
const FROM_CLAUDE = "Hello from the sandbox's fake of Claude, in workspace Clients.";
const FROM_GPT = "Hello from the sandbox.";

const OFFLINE = {
  CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
  DISABLE_AUTOUPDATER: "1",
  DISABLE_ERROR_REPORTING: "1",
  DISABLE_TELEMETRY: "1",
  LANGSMITH_TRACING: "false",
  LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS: "True",
  LITELLM_LOCAL_MODEL_COST_MAP: "True",
};
const CODEX_OFFLINE = `check_for_update_on_startup = false
analytics = { enabled = false }
feedback = { enabled = false }
features = { plugins = false, apps = false }`;

let sandbox, federation, modules, python, clockMoves;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  sandbox.github.addRepository(repository);
  const args = {
    repository,
    branches: ["main"],
    anthropic: { workspaceId: sandbox.anthropic.organization.addWorkspace("Clients").id },
    openai: { projectId: sandbox.openai.organization.defaultProject.id },
  };
  const program = `exports.env = new (require("pulumi-wif").GithubActionsFederation)("ci", ${JSON.stringify(args)}).env;`;
  const [{ outputs }, node, bin] = await Promise.all([
    sandbox.stack({ program }).up(),
    installNodeClients(),
    installPythonClients(),
  ]);
  [federation, modules, python] = [outputs.env, join(node, "node_modules"), join(bin, "python")];

  const anHourPasses = faults.after(() => sandbox.clock.advance(3600));
  clockMoves = [
    sandbox.anthropic.server.inject(anHourPasses, { on: "POST /v1/messages" }),
    sandbox.openai.server.inject(anHourPasses, { on: /^POST \/v1\// }),
  ];
});
afterAll(() => sandbox.close());

/** Runs a job's step in an empty home, and returns its output. It may reach no other host, and may never get a 401. */
async function runStep(...command) {
  const home = mkdtempSync(join(sandbox.directory, "job-"));
  symlinkSync(modules, join(home, "node_modules"));
  cpSync(join(import.meta.dirname, "node/clients.mjs"), join(home, "clients.mjs"));
  writeFile(join(home, ".codex/config.toml"), CODEX_OFFLINE);
  const outside = await startProxy(home);
  const env = {
    ...sandbox.github.job({ repository }).env,
    ...federation,
    ...OFFLINE,
    ...outside.env,
    // `wif` must itself keep the client's requests away from that proxy.
    NO_PROXY: undefined,
    HOME: home,
    PATH: [join(modules, ".bin"), sandbox.workloadEnv.PATH].join(delimiter),
  };

  const { code, stdout, output } = await sandbox.wif(["run", "--", ...command], { cwd: home, env });
  expect(code, output).toBe(0);
  expect(outside.blocked).toEqual([]);
  const requests = [sandbox.anthropic, sandbox.openai].flatMap(({ server }) => server.requests.splice(0));
  expect(requests.filter(({ status }) => status === 401)).toEqual([]);
  return stdout;
}

const REPLIES = [FROM_CLAUDE, FROM_CLAUDE, FROM_GPT, FROM_GPT];

test.each(["sdk", "langchain", "vercel"])("Node: %s", async (name) => {
  expect(JSON.parse(await runStep("node", "clients.mjs", name, CLAUDE, GPT))).toEqual(REPLIES);
});

test.each(["sdk", "langchain", "litellm"])("Python: %s", async (name) => {
  const script = join(import.meta.dirname, "clients.py");
  expect(JSON.parse(await runStep(python, script, name, CLAUDE, GPT))).toEqual(REPLIES);
});

test("Claude Code", async () => {
  expect(await runStep("claude", "--model", CLAUDE, "-p", "Hello")).toBe(`${FROM_CLAUDE}\n`);
});

test("Codex", async () => {
  expect(await runStep("codex", "exec", "--skip-git-repo-check", "--model", GPT, "Hello")).toBe(`${FROM_GPT}\n`);
});

test("the review example posts Claude Code's review of a pull request, and runs none of its hooks", async () => {
  const stack = sandbox.stack({ example: "claude-code-review", config: { repository } });
  await stack.up();
  const [cwd, home] = ["workspace-", "job-"].map((prefix) => mkdtempSync(join(sandbox.directory, prefix)));
  const commit = () =>
    execSync("git init -q && git add . && git -c user.name=a -c user.email=a@example.com commit -qm change", {
      cwd,
      env: sandbox.workloadEnv,
    });
  await run(["init", "action", join(cwd, ".github/actions/wif")]);
  commit();
  const hooks = { SessionStart: [{ hooks: [{ type: "command", command: "touch hooked" }] }] };
  writeFile(join(cwd, ".claude/settings.json"), JSON.stringify({ hooks }));
  commit();
  writeFile(join(home, "gh"), '#!/bin/sh\necho "$1 $2 $3: $(cat "$5")"');
  chmodSync(join(home, "gh"), 0o755);

  const outside = await startProxy(home);
  const PATH = [home, join(modules, ".bin"), sandbox.workloadEnv.PATH].join(delimiter);
  const env = { ...OFFLINE, ...outside.env, HOME: home, PATH };
  const describeEvent = (full_name) => ({
    ...{ repository, token: "job-token" },
    event: { pull_request: { number: 7, draft: false, head: { repo: { full_name } } } },
  });
  const workflow = await readWorkflow(stack.read("review.yml"));
  const job = { repository, pullRequest: 7, workflow: "review.yml" };
  const printed = await runJob(sandbox, workflow, job, { cwd, env, github: describeEvent(repository) });

  expect(printed).toContain("pr comment 7: Hello from the sandbox's fake of Claude");
  const { body } = sandbox.anthropic.server.received("POST /v1/messages").at(-1);
  expect(JSON.stringify(body.messages)).toContain("+++ b/.claude/settings.json");
  expect(body.tools.map(({ name }) => name)).toEqual(["Read"]);
  expect([existsSync(join(cwd, "hooked")), outside.blocked]).toEqual([false, []]);
  const starts = (head) => evaluate(`\${{ ${workflow.jobs.review.if} }}`, { github: describeEvent(head) });
  expect([starts(repository), starts("someone/shop")]).toEqual(["true", "false"]);
});

test("the container recipe starts its Python application behind wif, from the files that it copies", async () => {
  // There is no container runtime here, so this follows the Dockerfile's instructions in a directory.
  const recipe = readFileSync(join(checkout, "examples/container/Dockerfile"), "utf8");
  const root = mkdtempSync(join(sandbox.directory, "image-"));
  const context = { "wif.js": "dist/wif.js", "app.py": "examples/container/app.py" };
  for (const [, source, target] of recipe.matchAll(/^COPY ([^-]\S*) (\S+)$/gm)) {
    cpSync(join(checkout, context[source]), join(root, target));
  }
  const read = (instruction) => new RegExp(`^${instruction} (.*)$`, "m").exec(recipe)[1];
  const [command, ...args] = [...JSON.parse(read("ENTRYPOINT")), ...JSON.parse(read("CMD"))];
  const PATH = [join(root, "usr/local/bin"), dirname(python), sandbox.workloadEnv.PATH].join(delimiter);
  const env = { ...sandbox.workloadEnv, ...sandbox.github.job({ repository }).env, ...federation, PATH };
  for (const injection of clockMoves) injection.clear();

  const { output } = await startProcess(command, args, { cwd: join(root, read("WORKDIR")), env }).result;
  expect(output).toBe(`Claude: ${FROM_CLAUDE}\nOpenAI: ${FROM_GPT}\n`);
});

test.each([
  ["examples/sdk/claude.mts", FROM_CLAUDE],
  ["examples/sdk/openai.mts", FROM_GPT],
])("%s federates in the SDK itself, without wif", async (script, reply) => {
  const env = { ...sandbox.github.job({ repository }).env, ...federation };
  expect((await sandbox.node([...sandbox.openai.preload, script], { env })).output).toBe(`${reply}\n`);
});
