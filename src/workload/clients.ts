// What a client needs in order to use the proxy, and what it must not have.

import { type Environment, LOOPBACK } from "./environment";
import type { LoopbackProxy } from "./proxy";
import { FEDERATION_VARIABLES, isProxied } from "./upstreams";
import { VENDORS } from "./vendors";
import { openai } from "./vendors/openai";

/** What only `wif` reads. Codex also refuses to start if `OPENAI_IDENTITY_TOKEN_FILE` is set. */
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
  const hosts = new Set(
    [env.no_proxy, env.NO_PROXY, LOOPBACK, "localhost"]
      .join()
      .split(/[\s,]+/)
      .filter(Boolean),
  );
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
  const end = command.indexOf("--", program);
  const lastOverride = command
    .slice(0, end < 0 ? undefined : end)
    .findLastIndex((word) => /^(-c|--config)($|=)/.test(word));
  const provider = `{ name = "OpenAI", base_url = "${env.OPENAI_BASE_URL}", env_key = "OPENAI_API_KEY", wire_api = "responses" }`;
  const overrides = ["-c", `model_providers.wif=${provider}`, "-c", 'model_provider="wif"'];
  return command.toSpliced(Math.max(lastOverride, program + 1), 0, ...overrides);
}
