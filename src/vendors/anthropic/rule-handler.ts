import { isLive, type RuleHandler, type RuleStatus } from "../../federation/rule-status";
import { requireSafeMatch } from "../../federation/rules";
import { hasStatus } from "../../http/errors";
import type { Found, Remote } from "../../lifecycle/handler";
import { hasUnknown, isSameValue } from "../../support/values";
import { IF_ARCHIVED } from "./api";
import { DEFAULT_WORKSPACE } from "./constants";
import { getIssuerUrl, requireIssuerKeys } from "./issuer-handler";
import {
  matchToWire,
  predictOrganization,
  type RuleValues,
  resolveWorkspaceIds,
  ruleSchema,
  rules,
  toWire,
} from "./rule-schema";
import type { AnthropicSession } from "./session";
import type { DefaultWorkspace } from "./workspaces";

type Rule = Remote<RuleValues>;

export const ruleHandler: RuleHandler<RuleValues, AnthropicSession> = {
  noun: "federation rule",
  ...ruleSchema,
  predictOutputs: (session, desired, previous) => ({
    ...predictDefaultWorkspace(session, desired, previous),
    organizationId: predictOrganization(desired.organizationId, previous?.organizationId, session.stackOrganizationId),
  }),
  workspaceNames: {
    field: "workspaceIds",
    fetch: async (session, { workspaceIds = [] }) => {
      const ids = resolveWorkspaceIds(workspaceIds, await session.workspaces.lookUpDefault(workspaceIds));
      const used = (await session.workspaces.list()).filter(({ id }) => ids.includes(id));
      return Object.fromEntries(used.map(({ id, name }) => [id, name]));
    },
  },

  create: async (session, desired) => {
    requireSafeMatch(desired, await getIssuerUrl(session, desired.issuerId));
    await requireIssuerKeys(session, desired.issuerId);
    const known = await session.workspaces.lookUpDefault(desired.workspaceIds);
    const [workspace_id] = resolveWorkspaceIds(desired.workspaceIds ?? [], known);
    const { name = "", description, issuerId: issuer_id } = desired;
    const body = { ...toWire(desired), name, description, issuer_id, workspace_id };
    const advice =
      "Check that the workspace, the issuer and the service account are in this organization, and not archived. " +
      "Otherwise correct what the message names.";
    return addOutputs(await rules.create(session, body, advice), known);
  },
  update,
  remove: (session, remote, freesName) => rules.remove(session, remote, freesName),
  get: async (session, id, known) => withDefaultWorkspace(session, await rules.get(session, id), known),
  probe: (session) => rules.probe(session),
  getListed: async (session, id, { defaultWorkspaceId }) => {
    const rule = await rules.getListed(session, id);
    return rule && addOutputs(rule, { defaultWorkspaceId });
  },
  findConflicting: async (session, desired) =>
    withDefaultWorkspace(session, await rules.findConflicting(session, desired.name), desired),
  writeStatus,
  listReplaceable: (session) => session.once("replaceable rules", () => rules.list(session)),
  pickMatch: ({ match }) => match,
};

async function writeStatus(session: AnthropicSession, rule: Rule, status: RuleStatus): Promise<Rule | "archived"> {
  try {
    return await rules.update(session, rule.id, { match: matchToWire({ ...rule.values, ...status }) });
  } catch (error) {
    // Archiving is permanent, so it is only for a rule that would otherwise stay live.
    if (isLive(status) || !isLive(rule.values) || !hasStatus(error, 400, 403, 422)) throw error;
    await ruleHandler.remove(session, rule, true);
    return "archived";
  }
}

function predictDefaultWorkspace(
  session: AnthropicSession,
  { workspaceIds }: RuleValues,
  previous?: RuleValues,
): DefaultWorkspace {
  if (previous?.defaultWorkspaceId || hasUnknown(workspaceIds))
    return { defaultWorkspaceId: previous?.defaultWorkspaceId };
  return workspaceIds?.includes(DEFAULT_WORKSPACE) ? { defaultWorkspaceId: session.workspaces.defaultId } : {};
}

/**
 * Workspaces are removed before the match changes, and added after it. So the old match never reaches a new
 * workspace, nor the new match an old one.
 */
async function update(session: AnthropicSession, remote: Rule, desired: RuleValues): Promise<Rule> {
  const { id, values } = remote;
  if (!isSameValue(desired.match, values.match))
    requireSafeMatch(desired, await getIssuerUrl(session, desired.issuerId));
  const known = await session.workspaces.lookUpDefault(desired.workspaceIds, values);
  if (!desired.workspaceIds) return addOutputs(await rules.update(session, id, toWire(desired)), known);

  const after = resolveWorkspaceIds(desired.workspaceIds, known);
  let before = values.workspaceIds;
  if (!before) {
    // While the rule applies everywhere its bindings are ignored, but one must exist before that can end.
    // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/federation/rules/rules.ts
    for (const workspaceId of after) await addWorkspace(session, id, workspaceId);
    const listed = await session.requests.read(`list the workspaces of ${id}`, (admin) =>
      admin.federation.rules.workspaces.list(id),
    );
    before = [...new Set([...listed.data.map(({ workspace_id }) => workspace_id), ...after])];
  }

  const leaving = before.filter((workspaceId) => !after.includes(workspaceId));
  // When no workspace stays, the last to leave is swapped for a new one in the request that changes the match.
  const swap = leaving.length === before.length ? after[0] : undefined;
  for (const workspaceId of swap ? leaving.slice(1) : leaving) await removeWorkspace(session, id, workspaceId);

  const changed =
    swap !== undefined || !isSameValue(toWire(desired), toWire({ ...values, name: desired.name && values.name }));
  const rule = changed ? await rules.update(session, id, { ...toWire(desired), workspace_id: swap }) : remote;
  for (const workspaceId of after)
    if (workspaceId !== swap && !before.includes(workspaceId)) await addWorkspace(session, id, workspaceId);
  return { ...rule, values: { ...rule.values, ...known, workspaceIds: after } };
}

async function addWorkspace(session: AnthropicSession, id: string, workspace_id: string): Promise<void> {
  await session.requests.write(
    `enable rule ${id} in workspace ${workspace_id}`,
    (admin) => admin.federation.rules.workspaces.add(id, { workspace_id }),
    {
      advice:
        "Check that the workspace is in this organization, and not archived. If the rule was archived by hand, run " +
        "`pulumi up --refresh`.",
    },
  );
}

async function removeWorkspace(session: AnthropicSession, id: string, workspaceId: string): Promise<void> {
  await session.requests.write(
    `disable rule ${id} in workspace ${workspaceId}`,
    (admin) => admin.federation.rules.workspaces.remove(workspaceId, { federation_rule_id: id }),
    { advice: IF_ARCHIVED },
  );
}

function addOutputs(remote: Rule, known: DefaultWorkspace): Rule {
  return { ...remote, values: { ...remote.values, ...known } };
}

async function withDefaultWorkspace(
  session: AnthropicSession,
  found: Found<RuleValues>,
  known: RuleValues,
): Promise<Found<RuleValues>> {
  return typeof found === "object"
    ? addOutputs(found, await session.workspaces.lookUpDefault(known.workspaceIds, known))
    : found;
}
