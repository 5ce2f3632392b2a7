// The listening side of the proxy: it decides which requests are forwarded, and to which vendor.

import { timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { LOOPBACK } from "./environment";
import { WorkloadError } from "./errors";
import { Forwarder, formatHead, sendError } from "./forwarder";
import type { Upstream } from "./upstreams";

export const READY_PATH = "/ready";

/** A `..` segment in any spelling that a server may resolve, which would lead out of the base URL's path. */
const PARENT_SEGMENT = /(\/|\\|%2f|%5c)(\.|%2e){2}($|[/\\;#]|%2f|%5c|%3b)/i;

export class LoopbackProxy {
  readonly #server: Server;
  readonly #key: Buffer;
  readonly #forwarders: Forwarder[];

  constructor(
    readonly upstreams: Upstream[],
    readonly key: string,
  ) {
    this.#key = Buffer.from(key);
    this.#forwarders = upstreams.map((upstream) => new Forwarder(upstream));
    // Node would end an upload after 300 s, and close an idle connection just as a client reuses it.
    this.#server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 }, (request, response) => {
      this.#handleRequest(request, response);
    });
    this.#server.on("upgrade", (request, socket, head) => this.#handleUpgrade(request, socket as Socket, head));
  }

  get url(): string {
    return `http://${LOOPBACK}:${(this.#server.address() as AddressInfo).port}`;
  }

  async listen(port: number): Promise<void> {
    // The backlog lets a thousand streams connect at once.
    await once(this.#server.listen({ host: LOOPBACK, port, backlog: 4096 }), "listening").catch(({ code }) => {
      throw new WorkloadError(`Cannot listen on ${LOOPBACK}:${port} (${code}). Set WIF_PORT to a free port.`);
    });
  }

  /** Stops accepting connections, and waits for the open requests or for the time limit. */
  drain(seconds: number): Promise<void> {
    return new Promise((resolve) => {
      setTimeout(resolve, seconds * 1000).unref();
      // close() ends only the connections that are idle now, and would wait for those that become idle.
      setInterval(() => this.#server.closeIdleConnections(), 50).unref();
      this.#server.close(() => resolve());
    });
  }

  #handleRequest(request: IncomingMessage, response: ServerResponse, upgradeHead?: Buffer): void {
    const target = request.url ?? "";
    const forwarder = this.#forwarders.find(({ mountPath }) => target.startsWith(`${mountPath}/`));
    if (target === READY_PATH) {
      response.end("ready\n");
    } else if (!this.#hasKey(request)) {
      sendError(
        response,
        401,
        "This is not the proxy's key. Let the client read ANTHROPIC_API_KEY or OPENAI_API_KEY, and remove any key from its code and settings.",
      );
    } else if (!forwarder) {
      const paths = this.#forwarders.map(({ mountPath }) => `${mountPath}/`).join(" and ");
      sendError(
        response,
        404,
        `The proxy serves only ${paths}. It serves a vendor if that vendor's variables are set.`,
      );
    } else if (request.method === "TRACE" || PARENT_SEGMENT.test(target.split("?", 1)[0] ?? "")) {
      // The reply to TRACE is a copy of the request, token included.
      sendError(response, 400, 'The proxy does not forward TRACE, or a path that contains "..".');
    } else {
      forwarder.forward(request, response, upgradeHead);
    }
  }

  #handleUpgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    if (request.method !== "GET" || request.headers.upgrade?.toLowerCase() !== "websocket") {
      // Java's client and `curl --http2` offer HTTP/2 on an ordinary request. Parse it again without the offer.
      const headers = request.rawHeaders.filter(
        (_, index, all) => all[index - (index % 2)]?.toLowerCase() !== "upgrade",
      );
      socket.unshift(Buffer.concat([formatHead(`${request.method} ${request.url} HTTP/1.1`, headers), head]));
      this.#server.emit("connection", socket);
      return;
    }
    // Node hands over a bare socket. A response on it lets a refusal take the same path as any other.
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    // Otherwise a client that leaves during the handshake would not close the socket, or cancel the request.
    socket.allowHalfOpen = false;
    socket.on("error", () => socket.destroy());
    try {
      response.assignSocket(socket);
    } catch {
      // The client did not wait for the reply to its previous request on this connection.
      socket.destroy();
      return;
    }
    response.on("finish", () => socket.destroySoon());
    socket.on("drain", () => response.emit("drain"));
    this.#handleRequest(request, response, head);
  }

  #hasKey({ headers }: IncomingMessage): boolean {
    return this.#isKey(headers["x-api-key"]) || this.#isKey(headers.authorization?.replace(/^bearer /i, ""));
  }

  #isKey(value: unknown): boolean {
    if (typeof value !== "string") return false;
    const presented = Buffer.from(value);
    return presented.length === this.#key.length && timingSafeEqual(presented, this.#key);
  }
}
