import { listRoleWarnings } from "../../federation/fields";
import { ApiError, conflictError, unlessMissing } from "../../http/errors";
import { readConsistent } from "../../http/timing";
import type { Handler, Remote } from "../../lifecycle/handler";
import type { Bookkeeping } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { flag, optional } from "../../validation/values";
import * as checks from "./checks";
import { DEFAULT_ROLE, DEFAULT_WORKSPACE, WORKSPACE_ROLES, type WorkspaceRole } from "./constants";
import { narrowRules, recordRuleChange } from "./narrowing";
import { serviceAccounts } from "./service-account-handler";
import type { AnthropicSession } from "./session";
import {
  cacheDefaultWorkspace,
  type DefaultWorkspace,
  formatUserRoleWarning,
  type Member,
  resolveWorkspaceId,
  USER_ROLE,
} from "./workspaces";

export interface MembershipValues extends DefaultWorkspace, Bookkeeping {
  serviceAccountId: string;
  workspaceId: string;
  workspaceRole: WorkspaceRole;
  verifyOnly?: boolean;
}

type Membership = Remote<MembershipValues>;

function isSameWorkspace(desired: string, remote: MembershipValues): boolean {
  return resolveWorkspaceId(desired, remote) === resolveWorkspaceId(remote.workspaceId, remote);
}

export const membershipHandler: Handler<MembershipValues, AnthropicSession> = {
  noun: "membership",
  fields: {
    serviceAccountId: { check: checks.serviceAccountId, replaces: true },
    workspaceId: { check: checks.workspaceId, same: isSameWorkspace, replaces: true },
    workspaceRole: { check: optional(checks.workspaceRole), default: DEFAULT_ROLE },
    verifyOnly: { check: optional(flag), default: false, neverSent: true },
  },
  warnings: ({ workspaceRole, verifyOnly }, deployed) =>
    workspaceRole === USER_ROLE && !verifyOnly && deployed?.workspaceRole !== USER_ROLE
      ? [formatUserRoleWarning("workspaceRole")]
      : listRoleWarnings(WORKSPACE_ROLES, verifyOnly ? undefined : deployed?.workspaceRole, workspaceRole),
  onCheck: recordRuleChange,
  onDiff: cacheDefaultWorkspace,

  sharing: {
    applies: ({ verifyOnly }) => Boolean(verifyOnly),
    hint: "Or use it as it is: set verifyOnly, or in a component leave workspaceRole out.",
    findMoves: (desired, { values }) => [
      ...(desired.serviceAccountId === values.serviceAccountId ? [] : ["serviceAccountId"]),
      ...(isSameWorkspace(desired.workspaceId, values) ? [] : ["workspaceId"]),
    ],
    obtain: async (session, desired) => {
      const remote = await readConsistent(() => find(session, desired), Boolean);
      if (remote) return remote;
      await probe(session);
      throw new UserError(
        `Service account ${desired.serviceAccountId} is not a member of workspace ${desired.workspaceId}, so every request would ` +
          "be denied. Add it where it is managed, or set workspaceRole on the component to add it from here.",
      );
    },
    findConflict: () => undefined,
    warnings: ({ verifyOnly }, { values }) => (verifyOnly === true ? listSharedWarnings(values) : []),
  },

  create: async (session, desired) => {
    // The API upserts, which would take over someone else's membership without a word.
    // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/service-accounts/workspaces.ts
    const existing = await find(session, desired).catch((error: unknown) => {
      // Nothing was sent, and a membership has no timestamp to show that it is older than a write in doubt.
      throw error instanceof ApiError ? new UserError(error.message) : error;
    });
    if (existing) throw conflictError("The membership already exists.");
    return writeMembership(session, desired, await requireDefaultWorkspace(session, {}));
  },
  update: (session, { values }, desired) =>
    writeMembership(session, desired, { defaultWorkspaceId: values.defaultWorkspaceId }, values.workspaceRole),
  remove: (session, { values }) => session.workspaces.removeMember(values.serviceAccountId, values.workspaceId),
  get: async (session, id, known) => {
    const [serviceAccountId, workspaceId] = id.split("/");
    if (!serviceAccountId || !workspaceId)
      throw new UserError(`"${id}" is not a membership's ID. Write it as svac_…/wrkspc_….`);
    return findEvenIfArchived(session, { ...known, serviceAccountId, workspaceId });
  },
  probe,
  getListed: async (session, _id, { serviceAccountId, workspaceId, defaultWorkspaceId }) => {
    const members = await session.workspaces.getListedMemberships(serviceAccountId);
    const member = members?.find(({ workspace_id }) => workspace_id === workspaceId);
    return member && membershipFromWire(member, { defaultWorkspaceId });
  },
  findConflicting: findEvenIfArchived,
};

/** A membership is read through its workspace, and removed through its account. */
function probe(session: AnthropicSession): Promise<unknown> {
  return Promise.all([session.workspaces.probeMemberships(), serviceAccounts.probe(session)]);
}

function listSharedWarnings({ serviceAccountId, workspaceId, workspaceRole, verifyOnly }: MembershipValues): string[] {
  const membership = `service account ${serviceAccountId} in workspace ${workspaceId}`;
  return [
    // The state is still that of a managed membership.
    !verifyOnly &&
      `This change revokes nothing: ${membership} keeps the role ${workspaceRole}, and \`pulumi destroy\` will no ` +
        "longer remove it. To revoke it, remove the account from the workspace in the Claude Console. Or undo this " +
        "change, and then lower workspaceRole or delete the resource.",
    workspaceRole === USER_ROLE &&
      formatUserRoleWarning(
        `The role of ${membership}`,
        `Change it to ${DEFAULT_ROLE} where the account is managed, and run \`pulumi refresh\`.`,
      ),
  ].filter((warning) => warning !== false);
}

/** Always looked up: otherwise changing that ID to "default" would look like a move to another workspace. */
function requireDefaultWorkspace(session: AnthropicSession, known: DefaultWorkspace): Promise<DefaultWorkspace> {
  return session.workspaces.lookUpDefault([DEFAULT_WORKSPACE], known);
}

class ArchivedWorkspace extends UserError {
  constructor(readonly workspaceId: string) {
    super(
      `Workspace ${workspaceId} is archived, so nothing can authenticate to it. Set workspaceId to a live workspace.`,
    );
  }
}

async function find(session: AnthropicSession, desired: MembershipValues): Promise<Membership | undefined> {
  const known = await requireDefaultWorkspace(session, desired);
  const workspace_id = resolveWorkspaceId(desired.workspaceId, known);
  const member = await unlessMissing(
    session.requests.read(`read the membership of ${desired.serviceAccountId} in ${workspace_id}`, (admin) =>
      admin.workspaces.serviceAccounts.retrieve(desired.serviceAccountId, { workspace_id }),
    ),
  ).catch(async (error: unknown) => {
    throw (await session.workspaces.isArchivedError(error, workspace_id)) ? new ArchivedWorkspace(workspace_id) : error;
  });
  // Every account is in the default workspace implicitly. That can be relied on, but not owned.
  return member && (desired.verifyOnly || !member.implicit) ? membershipFromWire(member, known) : undefined;
}

/** A membership outlives its workspace, but then only its account lists it. */
async function findEvenIfArchived(
  session: AnthropicSession,
  desired: MembershipValues,
): Promise<Membership | undefined> {
  try {
    return await find(session, desired);
  } catch (error) {
    if (!(error instanceof ArchivedWorkspace)) throw error;
    session.warn({ ...desired }, error.message);
    const members = await unlessMissing(session.workspaces.listMemberships(desired.serviceAccountId));
    const member = members?.find(({ workspace_id }) => workspace_id === error.workspaceId);
    return member && membershipFromWire(member, await requireDefaultWorkspace(session, desired));
  }
}

async function writeMembership(
  session: AnthropicSession,
  desired: MembershipValues,
  known: DefaultWorkspace,
  from?: WorkspaceRole,
): Promise<Membership> {
  const { serviceAccountId: accountId, workspaceRole: to } = desired;
  const workspaceId = resolveWorkspaceId(desired.workspaceId, known);
  await narrowRules(session, desired, { accountId, workspaceId, from, to });
  // The lifecycle repeats a create itself. It must learn of a lost reply, or the membership could stay outside the state.
  const once = from === undefined;
  return membershipFromWire(await session.workspaces.addMember(accountId, workspaceId, to, once), known);
}

export function membershipFromWire(member: Member, known: DefaultWorkspace = {}): Membership {
  const { service_account_id: serviceAccountId, workspace_id: workspaceId, workspace_role: role } = member;
  const values = { ...known, serviceAccountId, workspaceId, workspaceRole: role as WorkspaceRole };
  return { id: `${serviceAccountId}/${workspaceId}`, values };
}
