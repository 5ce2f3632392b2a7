// A rule as the Admin API sends and receives it.

import type {
  FederationRule,
  RuleCreateParams,
  RuleUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/federation/rules";
import { addMark, removeMark } from "../../federation/rule-status";
import type { Covers } from "../treatments";
import { Collection } from "./api";
import { normalizeMatch, type RuleField, type RuleValues } from "./rule-schema";

export const rules = new Collection<FederationRule, RuleCreateParams, RuleUpdateParams, RuleValues>(
  "federation rule",
  (admin) => admin.federation.rules,
  (wire): RuleValues & Record<RuleField, unknown> => ({
    issuerId: wire.issuer_id,
    serviceAccountId: wire.target.service_account_id,
    ...matchFromWire(wire.match),
    workspaceIds: wire.applies_to_all_workspaces ? undefined : listBoundWorkspaces(wire),
    appliesToAllWorkspaces: wire.applies_to_all_workspaces,
    oauthScope: wire.oauth_scope,
    tokenLifetimeSeconds: wire.token_lifetime_seconds,
    name: wire.name,
    description: wire.description || undefined,
  }),
);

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
function listBoundWorkspaces({
  workspace_ids,
  workspace_id,
}: FederationRule & { workspace_id?: string | null }): string[] {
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
