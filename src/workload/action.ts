// The GitHub action that `pulumi-wif init action` writes. Its step leaves a proxy running, and its post step stops it.
// The files and commands are those of https://github.com/actions/runner/blob/main/src/Runner.Worker/FileCommandManager.cs

import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { appendFileSync, copyFileSync, existsSync, mkdtempSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildProxyVariables, listCompetingVariables } from "./child";
import { type Environment, requireVariable } from "./environment";
import { WorkloadError } from "./errors";
import { startProxy } from "./proxy";

/** What the proxy's process sends to the step, once it has its first tokens. */
interface Started {
  key: string;
  variables: Record<string, string>;
}

export async function runActionStage(env: Environment, stage: string | undefined): Promise<number> {
  if (stage === "start") return startAction(env);
  if (stage === "stop") return stopAction(env);
  if (stage === "serve" && process.send) return serveJob(env);
  throw new WorkloadError("Only the GitHub action runs this command. Write that action with: pulumi-wif init action");
}

async function startAction(env: Environment): Promise<number> {
  const readPath = (name: string): string => requireVariable(env, name, "This action runs only in GitHub Actions.");
  const directory = mkdtempSync(join(readPath("RUNNER_TEMP"), "wif-"));
  const logFile = join(directory, "log");
  // The runner would wait for a process that keeps the step's output open.
  const proxy = fork(installCommand(directory), ["action", "serve"], {
    env,
    detached: true,
    stdio: ["ignore", "ignore", openSync(logFile, "w", 0o600), "ipc"],
  });
  const started = await new Promise<Started | undefined>((resolve, reject) => {
    proxy.on("message", resolve).on("error", reject);
    proxy.on("exit", () => resolve(undefined));
  });
  if (!started) {
    printCommand("error", readFileSync(logFile, "utf8") || "wif: The proxy stopped before it was ready.");
    return 1;
  }

  printCommand("add-mask", started.key);
  appendValues(readPath("GITHUB_STATE"), { pid: String(proxy.pid), log: logFile });
  appendValues(readPath("GITHUB_ENV"), started.variables);
  appendFileSync(readPath("GITHUB_PATH"), `${directory}\n`);
  // An action cannot remove a variable from later steps, and some clients fail on an empty one.
  for (const name of listCompetingVariables({ ...env, ...started.variables }).filter((name) => env[name])) {
    printCommand("warning", `wif: A client may prefer ${name} to the proxy. Remove it, or use wif run -- <program>.`);
  }
  const names = Object.keys(started.variables).filter((name) => /_(BASE_URL|API_KEY)$/.test(name));
  writeFileSync(1, `The proxy is running. Later steps get ${names.join(", ")}.\n`);
  return 0;
}

async function serveJob(env: Environment): Promise<never> {
  const proxy = await startProxy(env);
  process.send?.({ key: proxy.key, variables: buildProxyVariables(env, proxy) } satisfies Started);
  return new Promise(() => {});
}

/** The runner also calls this after a failed start, which saved no state. */
function stopAction({ STATE_pid: pid, STATE_log: logFile }: Environment): number {
  if (!pid || !logFile) return 0;
  try {
    process.kill(Number(pid));
  } catch {
    printCommand("warning", "wif: The proxy stopped before the end of the job.");
  }
  // The log has only failures, such as a renewal that was denied. A step may have emptied RUNNER_TEMP.
  const failures = existsSync(logFile) && readFileSync(logFile, "utf8");
  if (failures) printCommand("warning", failures);
  return 0;
}

/** Creates the `wif` command for later steps. It runs a copy of this file, which a later checkout could replace. */
function installCommand(directory: string): string {
  const script = join(directory, "wif.cjs");
  copyFileSync(__filename, script);
  const words = [process.execPath, script].map((path) => `'${path.replaceAll("'", "'\\''")}'`);
  writeFileSync(join(directory, "wif"), `#!/bin/sh\nexec ${words.join(" ")} "$@"\n`, { mode: 0o755 });
  writeFileSync(join(directory, "wif.cmd"), `@"${process.execPath}" "%~dp0wif.cjs" %*\r\n`);
  return script;
}

function appendValues(file: string, values: Record<string, string>): void {
  const end = randomUUID();
  for (const [name, value] of Object.entries(values)) appendFileSync(file, `${name}<<${end}\n${value}\n${end}\n`);
}

/** Escapes line breaks, so that no line of the text can be read as another workflow command. */
function printCommand(command: string, text: string): void {
  writeFileSync(1, `::${command}::${text.trimEnd().replace(/[%\r\n]/g, encodeURIComponent)}\n`);
}
