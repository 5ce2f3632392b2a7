// GitHub allows each variable once. A preview must say so, before any rule is created.
import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";

const program = (name) => `
  const { GithubActionsFederation } = require("pulumi-wif");
  const args = { repository: "acme/shop", anthropic: {} };
  new GithubActionsFederation("${name}", args);
  new GithubActionsFederation("${name}-live", { ...args, environments: ["live"] });`;

test("the preview of a second stack or of a rename names the variables and the fix, and a replacement passes", async () => {
  const sandbox = await startSandbox();
  sandbox.github.addRepository("acme/shop", { environments: ["live"] });
  const prod = sandbox.stack({ program: program("ci") });
  await prod.up();
  const errorsOf = async (stack) => (await stack.preview({ fails: true })).errors.sort();

  const dev = sandbox.stack({ program: program("ci") });
  expect(await errorsOf(dev)).toEqual([
    expect.stringMatching(/^ci-live: The environment "live" already has ANTHROPIC_FEDERATION_RULE_ID, /),
    expect.stringMatching(/^ci: The repository already has .* written by another stack or by hand. Set variablePrefix/),
  ]);

  prod.setProgram(program("build"));
  expect(await errorsOf(prod)).toEqual([
    expect.stringContaining('aliases: [{ name: "ci-live" }]'),
    expect.stringContaining('aliases: [{ name: "ci" }]'),
  ]);

  prod.setProgram(program("ci"));
  const { steps } = await prod.preview({ args: ["--replace", "**ActionsVariable::**"] });
  expect(steps.filter(({ op }) => op === "replace")).toHaveLength(4);
});
