import { hasStatus, unlessMissing } from "../../http/errors";
import { findFirst } from "../../http/paging";
import { create as createExactlyOnce } from "../../lifecycle/create";
import type { Handler, Remote } from "../../lifecycle/handler";
import { matchWarnings, requireSafeMatch } from "../../lifecycle/rules";
import { anyHandler, type Props, stateOf } from "../../lifecycle/state";
import { Unfinished } from "../../lifecycle/unfinished";
import { requireVisible } from "../../lifecycle/visibility";
import { UserError } from "../../support/errors";
import { MANAGED_BY } from "../../support/names";
import { oncePerKey } from "../../support/once";
import { isSameValue } from "../../support/values";
import { createAmong, deleteObject, listings, openaiApi, requests } from "./api";
import { isSameIssuer } from "./attributes";
import { releaseConditions, restoreCondition, withCondition } from "./conditions";
import { MAX_OBJECTS } from "./constants";
import { findInProject, inActiveProject, unlessArchived } from "./projects";
import {
  currentProvider,
  getProvider,
  noProvider,
  type ProviderWire,
  providerOnce,
  transformationsOf,
} from "./provider-api";
import { check, complete, fields, guardrails, judged, type RuleValues, summarize } from "./rule-schema";
import {
  accessToWire,
  attributesOf,
  conditionsIn,
  conditionToWire,
  createRulePager,
  type RuleWire,
  ruleFromWire,
  rulesOn,
} from "./rule-wire";

type Rule = Remote<RuleValues>;

const listed = listings(createRulePager);
const probeOnce = oncePerKey<unknown>();

export const ruleHandler: Handler<RuleValues> = {
  vendor: openaiApi,
  noun: "federation rule",
  container: "providerId",
  fields,
  complete,
  check,
  guardrails,
  warnings: (desired) => matchWarnings(judged(desired)),
  summarize,
  collides: (remote, desired) =>
    remote.providerId === desired.providerId && remote.serviceAccountId === desired.serviceAccountId,

  create,
  update,
  remove,
  get: async (id, { providerId, projectId, __id }) =>
    withProvider(await findInProject(projectId, retrieve(__id ?? id, providerId)), __id),
  probe: ({ providerId }) => probeOnce(providerId, () => rulesOn(providerId)),
  listed: async (id, { providerId, projectId, __id }) => {
    const [found, provider] = await Promise.all([listed(__id ?? id, providerId), providerOnce(providerId)]);
    if (!provider) return undefined;
    // A dedicated identity provider has too few rules for a list to save requests.
    const wire = found ?? (await findInProject(projectId, retrieve(__id ?? id, providerId)));
    return wire && ruleFromWire(wire, provider, __id);
  },
  conflicting: async (desired) =>
    withProvider(
      await unlessMissing(findFirst(createRulePager(desired.providerId), (wire) => conflictsWith(desired, wire))),
    ),
};

/**
 * A killed run can leave a rule that is in no state, and that blocks the next run. That rule is deleted rather than
 * adopted: a resource that is being replaced looks the same, and the engine is about to delete its ID.
 */
async function create(desired: RuleValues): Promise<Rule> {
  try {
    return await createUnlessTaken(desired);
  } catch (error) {
    const conflicting =
      hasStatus(error, 409) && desired.description?.startsWith(MANAGED_BY) && (await ruleHandler.conflicting(desired));
    if (typeof conflicting !== "object" || !isLeftOver(conflicting.values, desired)) throw error;
    await remove(conflicting);
    return createUnlessTaken(desired);
  }
}

/** Created by the same component of the same stack, for the same tokens, and not by the current create. */
function isLeftOver(remote: RuleValues, desired: RuleValues): boolean {
  const essence = (rule: RuleValues): unknown[] => [rule.description, rule.serviceAccountId, accessToWire(rule)];
  return remote.name !== desired.name && isSameValue(essence(remote), essence(desired));
}

async function createUnlessTaken(desired: RuleValues): Promise<Rule> {
  const { providerId, projectId: project_id, serviceAccountId: service_account_id, name, description } = desired;
  const provider = await verifiedProvider(desired);
  requireSafeMatch(judged(desired), provider.issuer);
  const body = { ...accessToWire(desired), project_id, service_account_id, name, description };
  const write = (): Promise<RuleWire> =>
    createAmong({
      noun: "federation rule",
      send: (admin) => admin.workloadIdentityProviders.federationRules.create(providerId, body),
      siblings: createRulePager(providerId),
      conflictsWith: (other) => conflictsWith(desired, other),
      full:
        `Identity provider ${providerId} already has ${MAX_OBJECTS} rules, which is OpenAI's limit. Delete unused ` +
        "rules (`pulumi-wif audit` lists them), or use another audience and identity provider for further workloads: " +
        "a second EntraAudience on Azure, or elsewhere an openai.WorkloadIdentityProvider passed as openai.providerId.",
    });
  const wire = await inActiveProject(project_id, withCondition(desired, write));
  if (!desired.condition) return ruleFromWire(wire, provider);
  // The rule exists, so it must reach the state. If its condition is not confirmed, `update` tries again and reports.
  const confirmed = await restoreCondition(desired).catch(() => undefined);
  const rule = ruleFromWire(wire, confirmed?.provider ?? provider);
  return confirmed ? rule : { ...rule, values: { ...rule.values, condition: "false" } };
}

/** One write switches the matchers, the condition and the scopes together, so no mix of old and new ever applies. */
async function update(remote: Rule, desired: RuleValues): Promise<Rule> {
  const { id, values } = remote;
  const { providerId, audience, attributeTransformations, name = values.name, description } = desired;
  const provider = await verifiedProvider(desired);
  // As in the preview, a new audience is no edit of the match.
  if (!isSameValue(judged(desired).match, judged({ ...values, audience }).match)) {
    requireSafeMatch(judged(desired), provider.issuer);
  }
  if (
    isSameValue([accessToWire(desired), name, description], [accessToWire(values), values.name, values.description])
  ) {
    return { ...remote, values: { ...values, audience, attributeTransformations } };
  }

  const body = { ...accessToWire(desired), name, description: description ?? null };
  const write = (): Promise<RuleWire> =>
    requests.write(`update federation rule ${id}`, (admin) =>
      admin.workloadIdentityProviders.federationRules.update(id, {
        ...body,
        workload_identity_provider_id: providerId,
      }),
    );
  const wire = await inActiveProject(desired.projectId, withCondition(desired, write, id)).catch(
    async (error: unknown) => {
      if (!hasStatus(error, 404)) throw error;
      await requireVisible(anyHandler(ruleHandler), id, { providerId });
      throw new UserError(
        `The federation rule ${id} no longer exists. Run \`pulumi up --refresh\` to create it again.`,
      );
    },
  );
  const isObsolete = (attribute: string): boolean => !(attribute in conditionToWire(desired));
  if (conditionsIn(wire).some(isObsolete)) return recreate(wire, { ...desired, name });

  await releaseConditions(providerId, id, attributesOf(values).filter(isObsolete));
  return ruleFromWire(wire, desired.condition ? (await restoreCondition(desired)).provider : provider, values.__id);
}

/**
 * OpenAI does not document whether an update replaces the matchers or merges them. After a merge the rule requires the
 * old condition as well as the new one, and only a new rule is free of it.
 */
async function recreate(merged: RuleWire, desired: RuleValues): Promise<Rule> {
  const handler = anyHandler(ruleHandler);
  const inputs: Props = { ...desired, __import: undefined };
  const { id: organizationId } = await openaiApi.organization();
  try {
    await deleteRule(merged.id, desired);
    const { id, outs } = await createExactlyOnce(handler, inputs);
    await releaseConditions(desired.providerId, merged.id, conditionsIn(merged));
    return { id, values: { ...desired, __id: id }, updatedAt: outs.__updatedAt };
  } catch (error) {
    // The old rule, the new one or neither may exist. The next run looks for a rule of any age with these values.
    const placeholder = stateOf(handler, { ...desired }, { id: merged.id, values: inputs }, organizationId);
    throw new Unfinished(error, merged.id, { ...placeholder, __attemptedAt: 0 });
  }
}

async function remove({ id, values }: Rule): Promise<void> {
  const { providerId, description, condition } = values;
  await deleteRule(id, values);
  if (!condition) return;
  // A component's dedicated identity provider has the rule's description, and is deleted next with all its attributes.
  const provider = await currentProvider(providerId, () => true);
  if (!provider || (description?.startsWith(MANAGED_BY) && provider.description === description)) return;
  await releaseConditions(providerId, id, attributesOf(values));
}

async function deleteRule(id: string, { providerId, projectId }: RuleValues): Promise<void> {
  const request = deleteObject(`federation rule ${id}`, (admin) =>
    admin.workloadIdentityProviders.federationRules.delete(id, { workload_identity_provider_id: providerId }),
  );
  await unlessArchived(projectId, request).catch(async (error: unknown) => {
    if (!hasStatus(error, 404)) throw error;
    await requireVisible(anyHandler(ruleHandler), id, { providerId });
  });
}

/** Guardrails and reviewers rely on what the rule says of its identity provider, so a write needs that to be true. */
async function verifiedProvider(rule: RuleValues): Promise<ProviderWire> {
  const { providerId, audience, attributeTransformations, issuerUrl } = rule;
  const untrue = (provider: ProviderWire): string[] => {
    const remote = transformationsOf(provider);
    const entries = Object.entries(attributeTransformations ?? {});
    return [["audience", audience, provider.audience], ...entries.map(([name, said]) => [name, said, remote[name]])]
      .filter(([, said, actual]) => said !== actual)
      .map(([name, said, actual]) => `  ${name}: the rule says ${said}, the provider has ${actual ?? "none"}`);
  };
  // `requireSafeMatch` reports another issuer, once a recent change has had time to show.
  const agrees = (wire: ProviderWire): boolean =>
    untrue(wire).length === 0 && isSameIssuer(issuerUrl ?? wire.issuer, wire.issuer);
  const provider = (await currentProvider(providerId, agrees)) ?? noProvider(providerId);
  if (untrue(provider).length === 0) return provider;
  const lines = [
    `The rule was not written, because it does not agree with identity provider ${providerId}:`,
    ...untrue(provider),
    "Pass the identity provider's outputs. If it was changed outside Pulumi, run `pulumi up --refresh`.",
  ];
  throw new UserError(lines.join("\n"));
}

function retrieve(id: string, providerId: string): Promise<RuleWire> {
  return requests.read(`read federation rule ${id}`, (admin) =>
    admin.workloadIdentityProviders.federationRules.retrieve(id, { workload_identity_provider_id: providerId }),
  );
}

function conflictsWith({ name, serviceAccountId }: RuleValues, wire: RuleWire): boolean {
  return wire.name === name || wire.service_account_id === serviceAccountId;
}

async function withProvider(wire: RuleWire | undefined, __id?: string): Promise<Rule | undefined> {
  const provider = wire && (await getProvider(wire.workload_identity_provider_id));
  return wire && provider && ruleFromWire(wire, provider, __id);
}
