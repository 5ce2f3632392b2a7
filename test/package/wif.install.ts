import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ALLOW_ALL } from "../sandbox/aws/index.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { ASK_CLAUDE, trust } from "../workload/support.ts";
import { Directory } from "./user.ts";

test("wif.js runs alone on the oldest supported Node, with its largest library, and prints no warning", async () => {
  const sandbox = await startSandbox();
  const { engines } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  const version = `${engines.node.replace(">=", "")}.0`;
  const runtime = new Directory(sandbox, { "package.json": { allowScripts: { node: true } } });
  await runtime.run("npm", "install", `node@${version}`);
  const { path: cwd } = new Directory(sandbox);
  copyFileSync(join(checkout, "dist/wif.js"), join(cwd, "wif"));

  const role = sandbox.aws.account.addRole("worker");
  role.policies.set("tokens", ALLOW_ALL);
  const env = {
    ...sandbox.workloadEnv,
    ...sandbox.aws.task(role),
    ...trust(sandbox, sandbox.aws.account.issuer.url, role.arn),
    PATH: `${join(runtime.path, "node_modules/node/bin")}:/usr/bin:/bin`,
  };
  const args = ["run", "--", "sh", "-c", `node --version; ${ASK_CLAUDE}`];
  expect(await startProcess("./wif", args, { cwd, env }).result).toMatchObject({
    code: 0,
    output: `v${version}\n200\n`,
  });
});
