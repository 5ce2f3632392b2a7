// The sandbox shell's `job` command, which runs a program as a step of a GitHub Actions job.
import { spawnSync } from "node:child_process";

function fail(message: string): never {
  console.error(`job: ${message}`);
  process.exit(2);
}

const args = process.argv.slice(2);
const run = new URLSearchParams({ repository: "acme/shop", branch: "main" });
while (args[0] === "--repository" || args[0] === "--branch") {
  const [option, value = ""] = args.splice(0, 2);
  run.set(option.slice(2), value);
}
const [command, ...operands] = args;
if (!command || command.startsWith("-"))
  fail("Usage: job [--repository acme/shop] [--branch main] <program> [arguments]");

const response = await fetch(`${process.env.SANDBOX_RUNNER}/?${run}`);
if (!response.ok) fail(await response.text());
const env = (await response.json()) as NodeJS.ProcessEnv;
const { status, error } = spawnSync(command, operands, { env, stdio: "inherit" });
if (error) fail(`Cannot run ${command}: ${error.message}`);
process.exitCode = status ?? 1;
