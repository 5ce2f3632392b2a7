import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { arrange } from "../releases/world.ts";
import { HURRIED, startSandbox } from "../support/provider-stack.ts";

/** Uses every resource and component, in Node and through the plugin. */
const PROGRAM = readFileSync(join(import.meta.dirname, "../fixtures/0.2.0/index.js"), "utf8");

test("an update plan holds for every component when it is created, edited and replaced", async () => {
  const sandbox = await startSandbox();
  const stack = sandbox.stack({ program: PROGRAM, config: await arrange(sandbox), env: HURRIED });
  const plan = join(sandbox.directory, "plan.json");
  const deploy = async (...args: string[]) => {
    const { output } = await stack.preview({ args: ["--save-plan", plan, ...args] });
    return output + (await stack.up({ args: ["--plan", plan, ...args], env: { PULUMI_WIF_DEBUG: "1" } })).output;
  };
  const listNames = () => stack.resources("FederationRule").map(({ outputs }) => outputs.name);

  const output = await deploy();
  expect(output).toMatch(/_summary *: .*known after up/);
  // The engine hides a plugin's stderr, so its log takes another way.
  const creates = sandbox.anthropic.server.received("POST /v1/organizations/federation_rules");
  expect(new Set(output.match(/pulumi-wif \S+ POST \S+\/organizations\/federation_rules: \d+ \(\w+/g)).size).toBe(
    creates.length,
  );
  const names = listNames();
  expect(JSON.stringify(stack.state())).not.toMatch(/"(_summary|__isPreview|__deployed|__ruleChange|__seed)"/);

  stack.setConfig({ workspaceId: sandbox.anthropic.organization.addWorkspace("Other").id });
  const replaced = stack.resources("FederationRule").filter(({ name }) => /^(ci|plugin-ci)$/.test(name));
  await deploy(...replaced.flatMap(({ urn }) => ["--replace", urn]));
  expect(listNames().filter((name) => !names.includes(name))).toHaveLength(4);
});
