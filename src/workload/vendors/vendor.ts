import type { Environment } from "../environment";
import type { Call } from "../http";

/** What `wif` knows about a vendor. */
export interface Vendor {
  /** The name on the command line. */
  key: string;
  title: string;
  /** What the vendor's variables start with, as in `OPENAI_API_KEY` and `OPENAI_BASE_URL`. */
  prefix: string;
  defaultBaseUrl: string;
  /** The path of the base URL that clients get. */
  mountPath: string;
  /** The variables of a component's `env`. Any of them turns the vendor on. */
  federationVariables: string[];
  /** What a client would prefer to the proxy's key or address. */
  competingVariables: string[];
  /** What clients need behind a proxy, unless the user has set it. */
  clientDefaults?: Record<string, string>;
  /** A comma-separated header that must contain this value, beside the client's own. */
  requiredHeader?: { name: string; value: string };
  /** Maps the part of a request's path after `mountPath` to the part after the base URL. */
  mapPath?(path: string): string;
  /** Replies to these paths are JSON with a link to the API in this field. Clients follow it with their key. */
  links?: { paths: RegExp; field: string };
  /** Reads the federation variables, and throws if one is missing. */
  configureExchange(env: Environment, baseUrl: string): Exchange;
}

export interface Exchange {
  /** The audience to request. */
  audience: string | undefined;
  /** What the identity token is presented to, as a message names it. */
  target: string;
  /** Whether the vendor accepts a token with a `jti` claim only once, by default. */
  deniesReplay: boolean;
  /** Where an administrator finds the reason for a denial. */
  adminAdvice: string;
  buildCall(identityToken: string, isIdToken?: boolean): Omit<Call, "server">;
}
