// What a rule may be, how it reads, and how OpenAI holds it: partly in the rule, and partly in its identity provider.
// See https://developers.openai.com/api/reference/resources/admin/subresources/organization/subresources/workload_identity_providers/

import type { FederationRuleCreateParams as Create } from "openai/resources/admin/organization/workload-identity-providers";
import { descriptionField, formatSummary } from "../../federation/fields";
import { addMark, enabledField, isLive, type RuleStatus, removeMark } from "../../federation/rule-status";
import {
  type CommonRule,
  checkMatch,
  listMatchWarnings,
  type RuleContext,
  ruleContextFields,
} from "../../federation/rules";
import { describeMatch, formatList, formatValue } from "../../issuers/wording";
import type { Handler, Remote, Summary } from "../../lifecycle/handler";
import { UNKNOWN, unlessEmpty } from "../../support/values";
import { checkLookedUpIds } from "../../validation/look-ups";
import * as oidc from "../../validation/oidc";
import { optional, type Problem } from "../../validation/values";
import type { Covers } from "../treatments";
import { toRemote } from "./api";
import {
  buildDerivedTest,
  CONDITION,
  DERIVED,
  getConditionAttribute,
  joinTests,
  pickUsedTransformations,
  type Trust,
  toMatch,
} from "./attributes";
import * as checks from "./checks";
import { VERIFIER } from "./constants";
import { getTransformations, type ProviderWire, type RuleWire } from "./provider-api";

export interface RuleValues extends Trust, RuleContext, RuleStatus {
  providerId: string;
  projectId: string;
  serviceAccountId: string;
  scopes?: string[];
  name?: string;
  description?: string;
  /** The identity provider's attributes that hold the deployed condition. */
  __conditionAttributes?: string[];
}

/** The arguments that describe the rule to the vendor. The compiler asks for each one wherever it must be handled. */
export type RuleField = Exclude<keyof RuleValues, keyof (RuleContext & RuleStatus) | `__${string}`>;

const fields: Handler<RuleValues, unknown>["fields"] & Record<RuleField, object> = {
  providerId: { check: checks.objectId, replaces: true },
  projectId: { check: checks.projectId, replaces: true },
  serviceAccountId: { check: checks.objectId, replaces: true },
  // An update may merge matchers into those that are there, so only a new rule is sure to lack one.
  attributeMatchers: {
    check: optional(checks.matchers),
    normalize: unlessEmpty,
    replaces: ({ attributeMatchers: remote = {} }, { attributeMatchers: desired = {} }) =>
      typeof desired === "object" && Object.keys(remote).some((key) => !Object.hasOwn(desired, key)),
    inDoubt: (remote, desired) => unlessEmpty({ ...desired, ...remote }),
  },
  // The provider holds these three.
  condition: {
    check: optional(checks.condition),
    replaces: (_, desired) => desired.condition === undefined,
    // An update that OpenAI merges leaves the rule with two conditions.
    isMix: ({ condition }, possible) =>
      possible.some((one) => possible.some((other) => one && other && joinTests([one, other]) === condition)),
    separate: true,
  },
  audience: { check: oidc.audience, separate: true, readOnly: true },
  attributeTransformations: { check: optional(checks.transformations), separate: true, readOnly: true },

  scopes: { check: optional(checks.scopes), normalize: (scopes) => [...new Set(scopes)].sort() },
  name: { check: checks.name },
  description: descriptionField(),
  enabled: enabledField,
  ...ruleContextFields,
};

/** The part of the handler that sends no request. */
export const ruleSchema = {
  fields,
  complete,
  check,
  guardrails: {
    fields: [
      "attributeMatchers",
      "attributeTransformations",
      "condition",
      "allowBroadMatch",
      "providerId",
      "issuerUrl",
    ],
    check: (desired) => {
      const path = desired.condition ? "condition" : "attributeMatchers";
      return checkMatch(toCommonRule(desired), path, desired[path]);
    },
  },
  warnings: (desired, deployed) => [
    ...listMatchWarnings(toCommonRule(desired)),
    ...listScopeWarnings(desired, deployed),
  ],
  summarize,
} satisfies Partial<Handler<RuleValues, unknown>>;

/** A rule may be passed all of its provider's transformations, and keeps those that it reads. */
function complete({ attributeMatchers, attributeTransformations }: RuleValues): Partial<RuleValues> {
  if (typeof attributeMatchers === "string" || typeof attributeTransformations === "string") return {};
  return { attributeTransformations: pickUsedTransformations(attributeMatchers, attributeTransformations) };
}

function check(desired: RuleValues, deployed: RuleValues | undefined): Problem[] {
  const { attributeMatchers, attributeTransformations = {}, condition } = desired;
  if (!attributeMatchers && !condition) {
    return [{ path: "attributeMatchers", reason: "is missing or empty. Set a matcher or a condition." }];
  }
  const underived = Object.keys(attributeMatchers ?? {}).find(
    (key) => key.startsWith(DERIVED) && typeof attributeTransformations === "object" && !attributeTransformations[key],
  );
  if (underived) {
    const reason = `does not say how ${underived} is derived. Pass the identity provider's attributeTransformations.`;
    return [{ path: "attributeTransformations", reason }];
  }
  return checkLookedUpIds(toCommonRule(desired), deployed && toCommonRule(deployed));
}

export function toCommonRule(rule: RuleValues): CommonRule {
  return { ...rule, match: toMatch(rule), verifier: VERIFIER };
}

/** The scopes that are known to exist. OpenAI publishes no complete list. */
const KNOWN_SCOPES = [
  "api.files.read",
  "api.files.write",
  "api.model.request",
  "api.model.read",
  "api.responses.read",
  "api.responses.write",
  "api.vector_store.read",
];

function listScopeWarnings({ scopes }: RuleValues, deployed: RuleValues | undefined): string[] {
  return [scopes ?? []]
    .flat()
    .filter((scope) => scope !== UNKNOWN && !KNOWN_SCOPES.includes(scope) && !deployed?.scopes?.includes(scope))
    .map(
      (scope) =>
        `pulumi-wif does not know the scope "${scope}". If it is misspelled, requests that need it will be denied. ` +
        `Compare it with the permissions in OpenAI's dashboard. The known scopes are ${formatList(KNOWN_SCOPES, "and")}.`,
    );
}

function summarize(rule: RuleValues): Summary {
  const { projectId, scopes, enabled, label, issuerUrl, ...rest } = rule;
  rest satisfies Covers<
    Exclude<RuleField & keyof typeof rest, keyof Trust>,
    "providerId" | "serviceAccountId" | "name" | "description"
  >;
  const match = { ...toMatch(rule), audience: undefined };
  const names = [scopes ?? []].flat().map(formatValue);
  const permissions = scopes ? `${names.length > 1 ? "scopes" : "scope"} ${formatList(names, "and")}` : "any scope";
  const parts = [
    `${enabled === false ? "Is disabled. Would allow" : "Allows"} ${describeMatch(match, label, issuerUrl)}`,
    `to use project ${formatValue(projectId)}, with ${permissions}.`,
  ];
  return formatSummary(parts, [match, Object.entries(rule).filter(([key]) => !(key in rest))]);
}

/** The conditions that a rule requires, by attribute. It has several only if OpenAI merged an update. */
export function listConditionAttributes({ attribute_matchers: matchers }: RuleWire): string[] {
  return Object.keys(matchers).filter((key) => key.startsWith(CONDITION) && String(matchers[key]) === "true");
}

export function ruleFromWire(wire: RuleWire, provider: ProviderWire): Remote<RuleValues> {
  const transformations = getTransformations(provider);
  const conditions = listConditionAttributes(wire);
  const matchers = Object.fromEntries(
    Object.entries(wire.attribute_matchers).filter(([key]) => !conditions.includes(key)),
  );
  // A revoked rule is disabled, and has a mark in its description. Enabling it in OpenAI's dashboard ends that.
  const { status, text: description } = removeMark(wire.description || undefined);
  return toRemote<RuleValues & Record<RuleField, unknown>>(wire, {
    providerId: wire.workload_identity_provider_id,
    projectId: wire.project_id,
    serviceAccountId: wire.service_account_id,
    audience: provider.audience,
    attributeMatchers: unlessEmpty(matchers),
    attributeTransformations: pickUsedTransformations(matchers, transformations),
    condition: joinTests(conditions.map((name) => buildDerivedTest(transformations[name], "true"))),
    scopes: wire.permissions.type === "restricted" ? wire.permissions.scopes.toSorted() : undefined,
    name: wire.name || undefined,
    enabled: wire.enabled,
    description,
    ...(!wire.enabled && status),
    __conditionAttributes: conditions,
  });
}

export function descriptionToWire(rule: RuleValues): string | undefined {
  return rule.revoked ? addMark(rule, rule.description) : rule.description;
}

/** The handler sends these itself, or compares them with the identity provider. */
type HandledElsewhere =
  "providerId" | "projectId" | "serviceAccountId" | "name" | "description" | "audience" | "attributeTransformations";

/** The fields of the rule itself that grant access. */
export function accessToWire(
  rule: RuleValues,
): Required<Pick<Create, "attribute_matchers" | "permissions" | "enabled">> {
  const { attributeMatchers, condition, scopes, ...rest } = rule;
  rest satisfies Covers<RuleField & keyof typeof rest, HandledElsewhere>;
  return {
    attribute_matchers: { ...attributeMatchers, ...(condition && { [getConditionAttribute(condition)]: "true" }) },
    permissions: scopes ? { type: "restricted", scopes } : { type: "service_account_default" },
    enabled: isLive(rule),
  };
}
