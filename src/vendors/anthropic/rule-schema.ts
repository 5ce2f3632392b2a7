// What a rule may be, how it reads, and how the Admin API sends and receives it.
// See https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/federation/rules/rules.ts

import type { FederationRule, RuleCreateParams } from "@anthropic-ai/sdk/resources/organization/federation/rules";
import { descriptionField, formatSummary } from "../../federation/fields";
import { addMark, enabledField, type RuleStatus, removeMark } from "../../federation/rule-status";
import { checkMatch, listMatchWarnings, type RuleContext, ruleContextFields } from "../../federation/rules";
import { identifyIssuer } from "../../issuers/origin";
import { describeMatch, formatList, formatValue } from "../../issuers/wording";
import type { Handler, Summary } from "../../lifecycle/handler";
import { hasUnknown, isMixOfMembers, isSameValue, UNKNOWN } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import { parseCondition } from "../../trust/condition";
import { evaluateConstant } from "../../trust/limits";
import type { Match } from "../../trust/match";
import { checkLookedUpIds } from "../../validation/look-ups";
import * as oidc from "../../validation/oidc";
import { flag, listOf, optional, type Problem, shape } from "../../validation/values";
import type { Covers } from "../treatments";
import { Collection } from "./api";
import * as checks from "./checks";
import { DEFAULT_SCOPE, DEFAULT_WORKSPACE } from "./constants";
import { type DefaultWorkspace, resolveWorkspaceId } from "./workspaces";

export interface RuleValues extends DefaultWorkspace, RuleContext, RuleStatus {
  organizationId?: string;
  issuerId: string;
  serviceAccountId: string;
  match: Match;
  /** Absent when the rule applies to all workspaces. */
  workspaceIds?: string[];
  appliesToAllWorkspaces: boolean;
  oauthScope: string;
  tokenLifetimeSeconds: number;
  name?: string;
  description?: string;
}

/** The arguments that describe the rule to the vendor. The compiler asks for each one wherever it must be handled. */
export type RuleField = Exclude<
  keyof RuleValues,
  keyof (DefaultWorkspace & RuleContext & RuleStatus) | "organizationId"
>;

const fields: Handler<RuleValues, unknown>["fields"] & Record<RuleField, object> = {
  issuerId: { check: checks.issuerId, replaces: true },
  serviceAccountId: { check: checks.serviceAccountId },
  match: {
    check: shape({
      subjectPrefix: optional(oidc.subject),
      audience: optional(oidc.audience),
      claims: optional(oidc.claims),
      condition: optional(oidc.condition),
    }),
    normalize: normalizeMatch,
  },
  workspaceIds: {
    check: optional(listOf(checks.workspaceId)),
    normalize: (ids) => [...new Set(ids)].sort(),
    same: (desired, remote) =>
      hasUnknown(desired) ? false : isSameValue(desired && resolveWorkspaceIds(desired, remote), remote.workspaceIds),
    separate: true,
    isMix: (remote, possible) => {
      const toMembers = (ids: string[] = []): Record<string, string> =>
        Object.fromEntries(resolveWorkspaceIds(ids, remote).map((id) => [id, id]));
      return isMixOfMembers(toMembers(remote.workspaceIds), possible.map(toMembers));
    },
  },
  appliesToAllWorkspaces: { check: optional(flag), default: false },
  oauthScope: { check: optional(checks.oauthScope), default: DEFAULT_SCOPE },
  tokenLifetimeSeconds: { check: optional(checks.tokenLifetimeSeconds), default: 3600 },
  name: { check: checks.name },
  description: descriptionField(checks.description),
  enabled: enabledField,
  ...ruleContextFields,
};

/** The part of the handler that sends no request. */
export const ruleSchema = {
  fields,
  complete,
  check,
  guardrails: {
    fields: ["match", "allowBroadMatch", "issuerId", "issuerUrl"],
    check: (desired) => (typeof desired.match === "object" ? checkMatch(desired, "match", desired.match) : []),
  },
  warnings: (desired, deployed) => [...listMatchWarnings(desired), ...listWorkspaceWarnings(desired, deployed)],
  summarize,
} satisfies Partial<Handler<RuleValues, unknown>>;

export function resolveWorkspaceIds(workspaceIds: string[], known: DefaultWorkspace): string[] {
  return [...new Set(workspaceIds.map((id) => resolveWorkspaceId(id, known)))].sort();
}

/** Anthropic answers null, empty or nothing for a matcher that is not set. */
export function normalizeMatch(match: { [K in keyof Match]?: Match[K] | null }): Match {
  const { subjectPrefix, audience, claims, condition } = match;
  return {
    subjectPrefix: subjectPrefix || undefined,
    audience: audience || undefined,
    claims: claims && Object.keys(claims).length > 0 ? claims : undefined,
    condition: condition || undefined,
  };
}

/**
 * Release 0.2.0 matched a Google service account's ID in `subjectPrefix`, which Anthropic's guide rules out. Both forms
 * allow the same tokens, so a deployed rule of GoogleServiceAccountFederation keeps its form.
 * Source: https://platform.claude.com/docs/en/manage-claude/wif-providers/gcp
 */
function complete({ match, label }: RuleValues, deployed: RuleValues | undefined): Partial<RuleValues> {
  if (!deployed?.match.subjectPrefix || !label?.endsWith(".gserviceaccount.com")) return {};
  const { subjectPrefix: sub, ...rest } = deployed.match;
  return !rest.claims && isSameValue(match, { ...rest, claims: { sub } }) ? { match: deployed.match } : {};
}

function check(desired: RuleValues, deployed: RuleValues | undefined): Problem[] {
  if (typeof desired.match !== "object") return checkWorkspaces(desired);
  return [...checkWorkspaces(desired), ...checkNotEmpty(desired), ...checkLookedUpIds(desired, deployed)];
}

/** An object cannot change organization, so if the argument is unknown in a preview, an earlier value applies. */
export function predictOrganization(...candidates: (string | undefined)[]): string | undefined {
  return candidates.find((id) => id !== undefined && id !== UNKNOWN) ?? candidates[0];
}

function checkWorkspaces({ workspaceIds: value, appliesToAllWorkspaces }: RuleValues): Problem[] {
  const path = "workspaceIds";
  if (appliesToAllWorkspaces === true && value) {
    return [{ path, value, reason: "contradicts appliesToAllWorkspaces. Keep one of the two." }];
  }
  if (appliesToAllWorkspaces || value) return [];
  return [
    { path, reason: `is missing. Pass workspace IDs or ["${DEFAULT_WORKSPACE}"], or set appliesToAllWorkspaces.` },
  ];
}

function checkNotEmpty({ match }: RuleValues): Problem[] {
  const { subjectPrefix = "", claims = {}, condition } = match;
  const always = "Anthropic rejects that, with or without allowBroadMatch.";
  const expression = condition && condition !== UNKNOWN ? parseCondition(condition) : undefined;
  if (expression && evaluateConstant(expression) === true) {
    return [
      { path: "match.condition", value: condition, reason: `is always true. ${always} Test a claim, or remove it.` },
    ];
  }
  if (/^\**$/.test(subjectPrefix) && !condition && Object.keys(claims).every((name) => name === "iss")) {
    const reason = `identifies no workload. ${always} Add a subject, claims or a condition.`;
    return [{ path: "match", value: match, reason }];
  }
  return [];
}

/** A workload sends its workspace's ID with each exchange, so a move breaks those that are running. */
function listWorkspaceWarnings(desired: RuleValues, deployed: RuleValues | undefined): string[] {
  if (!deployed?.workspaceIds || !desired.workspaceIds || hasUnknown(desired.workspaceIds)) return [];
  const after = resolveWorkspaceIds(desired.workspaceIds, deployed);
  const before = resolveWorkspaceIds(deployed.workspaceIds, deployed);
  if (before.some((id) => after.includes(id))) return [];
  return [
    `This rule moves to ${describeWorkspaces(desired)}. Running workloads still send the old ANTHROPIC_WORKSPACE_ID, and ` +
      "are denied until they get the new env. Redeploy or restart them after this update.",
  ];
}

function summarize(rule: RuleValues): Summary {
  const { match, label, oauthScope, issuerUrl, workspaceIds, appliesToAllWorkspaces, tokenLifetimeSeconds, ...rest } =
    rule;
  rest satisfies Covers<RuleField & keyof typeof rest, "issuerId" | "serviceAccountId" | "name" | "description">;
  const parts = [
    `${rule.enabled === false ? "Is disabled. Would allow" : "Allows"} ${describeMatch(match, label, issuerUrl)}`,
    `to use ${describeWorkspaces(rule)}, with scope ${formatValue(oauthScope)}. Access tokens last ${describeLifetime(rule, "s")}.`,
  ];
  const tokens = typeof match === "object" ? { ...match, audience: undefined } : match;
  const described = Object.entries({ ...rule, match: tokens }).filter(([key]) => key === "enabled" || !(key in rest));
  return formatSummary(parts, described);
}

/** Whatever the rule says, a Claude token lasts at most twice as long as the workload's token has left. */
export function describeLifetime(
  { tokenLifetimeSeconds: configured, issuerUrl, match }: RuleValues,
  unit = "s a token",
): string {
  // Without a URL, the claims are all there is to recognize the platform by.
  const isGuess = issuerUrl === undefined && typeof match === "object" && typeof match.claims !== "string";
  const { name, tokens } = identifyIssuer(issuerUrl, isGuess ? toClauses(match) : []).platform;
  const { seconds = Number.POSITIVE_INFINITY, fixed } = tokens.lifetime ?? {};
  if (!(configured > 2 * seconds)) return `${formatValue(configured)} ${unit}`;
  return fixed
    ? `${2 * seconds} ${unit}, the most on ${name}`
    : `${2 * seconds} ${unit} with the usual ${seconds} s tokens of ${name}, ${configured} s at most`;
}

function describeWorkspaces({ workspaceIds = [], appliesToAllWorkspaces, defaultWorkspaceId }: RuleValues): string {
  if (appliesToAllWorkspaces === true) return "every workspace";
  if (!Array.isArray(workspaceIds) || appliesToAllWorkspaces) return `workspaces ${formatValue(UNKNOWN)}`;
  const names = workspaceIds.map((id) =>
    id === DEFAULT_WORKSPACE || id === defaultWorkspaceId ? "the default workspace" : `workspace ${formatValue(id)}`,
  );
  return formatList(names.sort(), "and") || "no workspace";
}

export const rules = new Collection("federation rule", (admin) => admin.federation.rules, fromWire);

function fromWire(wire: FederationRule): RuleValues {
  return {
    issuerId: wire.issuer_id,
    serviceAccountId: wire.target.service_account_id,
    ...matchFromWire(wire.match),
    workspaceIds: wire.applies_to_all_workspaces ? undefined : listBoundWorkspaces(wire),
    appliesToAllWorkspaces: wire.applies_to_all_workspaces,
    oauthScope: wire.oauth_scope,
    tokenLifetimeSeconds: wire.token_lifetime_seconds,
    name: wire.name,
    description: wire.description || undefined,
  } satisfies RuleValues & Record<RuleField, unknown>;
}

// Anthropic cannot disable a rule, and archiving is permanent. So the match of a stopped rule requires a marked `iss`.
// No token has that one, since a token's `iss` must also equal the URL of its issuer.

function matchFromWire(wire: FederationRule["match"]): Pick<RuleValues, "match" | "enabled" | "revoked"> {
  const { iss: marked, ...others } = wire.claims ?? {};
  const { status, text: iss } = removeMark(marked);
  const claims = iss === undefined ? others : { ...wire.claims, iss };
  return { match: normalizeMatch({ ...wire, claims, subjectPrefix: wire.subject_prefix }), enabled: true, ...status };
}

export function matchToWire(rule: RuleValues): RuleCreateParams["match"] {
  const { subjectPrefix, claims, ...match } = rule.match;
  const iss = addMark(rule, claims?.iss);
  return { ...match, claims: iss === undefined ? claims : { ...claims, iss }, subject_prefix: subjectPrefix };
}

/** Older rules have their one workspace in a field that the SDK's types leave out. */
function listBoundWorkspaces(wire: FederationRule & { workspace_id?: string | null }): string[] {
  const { workspace_ids, workspace_id } = wire;
  return workspace_ids.length === 0 && workspace_id ? [workspace_id] : workspace_ids.toSorted();
}

export function toWire(rule: RuleValues): Omit<RuleCreateParams, "issuer_id" | "name"> & { name?: string } {
  const { name, description, serviceAccountId, oauthScope, tokenLifetimeSeconds, appliesToAllWorkspaces, ...rest } =
    rule;
  // The handler sends the issuer and the workspaces.
  rest satisfies Covers<RuleField & keyof typeof rest, "match" | "issuerId" | "workspaceIds">;
  return {
    name,
    description: description ?? null,
    match: matchToWire(rule),
    target: { type: "service_account", service_account_id: serviceAccountId },
    oauth_scope: oauthScope,
    token_lifetime_seconds: tokenLifetimeSeconds,
    applies_to_all_workspaces: appliesToAllWorkspaces,
  };
}
