#!/usr/bin/env node
// The `wif` command. Each subcommand resolves to its exit code.

import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { getErrorMessage } from "../support/errors";
import { runActionStage } from "./action";
import { addCodexArguments, buildProxyVariables, removePrivateVariables, runChild } from "./child";
import { type Environment, LOOPBACK, parseInteger, requireVariable } from "./environment";
import { log, WorkloadError } from "./errors";
import { sendRequest } from "./http";
import { READY_PATH, startProxy } from "./proxy";
import { SOURCE_NAMES } from "./sources";
import { GITHUB_TOKEN_VARIABLES } from "./sources/github";
import { connectUpstreams, isProxied, listConfiguredVendors } from "./upstreams";
import { VENDORS } from "./vendors";

/** The bundler replaces this with the version of the package. */
declare const VERSION: string;

const DEFAULT_PORT = 9743;
/** Kubernetes kills a pod 30 seconds after it asks it to stop. */
const DEFAULT_DRAIN_SECONDS = 25;

const HELP = `Gives any Claude or OpenAI client keyless access, through a proxy on loopback.
It reads the env that a pulumi-wif component outputs.

Usage:
  wif run [options] -- <program> [arguments]   Run a program behind the proxy
  wif serve [options]                          Run the proxy alone, until SIGTERM
  wif ready [--wait <seconds>]                 Exit with 0 if wif serve is ready
  wif token [options] <${VENDORS.map(({ key }) => key).join("|")}>       Print an access token

Options:
  --source <name>      Where identity tokens come from (or WIF_SOURCE). Detected by default.
                       One of: ${SOURCE_NAMES}
  --keep-github-oidc   Let the program request GitHub's identity tokens, to log in to a cloud
  -h, --help           Show this help
  --version            Show the version

Variables of wif serve:
  WIF_KEY              The API key that clients must send. Required
  WIF_PORT             The port on 127.0.0.1. Default: ${DEFAULT_PORT}
  WIF_DRAIN_SECONDS    How long open requests may continue after SIGTERM. Default: ${DEFAULT_DRAIN_SECONDS}
`;

const OPTIONS = {
  source: { type: "string" },
  wait: { type: "string" },
  "keep-github-oidc": { type: "boolean" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean" },
} as const;
const SYNTAX = { options: OPTIONS, allowPositionals: true } as const;

async function main(argv: string[]): Promise<number> {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  const program = argv.slice(end + 1);
  const { values, positionals } = parseOptions(argv.slice(0, end));
  if (values.help || values.version) {
    writeFileSync(1, values.help ? HELP : `${VERSION}\n`);
    return 0;
  }

  const env = { ...process.env, ...(values.source !== undefined && { WIF_SOURCE: values.source }) };
  const [command, ...operands] = positionals;
  if (command === "run") {
    if (program[0] && operands.length === 0) return runProgram(env, program, values["keep-github-oidc"] ?? false);
    throw new WorkloadError("Put the program after two dashes, as in: wif run -- python main.py");
  }
  const extra = [...operands.slice(command === "token" || command === "action" ? 1 : 0), ...program];
  if (extra.length > 0) throw new WorkloadError(`Unexpected argument ${JSON.stringify(extra[0])}. See wif --help.`);
  if (command === "serve") return serve(env);
  if (command === "ready") return checkReady(env, parseInteger("--wait", values.wait ?? "0", 3600));
  if (command === "token") return printToken(env, operands[0]);
  if (command === "action") return runActionStage(env, operands[0]);
  throw new WorkloadError(`${command ? `Unknown command ${JSON.stringify(command)}.` : "Name a command."}\n\n${HELP}`);
}

function parseOptions(args: string[]): ReturnType<typeof parseArgs<typeof SYNTAX>> {
  try {
    return parseArgs({ args, ...SYNTAX });
  } catch (error) {
    const [problem] = getErrorMessage(error).split(/\.\s/);
    throw new WorkloadError(`${problem}. A program and its options go after two dashes. See wif --help.`);
  }
}

async function runProgram(env: Environment, command: string[], keepGithubOidc: boolean): Promise<number> {
  // Inside another wif, the outer proxy serves the program, unless this one has an identity of its own to use.
  const reusesProxy = listConfiguredVendors(env).length === 0 && VENDORS.some((vendor) => isProxied(env, vendor));
  const added = reusesProxy ? {} : buildProxyVariables(env, await startProxy(env));
  const childEnv = removePrivateVariables({ ...env, ...added }, keepGithubOidc ? [] : GITHUB_TOKEN_VARIABLES);
  stopExitingOnSignals();
  return runChild(addCodexArguments(command, childEnv), childEnv);
}

async function serve(env: Environment): Promise<number> {
  const key = requireVariable(env, "WIF_KEY", "Set it to a random string, which clients then use as their API key.");
  if (!/^[!-~]+$/.test(key)) throw new WorkloadError("WIF_KEY must be printable ASCII, without spaces or line breaks.");
  const drainSeconds = parseInteger("WIF_DRAIN_SECONDS", env.WIF_DRAIN_SECONDS || `${DEFAULT_DRAIN_SECONDS}`, 86_400);
  const proxy = await startProxy(env, readPort(env), key);
  stopExitingOnSignals();
  const stopped = new Promise((resolve) => process.once("SIGTERM", resolve).once("SIGINT", resolve));
  for (const { vendor } of proxy.upstreams) log(`Serving ${vendor.title} at ${proxy.url}${vendor.mountPath}`);
  await stopped;
  await proxy.drain(drainSeconds);
  return 0;
}

async function checkReady(env: Environment, waitSeconds: number): Promise<number> {
  const call = { server: "wif serve", url: new URL(`http://${LOOPBACK}:${readPort(env)}${READY_PATH}`) };
  const deadline = Date.now() + waitSeconds * 1000;
  while ((await sendRequest(call).catch(() => undefined))?.text !== "ready\n") {
    if (Date.now() >= deadline)
      throw new WorkloadError(`No proxy is ready at ${call.url.origin}. See the log of wif serve.`);
    await sleep(100);
  }
  return 0;
}

async function printToken(env: Environment, key: string | undefined): Promise<number> {
  const vendors = VENDORS.filter((vendor) => vendor.key === key);
  if (vendors.length === 0) {
    throw new WorkloadError(`Name one vendor: ${VENDORS.map((vendor) => `wif token ${vendor.key}`).join(", or ")}.`);
  }
  for (const { tokens } of await connectUpstreams(env, vendors)) writeFileSync(1, `${await tokens.get()}\n`);
  return 0;
}

function readPort(env: Environment): number {
  return parseInteger("WIF_PORT", env.WIF_PORT || `${DEFAULT_PORT}`, 65_535);
}

function stopExitingOnSignals(): void {
  process.removeAllListeners("SIGINT").removeAllListeners("SIGTERM");
}

// These cover the time before a command handles signals itself. As a container's first process, wif would ignore them.
process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143));
// Without a listener, SIGUSR1 opens Node's debugger, through which any local process could read the tokens.
if (process.platform !== "win32") process.on("SIGUSR1", () => {});

main(process.argv.slice(2)).then(process.exit, (error: unknown) => {
  log(error);
  process.exit(1);
});
