// A rule as the Admin API sends and receives it.

import type {
  FederationRule,
  RuleCreateParams,
  RuleUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/federation/rules";
import { Collection } from "./api";
import { normalizeMatch, type RuleValues } from "./rule-schema";

export const rules = new Collection<FederationRule, RuleCreateParams, RuleUpdateParams, RuleValues>(
  "federation rule",
  (admin) => admin.federation.rules,
  (wire) => ({
    issuerId: wire.issuer_id,
    serviceAccountId: wire.target.service_account_id,
    match: normalizeMatch({ ...wire.match, subjectPrefix: wire.match.subject_prefix }),
    workspaceIds: wire.applies_to_all_workspaces ? undefined : listBoundWorkspaces(wire),
    appliesToAllWorkspaces: wire.applies_to_all_workspaces,
    oauthScope: wire.oauth_scope,
    tokenLifetimeSeconds: wire.token_lifetime_seconds,
    name: wire.name,
    description: wire.description || undefined,
  }),
);

/** Older rules have their one workspace in a field that the SDK's types leave out. */
function listBoundWorkspaces({
  workspace_ids,
  workspace_id,
}: FederationRule & { workspace_id?: string | null }): string[] {
  return workspace_ids.length === 0 && workspace_id ? [workspace_id] : workspace_ids.toSorted();
}

export function toWire(rule: RuleValues): Omit<RuleCreateParams, "issuer_id" | "name"> & { name?: string } {
  const { subjectPrefix, ...match } = rule.match;
  return {
    name: rule.name,
    description: rule.description ?? null,
    match: { ...match, subject_prefix: subjectPrefix },
    target: { type: "service_account", service_account_id: rule.serviceAccountId },
    oauth_scope: rule.oauthScope,
    token_lifetime_seconds: rule.tokenLifetimeSeconds,
    applies_to_all_workspaces: rule.appliesToAllWorkspaces,
  };
}
