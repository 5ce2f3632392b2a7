import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { EVENTS } from "../../dist/components/github/runs.js";
import { VENDORS } from "../../dist/vendors/index.js";
import { run as runCommand } from "../cli/command.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { readWorkflow, runJob } from "./actions.ts";
import { deployOne } from "./deploy.ts";

let sandbox, openai;
beforeEach(async () => {
  sandbox = await startSandbox();
  sandbox.github.addRepository("acme/shop", { environments: ["prod"] });
  openai = { projectId: sandbox.openai.organization.defaultProject.id, scopes: ["api.model.request"] };
});

async function run(workflow, options = { env: { NODE_OPTIONS: sandbox.openai.preload.join(" ") } }) {
  return runJob(sandbox, await readWorkflow(workflow), { repository: "acme/shop" }, options);
}

test("the workflow reaches both vendors through an environment's prefixed variables", async () => {
  const { workflow, variableCount } = await deployOne(sandbox, {
    environments: ["prod"],
    variablePrefix: "AI_",
    openai,
  });
  expect(variableCount).toBe(7);
  expect(await run(workflow)).toMatch(/fake of Claude.*\nHello from the sandbox\./);
});

test("without variables the workflow holds the values itself, and one vendor's mentions no other", async () => {
  const { workflow } = await deployOne(sandbox, { variables: false, anthropic: undefined, openai });
  expect(workflow).not.toMatch(/anthropic|vars\.(?!OPENAI_MODEL)/i);
  expect(await run(workflow)).toBe("Hello from the sandbox.\n");
});

test("with workflowAction, the SDKs' default constructors reach both vendors through the action", async () => {
  const cwd = join(sandbox.directory, "workspace");
  await runCommand(["init", "action", join(cwd, "tools/wif")]);
  const { workflow } = await deployOne(sandbox, { workflowAction: "./tools/wif", variablePrefix: "AI_", openai });

  expect(await run(workflow, { cwd })).toMatch(/fake of Claude.*\nHello from the sandbox\.\n$/);
  const { steps } = (await readWorkflow(workflow)).jobs["first-request"];
  expect(steps[0]).toEqual({
    uses: expect.stringMatching("^actions/checkout@"),
    with: { "persist-credentials": false },
  });
});

test.each(["acme/actions/wif@v1", "$/.github/actions/wif"])("the action %s needs no checkout", async (action) => {
  const { workflow } = await deployOne(sandbox, { workflowAction: action });
  const { steps } = (await readWorkflow(workflow)).jobs["first-request"];
  expect(steps.flatMap(({ uses }) => uses ?? [])).toEqual([action]);
});

test("an Actions variable overrides each sample model", async () => {
  const { workflow } = await deployOne(sandbox, { openai });
  sandbox.github.repository("acme/shop").variables.set("ANTHROPIC_MODEL", "claude-sonnet-5-5");
  await run(workflow);
  const models = (vendor, route) => sandbox[vendor].server.received(route).map(({ body }) => body.model);
  expect(models("anthropic", "POST /v1/messages")).toEqual(["claude-sonnet-5-5"]);
  expect(models("openai", "POST /v1/chat/completions")).toEqual([VENDORS.openai.sample.model]);

  sandbox.github.repository("acme/shop").variables.set("OPENAI_MODEL", "gpt-5-mini");
  await expect(run(workflow)).rejects.toThrow("model_not_found");
});

test("the workflow asks for the least permissions, and by default runs on a push or by hand", async () => {
  const { workflow } = await deployOne(sandbox, { branches: ["main", "release/*"], workflows: ["deploy.yml"] });
  const { on, permissions } = await readWorkflow(workflow);
  expect(on).toEqual({ push: { branches: ["main", "release/**"] }, workflow_dispatch: null });
  expect(permissions).toEqual({ contents: "read", "id-token": "write" });
  expect(workflow).toMatch(/^# Save this as \.github\/workflows\/deploy\.yml\./);
});

test("where only a reusable workflow is allowed, the workflow calls it", async () => {
  const { workflow } = await deployOne(sandbox, { workflows: ["acme/ci/.github/workflows/ai.yml@refs/tags/v2"] });
  expect((await readWorkflow(workflow)).jobs["first-request"].uses).toBe("acme/ci/.github/workflows/ai.yml@v2");
  expect(workflow).toContain("vars.ANTHROPIC_FEDERATION_RULE_ID");
});

test("every event that can be listed is a trigger that GitHub's schema accepts", async () => {
  const { workflow } = await deployOne(sandbox, { events: [...EVENTS] });
  expect(Object.keys((await readWorkflow(workflow)).on).sort()).toEqual(EVENTS);
  await expect(readWorkflow(workflow.replace("  watch:", "  star:"))).rejects.toThrow("star");
});
