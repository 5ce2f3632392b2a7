import type { Environment } from "../environment";
import { WorkloadError } from "../errors";
import type { Vendor } from "../vendors/vendor";

/** Returns the platform's identity token: a new one, where the platform can issue one. */
export type FetchIdentityToken = () => Promise<string>;

export interface TokenRequest {
  env: Environment;
  vendor: Vendor;
  audience: string | undefined;
}

/** Where identity tokens come from. */
export interface Source {
  /** The value of `--source`. */
  name: string;
  /** Any of these variables selects the source. `wif` never probes an address to find out where it runs. */
  listMarkers(vendor: Vendor): string[];
  /** Whether its tokens are OpenID Connect ID tokens, which OpenAI's exchange names as another type. */
  issuesIdTokens?: boolean;
  /** Whether another process may get the same token. */
  mayShareTokens?: boolean;
  /** Whether its tokens have an audience of the platform's choice, whatever the vendor's default is. */
  choosesAudience?: boolean;
  /** The usual reason that a rule does not match this source's token. */
  mismatchAdvice?: string;
  /** Reads the source's variables, and throws if one is missing. It sends no request. */
  configure(request: TokenRequest): FetchIdentityToken;
}

export function requireAudience({ vendor, audience }: TokenRequest): string {
  if (audience) return audience;
  throw new WorkloadError(`${vendor.prefix}_WIF_AUDIENCE is not set. Set all of the component's env.`);
}
