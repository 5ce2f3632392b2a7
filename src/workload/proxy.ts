// The listening side of the proxy: it decides which requests are forwarded, and to which vendor.

import { randomBytes, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, ServerResponse } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { type Environment, LOOPBACK } from "./environment";
import { WorkloadError } from "./errors";
import { Forwarder, formatHead, omitHeaders, sendError } from "./forwarder";
import { connectUpstreams, type Upstream } from "./upstreams";
import { VENDORS } from "./vendors";

export const READY_PATH = "/ready";

/** A `..` segment in any spelling that a server may resolve, which would lead out of the base URL's path. */
const PARENT_SEGMENT = /(\/|\\|%2f|%5c)(\.|%2e){2}($|[/\\;#]|%2f|%5c|%3b)/i;

const KEY_VARIABLES = VENDORS.map(({ prefix }) => `${prefix}_API_KEY`).join(" or ");

const SERVER_OPTIONS = {
  // Node would end an upload after 300 s, and close an idle connection just as a client reuses it.
  requestTimeout: 0,
  keepAliveTimeout: 0,
  // Java's client and `curl --http2` offer HTTP/2 on an ordinary request.
  shouldUpgradeCallback: isWebSocket,
};

function isWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === "GET" && headers.upgrade?.toLowerCase() === "websocket";
}

/** Gets the first tokens, and then listens. By default, the port is any free one and the key is random. */
export async function startProxy(env: Environment, port = 0, key?: string): Promise<LoopbackProxy> {
  const proxy = new LoopbackProxy(await connectUpstreams(env), key ?? `wif-${randomBytes(24).toString("hex")}`);
  await proxy.listen(port);
  return proxy;
}

export class LoopbackProxy {
  readonly #server = createServer(SERVER_OPTIONS);
  readonly #key: Buffer;
  readonly #forwarders: Forwarder[];

  constructor(
    readonly upstreams: Upstream[],
    readonly key: string,
  ) {
    this.#key = Buffer.from(key);
    this.#forwarders = upstreams.map((upstream) => new Forwarder(upstream));
    this.#server.on("request", (request, response) => this.#handleRequest(request, response));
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
      const message = `This is not the proxy's key. Let the client read ${KEY_VARIABLES}, and remove any key from its code and settings.`;
      sendError(response, 401, message);
    } else if (!forwarder) {
      const paths = this.#forwarders.map(({ mountPath }) => `${mountPath}/`).join(" and ");
      const message = `The proxy serves only ${paths}. It serves a vendor if that vendor's variables are set.`;
      sendError(response, 404, message);
    } else if (request.method === "TRACE" || PARENT_SEGMENT.test(target.split("?", 1)[0] ?? "")) {
      // The reply to TRACE is a copy of the request, token included.
      sendError(response, 400, 'The proxy does not forward TRACE, or a path that contains "..".');
    } else {
      forwarder.forward(request, response, upgradeHead);
    }
  }

  #handleUpgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    if (!isWebSocket(request)) {
      // Node 20 ignores `shouldUpgradeCallback`. Parse the request again without its offer.
      const headers = omitHeaders(request.rawHeaders, ["upgrade"]);
      socket.unshift(Buffer.concat([formatHead(`${request.method} ${request.url} HTTP/1.1`, headers), head]));
      this.#server.emit("connection", socket);
      return;
    }
    // Node hands over a bare socket. A response on it lets an error take the same path as any other.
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
