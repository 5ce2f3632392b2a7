import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { randomId } from "./ids.ts";

export interface Request {
  id: string;
  method: string;
  path: string;
  /** The route that matched, such as "GET /things/:id", or else the method and the path. */
  route: string;
  params: Record<string, string>;
  query: URLSearchParams;
  headers: http.IncomingHttpHeaders;
  /** The token of an `Authorization: Bearer` header. */
  bearer?: string;
  /** The body as JSON or as a form, by its content type. Undefined if there is none, or it does not parse. */
  // biome-ignore lint/suspicious/noExplicitAny: each route checks its own body
  body: any;
  /** What the client got. Undefined while it waits, and if the connection was dropped. */
  status?: number;
}

/** What a route returns to choose a status or headers. Anything else that it returns is sent as JSON, with 200. */
export class Reply {
  readonly status: number;
  readonly body: unknown;
  readonly headers: Record<string, string>;

  constructor(status: number, body?: unknown, headers: Record<string, string> = {}) {
    this.status = status;
    this.body = body;
    this.headers = headers;
  }
}

/** A reply of server-sent events, each in a write of its own. An event that has a `type` is named after it. */
export class EventStream extends Reply {
  constructor(events: ({ type?: string } | string)[]) {
    const format = (event: { type?: string } | string): string =>
      typeof event === "string"
        ? `data: ${event}\n\n`
        : `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`;
    super(200, events.map(format), { "content-type": "text/event-stream" });
  }
}

/** What a route throws to reject a request. The server words it in its service's own error format. */
export class HttpError extends Error {
  readonly status: number;
  readonly code?: string;
  readonly headers: Record<string, string>;

  constructor(status: number, message: string, more: { code?: string; headers?: Record<string, string> } = {}) {
    super(message);
    this.status = status;
    this.code = more.code;
    this.headers = more.headers ?? {};
  }
}

/** Stands between the client and a route, which it runs by calling `proceed`. See faults.ts. */
export type Fault = (request: Request, proceed: () => Promise<Reply | "reset">) => Promise<Reply | "reset">;

/** A route as it was registered, a pattern for "METHOD /path", or a test. */
export type RequestFilter = string | RegExp | ((request: Request) => boolean);

export interface InjectOptions {
  /** Which requests it strikes. Default: all. */
  on?: RequestFilter;
  /** How many of them it lets pass first. */
  skip?: number;
  /** How many it strikes. Default: until cleared. */
  times?: number;
}

export interface Injection {
  /** How many requests it has struck, so that a test can tell that its fault happened. */
  hits: number;
  clear(): void;
}

export interface HttpServerOptions {
  errorBody?: (error: HttpError, request: Request) => unknown;
  /** The headers that the service adds to an error, unless the error has its own. */
  errorHeaders?: (error: HttpError) => Record<string, string> | undefined;
  /** The response header that carries the request's ID. */
  requestIdHeader?: string;
  /** Serves https with this key and certificate. */
  tls?: { key: string; cert: string };
}

type Handler = (request: Request) => unknown;

/** A loopback server with routes, a log of requests and injectable faults. */
export class HttpServer {
  /** Every request so far, in order of arrival. */
  readonly requests: Request[] = [];
  readonly #options: HttpServerOptions;
  readonly #server: http.Server;
  readonly #routes = new Map<string, { pattern: RegExp; handler: Handler }>();
  readonly #faults = new Set<Fault>();
  readonly #crashes: unknown[] = [];

  constructor(options: HttpServerOptions = {}) {
    this.#options = options;
    this.#server = options.tls ? https.createServer(options.tls) : http.createServer();
    // Closing an idle connection can race with its reuse, which would be a fault that no test asked for.
    this.#server.keepAliveTimeout = 0;
    this.#server.on("request", (incoming, outgoing) => this.#serve(incoming, outgoing).catch(() => outgoing.destroy()));
  }

  get url(): string {
    return `${this.#options.tls ? "https" : "http"}://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  async start(): Promise<void> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
  }

  /** Rethrows what a route or a test's hook threw by mistake, which a client's retry would otherwise hide. */
  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
    if (this.#crashes.length > 0) throw this.#crashes[0];
  }

  /** Adds a route, such as "GET /things/:id". */
  route(route: string, handler: Handler): void {
    const source = route.replace(/[.*+?^${}()|[\]\\]/g, "\\$&").replace(/\/:(\w+)/g, "/(?<$1>[^/]+)");
    this.#routes.set(route, { pattern: new RegExp(`^${source}$`), handler });
  }

  /** The logged requests that pass a filter. */
  received(filter: RequestFilter): Request[] {
    return this.requests.filter(this.#test(filter));
  }

  /** The requests that arrive while `action` runs. */
  async during(action: () => unknown): Promise<Request[]> {
    const start = this.requests.length;
    await action();
    return this.requests.slice(start);
  }

  /** Injects a fault: `inject(faults.status(529), { on: "POST /things", times: 2 })`. */
  inject(fault: Fault, { on = () => true, skip = 0, times = Infinity }: InjectOptions = {}): Injection {
    const applies = this.#test(on);
    let seen = 0;
    const filtered: Fault = (request, proceed) => {
      if (!applies(request) || ++seen <= skip || injection.hits >= times) return proceed();
      injection.hits++;
      return fault(request, proceed);
    };
    const injection = { hits: 0, clear: () => void this.#faults.delete(filtered) };
    this.#faults.add(filtered);
    return injection;
  }

  clearFaults(): void {
    this.#faults.clear();
  }

  #test(filter: RequestFilter): (request: Request) => boolean {
    if (typeof filter === "function") return filter;
    if (filter instanceof RegExp) return ({ method, path }) => filter.test(`${method} ${path}`);
    if (!this.#routes.has(filter)) {
      throw new Error(`There is no route "${filter}". The routes are:\n${[...this.#routes.keys()].join("\n")}`);
    }
    return ({ route }) => route === filter;
  }

  async #serve(incoming: http.IncomingMessage, outgoing: http.ServerResponse): Promise<void> {
    const request = await this.#read(incoming);
    this.requests.push(request);
    const reply = await this.#answer(request, [...this.#faults]);
    if (reply === "reset") {
      if (this.#options.tls) incoming.socket.destroy();
      else incoming.socket.resetAndDestroy();
      return;
    }
    request.status = reply.status;
    const { requestIdHeader } = this.#options;
    const raw = typeof reply.body === "string";
    outgoing.writeHead(reply.status, {
      ...(!raw && { "content-type": "application/json" }),
      ...(!raw && requestIdHeader && { [requestIdHeader]: request.id }),
      ...reply.headers,
    });
    if (reply instanceof EventStream) await pipeline(reply.body as string[], outgoing);
    else outgoing.end(raw ? reply.body : JSON.stringify(reply.body));
  }

  async #read(incoming: http.IncomingMessage): Promise<Request> {
    const { method = "GET", headers } = incoming;
    const { pathname: path, searchParams: query } = new URL(`http://host${incoming.url}`);
    const line = `${method} ${path}`;
    const [route, found] = [...this.#routes].find(([, { pattern }]) => pattern.test(line)) ?? [line];
    const groups = Object.entries(found?.pattern.exec(line)?.groups ?? {});
    return {
      id: randomId("req_01"),
      method,
      path,
      route,
      params: Object.fromEntries(groups.map(([name, value]) => [name, decodeURIComponent(value)])),
      query,
      headers,
      bearer: /^Bearer (.+)$/i.exec(headers.authorization ?? "")?.[1],
      body: parseBody(await text(incoming), headers["content-type"]),
    };
  }

  async #answer(request: Request, [fault, ...rest]: Fault[]): Promise<Reply | "reset"> {
    try {
      if (fault) return await fault(request, () => this.#answer(request, rest));
      const route = this.#routes.get(request.route);
      if (!route) throw new HttpError(404, "Not found");
      const result = await route.handler(request);
      // A copy, so that a reply that a fault holds back does not follow later writes.
      return result instanceof Reply ? result : new Reply(200, structuredClone(result));
    } catch (thrown) {
      if (!(thrown instanceof HttpError)) this.#crashes.push(thrown);
      const error = thrown instanceof HttpError ? thrown : new HttpError(500, `The fake crashed: ${thrown}`);
      const body = this.#options.errorBody?.(error, request) ?? { message: error.message };
      return new Reply(error.status, body, { ...this.#options.errorHeaders?.(error), ...error.headers });
    }
  }
}

function parseBody(body: string, contentType = ""): unknown {
  if (contentType.includes("x-www-form-urlencoded")) return Object.fromEntries(new URLSearchParams(body));
  try {
    return contentType.includes("json") ? JSON.parse(body) : undefined;
  } catch {
    return undefined;
  }
}
