// Opens a shell in a new project, in which every command talks to the sandbox.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { checkout } from "../../test/sandbox/core/paths.ts";
import type { Sandbox } from "../../test/sandbox/index.ts";
import * as print from "./print.ts";
import { APP } from "./scene.ts";

const COMMANDS = {
  "pulumi-wif": "dist/cli/main.js",
  wif: "dist/wif.js",
  job: "scripts/demo/job.ts",
};

const HINTS = [
  ["pulumi up --yes", "Deploy index.js, which you can edit"],
  ["job wif run -- node app.mts", "Run an unchanged client in a GitHub Actions job, on a push to main"],
  ["job --branch test wif run -- node app.mts", "The same on another branch. There is also --repository acme/blog"],
  ["pulumi-wif history", "See why a job was denied"],
  ["pulumi preview --json | pulumi-wif review", "See who gains or loses access by your edit of index.js"],
  ["pulumi-wif access --workspace Production", "List who can reach the workspace"],
  ["pulumi-wif revoke ci --yes", "End that access. Add --undo to restore it"],
  ["exit", "Leave, and delete the sandbox"],
];

export async function shell(sandbox: Sandbox): Promise<void> {
  for (const repository of ["acme/shop", "acme/blog"]) sandbox.github.addRepository(repository);
  const workspace = sandbox.anthropic.organization.addWorkspace("Production");
  const stack = sandbox.stack({
    project: "shop",
    program: `const { GithubActionsFederation } = require("pulumi-wif");

new GithubActionsFederation("ci", {
  repository: "acme/shop",
  branches: ["main"],
  anthropic: { workspaceId: "${workspace.id}" }, // Production
});
`,
  });
  cpSync(stack.configFile, join(stack.directory, `Pulumi.${stack.name}.yaml`));
  cpSync(join(checkout, APP), join(stack.directory, "app.mts"));

  console.log(`\nThis shell is in ${stack.directory}, with a deployer's credentials. Try:\n`);
  print.table(HINTS);
  console.log();

  const bin = installCommands(sandbox);
  const runner = await startRunner(sandbox, bin);
  // Ctrl-C belongs to the command that runs in the shell.
  process.removeAllListeners("SIGINT").on("SIGINT", () => {});
  const extra = {
    PS1: "sandbox$ ",
    TERM: process.env.TERM,
    SANDBOX_RUNNER: runner.url,
    ANTHROPIC_COMPLIANCE_KEY: sandbox.anthropic.feed.key(),
  };
  await stack.withEngine(extra, (env) => {
    const PATH = [bin, env.PATH].join(delimiter);
    const options = { cwd: stack.directory, env: { ...env, PATH }, stdio: "inherit" } as const;
    return once(spawn("bash", ["--noprofile", "--norc"], options), "exit");
  });
  runner.close();
}

/** Returns a directory for `PATH`. The commands find the checkout by a variable, so its path needs no quoting. */
function installCommands(sandbox: Sandbox): string {
  const bin = join(sandbox.directory, "bin");
  mkdirSync(bin);
  for (const [name, script] of Object.entries(COMMANDS)) {
    writeFileSync(join(bin, name), `#!/bin/sh\nexec node "$SANDBOX_CHECKOUT/${script}" "$@"\n`, { mode: 0o755 });
  }
  return bin;
}

/** Gives job.ts the environment of a new job: GitHub's variables, the repository's, and no deployer's credential. */
async function startRunner(sandbox: Sandbox, bin: string): Promise<{ url: string; close(): void }> {
  const server = createServer((request, response) => {
    const { repository, branch } = Object.fromEntries(new URL(request.url ?? "", "http://runner").searchParams);
    try {
      const { env, vars } = sandbox.github.job({ repository, branch });
      // Another repository has no variables, but could copy those of acme/shop, which are not secret.
      const copied = sandbox.github.job({ repository: "acme/shop" }).vars;
      const host = sandbox.workloadEnv;
      const PATH = [bin, host.PATH].join(delimiter);
      response.end(JSON.stringify({ ...host, PATH, SANDBOX_CHECKOUT: checkout, ...env, ...copied, ...vars }));
    } catch {
      response.writeHead(404).end(`There is no repository ${repository}. The sandbox has acme/shop and acme/blog.`);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, close: () => void server.close() };
}
