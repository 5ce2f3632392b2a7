import type { Fake, World } from "../core/fake.ts";
import { HttpError, HttpServer, Reply, type Request } from "../core/http.ts";
import { randomId } from "../core/ids.ts";
import type { Env } from "../core/process.ts";
import { adminRoutes } from "./admin-routes.ts";
import { Exchange } from "./exchange.ts";
import { mismatch } from "./match.ts";
import { MODELS, modelRoutes } from "./models.ts";
import { Organization } from "./organization.ts";
import { redirected } from "./redirect.ts";

/** OpenAI's Admin API, token exchange, and as much of the model APIs as a first request needs. */
export class OpenAIFake implements Fake {
  /** Has the log of requests, and takes faults. */
  readonly server = new HttpServer({
    requestIdHeader: "x-request-id",
    errorBody: ({ status, message, code = null }) => ({
      error: { message, type: status < 500 ? "invalid_request_error" : "server_error", code, param: null },
    }),
  });
  /** The deployer's organization. Its methods change things by hand. */
  readonly organization: Organization;
  readonly credentials: Record<string, string>;
  /** Node's arguments for a workload that exchanges tokens: `sandbox.node([...sandbox.openai.preload, script])`. */
  readonly preload = ["--import", new URL("preload.ts", import.meta.url).href];
  readonly #organizations: Organization[] = [];
  readonly #adminKeys = new Map<string, Organization>();
  readonly #writeHooks = new Set<(request: Request) => unknown>();
  readonly #exchange: Exchange;
  readonly #world: World;

  constructor(world: World) {
    this.#world = world;
    this.#exchange = new Exchange(world);
    this.organization = this.addOrganization();
    this.credentials = { OPENAI_ADMIN_KEY: this.adminKey() };

    for (const [route, handler] of Object.entries(adminRoutes)) {
      this.server.route(route.replace(" ", " /v1/organization/"), async (request) => {
        const org = this.#authenticateAdmin(request);
        const result = structuredClone(handler({ ...request, org }));
        if (request.method !== "GET") for (const hook of this.#writeHooks) await hook(request);
        return new Reply(200, result, org.header ? { "openai-organization": org.header } : {});
      });
    }
    this.server.route("POST /oauth/token", (request) => this.#exchange.answer(request, this.#organizations));
    for (const [route, { scope, answer }] of Object.entries(modelRoutes)) {
      this.server.route(route, (request) => {
        this.#exchange.authorize(request, scope);
        return answer(request.body ?? {});
      });
    }
  }

  start(): Promise<void> {
    return this.server.start();
  }

  close(): Promise<void> {
    return this.server.close();
  }

  get addresses(): Record<string, string> {
    return { OPENAI_BASE_URL: `${this.server.url}/v1`, WIF_OPENAI_TOKEN_URL: `${this.server.url}/oauth/token` };
  }

  /** Every exchange so far, with the reason for each denial. */
  get history(): Exchange["history"] {
    return this.#exchange.history;
  }

  addOrganization(): Organization {
    const organization = new Organization(this.#world.clock);
    this.#organizations.push(organization);
    return organization;
  }

  /** A key for `OPENAI_ADMIN_KEY`. */
  adminKey(organization = this.organization): string {
    const key = randomId("sk-admin-", 40);
    this.#adminKeys.set(key, organization);
    return key;
  }

  /** Calls `hook` right after each write through the Admin API, before the reply. Returns what removes it. */
  onWrite(hook: (request: Request) => unknown): () => void {
    this.#writeHooks.add(hook);
    return () => this.#writeHooks.delete(hook);
  }

  /** Whether a provider and a rule's matchers, in the wire format, allow these claims. Nothing is signed or stored. */
  matches(...args: Parameters<typeof mismatch>): boolean {
    return mismatch(...args) === undefined;
  }

  /**
   * Makes a workload's first request with the real SDK, in this process, from a federation's `env` and a JWT.
   * Returns "admitted", or why not: the exchange's reason, or the message of a 403.
   */
  async firstRequest(env: Env, jwt: string): Promise<string> {
    const { default: OpenAI, OAuthError, PermissionDeniedError } = await import("openai");
    const client = new OpenAI({
      ...{ apiKey: null, adminAPIKey: null, organization: null, project: null, maxRetries: 0 },
      baseURL: this.addresses.OPENAI_BASE_URL,
      fetch: redirected(fetch, this.server.url),
      workloadIdentity: {
        identityProviderId: env.OPENAI_IDENTITY_PROVIDER_ID ?? "",
        serviceAccountId: env.OPENAI_SERVICE_ACCOUNT_ID ?? "",
        provider: { tokenType: "jwt", getToken: async () => jwt },
      },
    });
    try {
      await client.chat.completions.create({ model: MODELS[0], messages: [{ role: "user", content: "Hello" }] });
      return "admitted";
    } catch (error) {
      if (error instanceof PermissionDeniedError) return error.message;
      if (error instanceof OAuthError) return (error.error as { error_description: string }).error_description;
      throw error;
    }
  }

  #authenticateAdmin({ bearer = "", headers }: Request): Organization {
    const organization = this.#adminKeys.get(bearer);
    if (!organization) throw new HttpError(401, `Incorrect API key provided: ${bearer}.`, { code: "invalid_api_key" });
    if ((headers["openai-organization"] ?? organization.id) !== organization.id || headers["openai-project"]) {
      throw new HttpError(401, "The organization or project header does not match the key.");
    }
    return organization;
  }
}
