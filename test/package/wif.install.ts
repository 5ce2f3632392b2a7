import { copyFileSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { ALLOW_ALL } from "../sandbox/aws/index.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { ASK_CLAUDE, listen, scriptedEnv, trust, withExchange } from "../workload/support.ts";
import { Directory } from "./user.ts";

const { engines } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
const OLDEST = `${engines.node.replace(">=", "")}.0`;

/** Returns a PATH that starts with this version of Node. */
async function installNode(sandbox, version) {
  const runtime = new Directory(sandbox, { "package.json": { allowScripts: { node: true } } });
  await runtime.run("npm", "install", `node@${version}`);
  return `${join(runtime.path, "node_modules/node/bin")}:/usr/bin:/bin`;
}

test("wif.js runs alone on the oldest supported Node, with its largest library, and prints no warning", async () => {
  const sandbox = await startSandbox();
  const { path: cwd } = new Directory(sandbox);
  copyFileSync(join(checkout, "dist/wif.js"), join(cwd, "wif"));

  const role = sandbox.aws.account.addRole("worker");
  role.policies.set("tokens", ALLOW_ALL);
  const env = {
    ...sandbox.workloadEnv,
    ...sandbox.aws.task(role),
    ...trust(sandbox, sandbox.aws.account.issuer.url, role.arn),
    PATH: await installNode(sandbox, OLDEST),
  };
  const args = ["run", "--", "sh", "-c", `node --version; ${ASK_CLAUDE}`];
  expect(await startProcess("./wif", args, { cwd, env }).result).toMatchObject({
    code: 0,
    output: `v${OLDEST}\n200\n`,
  });
});

// These versions differ from the tests' Node in how a stream is read, and in how an offer of HTTP/2 is parsed.
test.each([OLDEST, "26.10.0"])("wif.js relays a whole request and a whole reply on Node %s", async (version) => {
  const sandbox = await startSandbox();
  const upstream = createServer(
    withExchange(async (request, response) => {
      for (const word of (await text(request)).split(" ")) response.write(`<${word}>`);
      response.end();
    }),
  );
  const PATH = await installNode(sandbox, version);
  const env = { ...sandbox.workloadEnv, ...scriptedEnv(await listen(upstream)), PATH };
  const client = `
    const { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: key } = process.env;
    const headers = { "x-api-key": key, connection: "Upgrade", upgrade: "h2c" };
    require("node:http").request(url + "/v1/messages", { method: "POST", headers }, (reply) => reply.pipe(process.stdout)).end("a b c");`;
  const { result } = startProcess(join(checkout, "dist/wif.js"), ["run", "--", "node", "-e", client], { env });
  expect(await result).toMatchObject({ code: 0, output: "<a><b><c>" });
});
