// `pulumi-wif init action`, and the action that it writes in a job.

import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN } from "../cli/command.ts";
import { runJob } from "../github/actions.ts";
import { faults } from "../sandbox/index.ts";
import { ASK_CLAUDE, EXCHANGES, omitVendor, PATIENT, REPOSITORY, send, trustGithub, useSandbox } from "./support.ts";

let sandbox, action, cwd, written;
useSandbox(async (started) => {
  sandbox = started;
  action = { uses: "./.github/actions/wif", env: omitVendor(trustGithub(sandbox).federation, "OPENAI") };
  cwd = join(sandbox.directory, "it's a repository");
  for (const name of [".git", "infra"]) mkdirSync(join(cwd, name), { recursive: true });
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  written = await sandbox.node([BIN, "init", "action"], { cwd: join(cwd, "infra") });
});

function runSteps(steps, { permission = "write", ...run } = {}) {
  const workflow = { permissions: { "id-token": permission }, jobs: { job: { steps } } };
  return runJob(sandbox, workflow, { repository: REPOSITORY, ...run }, { cwd });
}

const ASK = { run: ASK_CLAUDE };

const passAnHourAfterEachReply = () =>
  sandbox.anthropic.server.inject(
    faults.after(() => sandbox.clock.advance(3600)),
    { on: "GET /v1/models" },
  );

test("init action writes at the repository's root, and says what to pass to the component", () => {
  expect(written).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('workflowAction: "./.github/actions/wif"'),
  });
  expect(readdirSync(join(cwd, action.uses))).toEqual(["action.yml", "start.cjs", "stop.cjs", "wif.cjs"]);
});

test("init action upgrades its own files, and overwrites no others", async () => {
  const directory = mkdtempSync(join(sandbox.directory, "action-"));
  const init = () => sandbox.node([BIN, "init", "action", directory]);
  writeFileSync(join(directory, "action.yml"), "name: mine");
  expect(await init()).toMatchObject({ code: 2, stderr: expect.stringContaining("is not part of the wif action") });
  expect(readdirSync(directory)).toEqual(["action.yml"]);

  writeFileSync(join(directory, "action.yml"), readFileSync(join(cwd, action.uses, "action.yml")));
  writeFileSync(join(directory, "wif.cjs"), "old");
  expect((await init()).code).toBe(0);
  expect(readFileSync(join(directory, "wif.cjs")).equals(readFileSync(join(cwd, action.uses, "wif.cjs")))).toBe(true);
});

test("later steps are served for hours, with a masked key and the wif command, until the post step", async () => {
  passAnHourAfterEachReply();
  const show = {
    run: `wif run -- sh -c 'echo "$ANTHROPIC_BASE_URL $ANTHROPIC_API_KEY [$ACTIONS_ID_TOKEN_REQUEST_URL]"'`,
  };
  const printed = await runSteps([action, ASK, ASK, show]);

  const [, url, key] = /^(http:\S+) (\S+) \[\]$/m.exec(printed);
  expect(printed).toMatch(new RegExp(`^::add-mask::${key}\nThe proxy is running.*\n(200\n){2}.*\n$`));
  await expect.poll(() => send(url, "/ready").catch(({ code }) => code), PATIENT).toBe("ECONNREFUSED");
});

test("the step fails with one annotation for a missing permission or a denial", async () => {
  await expect(runSteps([action], { permission: "none" })).rejects.toThrow(/\n::error::.*Add `id-token: write`.*\n$/);
  await expect(runSteps([action], { branch: "feature" })).rejects.toThrow(/\n::error::.*denied.*%0A {2}ref: .*\n$/);
});

test("a competing credential and a denied renewal become warnings", async () => {
  passAnHourAfterEachReply();
  sandbox.anthropic.server.inject(faults.status(401), { on: EXCHANGES.anthropic, skip: 1 });
  const printed = await runSteps([{ ...action, env: { ...action.env, ANTHROPIC_AUTH_TOKEN: "old" } }, ASK, ASK]);
  expect(printed).toContain("::warning::wif: A client may prefer ANTHROPIC_AUTH_TOKEN");
  expect(printed).toMatch(/\n401\n::warning::wif: Anthropic denied the identity token.*\n$/);
});
