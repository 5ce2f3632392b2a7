import type { WorkloadIdentityProvider } from "openai/resources/admin/organization/workload-identity-providers";
import { DeployedRules } from "../../federation/revocation";
import { listAll } from "../../http/paging";
import { Requests } from "../../http/requests";
import { type Organization, Session } from "../../lifecycle/session";
import { UserError } from "../../support/errors";
import { type Admin, createPager } from "./api";
import { NEEDS_ACCESS, SET_ADMIN_KEY } from "./constants";

const loadClient = (): typeof import("./client") => require("./client");

/** What a run knows of one identity provider, whose list of transformations is written by its rules too. */
interface ProviderMemory {
  /** This run created it, so it has no rules from earlier runs. */
  isNew?: true;
  /** The newest version that a write or a read has shown. */
  latest?: WorkloadIdentityProvider;
  /** The read in flight, which callers share. */
  reading?: Promise<WorkloadIdentityProvider | undefined>;
  /** The end of the queue of edits. */
  lastEdit: Promise<unknown>;
  /** The attributes that this run's rules have started to match. Lists may not show that yet. */
  pinned: Set<{ attribute: string }>;
  /** The attributes that rules have stopped matching, as "<rule ID> <attribute>". */
  released: Set<string>;
}

export class OpenAISession extends Session {
  readonly requests = new Requests<Admin>({
    name: "OpenAI",
    credentialVariables: /^OPENAI_.*(TOKEN|KEY)$/,
    connect: (fetch) => loadClient().connect(fetch).admin.organization,
    toReply: (error) => loadClient().toReply(error),
    advise: ({ status }) => {
      if (status === 401) return `The key is wrong, revoked or not an admin key. ${SET_ADMIN_KEY}`;
      return status === 403 ? NEEDS_ACCESS : undefined;
    },
  });
  readonly deployedRules = new DeployedRules();
  /** The identity providers that existed when the run started, if one page held them all. */
  initialProviders?: WorkloadIdentityProvider[];
  readonly #providers = new Map<string, ProviderMemory>();

  getMemory(providerId: string): ProviderMemory {
    const memory = this.#providers.get(providerId) ?? {
      lastEdit: Promise.resolve(),
      pinned: new Set(),
      released: new Set(),
    };
    this.#providers.set(providerId, memory);
    return memory;
  }

  /** No route names a key's organization, but a reply header should. Otherwise its oldest project identifies it. */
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
