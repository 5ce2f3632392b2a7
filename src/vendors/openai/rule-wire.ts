// A rule as OpenAI holds it: partly in the rule, and partly in its provider.

import { createHash } from "node:crypto";
import type {
  FederationRuleCreateParams as Create,
  FederationRule as Wire,
} from "openai/resources/admin/organization/workload-identity-providers";
import { hasStatus } from "../../http/errors";
import { findFirst, listAll, type Pager } from "../../http/paging";
import type { Remote } from "../../lifecycle/handler";
import { fingerprint } from "../../support/names";
import { pager, remoteOf } from "./api";
import {
  CONDITION,
  conjunction,
  derivedTest,
  type Transformations,
  translate,
  unlessEmpty,
  usedBy,
} from "./attributes";
import { type ProviderWire, providers, transformationsOf } from "./provider-api";
import type { RuleValues } from "./rule-schema";

export type RuleWire = Wire;

/** Every rule of a provider. */
export function createRulePager(providerId: string): Pager<Wire> {
  return pager("federation rules", (admin, query) =>
    admin.workloadIdentityProviders.federationRules.list(providerId, query),
  );
}

/** The same as one array. A 404 means "none" only if the identity provider is deleted: the key may not see rules. */
export async function rulesOn(providerId: string): Promise<Wire[]> {
  try {
    return await listAll(createRulePager(providerId));
  } catch (error) {
    if (hasStatus(error, 404) && !(await findFirst(providers, ({ id }) => id === providerId))) return [];
    throw error;
  }
}

/** Any rule with this condition matches this attribute. The hash is too long for anyone to craft a collision. */
function conditionAttribute(condition: string): string {
  return CONDITION + createHash("sha256").update(translate(condition)).digest("hex").slice(0, 32);
}

/** The attributes that may hold the condition of a deployed rule. Release 0.1.0 named one after the account. */
export function attributesOf({ condition, serviceAccountId }: RuleValues): string[] {
  return condition ? [conditionAttribute(condition), CONDITION + fingerprint(serviceAccountId)] : [];
}

/** The conditions that a rule requires, by attribute. It has several only if OpenAI merged an update. */
export function conditionsIn({ attribute_matchers: matchers }: Wire): string[] {
  return Object.keys(matchers).filter((key) => key.startsWith(CONDITION) && String(matchers[key]) === "true");
}

export function ruleFromWire(wire: Wire, provider: ProviderWire, __id?: string): Remote<RuleValues> {
  const transformations = transformationsOf(provider);
  const conditions = conditionsIn(wire);
  const matchers = Object.fromEntries(
    Object.entries(wire.attribute_matchers).filter(([key]) => !conditions.includes(key)),
  );
  return remoteOf(wire, {
    providerId: wire.workload_identity_provider_id,
    projectId: wire.project_id,
    serviceAccountId: wire.service_account_id,
    audience: provider.audience,
    attributeMatchers: unlessEmpty(matchers),
    attributeTransformations: usedBy(matchers, transformations),
    condition: conjunction(conditions.map((name) => derivedTest(transformations[name], "true"))),
    scopes: wire.permissions.type === "restricted" ? wire.permissions.scopes.toSorted() : undefined,
    name: wire.name || undefined,
    description: wire.description || undefined,
    enabled: wire.enabled,
    __id,
  });
}

/** What the provider has to hold for the rule's condition. */
export function conditionToWire({ condition }: RuleValues): Transformations {
  return condition ? { [conditionAttribute(condition)]: translate(condition) } : {};
}

/** The fields of the rule itself that grant access. */
export function accessToWire(rule: RuleValues): Pick<Create, "attribute_matchers" | "permissions" | "enabled"> {
  const { attributeMatchers, condition, scopes, enabled } = rule;
  return {
    attribute_matchers: { ...attributeMatchers, ...(condition && { [conditionAttribute(condition)]: "true" }) },
    permissions: scopes ? { type: "restricted", scopes } : { type: "service_account_default" },
    enabled,
  };
}
