// The `fetch` that the vendors' SDKs use: proxies, keep-alive, a time-out, and only JSON counts as an answer.

import type { Dispatcher, RequestInit as UndiciInit } from "undici";
import { getErrorMessage, redactTokens, UserError } from "../support/errors";
import { parseJsonObject, SECRET } from "../support/values";
import { conceal, withoutPasswords } from "../validation/values";
import { ApiError, type Reply } from "./errors";
import { logDebug, timeoutMs } from "./timing";

/** Failures to connect at all. */
const UNSENT = new Set(["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"]);

export class Transport {
  #dispatcher?: Dispatcher;
  #clockOffsetMs = 0;
  readonly #bearers = new Set<string>();

  /** `credentialVariables` matches the names of the variables whose values must never be printed. */
  constructor(private readonly credentialVariables: RegExp) {}

  /** The time on the clock of whoever answered last. It runs up to a second behind. */
  now(): number {
    return Date.now() + this.#clockOffsetMs;
  }

  /** Removes credentials from text that came from outside, in case it echoes one. */
  redact(message: string): string {
    const variables = Object.entries(process.env).filter(([name]) => this.credentialVariables.test(name));
    const known = [...this.#bearers, ...variables.map(([, value]) => value?.split(/\s+/))];
    return redactTokens(withoutPasswords(conceal(message, known)), SECRET, 8);
  }

  readonly fetch = async (url: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const undici: typeof import("undici") = require("undici");
    this.#dispatcher ??= new undici.EnvHttpProxyAgent();
    const headers = Object.fromEntries(new Headers(init.headers));
    if (headers.authorization) this.#bearers.add(headers.authorization.replace(/^Bearer /i, ""));

    const startedAt = Date.now();
    const log = (outcome: string): void => {
      const { origin, pathname } = new URL(String(url));
      logDebug(this.redact(`${init.method ?? "GET"} ${origin}${pathname}: ${outcome} in ${Date.now() - startedAt} ms`));
    };
    const limit = timeoutMs();
    const signal = AbortSignal.timeout(limit);
    const options = { ...init, headers, signal, redirect: "manual", dispatcher: this.#dispatcher } as UndiciInit;
    const { response, body } = await undici
      .fetch(String(url), options)
      .then(async (response) => ({ response, body: await response.text() }))
      .catch((error: unknown) => {
        log("no answer");
        throw signal.aborted ? new ApiError({ detail: `no answer within ${limit / 1000} s` }) : networkError(error);
      });

    const { status } = response;
    const requestId = response.headers.get("request-id") ?? response.headers.get("x-request-id");
    log(requestId ? `${status} (${requestId})` : String(status));
    if (!parseJsonObject(body)) {
      const detail = `the answer was ${response.headers.get("content-type") ?? "empty"} and not the API's JSON`;
      throw new ApiError({ status, detail, notFromApi: true, ...readRetryHeaders(response.headers) });
    }
    const date = Date.parse(response.headers.get("date") ?? "");
    if (!Number.isNaN(date)) this.#clockOffsetMs = date - Date.now();
    return new Response(body, { status, headers: [...response.headers] });
  };
}

export function readRetryHeaders(headers: { get(name: string): string | null }): Partial<Reply> {
  const after = headers.get("retry-after") ?? "";
  const waits = [Number(headers.get("retry-after-ms")), Number(after) * 1000, Date.parse(after) - Date.now()];
  return {
    retryAfterMs: waits.find((wait) => wait > 0),
    // Only "false" counts: a service that says "true" cannot know whether a second create would be a duplicate.
    shouldRetry: headers.get("x-should-retry") === "false" ? false : undefined,
  };
}

function networkError(error: unknown): ApiError {
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  const code = cause instanceof Error && "code" in cause ? String(cause.code) : "";
  return new ApiError({ detail: getErrorMessage(cause) || code, unsent: UNSENT.has(code) });
}

export function isGithubJob(): boolean {
  return Boolean(process.env.GITHUB_ACTIONS?.trim() || process.env.ACTIONS_ID_TOKEN_REQUEST_URL?.trim());
}

/**
 * Each call of the result asks GitHub for a new identity token of this job. Throws if the job lacks the permission.
 * https://docs.github.com/en/actions/reference/security/oidc
 */
export function createGithubTokenSource(fetch: Transport["fetch"]): (audience?: string) => Promise<string> {
  const [url, bearer] = ["URL", "TOKEN"].map((name) => process.env[`ACTIONS_ID_TOKEN_REQUEST_${name}`]?.trim());
  if (!url || !bearer) {
    throw new UserError("This job cannot ask GitHub for an identity token. Add `permissions: id-token: write`.");
  }
  return async (audience) => {
    const request = new URL(url);
    if (audience) request.searchParams.set("audience", audience);
    const response = await fetch(request, { headers: { authorization: `Bearer ${bearer}` } });
    const { value } = (await response.json()) as { value?: string };
    if (response.ok && value) return value;
    const detail = "GitHub returned no identity token for this job";
    if (response.status >= 500) throw new ApiError({ status: response.status, detail, unsent: true });
    throw new UserError(`${detail} (status ${response.status}). Check that it has \`permissions: id-token: write\`.`);
  };
}
