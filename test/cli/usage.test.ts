import { expect, test } from "vitest";
import { run } from "./command.ts";

test.each(["review", "explain", "history", "audit"])("%s --help has examples", async (command) => {
  const { code, stdout } = await run([command, "--help"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`--json[^]*Examples:[^]*pulumi-wif ${command}`));
});

test.each([
  [[], "Usage:"],
  [["review", "--fail-on", "narrow"], "Allowed choices are widen"],
  [["audit", "--state", `sk-ant-oat01-${"x".repeat(40)}`], "Could not read [token]:"],
  [["audit", "--state", "missing.json"], "Could not read missing.json: no such file"],
])("a wrong command line exits with 2, which is no finding: %j", async (args, said) => {
  expect(await run(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(said) });
});
