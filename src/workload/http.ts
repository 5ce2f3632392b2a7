// Outgoing requests use node:http, not fetch, which is slow to load, unzips bodies and gives up after 300 seconds.

import * as http from "node:http";
import { text as readText } from "node:stream/consumers";
import { urlToHttpOptions } from "node:url";
import { getProxyForUrl } from "proxy-from-env";
import { getErrorMessage } from "../support/errors";
import { isLoopback } from "./environment";
import { sanitizeText, TemporaryError, WorkloadError } from "./errors";

export const TIMEOUT_MS = 20_000;

/** Returns an agent that goes through `HTTPS_PROXY`, unless `NO_PROXY` lists the host or it is loopback. */
export function createAgent(url: URL, options: http.AgentOptions = {}): http.Agent {
  const proxy = isLoopback(url) ? "" : getProxyForUrl(url.href);
  if (!proxy) return createDirectAgent(url, options);
  if (!/^https?:/.test(proxy) || !URL.canParse(proxy)) {
    throw new WorkloadError("HTTPS_PROXY must be an http or https URL, such as http://proxy.example.com:3128.");
  }
  const { HttpsProxyAgent }: typeof import("https-proxy-agent") = require("https-proxy-agent");
  // The agent would otherwise guess the protocol from the call stack, which never shows node:https here.
  return Object.assign(new HttpsProxyAgent(proxy, options), { protocol: url.protocol });
}

function createDirectAgent(url: URL, options: http.AgentOptions = {}): http.Agent {
  if (url.protocol === "http:") return new http.Agent(options);
  const { Agent }: typeof import("node:https") = require("node:https");
  return new Agent(options);
}

/** The options that send a request to this URL's origin. The agent decides whether to use TLS. */
export function getOriginOptions(url: URL, agent: http.Agent): http.RequestOptions {
  const { protocol, hostname, port } = urlToHttpOptions(url);
  const defaultPort = protocol === "https:" ? 443 : 80;
  return { protocol, hostname, port: port ?? defaultPort, defaultPort, agent };
}

export interface Call {
  /** The server, as a message names it. */
  server: string;
  url: URL;
  headers?: Record<string, string>;
  /** With a body, the request is a POST, of a form or of JSON. */
  body?: URLSearchParams | object;
  /** Ignores proxy settings. A metadata server answers for whichever machine connects to it. */
  direct?: boolean;
}

export interface Reply {
  status: number;
  headers: http.IncomingHttpHeaders;
  text: string;
  /** Empty unless the body is a JSON object. */
  json: Record<string, unknown>;
}

/** Sends one small request on a new connection, and follows no redirect. Throws for 408, 429 and 5xx. */
export async function sendRequest({ server, url, headers, body, direct }: Call): Promise<Reply> {
  const isForm = body instanceof URLSearchParams;
  const outgoing = http.request({
    ...getOriginOptions(url, direct ? createDirectAgent(url) : createAgent(url)),
    path: url.pathname + url.search,
    method: body ? "POST" : "GET",
    headers: {
      "user-agent": "pulumi-wif",
      ...(body && { "content-type": isForm ? "application/x-www-form-urlencoded" : "application/json" }),
      ...headers,
    },
  });
  outgoing.end(body && (isForm ? String(body) : JSON.stringify(body)));
  const reply = await awaitReply(outgoing).catch((error: NodeJS.ErrnoException) => {
    const message = `Cannot reach ${server} at ${url.origin}: ${getErrorMessage(error) || error.code}.`;
    if (!/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(error.code ?? "")) throw new TemporaryError(message);
    throw new WorkloadError(`${message} If a proxy inspects TLS, set NODE_EXTRA_CA_CERTS to its certificate's file.`);
  });
  if (reply.status === 408 || reply.status === 429 || reply.status >= 500) {
    const retryAfter = Number(reply.headers["retry-after"]) || 0;
    throw new TemporaryError(`The request to ${server} failed (${describeReply(reply)}).`, retryAfter);
  }
  return reply;
}

function awaitReply(outgoing: http.ClientRequest): Promise<Reply> {
  let timer: NodeJS.Timeout;
  return new Promise<Reply>((resolve, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`no reply within ${TIMEOUT_MS / 1000} s`));
      outgoing.destroy();
    }, TIMEOUT_MS);
    // The agent would pass the proxy's rejection on as the server's own reply, and a 403 would look like a denial.
    outgoing.on("proxyConnect", ({ statusCode }: { statusCode: number }) => {
      if (statusCode !== 200)
        reject(new Error(`the proxy in HTTPS_PROXY refused the tunnel with status ${statusCode}`));
    });
    outgoing.on("error", reject).on("response", (incoming) => {
      const { statusCode: status = 0, headers } = incoming;
      readText(incoming).then((text) => resolve({ status, headers, text, json: parseObject(text) }), reject);
    });
  }).finally(() => clearTimeout(timer));
}

/** Returns an empty object for anything else. JSON.parse's own errors quote their input, which may be a token. */
export function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

/** The status, the request ID and the server's own explanation. Other parts of the body may be secret. */
export function describeReply({ status, headers, json }: Reply): string {
  const requestId = headers["request-id"] ?? headers["x-request-id"] ?? headers["x-ms-request-id"];
  const reason = [json.error_description, Object(json.error).message, json.message, json.error].find(
    (value) => typeof value === "string",
  );
  return sanitizeText(`status ${status}${requestId ? `, request ID ${requestId}` : ""}${reason ? `: ${reason}` : ""}`);
}
