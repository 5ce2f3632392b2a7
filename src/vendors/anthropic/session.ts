import { DeployedRules } from "../../federation/revocation";
import { Requests } from "../../http/requests";
import { type Organization, Session } from "../../lifecycle/session";
import type { Bookkeeping } from "../../lifecycle/state";
import type { Match } from "../../trust/match";
import type { Admin } from "./api";
import { CREDENTIAL_VARIABLES } from "./constants";
import { Workspaces } from "./workspaces";

/** A component's rule as it is deployed, and as the program wants it. `desired` is absent if an input of it has failed. */
export interface RuleChange {
  deployed: Bookkeeping & { name?: string; serviceAccountId: string };
  desired?: { issuerUrl: string; match: Match; oauthScope?: string; tokenLifetimeSeconds: number; enabled?: boolean };
}

const loadClient = (): typeof import("./client") => require("./client");

export class AnthropicSession extends Session {
  readonly requests = new Requests<Admin>({
    name: "Anthropic",
    credentialVariables: CREDENTIAL_VARIABLES,
    connect: (fetch) => loadClient().connect(fetch).organization,
    canRenew: () => !process.env.ANTHROPIC_AUTH_TOKEN?.trim(),
    toReply: (error) => loadClient().toReply(error),
    advise: (reply, advice) => loadClient().advise(reply, advice),
  });
  readonly deployedRules = new DeployedRules();
  readonly workspaces: Workspaces = new Workspaces(this);
  /** Each issuer's URL as this run last saw it, by ID. A read could be older than this run's own write. */
  readonly issuerUrls = new Map<string, string>();
  /** Each with the name of its component. See narrowing.ts. */
  readonly ruleChanges: (RuleChange & { owner?: string })[] = [];

  protected fetchOrganization(): Promise<Organization> {
    return this.requests.read("identify the organization", (admin) => admin.retrieve(), {
      advice: "Individual accounts have no Admin API. Use an organization's credentials, and check ANTHROPIC_BASE_URL.",
    });
  }
}
