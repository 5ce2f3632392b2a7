// The sending side of the proxy: it replaces the key with the token, and copies bytes in both directions.

import { type IncomingMessage, type RequestOptions, type ServerResponse, request as send } from "node:http";
import type { Duplex } from "node:stream";
import { text as readText } from "node:stream/consumers";
import { getErrorMessage } from "../support/errors";
import { LOOPBACK } from "./environment";
import { TemporaryError } from "./errors";
import { createAgent, getOriginOptions } from "./http";
import type { Upstream } from "./upstreams";

const HOP_BY_HOP = ["connection", "keep-alive", "proxy-authorization", "proxy-connection", "te", "trailer", "upgrade"];
const CREDENTIALS = ["authorization", "x-api-key"];
const ROUTING = ["host", "forwarded", "x-forwarded-host"];
/** A request keeps these, so that the vendor always agrees with the proxy on where its body ends. */
const FRAMING = ["content-length", "transfer-encoding"];

const DROPPED_FROM_REQUEST = [...HOP_BY_HOP, ...CREDENTIALS, ...ROUTING, "expect"];
const DROPPED_FROM_REPLY = [...HOP_BY_HOP, "transfer-encoding", "alt-svc"];

/** Names and values in turn, as in `rawHeaders`. Node sends such a list without building a map. */
type Headers = string[];

export class Forwarder {
  readonly mountPath: string;
  readonly #host: string;
  readonly #basePath: string;
  readonly #origin: RequestOptions;

  constructor(private readonly upstream: Upstream) {
    const url = new URL(upstream.baseUrl);
    this.mountPath = upstream.vendor.mountPath;
    this.#host = url.host;
    this.#basePath = upstream.baseUrl.slice(url.origin.length);
    // The timeout closes only idle connections. TCP keep-alive stops a NAT from dropping a silent stream.
    const agent = createAgent(url, { keepAlive: true, keepAliveMsecs: 30_000, timeout: 30_000 });
    this.#origin = getOriginOptions(url, agent);
  }

  /** `upgradeHead` is set for a WebSocket. It holds the bytes that followed the handshake. */
  forward(request: IncomingMessage, response: ServerResponse, upgradeHead?: Buffer): void {
    const { tokens } = this.upstream;
    tokens
      .get()
      .then((token) => request.socket.destroyed || this.#send(request, response, token, upgradeHead))
      .catch((error) => {
        if (error instanceof TemporaryError) sendError(response, 503, error.message, tokens.retryAfterSeconds);
        else sendError(response, 401, getErrorMessage(error));
      });
  }

  #send(request: IncomingMessage, response: ServerResponse, token: string, upgradeHead?: Buffer): void {
    const { vendor, tokens } = this.upstream;
    const requested = (request.url ?? "").slice(this.mountPath.length);
    const path = vendor.mapPath?.(requested) ?? requested;
    const linkField = vendor.links?.paths.test(path.split("?", 1)[0] ?? "") ? vendor.links.field : undefined;
    let headers = this.#buildHeaders(request, token);
    if (linkField) headers = omitHeaders(headers, ["accept-encoding"]);
    if (upgradeHead) headers = [...omitHeaders(headers, FRAMING), "connection", "upgrade", "upgrade", "websocket"];

    const outgoing = send({ ...this.#origin, method: request.method, path: this.#basePath + path, headers });
    const fail = (error: NodeJS.ErrnoException): void => {
      // Once the reply has started, only a broken connection tells the client that it is incomplete.
      if (!response.headersSent)
        sendError(response, 502, `The request to ${vendor.title} failed: ${error.message || error.code}.`, 0);
      else if (!response.writableEnded) response.destroy();
    };
    outgoing.on("error", fail).on("response", (reply) => {
      if (reply.statusCode === 401) tokens.drop(token);
      reply.on("error", fail);
      this.#relayReply(reply, response, linkField).catch(fail);
    });
    // This cancels the request if the client has gone. After a complete exchange it does nothing.
    response.on("close", () => {
      outgoing.destroy();
      request.unpipe().resume();
    });

    if (!upgradeHead) {
      // Most bodies have arrived by now, and then need no pipe.
      const isBuffered = request.readableLength === Number(request.headers["content-length"]);
      return void (isBuffered ? outgoing.end(readBuffered(request)) : request.pipe(outgoing));
    }
    outgoing.end().on("upgrade", (reply, socket, head) => {
      request.socket.write(Buffer.concat([formatHead("HTTP/1.1 101 Switching Protocols", reply.rawHeaders), head]));
      socket.write(upgradeHead);
      joinSockets(request.socket, socket);
    });
  }

  #buildHeaders(request: IncomingMessage, token: string): Headers {
    let headers = omitHeaders(request.rawHeaders, DROPPED_FROM_REQUEST);
    const required = this.upstream.vendor.requiredHeader;
    const sent = required && request.headers[required.name]?.toString();
    if (required && !sent?.includes(required.value)) {
      headers = replaceHeader(headers, required.name, sent ? `${sent},${required.value}` : required.value);
    }
    return [...headers, "host", this.#host, "authorization", `Bearer ${token}`];
  }

  async #relayReply(reply: IncomingMessage, response: ServerResponse, linkField?: string): Promise<void> {
    const { statusCode = 502 } = reply;
    let headers = omitHeaders(reply.rawHeaders, DROPPED_FROM_REPLY);
    if (statusCode === 401) {
      // The body has not been kept, so the client repeats the request. Both vendors' SDKs obey this header.
      headers = replaceHeader(headers, "x-should-retry", "true");
    } else if (statusCode >= 300 && statusCode < 400 && reply.headers.location) {
      // The client follows a redirect itself. If that leads to another host, it has no token to send there.
      headers = replaceHeader(headers, "location", this.#localizeLink(reply.headers.location, response));
    } else if (linkField && statusCode === 200 && !reply.headers["content-encoding"]) {
      const link = new RegExp(`("${linkField}"\\s*:\\s*")([^"\\\\]+)`, "g");
      const body = (await readText(reply)).replace(link, (_, key, url) => key + this.#localizeLink(url, response));
      return void response.writeHead(statusCode, omitHeaders(headers, FRAMING)).end(body);
    }
    response.writeHead(statusCode, headers);
    // Node parses the rest of this packet first, so the head and the body that came together leave in one write.
    await Promise.resolve();
    if (reply.complete) return void response.end(readBuffered(reply));
    // The head would otherwise wait for the body, and a stream's first event may be minutes away.
    if (reply.readableLength === 0) response.flushHeaders();
    reply.pipe(response);
  }

  /** Points a link to the vendor's API at the proxy. Behind a gateway, the vendor's links still name its own host. */
  #localizeLink(link: string, response: ServerResponse): string {
    const { baseUrl, vendor } = this.upstream;
    const absolute = /^\/(?!\/)/.test(link) ? new URL(baseUrl).origin + link : link;
    const base = [baseUrl, vendor.defaultBaseUrl].find((candidate) => absolute.startsWith(`${candidate}/`));
    if (!base) return absolute;
    return `http://${LOOPBACK}:${response.req.socket.localPort}${this.mountPath}${absolute.slice(base.length)}`;
  }
}

/** Without a size, `read` returns only the first chunk from Node 26 on. */
function readBuffered(message: IncomingMessage): Buffer | null {
  const body = message.read(message.readableLength);
  // The message must end before its connection can be used again.
  message.resume();
  return body;
}

export function omitHeaders(headers: Headers, names: string[]): Headers {
  const kept: Headers = [];
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] as string;
    if (!names.includes(name.toLowerCase())) kept.push(name, headers[index + 1] as string);
  }
  return kept;
}

function replaceHeader(headers: Headers, name: string, value: string): Headers {
  return [...omitHeaders(headers, [name]), name, value];
}

export function formatHead(firstLine: string, headers: Headers): Buffer {
  const lines = headers.map((part, index) => (index % 2 === 0 ? `${part}: ` : `${part}\r\n`));
  return Buffer.from(`${firstLine}\r\n${lines.join("")}\r\n`, "latin1");
}

/** Copies each socket to the other. When one ends or fails, the other is closed after its last write. */
function joinSockets(...sockets: [Duplex, Duplex]): void {
  for (const [from, to] of [sockets, sockets.toReversed()] as [Duplex, Duplex][]) {
    from.on("error", () => from.destroy()).on("close", () => to.end(() => to.destroy()));
    from.pipe(to);
  }
}

const ERROR_TYPES: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  404: "not_found_error",
};

/** Replies in a shape from which both vendors' SDKs show the message. They retry only if `retryAfterSeconds` is set. */
export function sendError(response: ServerResponse, status: number, message: string, retryAfterSeconds?: number): void {
  response.writeHead(status, {
    "content-type": "application/json",
    "x-should-retry": String(retryAfterSeconds !== undefined),
    ...(retryAfterSeconds ? { "retry-after": String(retryAfterSeconds) } : {}),
  });
  const error = { type: ERROR_TYPES[status] ?? "api_error", message: `wif: ${message}` };
  response.end(JSON.stringify({ type: "error", error }));
}
