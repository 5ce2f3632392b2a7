import type {
  FederationRule,
  RuleCreateParams,
  RuleUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/federation/rules";
import type { Found, Handler, Remote } from "../../lifecycle/handler";
import { knownOrganization } from "../../lifecycle/organization";
import { requireSafeMatch } from "../../lifecycle/rules";
import { isSameValue } from "../../support/values";
import { anthropicApi, Collection, IF_ARCHIVED, requests } from "./api";
import { issuerUrlOf } from "./issuer-handler";
import { check, fields, guardrails, type RuleValues, realIds, summarize, tidyMatch, warnings } from "./rule-schema";
import { type KnowsDefault, knowDefault, seenDefault } from "./workspaces";

export const rules = new Collection<FederationRule, RuleCreateParams, RuleUpdateParams, RuleValues>(
  "federation rule",
  (admin) => admin.federation.rules,
  (wire) => ({
    issuerId: wire.issuer_id,
    serviceAccountId: wire.target.service_account_id,
    match: tidyMatch({ ...wire.match, subjectPrefix: wire.match.subject_prefix }),
    workspaceIds: wire.applies_to_all_workspaces ? undefined : boundWorkspaces(wire),
    appliesToAllWorkspaces: wire.applies_to_all_workspaces,
    oauthScope: wire.oauth_scope,
    tokenLifetimeSeconds: wire.token_lifetime_seconds,
    name: wire.name,
    description: wire.description || undefined,
  }),
);

export const ruleHandler: Handler<RuleValues> = {
  vendor: anthropicApi,
  noun: "federation rule",
  fields,
  check,
  guardrails,
  warnings,
  summarize,
  knownOutputs: (desired, previous) => ({
    ...seenDefault(desired.workspaceIds ?? [], previous),
    ...knownOrganization(desired, previous, anthropicApi),
  }),

  create: async (desired) => {
    requireSafeMatch(desired, await issuerUrlOf(desired.issuerId));
    const known = await knowDefault(desired.workspaceIds ?? [], {});
    const [workspace_id] = realIds(desired.workspaceIds ?? [], known);
    const { name = "", description, issuerId: issuer_id } = desired;
    const body = { ...toWire(desired), name, description, issuer_id, workspace_id };
    const advice =
      "Check that the workspace, the issuer and the service account are in this organization, and not archived. " +
      "Otherwise correct what the message names.";
    return knowing(await rules.create(body, advice), known);
  },
  update,
  remove: ({ id, values }, keepsName) =>
    keepsName && values.name ? rules.archiveFreeingName(id, values.name, (name) => ({ name })) : rules.archive(id),
  get: async (id, known) => withDefault(await rules.get(id), known),
  probe: rules.probe,
  listed: async (id, { defaultWorkspaceId }) => {
    const remote = await rules.listed(id);
    return remote && knowing(remote, { defaultWorkspaceId });
  },
  conflicting: async (desired) => withDefault(await rules.conflicting(desired.name), desired),
};

/**
 * Workspaces are removed before the match changes, and added after it. So the old match never reaches a new
 * workspace, nor the new match an old one.
 */
async function update(remote: Remote<RuleValues>, desired: RuleValues): Promise<Remote<RuleValues>> {
  const { id, values } = remote;
  if (!isSameValue(desired.match, values.match)) requireSafeMatch(desired, await issuerUrlOf(desired.issuerId));
  const known = await knowDefault(desired.workspaceIds ?? [], values);
  if (!desired.workspaceIds) return knowing(await rules.update(id, toWire(desired)), known);

  const after = realIds(desired.workspaceIds, known);
  let before = values.workspaceIds;
  if (!before) {
    // While the rule applies everywhere its bindings are ignored, but one must exist before that can end.
    for (const workspaceId of after) await bind(id, workspaceId);
    const listed = await requests.read(`list the workspaces of ${id}`, (admin) =>
      admin.federation.rules.workspaces.list(id),
    );
    before = [...new Set([...listed.data.map(({ workspace_id }) => workspace_id), ...after])];
  }

  const leaving = before.filter((workspaceId) => !after.includes(workspaceId));
  // When no workspace stays, the last to leave is swapped for a new one in the request that changes the match.
  const swap = leaving.length === before.length ? after[0] : undefined;
  for (const workspaceId of swap ? leaving.slice(1) : leaving) await unbind(id, workspaceId);

  const changed =
    swap !== undefined || !isSameValue(toWire(desired), toWire({ ...values, name: desired.name && values.name }));
  const rule = changed ? await rules.update(id, { ...toWire(desired), workspace_id: swap }) : remote;
  for (const workspaceId of after)
    if (workspaceId !== swap && !before.includes(workspaceId)) await bind(id, workspaceId);
  return { ...rule, values: { ...rule.values, ...known, workspaceIds: after } };
}

async function bind(id: string, workspace_id: string): Promise<void> {
  await requests.write(
    `enable rule ${id} in workspace ${workspace_id}`,
    (admin) => admin.federation.rules.workspaces.add(id, { workspace_id }),
    {
      advice:
        "Check that the workspace is in this organization, and not archived. If the rule was archived by hand, run " +
        "`pulumi up --refresh`.",
    },
  );
}

async function unbind(id: string, workspaceId: string): Promise<void> {
  await requests.write(
    `disable rule ${id} in workspace ${workspaceId}`,
    (admin) => admin.federation.rules.workspaces.remove(workspaceId, { federation_rule_id: id }),
    { advice: IF_ARCHIVED },
  );
}

/** Older rules have their one workspace in a field that the SDK's types leave out. */
function boundWorkspaces({ workspace_ids, workspace_id }: FederationRule & { workspace_id?: string | null }): string[] {
  return workspace_ids.length === 0 && workspace_id ? [workspace_id] : workspace_ids.toSorted();
}

function knowing(remote: Remote<RuleValues>, known: KnowsDefault): Remote<RuleValues> {
  return { ...remote, values: { ...remote.values, ...known } };
}

async function withDefault(found: Found<RuleValues>, known: RuleValues): Promise<Found<RuleValues>> {
  return typeof found === "object" ? knowing(found, await knowDefault(known.workspaceIds ?? [], known)) : found;
}

function toWire(rule: RuleValues): Omit<RuleCreateParams, "issuer_id" | "name"> & { name?: string } {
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
