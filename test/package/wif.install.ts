import { copyFileSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ALLOW_ALL } from "../sandbox/aws/index.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { ASK_CLAUDE, listen, scriptedEnv, trust, withExchange } from "../workload/support.ts";
import { Directory } from "./user.ts";

/** Returns a PATH that starts with this version of Node. */
async function installNode(sandbox, version) {
  const runtime = new Directory(sandbox, { "package.json": { allowScripts: { node: true } } });
  await runtime.run("npm", "install", `node@${version}`);
  return `${join(runtime.path, "node_modules/node/bin")}:/usr/bin:/bin`;
}

test("wif.js runs alone on the oldest supported Node, with its largest library, and prints no warning", async () => {
  const sandbox = await startSandbox();
  const { engines } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  const version = `${engines.node.replace(">=", "")}.0`;
  const { path: cwd } = new Directory(sandbox);
  copyFileSync(join(checkout, "dist/wif.js"), join(cwd, "wif"));

  const role = sandbox.aws.account.addRole("worker");
  role.policies.set("tokens", ALLOW_ALL);
  const env = {
    ...sandbox.workloadEnv,
    ...sandbox.aws.task(role),
    ...trust(sandbox, sandbox.aws.account.issuer.url, role.arn),
    PATH: await installNode(sandbox, version),
  };
  const args = ["run", "--", "sh", "-c", `node --version; ${ASK_CLAUDE}`];
  expect(await startProcess("./wif", args, { cwd, env }).result).toMatchObject({
    code: 0,
    output: `v${version}\n200\n`,
  });
});

test("wif.js relays a whole reply on Node 26, where a stream's read() returns one chunk at a time", async () => {
  const sandbox = await startSandbox();
  const upstream = createServer(
    withExchange((_, response) => {
      response.write("one ");
      response.write("two ");
      response.end("three");
    }),
  );
  const env = {
    ...sandbox.workloadEnv,
    ...scriptedEnv(await listen(upstream)),
    PATH: await installNode(sandbox, "26.10.0"),
  };
  const client = `
    const { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: key } = process.env;
    fetch(url + "/v1/models", { headers: { "x-api-key": key } }).then(async (reply) => console.log(await reply.text()));`;
  const { result } = startProcess(join(checkout, "dist/wif.js"), ["run", "--", "node", "-e", client], { env });
  expect(await result).toMatchObject({ code: 0, output: "one two three\n" });
});
