// A rule as OpenAI holds it: partly in the rule, and partly in its provider.

import { createHash } from "node:crypto";
import type {
  FederationRuleCreateParams as Create,
  FederationRuleUpdateParams as Update,
  FederationRule as Wire,
} from "openai/resources/admin/organization/workload-identity-providers";
import { addMark, isLive, removeMark } from "../../federation/rule-status";
import { hasStatus } from "../../http/errors";
import { findFirst, listAll, type Pager } from "../../http/paging";
import type { Remote } from "../../lifecycle/handler";
import { unlessEmpty } from "../../support/values";
import type { Covers } from "../treatments";
import { createPager, toRemote } from "./api";
import {
  buildDerivedTest,
  CONDITION,
  joinTests,
  pickUsedTransformations,
  type Transformations,
  translate,
} from "./attributes";
import { createProviderPager, getTransformations, type ProviderWire } from "./provider-api";
import type { RuleField, RuleValues } from "./rule-schema";
import type { OpenAISession } from "./session";

export type RuleWire = Wire;
export type RuleUpdate = Omit<Update, "workload_identity_provider_id">;

/** Every rule of a provider. */
export function createRulePager(session: OpenAISession, providerId: string): Pager<Wire> {
  return createPager(session, "federation rules", (admin, query) =>
    admin.workloadIdentityProviders.federationRules.list(providerId, query),
  );
}

/** Lists them all. A 404 means "none" only if the identity provider is deleted: the key may not see rules. */
export async function listRules(session: OpenAISession, providerId: string): Promise<Wire[]> {
  try {
    return await listAll(createRulePager(session, providerId));
  } catch (error) {
    if (hasStatus(error, 404) && !(await findFirst(createProviderPager(session), ({ id }) => id === providerId)))
      return [];
    throw error;
  }
}

/** Any rule with this condition matches this attribute. The hash is too long for anyone to craft a collision. */
function getConditionAttribute(condition: string): string {
  return CONDITION + createHash("sha256").update(translate(condition)).digest("hex").slice(0, 32);
}

/** The conditions that a rule requires, by attribute. It has several only if OpenAI merged an update. */
export function listConditionAttributes({ attribute_matchers: matchers }: Wire): string[] {
  return Object.keys(matchers).filter((key) => key.startsWith(CONDITION) && String(matchers[key]) === "true");
}

export function ruleFromWire(wire: Wire, provider: ProviderWire): Remote<RuleValues> {
  const transformations = getTransformations(provider);
  const conditions = listConditionAttributes(wire);
  const matchers = Object.fromEntries(
    Object.entries(wire.attribute_matchers).filter(([key]) => !conditions.includes(key)),
  );
  return toRemote<RuleValues & Record<Exclude<RuleField, "description">, unknown>>(wire, {
    providerId: wire.workload_identity_provider_id,
    projectId: wire.project_id,
    serviceAccountId: wire.service_account_id,
    audience: provider.audience,
    attributeMatchers: unlessEmpty(matchers),
    attributeTransformations: pickUsedTransformations(matchers, transformations),
    condition: joinTests(conditions.map((name) => buildDerivedTest(transformations[name], "true"))),
    scopes: wire.permissions.type === "restricted" ? wire.permissions.scopes.toSorted() : undefined,
    name: wire.name || undefined,
    ...statusFromWire(wire),
    __conditionAttributes: conditions,
  });
}

/** A revoked rule is disabled, and has a mark in its description. Enabling it in OpenAI's dashboard ends that. */
function statusFromWire({ enabled, description }: Wire): Pick<RuleValues, "enabled" | "revoked" | "description"> {
  const { status, text } = removeMark(description || undefined);
  return { enabled, description: text, ...(!enabled && status) };
}

export function descriptionToWire(rule: RuleValues): string | undefined {
  return rule.revoked ? addMark(rule, rule.description) : rule.description;
}

/** What the provider has to hold for the rule's condition. */
export function conditionToWire({ condition }: RuleValues): Transformations {
  return condition ? { [getConditionAttribute(condition)]: translate(condition) } : {};
}

/** The handler sends these itself, or compares them with the identity provider. */
type HandledElsewhere =
  "providerId" | "projectId" | "serviceAccountId" | "name" | "description" | "audience" | "attributeTransformations";

/** The fields of the rule itself that grant access. */
export function accessToWire(rule: RuleValues): Pick<Create, "attribute_matchers" | "permissions" | "enabled"> {
  const { attributeMatchers, condition, scopes, ...rest } = rule;
  rest satisfies Covers<RuleField & keyof typeof rest, HandledElsewhere>;
  return {
    attribute_matchers: { ...attributeMatchers, ...(condition && { [getConditionAttribute(condition)]: "true" }) },
    permissions: scopes ? { type: "restricted", scopes } : { type: "service_account_default" },
    enabled: isLive(rule),
  };
}

export function updateToWire(rule: RuleValues): RuleUpdate {
  return { ...accessToWire(rule), name: rule.name, description: descriptionToWire(rule) ?? null };
}
