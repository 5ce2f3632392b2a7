import type { FederationRuleUpdateParams } from "openai/resources/admin/organization/workload-identity-providers";
import { isLive, type RuleHandler, type RuleStatus } from "../../federation/rule-status";
import { requireSafeMatch } from "../../federation/rules";
import { hasStatus, unlessMissing } from "../../http/errors";
import { createListing, findFirst, listAll } from "../../http/paging";
import type { Remote } from "../../lifecycle/handler";
import { requireVisible } from "../../lifecycle/read";
import { requireExclusiveKeys } from "../../lifecycle/shared";
import { toAnyHandler } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { fingerprint, MANAGED_BY } from "../../support/names";
import { isSameValue } from "../../support/values";
import {
  createObject,
  deleteObject,
  findInProject,
  getProject,
  inActiveProject,
  toRemote,
  unlessArchived,
} from "./api";
import { CONDITION, getConditionAttribute, isSameIssuer } from "./attributes";
import { releaseConditions, restoreCondition, withCondition } from "./conditions";
import { MAX_OBJECTS } from "./constants";
import {
  createProviderPager,
  getTransformations,
  type ProviderApi,
  type ProviderWire,
  providerFromWire,
  type RuleWire,
  throwNoProvider,
} from "./provider-api";
import { providerHandler } from "./provider-handler";
import {
  accessToWire,
  descriptionToWire,
  listConditionAttributes,
  type RuleValues,
  ruleFromWire,
  ruleSchema,
  toCommonRule,
} from "./rule-schema";
import type { OpenAISession } from "./session";

type Rule = Remote<RuleValues>;
type RuleUpdate = Omit<FederationRuleUpdateParams, "workload_identity_provider_id">;

export const ruleHandler: RuleHandler<RuleValues, OpenAISession> = {
  noun: "federation rule",
  container: "providerId",
  ...ruleSchema,
  workspaceNames: {
    field: "projectId",
    fetch: async (session, { projectId }) => ({
      [projectId]: (await getProject(session, projectId)).name ?? projectId,
    }),
  },
  // Release 0.1.0 named a condition's attribute after the service account.
  upgrade: ({ condition, serviceAccountId }, version) =>
    version === 0 && condition
      ? { __conditionAttributes: [getConditionAttribute(condition), CONDITION + fingerprint(serviceAccountId)] }
      : {},
  collides: (_, remote, desired) =>
    remote.providerId === desired.providerId && remote.serviceAccountId === desired.serviceAccountId,

  create,
  update,
  remove,
  get: async (session, id, known) => withProvider(session, await retrieve(session, id, known)),
  probe: (session, { providerId: id }) => session.once(`probe rules ${id}`, () => session.getProvider(id).listRules()),
  getListed: async (session, id, known) => {
    const api = session.getProvider(known.providerId);
    const listing = session.getListing(`rules ${api.id}`, () => createListing(api.createRulePager()));
    const [found, provider] = await Promise.all([listing.find(id), api.getListed()]);
    if (!provider) return undefined;
    // A dedicated identity provider has too few rules for a list to save requests.
    const wire = found ?? (await retrieve(session, id, known));
    return wire && ruleFromWire(wire, provider);
  },
  findConflicting: async (session, desired) => {
    const pager = session.getProvider(desired.providerId).createRulePager();
    return withProvider(session, await unlessMissing(findFirst(pager, (wire) => conflictsWith(desired, wire))));
  },
  writeStatus,
  listReplaceable,
  pickMatch: ({ attributeMatchers, condition }) => [attributeMatchers, condition],
};

async function writeStatus(session: OpenAISession, rule: Rule, status: RuleStatus): Promise<Rule> {
  const values = { ...rule.values, ...status };
  const body = { enabled: isLive(status), description: descriptionToWire(values) ?? null };
  try {
    return toRemote(await sendUpdate(session, rule.id, values.providerId, body), values);
  } catch (error) {
    // The mark may make the description too long, and stopping the rule matters more.
    if (!status.revoked || rule.values.revoked || !hasStatus(error, 400, 422)) throw error;
    return writeStatus(session, rule, { enabled: false, revoked: undefined });
  }
}

/** A dedicated identity provider may be replaced together with its rule. It then has the description of the old one. */
async function listReplaceable(session: OpenAISession, { providerId, description }: RuleValues): Promise<Rule[]> {
  const api = session.getProvider(providerId);
  const listProviders = async (): Promise<ProviderWire[]> =>
    session.initialProviders ?? session.once("replaceable providers", () => listAll(createProviderPager(session)));
  const providers = api.isNew
    ? (await listProviders()).filter((other) => other.id !== providerId && other.description === description)
    : [await api.getCurrent()].filter((provider) => provider !== undefined);
  const lists = providers.map(async (provider) => {
    const { id } = provider;
    const wires = await session.once(`replaceable rules ${id}`, () => session.getProvider(id).listRules());
    return wires.map((wire) => ruleFromWire(wire, provider));
  });
  return (await Promise.all(lists)).flat();
}

function updateToWire(rule: RuleValues): RuleUpdate {
  const body = { ...accessToWire(rule), description: descriptionToWire(rule) ?? null };
  // OpenAI keeps what an update leaves out, so a field without a value must be sent as null.
  body satisfies Record<keyof typeof body, NonNullable<unknown> | null>;
  return { ...body, name: rule.name };
}

function sendUpdate(session: OpenAISession, id: string, providerId: string, body: RuleUpdate): Promise<RuleWire> {
  return session.requests.write(`update federation rule ${id}`, (admin) =>
    admin.workloadIdentityProviders.federationRules.update(id, { ...body, workload_identity_provider_id: providerId }),
  );
}

async function create(session: OpenAISession, desired: RuleValues): Promise<Rule> {
  const { providerId, projectId: project_id, serviceAccountId: service_account_id, name, condition } = desired;
  const api = session.getProvider(providerId);
  const provider = await verifyProvider(api, desired);
  requireExclusiveKeys(session, providerHandler, providerFromWire(provider));
  requireSafeMatch(toCommonRule(desired), provider.issuer);
  const description = descriptionToWire(desired);
  const body = { ...accessToWire(desired), project_id, service_account_id, name, description };
  const write = (): Promise<RuleWire> =>
    createObject(session, {
      noun: "federation rule",
      send: (admin) => admin.workloadIdentityProviders.federationRules.create(providerId, body),
      others: api.createRulePager(),
      conflictsWith: (other) => conflictsWith(desired, other),
      full:
        `Identity provider ${providerId} already has ${MAX_OBJECTS} rules, which is OpenAI's limit. Delete unused ` +
        "rules (`pulumi-wif audit` lists them), or use another audience and identity provider for further workloads: " +
        "a second EntraAudience on Azure, or elsewhere an openai.WorkloadIdentityProvider passed as openai.providerId.",
    });
  const wire = await inActiveProject(session, project_id, withCondition(api, condition, write));
  if (!condition) return ruleFromWire(wire, provider);
  // The rule exists, so it must reach the state. If its condition is not confirmed, `update` tries again and reports.
  const confirmed = await restoreCondition(api, condition).catch(() => undefined);
  const rule = ruleFromWire(wire, confirmed?.after ?? provider);
  return confirmed ? rule : { ...rule, values: { ...rule.values, condition: "false" } };
}

/** One write switches the matchers, the condition and the scopes together, so no mix of old and new ever applies. */
async function update(session: OpenAISession, remote: Rule, desired: RuleValues): Promise<Rule> {
  const { id, values } = remote;
  const { providerId, audience, attributeTransformations, condition, name = values.name } = desired;
  const api = session.getProvider(providerId);
  const provider = await verifyProvider(api, desired);
  // As in the preview, a new audience is no edit of the match.
  if (!isSameValue(toCommonRule(desired).match, toCommonRule({ ...values, audience }).match)) {
    requireSafeMatch(toCommonRule(desired), provider.issuer);
  }
  const body = updateToWire({ ...desired, name });
  if (isSameValue(body, updateToWire(values))) {
    return { ...remote, values: { ...values, audience, attributeTransformations } };
  }

  const write = (): Promise<RuleWire> => sendUpdate(session, id, providerId, body);
  const wire = await inActiveProject(session, desired.projectId, withCondition(api, condition, write, id));
  const isObsolete = (attribute: string): boolean => !condition || attribute !== getConditionAttribute(condition);
  // OpenAI does not document whether an update replaces the matchers or merges them. After a merge the rule requires
  // the old condition as well as the new one, and only a new rule is free of it.
  if (listConditionAttributes(wire).some(isObsolete)) return { ...ruleFromWire(wire, provider), mustRecreate: true };

  await releaseConditions(api, id, (values.__conditionAttributes ?? []).filter(isObsolete));
  return ruleFromWire(wire, condition ? (await restoreCondition(api, condition)).after : provider);
}

async function remove(session: OpenAISession, { id, values, mustRecreate }: Rule): Promise<void> {
  const { providerId, projectId, description, __conditionAttributes: attributes = [] } = values;
  const request = deleteObject(session, `federation rule ${id}`, (admin) =>
    admin.workloadIdentityProviders.federationRules.delete(id, { workload_identity_provider_id: providerId }),
  );
  await unlessArchived(session, projectId, request).catch(async (error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    await requireVisible(session, toAnyHandler(ruleHandler), id, { providerId });
  });
  const api = session.getProvider(providerId);
  const provider = attributes.length > 0 && (await api.getCurrent());
  if (!provider) return;
  // A component's dedicated identity provider has the rule's description, and is deleted next with all its attributes.
  const isDedicated = description?.startsWith(MANAGED_BY) && provider.description === description;
  if (mustRecreate || !isDedicated) await releaseConditions(api, id, attributes);
}

/** Guardrails and reviewers rely on what the rule says of its identity provider, so a write needs that to be true. */
async function verifyProvider(api: ProviderApi, rule: RuleValues): Promise<ProviderWire> {
  const { providerId, audience, attributeTransformations, issuerUrl } = rule;
  const listMismatches = (provider: ProviderWire): string[] => {
    const remote = getTransformations(provider);
    const entries = Object.entries(attributeTransformations ?? {});
    return [
      ["audience", audience, provider.audience],
      ...entries.map(([name, expected]) => [name, expected, remote[name]]),
    ]
      .filter(([, expected, actual]) => expected !== actual)
      .map(([name, expected, actual]) => `  ${name}: the rule says ${expected}, the provider has ${actual ?? "none"}`);
  };
  // `requireSafeMatch` reports another issuer, once a recent change has had time to show.
  const agrees = (wire: ProviderWire): boolean =>
    listMismatches(wire).length === 0 && isSameIssuer(issuerUrl ?? wire.issuer, wire.issuer);
  const provider = (await api.getCurrent(agrees)) ?? throwNoProvider(providerId);
  if (listMismatches(provider).length === 0) return provider;
  const lines = [
    `The rule was not written, because it does not agree with identity provider ${providerId}:`,
    ...listMismatches(provider),
    "Pass the identity provider's outputs. If it was changed outside Pulumi, run `pulumi up --refresh`.",
  ];
  throw new UserError(lines.join("\n"));
}

function retrieve(session: OpenAISession, id: string, known: RuleValues): Promise<RuleWire | undefined> {
  const request = session.requests.read(`read federation rule ${id}`, (admin) =>
    admin.workloadIdentityProviders.federationRules.retrieve(id, { workload_identity_provider_id: known.providerId }),
  );
  return findInProject(session, known.projectId, request);
}

function conflictsWith({ name, serviceAccountId }: RuleValues, wire: RuleWire): boolean {
  return wire.name === name || wire.service_account_id === serviceAccountId;
}

async function withProvider(session: OpenAISession, wire: RuleWire | undefined): Promise<Rule | undefined> {
  const provider = wire && (await session.getProvider(wire.workload_identity_provider_id).read());
  return wire && provider && ruleFromWire(wire, provider);
}
