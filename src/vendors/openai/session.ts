import { DeployedRules } from "../../federation/revocation";
import { MissingCredentialError, type Reply } from "../../http/errors";
import { listAll } from "../../http/paging";
import { Requests } from "../../http/requests";
import type { Transport } from "../../http/transport";
import { type Organization, Session } from "../../lifecycle/session";
import { getErrorMessage, UserError } from "../../support/errors";
import { type Admin, createPager } from "./api";
import { NEEDS_ACCESS, SET_ADMIN_KEY } from "./constants";
import { ProviderApi, type ProviderWire } from "./provider-api";

export class OpenAISession extends Session {
  readonly requests = new Requests<Admin>({
    name: "OpenAI",
    credentialVariables: /^OPENAI_.*(TOKEN|KEY)$/,
    connect,
    toReply,
    advise: ({ status }) => {
      if (status === 401) return `The key is wrong, revoked or not an admin key. ${SET_ADMIN_KEY}`;
      return status === 403 ? NEEDS_ACCESS : undefined;
    },
  });
  readonly deployedRules = new DeployedRules();
  /** The identity providers that existed when the run started, if one page held them all. */
  initialProviders?: ProviderWire[];
  readonly #providers = new Map<string, ProviderApi>();

  getProvider(id: string): ProviderApi {
    const provider = this.#providers.get(id) ?? new ProviderApi(this, id);
    this.#providers.set(id, provider);
    return provider;
  }

  /**
   * No route names a key's organization, but a reply header should. Otherwise its oldest project identifies it.
   * https://platform.openai.com/docs/api-reference/debugging-requests
   */
  protected async fetchOrganization(): Promise<Organization> {
    const { response, data: page } = await this.requests.read(
      "identify the organization",
      (admin) => admin.workloadIdentityProviders.list({ limit: 100 }).withResponse(),
      { advice: "Check that the organization has workload identity federation, and check OPENAI_BASE_URL." },
    );
    if (!page.has_more) this.initialProviders = page.data;
    const id = response.headers.get("openai-organization");
    if (id) return { id };
    const all = await listAll(
      createPager(this, "projects", (admin, query) => admin.projects.list({ ...query, include_archived: true })),
    );
    const [oldest] = all.sort((a, b) => a.created_at - b.created_at || (a.id < b.id ? -1 : 1));
    if (!oldest) throw new UserError(`The key's OpenAI organization has no project. Create one first.`);
    return { id: `owner-of-${oldest.id}` };
  }
}

/** The SDK is loaded only when a request is due. */
const loadSdk = (): typeof import("openai") => require("openai");

function connect(fetch: Transport["fetch"]): Admin {
  const adminAPIKey = process.env.OPENAI_ADMIN_KEY?.trim();
  if (!adminAPIKey) {
    const key = process.env.OPENAI_API_KEY ? " OPENAI_API_KEY is set, but the Admin API accepts no project key." : "";
    throw new MissingCredentialError(`No OpenAI credential was found.${key} ${SET_ADMIN_KEY}`);
  }
  // An admin key belongs to one organization. The variables meant for a workload could only contradict it.
  const ignored = { apiKey: null, organization: null, project: null };
  return new (loadSdk().OpenAI)({ adminAPIKey, ...ignored, fetch, maxRetries: 0, logLevel: "off" }).admin.organization;
}

function toReply(error: unknown): Reply {
  const { APIError } = loadSdk();
  if (!(error instanceof APIError)) throw new UserError(`Could not call OpenAI: ${getErrorMessage(error)}`);
  const { status, requestID, error: body } = error;
  // A key that lacks a scope is rejected with a bare string, which only the request ID tells from a proxy's.
  const text: unknown = typeof body === "string" && requestID ? body : body?.message;
  return {
    status,
    requestId: requestID ?? undefined,
    detail: typeof text === "string" ? text : error.message,
    notFromApi: status !== undefined && typeof text !== "string",
  };
}
