// Turns the environment into one upstream for each vendor, with its first token.

import { setTimeout as sleep } from "node:timers/promises";
import { type Environment, parseSecureUrl } from "./environment";
import { TemporaryError, WorkloadError } from "./errors";
import { createTokenFetcher } from "./exchange";
import { detectSource, findSource } from "./sources";
import { fetchPublishedVariables } from "./sources/azure";
import { TokenCache } from "./token-cache";
import { VENDORS } from "./vendors";
import type { Vendor } from "./vendors/vendor";

export interface Upstream {
  vendor: Vendor;
  /** The only address that the vendor's access tokens are sent to. It has no trailing slash. */
  baseUrl: string;
  tokens: TokenCache;
}

export const FEDERATION_VARIABLES = [...VENDORS.flatMap((vendor) => vendor.federationVariables), "WIF_ENTRA_SCOPE"];

const START_PAUSES_MS = [250, 1000, 2000];

export function listConfiguredVendors(env: Environment, vendors = VENDORS): Vendor[] {
  return vendors.filter((vendor) => vendor.federationVariables.some((name) => env[name]));
}

/** Whether an outer `wif` already serves this vendor. */
export function isProxied(env: Environment, { prefix, mountPath }: Vendor): boolean {
  const baseUrl = env[`${prefix}_BASE_URL`] ?? "";
  return Boolean(env.WIF_PROXY_URL) && baseUrl.replace(/^http:\/\/127\.0\.0\.1:\d+/, "") === mountPath;
}

/** Checks every vendor's settings, and then gets the first tokens. */
export async function connectUpstreams(variables: Environment, vendors = VENDORS): Promise<Upstream[]> {
  const source = variables.WIF_SOURCE ? findSource(variables.WIF_SOURCE) : undefined;
  const env = await addPublishedVariables(variables);
  const upstreams = listConfiguredVendors(env, vendors).map((vendor): Upstream => {
    const baseUrl = readBaseUrl(env, vendor);
    const exchange = vendor.configureExchange(env, baseUrl);
    const fetchToken = createTokenFetcher(env, vendor, exchange, source ?? detectSource(env, vendor));
    return { vendor, baseUrl, tokens: new TokenCache(fetchToken) };
  });
  if (upstreams.length === 0) {
    const names = vendors.map((vendor) => vendor.federationVariables[0]).join(" or ");
    throw new WorkloadError(
      env.WIF_PROXY_URL
        ? `${names} is not set, because wif removes it from its child. Send requests to the base URL, with the API key.`
        : `${names} is not set. Set all of the component's env.`,
    );
  }
  await Promise.all(upstreams.map(({ tokens }) => retryAtStart(() => tokens.start())));
  return upstreams;
}

async function addPublishedVariables(env: Environment): Promise<Environment> {
  if (!env.AZURE_APPCONFIG_ENDPOINT || env.WIF_PROXY_URL || listConfiguredVendors(env).length > 0) return env;
  return { ...env, ...(await retryAtStart(() => fetchPublishedVariables(env, FEDERATION_VARIABLES))) };
}

/** Inside another `wif`, the base URL is that proxy, which must not receive tokens. It passes on its own upstream. */
function readBaseUrl(env: Environment, vendor: Vendor): string {
  const name = isProxied(env, vendor) ? `WIF_${vendor.prefix}_UPSTREAM` : `${vendor.prefix}_BASE_URL`;
  const { origin, pathname, search } = parseSecureUrl(name, env[name] || vendor.defaultBaseUrl);
  if (search) throw new WorkloadError(`${name} must not contain a query.`);
  return origin + pathname.replace(/\/+$/, "");
}

async function retryAtStart<T>(attempt: () => Promise<T>): Promise<T> {
  for (const pause of START_PAUSES_MS) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof TemporaryError)) throw error;
      await sleep(Math.max(pause, Math.min(error.retryAfterSeconds, 30) * 1000));
    }
  }
  return attempt();
}
