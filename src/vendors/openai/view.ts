import { setRevoked } from "../../federation/rule-status";
import { listAll } from "../../http/paging";
import { isHidden } from "../../support/values";
import { type ApiKey, fitsHint } from "../records";
import type { Unread } from "../treatments";
import {
  as,
  type Entry,
  type Inventory,
  type RuleView,
  readVariable,
  type Setup,
  toEntry,
  type VendorView,
} from "../view";
import { createPager } from "./api";
import { isSameIssuer, type Trust, toMatch } from "./attributes";
import { VERIFIER } from "./constants";
import { resources, type ruleTreatments } from "./handlers";
import { createProviderPager, type ProviderValues, type ProviderWire, providerFromWire } from "./provider-api";
import { ruleHandler } from "./rule-handler";
import { type RuleValues, ruleFromWire } from "./rule-schema";
import { listServiceAccounts, type ServiceAccountValues } from "./service-account-handler";
import { OpenAISession } from "./session";

export const view: VendorView = {
  key: "openai",
  name: "OpenAI",
  workspaceNoun: "project",
  console: "OpenAI's dashboard",
  namespace: "openai",
  resources,
  matchFields: ["attributeMatchers", "attributeTransformations", "condition"],
  rewrittenFields: ["attributeMatchers", "attributeTransformations", "condition"],
  undatedFields: ["audience", "attributeTransformations", "condition"],
  maxLifetime: 3600,
  roleOrder: ["none", "member", "owner"],
  includesScope: (outer, inner) => outer === inner,
  isIssuer: (url, iss) => typeof iss === "string" && isSameIssuer(url, iss),
  verifier: VERIFIER,
  normalizeClaims: (claims, { match }) => {
    const isCoerced = (name: string): boolean => ["number", "boolean"].includes(typeof claims[name]);
    const coerced = Object.keys(match.claims ?? {}).filter(isCoerced);
    return { ...claims, ...Object.fromEntries(coerced.map((name) => [name, String(claims[name])])) };
  },

  issuer: (values) => {
    const { issuer: url, audience, jwks, discoveryUrl, attributeTransformations, enabled } = as<ProviderValues>(values);
    const source = isHidden(jwks) ? JSON.stringify(jwks) : `discovery${discoveryUrl ? ` at ${discoveryUrl}` : ""}`;
    const keys = jwks && !isHidden(jwks) ? { keys: jwks.keys } : { keySource: source };
    return { url, audience, ...keys, attributes: attributeTransformations ?? {}, enabled };
  },

  rule: (values): RuleView => {
    const rule = as<RuleValues>(values);
    const { providerId, serviceAccountId, projectId, scopes, enabled, revoked, ...rest } = rule;
    rest satisfies Unread<typeof ruleTreatments, Omit<typeof rest, keyof Trust>>;
    return {
      issuerId: providerId,
      issuerUrl: rule.issuerUrl,
      accountId: serviceAccountId,
      match: toMatch(rule),
      workspaceIds: [projectId],
      scopes: scopes && [scopes].flat(),
      enabled: !revoked && enabled,
      revoked,
      needsMembership: true,
    };
  },

  roles: (values) => {
    const { projectId, role } = as<ServiceAccountValues>(values);
    return { byWorkspace: { [projectId]: role } };
  },

  isConsoleOnly: () => false,
  readSetup,
  // The Admin API takes only an admin key.
  forgoFederation: async () => {},
  list,
};

async function readSetup(): Promise<Setup> {
  const providerId = readVariable("OPENAI_IDENTITY_PROVIDER_ID");
  const accountId = readVariable("OPENAI_SERVICE_ACCOUNT_ID");
  const isRule = ({ values }: Entry): boolean =>
    values.providerId === providerId && values.serviceAccountId === accountId;
  const ruleDescription = `rule for provider ${providerId} and service account ${accountId}`;
  return {
    workload: providerId && accountId ? { isRule, ruleDescription } : undefined,
    // OpenAI's SDK does not read it, but the generated workflow and a pod in direct mode have it.
    tokenFile: readVariable("OPENAI_IDENTITY_TOKEN_FILE"),
    competingVariables: readVariable("OPENAI_API_KEY") ? [{ variable: "OPENAI_API_KEY", type: "API key" }] : [],
  };
}

async function list(about?: (rule: Entry) => boolean): Promise<Inventory> {
  const session = new OpenAISession();
  const { id: organizationId } = await session.getOrganization();
  const [allProviders, projects] = await Promise.all([
    listAll(createProviderPager(session)),
    listAll(createPager(session, "projects", (admin, query) => admin.projects.list(query))),
  ]);
  const listRules = async (provider: ProviderWire): Promise<Entry[]> => {
    const all = await listAll(session.getProvider(provider.id).createRulePager());
    return all.map((wire) => toEntry(view, "rule", ruleFromWire(wire, provider)));
  };
  const rules = (await Promise.all(allProviders.map(listRules))).flat();
  const projectIds = projects.map(({ id }) => id);
  const needed = about && rules.filter(about).map(({ values }) => values.projectId);
  const accounts = await Promise.all(
    projectIds.filter((id) => needed?.includes(id) ?? true).map((id) => listServiceAccounts(session, id)),
  );
  return {
    organizationId,
    workspaceNames: new Map(projects.map(({ id, name }) => [id, name ?? id])),
    entries: [
      ...allProviders.map((wire) => toEntry(view, "issuer", providerFromWire(wire))),
      ...accounts.flat().map((account) => toEntry(view, "account", account)),
      ...rules,
    ],
    listKeys: () => [...projectIds.map((id) => listProjectKeys(session, id)), listAdminKeys(session)],
    setRevoked: ({ id, values }, revoke) =>
      setRevoked(session, ruleHandler, { id, values: as<RuleValues>(values) }, revoke),
  };
}

const ADMIN_KEY = "OPENAI_ADMIN_KEY";

async function listProjectKeys(session: OpenAISession, projectId: string): Promise<ApiKey[]> {
  // A key whose owner has lost access to the project is still enabled, and works again if the access returns.
  // https://github.com/openai/openai-node/blob/main/src/resources/admin/organization/projects/api-keys.ts
  const filters = { status: "active", owner_project_access: "any" } as const;
  const keys = await listAll(
    createPager(session, `the API keys of project ${projectId}`, (admin, query) =>
      admin.projects.apiKeys.list(projectId, { ...query, ...filters }),
    ),
  );
  return keys.map(({ id, name, owner, created_at, last_used_at }) => ({
    id,
    name,
    isAdmin: false,
    workspaceId: projectId,
    accountId: owner.service_account?.id,
    createdAt: created_at * 1000,
    lastUsedAt: last_used_at && last_used_at * 1000,
  }));
}

async function listAdminKeys(session: OpenAISession): Promise<ApiKey[]> {
  const keys = await listAll(createPager(session, "admin keys", (admin, query) => admin.adminAPIKeys.list(query)));
  // This list has no filter by status.
  const active = keys.filter(({ expires_at }) => !expires_at || expires_at * 1000 > session.requests.now());
  return active.map(({ id, name, created_at, last_used_at, redacted_value }) => ({
    id,
    name: name ?? undefined,
    isAdmin: true,
    createdAt: created_at * 1000,
    lastUsedAt: last_used_at && last_used_at * 1000,
    variable: fitsHint(readVariable(ADMIN_KEY), redacted_value) ? ADMIN_KEY : undefined,
  }));
}
