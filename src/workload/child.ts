// Runs the user's program: with the variables that lead to the proxy, and otherwise as if wif were not there.

import { readFileSync } from "node:fs";
import { constants } from "node:os";
import { type Environment, LOOPBACK } from "./environment";
import { log } from "./errors";
import type { LoopbackProxy } from "./proxy";
import { FEDERATION_VARIABLES, isProxied } from "./upstreams";
import { VENDORS } from "./vendors";
import { openai } from "./vendors/openai";

/** What only `wif` reads. Codex also exits at once if `OPENAI_IDENTITY_TOKEN_FILE` is set. */
const PRIVATE_VARIABLES = [
  ...FEDERATION_VARIABLES,
  ...VENDORS.flatMap(({ prefix }) => [`${prefix}_IDENTITY_TOKEN`, `${prefix}_IDENTITY_TOKEN_FILE`]),
  ...["WIF_ANTHROPIC_AUDIENCE", "WIF_APPCONFIG_LABEL", "WIF_KEY", "WIF_SOURCE", "WIF_TOKEN_COMMAND"],
];

/** The variables that send clients to the proxy. */
export function buildProxyVariables(env: Environment, { url, key, upstreams }: LoopbackProxy): Record<string, string> {
  const variables: Record<string, string> = { WIF_PROXY_URL: url };
  for (const { vendor, baseUrl } of upstreams) {
    variables[`${vendor.prefix}_BASE_URL`] = url + vendor.mountPath;
    variables[`${vendor.prefix}_API_KEY`] = key;
    variables[`WIF_${vendor.prefix}_UPSTREAM`] = baseUrl;
    for (const [name, value] of Object.entries(vendor.clientDefaults ?? {})) variables[name] = env[name] ?? value;
  }
  // Without this, curl and Python send loopback requests, and the key, to `http_proxy`. Clients differ in the name's case.
  // https://about.gitlab.com/blog/2021/01/27/we-need-to-talk-no-proxy/
  const hosts = new Set([env.no_proxy, env.NO_PROXY, LOOPBACK, "localhost"].join().match(/[^\s,]+/g));
  const noProxy = hosts.has("*") ? "*" : [...hosts].join();
  return { ...variables, NO_PROXY: noProxy, no_proxy: noProxy };
}

/** The credentials and addresses that would take a client past the proxy. A vendor that it does not serve keeps its own. */
export function listCompetingVariables(env: Environment): string[] {
  return VENDORS.filter((vendor) => isProxied(env, vendor)).flatMap((vendor) => vendor.competingVariables);
}

export function removePrivateVariables(env: Environment, others: string[]): Environment {
  const removed = new Set([...PRIVATE_VARIABLES, ...listCompetingVariables(env), ...others]);
  // Windows ignores the case of a variable's name.
  return Object.fromEntries(Object.entries(env).filter(([name]) => !removed.has(name.toUpperCase())));
}

/** Codex ignores `OPENAI_BASE_URL`, so it gets a model provider as arguments: https://github.com/openai/codex/issues/16720 */
export function addCodexArguments(command: string[], env: Environment): string[] {
  const isLauncher = /(^|[/\\])(npx|pnpx|bunx)(\.cmd)?$/.test(command[0] ?? "");
  const isOperand = (word: string, index: number): boolean =>
    index > 0 && !word.startsWith("-") && !/^(-p|--package)$/.test(command[index - 1] ?? "");
  const program = isLauncher ? command.findIndex(isOperand) : 0;
  if (!/(^|[/\\])codex(\.(cmd|exe|js)|@[^/\\]+)?$/.test(command[program] ?? "") || !isProxied(env, openai))
    return command;

  // If a subcommand has its own -c, Codex ignores those before the subcommand. So ours go beside the user's last one.
  // https://github.com/openai/codex/issues/39012
  const end = command.indexOf("--", program);
  const lastOverride = command
    .slice(0, end < 0 ? undefined : end)
    .findLastIndex((word) => /^(-c|--config)($|=)/.test(word));
  const provider = `{ name = "OpenAI", base_url = "${env.OPENAI_BASE_URL}", env_key = "OPENAI_API_KEY", wire_api = "responses" }`;
  const overrides = ["-c", `model_providers.wif=${provider}`, "-c", 'model_provider="wif"'];
  return command.toSpliced(Math.max(lastOverride, program + 1), 0, ...overrides);
}

const IS_WINDOWS = process.platform === "win32";

const FORWARDED: NodeJS.Signals[] = IS_WINDOWS
  ? ["SIGINT", "SIGBREAK"]
  : ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2"];

/** A terminal sends these to the child as well. A second Ctrl-C would make many programs skip their cleanup. */
const FROM_KEYBOARD: NodeJS.Signals[] = ["SIGINT", "SIGQUIT", "SIGBREAK"];

/** Resolves to the exit code. If Ctrl-C or the like ended the child, it ends this process too, so a shell's loop stops. */
export function runChild([program = "", ...args]: string[], env: Environment): Promise<number> {
  for (const signal of FORWARDED) {
    process.on(signal, () => (FROM_KEYBOARD.includes(signal) && isInForeground()) || child.kill(signal));
  }
  // On Windows, cross-spawn finds npm's .cmd files and escapes their arguments.
  const { spawn }: typeof import("node:child_process") = require(IS_WINDOWS ? "cross-spawn" : "node:child_process");
  const child = spawn(program, args, { env, stdio: "inherit" });

  return new Promise((resolve) => {
    child.on("error", ({ code }: NodeJS.ErrnoException) => {
      log(`Cannot run ${JSON.stringify(program)} (${code}). Check that it is executable, and on the PATH.`);
      resolve(code === "ENOENT" ? 127 : 126);
    });
    child.on("exit", (code, signal) => {
      if (signal === "SIGINT" || signal === "SIGTERM" || signal === "SIGHUP") {
        process.removeAllListeners(signal).kill(process.pid, signal);
      }
      resolve(signal ? 128 + constants.signals[signal] : (code ?? 1));
    });
  });
}

function isInForeground(): boolean {
  if (process.platform !== "linux") return [0, 1, 2].some(require("node:tty").isatty);
  // After the program's name come its state, parent, process group, session, terminal and the terminal's process group.
  const [, , group, , , terminalGroup] = readFileSync("/proc/self/stat", "utf8")
    .replace(/^.*\) /s, "")
    .split(" ");
  return group === terminalGroup;
}
