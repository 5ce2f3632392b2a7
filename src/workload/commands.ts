// Each command resolves to its exit code.

import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { runChild } from "./child";
import { addCodexArguments, buildProxyVariables, removePrivateVariables } from "./clients";
import { type Environment, LOOPBACK, parseInteger, requireVariable } from "./environment";
import { log, WorkloadError } from "./errors";
import { sendRequest } from "./http";
import { LoopbackProxy, READY_PATH } from "./proxy";
import { GITHUB_TOKEN_VARIABLES } from "./sources/github";
import { connectUpstreams, isProxied, listConfiguredVendors } from "./upstreams";
import { VENDORS } from "./vendors";

export const DEFAULT_PORT = 9743;
/** Kubernetes kills a pod 30 seconds after it asks it to stop. */
export const DEFAULT_DRAIN_SECONDS = 25;

export async function startProxy(
  env: Environment,
  port = 0,
  key = `wif-${randomBytes(24).toString("hex")}`,
): Promise<LoopbackProxy> {
  const proxy = new LoopbackProxy(await connectUpstreams(env), key);
  await proxy.listen(port);
  return proxy;
}

export async function runProgram(env: Environment, command: string[], keepGithubOidc: boolean): Promise<number> {
  // Inside another wif, the outer proxy serves the program, unless this one has an identity of its own to use.
  const reusesProxy = listConfiguredVendors(env).length === 0 && VENDORS.some((vendor) => isProxied(env, vendor));
  const added = reusesProxy ? {} : buildProxyVariables(env, await startProxy(env));
  const childEnv = removePrivateVariables({ ...env, ...added }, keepGithubOidc ? [] : GITHUB_TOKEN_VARIABLES);
  stopExitingOnSignals();
  return runChild(addCodexArguments(command, childEnv), childEnv);
}

export async function serve(env: Environment): Promise<number> {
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

export async function checkReady(env: Environment, waitSeconds: number): Promise<number> {
  const call = { server: "wif serve", url: new URL(`http://${LOOPBACK}:${readPort(env)}${READY_PATH}`) };
  const deadline = Date.now() + waitSeconds * 1000;
  while ((await sendRequest(call).catch(() => undefined))?.text !== "ready\n") {
    if (Date.now() >= deadline)
      throw new WorkloadError(`No proxy is ready at ${call.url.origin}. See the log of wif serve.`);
    await sleep(100);
  }
  return 0;
}

export async function printToken(env: Environment, key: string | undefined): Promise<number> {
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

/** Covers the time before a command handles signals itself. As a container's first process, wif would ignore them. */
export function exitOnSignals(): void {
  process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143));
}

function stopExitingOnSignals(): void {
  process.removeAllListeners("SIGINT").removeAllListeners("SIGTERM");
}
