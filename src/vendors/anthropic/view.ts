import type { AnthropicConfig } from "@anthropic-ai/sdk/core/credentials";
import type { APIKey, APIKeyType } from "@anthropic-ai/sdk/resources/organization/api-keys";
import type { FederationIssuer } from "@anthropic-ai/sdk/resources/organization/federation/issuers";
import { setRevoked } from "../../federation/rule-status";
import { MissingCredentialError } from "../../http/errors";
import { listAll } from "../../http/paging";
import { fingerprint } from "../../support/names";
import { isHidden } from "../../support/values";
import { MAX_JWT_LIFETIME_SECONDS } from "../../validation/oidc";
import { type ApiKey, fitsHint } from "../records";
import type { Unread } from "../treatments";
import {
  as,
  type CompetingVariable,
  type Entry,
  type Inventory,
  type RuleView,
  readVariable,
  type Setup,
  toEntry,
  type VendorView,
} from "../view";
import { ANTHROPIC_AUDIENCE, OAUTH_SCOPES, VERIFIER, WORKSPACE_ROLES } from "./constants";
import { COMPLIANCE_KEY, openFeed } from "./feed";
import { resources, type ruleTreatments } from "./handlers";
import { type IssuerValues, issuers } from "./issuer-handler";
import { type MembershipValues, membershipFromWire } from "./membership-handler";
import { ruleHandler } from "./rule-handler";
import { describeLifetime, type RuleValues, rules } from "./rule-schema";
import { type ServiceAccountValues, serviceAccounts } from "./service-account-handler";
import { AnthropicSession } from "./session";
import { resolveWorkspaceId, USER_ROLE } from "./workspaces";

/** What the Admin API tells beyond a resource's outputs. */
interface Observed {
  pollFailure?: string;
  legacyBinding?: boolean;
}

export const view: VendorView = {
  key: "anthropic",
  name: "Anthropic",
  workspaceNoun: "workspace",
  console: "the Console, under Settings > Workload identity",
  resources,
  matchFields: ["match"],
  rewrittenFields: [],
  undatedFields: ["workspaces", "workspaceIds"],
  maxLifetime: 86_400,
  maxTokenBytes: 16 * 1024,
  maxIssuerLifetime: MAX_JWT_LIFETIME_SECONDS,
  adminScope: "org:admin",
  defaultAudience: ANTHROPIC_AUDIENCE,
  roleOrder: WORKSPACE_ROLES,
  includesScope: (outer, inner) =>
    outer === inner || (outer === "workspace:developer" && inner === "workspace:inference"),
  isIssuer: (url, iss) => url === iss,
  verifier: VERIFIER,
  normalizeClaims: (claims) => claims,

  issuer: (values) => {
    const { issuerUrl: url, jwks, checkJti, maxJwtLifetimeSeconds, pollFailure } = as<IssuerValues & Observed>(values);
    const source = jwks.url ?? `discovery${jwks.discoveryBase ? ` at ${jwks.discoveryBase}` : ""}`;
    const ca = jwks.caCertPem ? `, trusting the CA ${fingerprint(jwks.caCertPem)}` : "";
    const keySource = isHidden(jwks) ? JSON.stringify(jwks) : source + ca;
    const keys = jwks.keys && !isHidden(jwks) ? { keys: jwks.keys } : { keySource };
    return { url, ...keys, checkJti, maxLifetime: maxJwtLifetimeSeconds, attributes: {}, enabled: true, pollFailure };
  },

  rule: (values): RuleView => {
    const rule = as<RuleValues & Observed>(values);
    const { issuerId, serviceAccountId, match, oauthScope, tokenLifetimeSeconds, enabled, revoked, ...rest } = rule;
    const { workspaceIds = [], appliesToAllWorkspaces: everywhere } = rule;
    rest satisfies Unread<typeof ruleTreatments, Omit<typeof rest, "workspaceIds" | "appliesToAllWorkspaces">>;
    const ids = isHidden(everywhere)
      ? [String(everywhere)]
      : [workspaceIds].flat().map((id) => resolveWorkspaceId(id, rule));
    return {
      issuerId,
      issuerUrl: rule.issuerUrl,
      accountId: serviceAccountId,
      match,
      workspaceIds: everywhere === true ? undefined : ids,
      scopes: oauthScope.split(" "),
      lifetime: tokenLifetimeSeconds,
      lifetimeInWords: typeof tokenLifetimeSeconds === "number" ? describeLifetime(rule) : undefined,
      enabled: !revoked && (enabled ?? true),
      revoked,
      needsMembership: !rule.legacyBinding,
    };
  },

  roles: (values) => {
    const remote = as<ServiceAccountValues & Partial<MembershipValues>>(values);
    const { workspaceId, workspaceRole = "", organizationRole } = remote;
    const roles = workspaceId ? { [workspaceId]: workspaceRole } : remote.workspaces;
    const pairs = typeof roles === "string" ? [[roles, roles]] : Object.entries(roles ?? {});
    const byWorkspace =
      roles && Object.fromEntries(pairs.map(([id = "", role = ""]) => [resolveWorkspaceId(id, remote), role]));
    return { byWorkspace, inOrganization: organizationRole === "developer" ? undefined : organizationRole };
  },

  isConsoleOnly: ({ scopes = [] }) => !OAUTH_SCOPES.some((scope) => scope === scopes.join(" ")),
  readSetup,
  forgoFederation,
  list,
  openFeed,
};

/** A profile that cannot be read is reported by the SDK, if it comes to be needed as a credential. */
async function loadActiveProfile(): Promise<AnthropicConfig | null> {
  const sdk: typeof import("@anthropic-ai/sdk/core/credentials") = require("@anthropic-ai/sdk/core/credentials");
  return sdk.loadConfig().catch(() => null);
}

async function readSetup(): Promise<Setup> {
  const profile = await loadActiveProfile();
  const federated = profile?.authentication.type === "oidc_federation" ? profile.authentication : undefined;
  const ruleId = federated?.federation_rule_id || readVariable("ANTHROPIC_FEDERATION_RULE_ID");
  return {
    workload: ruleId
      ? {
          isRule: ({ id }) => id === ruleId,
          ruleDescription: `rule with the ID ${ruleId}`,
          organizationId: (federated && profile?.organization_id) ?? readVariable("ANTHROPIC_ORGANIZATION_ID"),
          accountId: federated?.service_account_id ?? readVariable("ANTHROPIC_SERVICE_ACCOUNT_ID"),
          workspaceId: (federated && profile?.workspace_id) ?? readVariable("ANTHROPIC_WORKSPACE_ID"),
        }
      : undefined,
    token: readVariable("ANTHROPIC_IDENTITY_TOKEN"),
    tokenFile: federated?.identity_token?.path ?? readVariable("ANTHROPIC_IDENTITY_TOKEN_FILE"),
    competingVariables: listCompetingVariables(federated !== undefined),
  };
}

const CLAUDE_CODE: CompetingVariable = {
  variable: "CLAUDE_CODE_OAUTH_TOKEN",
  type: "other credential",
  client: "Claude Code",
};

function listCompetingVariables(isProfileFederated: boolean): CompetingVariable[] {
  const credential = (name: string): CompetingVariable => ({
    variable: name,
    type: "other credential",
    opensAdminApi: readVariable(name) !== undefined,
  });
  const candidates: CompetingVariable[] = [
    { variable: "ANTHROPIC_API_KEY", type: "API key" },
    credential("ANTHROPIC_AUTH_TOKEN"),
    ...(readVariable("ANTHROPIC_PROFILE") && !isProfileFederated ? [credential("ANTHROPIC_PROFILE")] : []),
    // A workflow sets it to an empty string if its secret does not exist.
    ...(readVariable(CLAUDE_CODE.variable) ? [CLAUDE_CODE] : []),
  ];
  // Some of the SDKs let even an empty key or token win.
  // https://platform.claude.com/docs/en/manage-claude/wif-reference
  return candidates.filter(({ variable }) => process.env[variable] !== undefined);
}

async function forgoFederation(): Promise<void> {
  const names = ["FEDERATION_RULE_ID", "IDENTITY_TOKEN", "IDENTITY_TOKEN_FILE", "ORGANIZATION_ID", "WORKSPACE_ID"];
  for (const name of names) delete process.env[`ANTHROPIC_${name}`];
  if (readVariable("ANTHROPIC_AUTH_TOKEN")) return;
  const profile = await loadActiveProfile();
  if (profile?.authentication.type === "user_oauth") return;
  throw new MissingCredentialError(
    "No Anthropic credential was found, other than federation, which would use up an identity token. Log in with " +
      "`ant auth login --profile admin --scope org:admin`, or set ANTHROPIC_AUTH_TOKEN.",
  );
}

async function list(about?: (rule: Entry) => boolean): Promise<Inventory> {
  const session = new AnthropicSession();
  const { id: organizationId } = await session.getOrganization();
  const [allIssuers, allAccounts, allRules, allWorkspaces] = await Promise.all([
    listAll(issuers.createPager(session)),
    serviceAccounts.list(session),
    listAll(rules.createPager(session)),
    session.workspaces.list(),
  ]);
  const ruleEntries = allRules.map((wire) =>
    toEntry(view, "rule", rules.toRemote(wire), {
      legacyBinding: !wire.applies_to_all_workspaces && wire.workspace_ids.length === 0,
    } satisfies Observed),
  );
  const ids = allWorkspaces.map(({ id }) => id);
  const needed = about && ruleEntries.filter(about).flatMap(({ values }) => view.rule(values).workspaceIds ?? ids);
  const members = await Promise.all(
    ids.filter((id) => needed?.includes(id) ?? true).map((id) => listAll(session.workspaces.createMemberPager(id))),
  );
  const memberships = members.flat().filter(({ implicit }) => !implicit);
  return {
    organizationId,
    workspaceNames: new Map(allWorkspaces.map(({ id, name }) => [id, name])),
    defaultWorkspaceId: await session.workspaces.fetchDefaultId(),
    // Admin keys are listed only on request. A second list asks for them, so that the first includes any new type.
    // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/api-keys.ts
    listKeys: () => [listActiveKeys(session, "API keys"), listActiveKeys(session, "admin keys", ["legacy_admin"])],
    setRevoked: ({ id, values }, revoke) =>
      setRevoked(session, ruleHandler, { id, values: as<RuleValues>(values) }, revoke),
    defaultRole: USER_ROLE,
    entries: [
      ...allIssuers.map((wire) =>
        toEntry(view, "issuer", issuers.toRemote(wire), { pollFailure: describePollFailure(wire) }),
      ),
      ...allAccounts.map((account) => toEntry(view, "account", account)),
      ...memberships.map((member) => toEntry(view, "membership", membershipFromWire(member))),
      ...ruleEntries,
    ],
  };
}

function describePollFailure(issuer: FederationIssuer): string | undefined {
  const { jwks_polling_disabled_at: paused, poll_status: status } = issuer;
  if (paused) return `Anthropic stopped fetching its keys at ${paused}, after repeated failures`;
  const failures = status?.consecutive_failures ?? 0;
  return failures > 0 ? `the last ${failures === 1 ? "fetch" : `${failures} fetches`} of its keys failed` : undefined;
}

async function listActiveKeys(session: AnthropicSession, what: string, key_types?: APIKeyType[]): Promise<ApiKey[]> {
  const keys = await listAll<APIKey>(async (after_id) => {
    const page = await session.requests.read(`list ${what}`, (admin) =>
      admin.apiKeys.list({ status: "active", limit: 1000, key_types, after_id }),
    );
    return { items: page.data, next: (page.has_more && page.last_id) || undefined };
  });
  return keys.map(({ id, name, key_type, scope, principal, created_at, partial_key_hint }) => ({
    id,
    name,
    isAdmin: key_type === "legacy_admin",
    workspaceId: scope.type === "workspace" ? scope.workspace_id : undefined,
    accountId: principal?.type === "service_account_actor" ? principal.service_account_id : undefined,
    createdAt: Date.parse(created_at),
    variable:
      key_type === "legacy_admin" && fitsHint(readVariable(COMPLIANCE_KEY), partial_key_hint)
        ? COMPLIANCE_KEY
        : undefined,
  }));
}
