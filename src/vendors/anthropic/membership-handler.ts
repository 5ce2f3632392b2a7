import { ApiError, conflict, unlessMissing } from "../../http/errors";
import { readConsistent } from "../../http/timing";
import type { Handler, Remote } from "../../lifecycle/handler";
import { warn } from "../../lifecycle/warnings";
import { UserError } from "../../support/errors";
import { flag, optional } from "../../validation/values";
import { anthropicApi, requests } from "./api";
import * as checks from "./checks";
import { DEFAULT_ROLE, DEFAULT_WORKSPACE, type WorkspaceRole } from "./constants";
import { serviceAccounts } from "./service-account-handler";
import {
  isArchivedError,
  join,
  type KnowsDefault,
  knowDefault,
  leave,
  listedMembershipsOf,
  type Member,
  membershipsOf,
  noteDefault,
  probeMemberships,
  resolveWorkspaceId,
  USER_ROLE,
  USER_ROLE_WARNING,
} from "./workspaces";

export interface MembershipValues extends KnowsDefault {
  serviceAccountId: string;
  workspaceId: string;
  workspaceRole: WorkspaceRole;
  verifyOnly?: boolean;
}

const sameWorkspace = (desired: string, remote: MembershipValues): boolean =>
  resolveWorkspaceId(desired, remote) === resolveWorkspaceId(remote.workspaceId, remote);

export const membershipHandler: Handler<MembershipValues> = {
  vendor: anthropicApi,
  noun: "membership",
  fields: {
    serviceAccountId: { check: checks.serviceAccountId, replaces: true },
    workspaceId: { check: checks.workspaceId, same: sameWorkspace, replaces: true },
    workspaceRole: { check: optional(checks.workspaceRole), default: DEFAULT_ROLE },
    verifyOnly: { check: optional(flag), default: false, local: true },
  },
  warnings: ({ workspaceRole, verifyOnly }, deployed) =>
    workspaceRole === USER_ROLE && !verifyOnly && deployed?.workspaceRole !== USER_ROLE
      ? [`workspaceRole is ${USER_ROLE_WARNING} Use ${DEFAULT_ROLE} for a workload.`]
      : [],
  noteState: noteDefault,

  sharing: {
    applies: ({ verifyOnly }) => Boolean(verifyOnly),
    hint: "use it as it is: set verifyOnly, or in a component leave workspaceRole out",
    elsewhere: (desired, { values }) => [
      ...(desired.serviceAccountId === values.serviceAccountId ? [] : ["serviceAccountId"]),
      ...(sameWorkspace(desired.workspaceId, values) ? [] : ["workspaceId"]),
    ],
    obtain: async (desired) => {
      const remote = await readConsistent(() => find(desired), Boolean);
      if (remote) return remote;
      await probe();
      throw new UserError(
        `Service account ${desired.serviceAccountId} is not a member of workspace ${desired.workspaceId}, so every request would ` +
          "be denied. Add it where it is managed, or set workspaceRole on the component to add it from here.",
      );
    },
    objection: () => undefined,
    warnings: ({ verifyOnly }, { values }) => (verifyOnly === true ? sharedWarnings(values) : []),
  },

  create: async (desired) => {
    // The API upserts, which would take over someone else's membership without a word.
    const existing = await find(desired).catch((error: unknown) => {
      // Nothing was sent, and a membership has no timestamp to show that it is older than a write in doubt.
      throw error instanceof ApiError ? new UserError(error.message) : error;
    });
    if (existing) throw conflict("The membership already exists.");
    return put(desired, await withDefault({}));
  },
  update: ({ values }, desired) => put(desired, { defaultWorkspaceId: values.defaultWorkspaceId }),
  remove: ({ values }) => leave(values.serviceAccountId, values.workspaceId),
  get: async (id, known) => {
    const [serviceAccountId, workspaceId] = id.split("/");
    if (!serviceAccountId || !workspaceId)
      throw new UserError(`"${id}" is not a membership's ID. Write it as svac_…/wrkspc_….`);
    return findEvenIfArchived({ ...known, serviceAccountId, workspaceId });
  },
  probe,
  listed: async (_id, { serviceAccountId, workspaceId, defaultWorkspaceId }) => {
    const member = (await listedMembershipsOf(serviceAccountId))?.find(
      ({ workspace_id }) => workspace_id === workspaceId,
    );
    return member && fromWire(member, { defaultWorkspaceId });
  },
  conflicting: findEvenIfArchived,
};

/** A membership is read through its workspace, and removed through its account. */
function probe(): Promise<unknown> {
  return Promise.all([probeMemberships(), serviceAccounts.probe()]);
}

function sharedWarnings({ serviceAccountId, workspaceId, workspaceRole, verifyOnly }: MembershipValues): string[] {
  const membership = `service account ${serviceAccountId} in workspace ${workspaceId}`;
  return [
    // The state is still that of a managed membership.
    !verifyOnly &&
      `This change revokes nothing: ${membership} keeps the role ${workspaceRole}, and \`pulumi destroy\` will no ` +
        "longer remove it. To revoke it, remove the account from the workspace in the Claude Console. Or undo this " +
        "change, and then lower workspaceRole or delete the resource.",
    workspaceRole === USER_ROLE &&
      `The role of ${membership} is ${USER_ROLE_WARNING} Change it to ${DEFAULT_ROLE} where the account is managed, ` +
        "and run `pulumi refresh`.",
  ].filter((warning) => warning !== false);
}

/** Always looked up: otherwise changing that ID to "default" would look like a move to another workspace. */
function withDefault(known: KnowsDefault): Promise<KnowsDefault> {
  return knowDefault([DEFAULT_WORKSPACE], known);
}

class ArchivedWorkspace extends UserError {
  constructor(readonly workspaceId: string) {
    super(
      `Workspace ${workspaceId} is archived, so nothing can authenticate to it. Set workspaceId to a live workspace.`,
    );
  }
}

async function find(desired: MembershipValues): Promise<Remote<MembershipValues> | undefined> {
  const known = await withDefault(desired);
  const workspace_id = resolveWorkspaceId(desired.workspaceId, known);
  const member = await unlessMissing(
    requests.read(`read the membership of ${desired.serviceAccountId} in ${workspace_id}`, (admin) =>
      admin.workspaces.serviceAccounts.retrieve(desired.serviceAccountId, { workspace_id }),
    ),
  ).catch(async (error: unknown) => {
    throw (await isArchivedError(error, workspace_id)) ? new ArchivedWorkspace(workspace_id) : error;
  });
  // Every account is in the default workspace implicitly. That can be relied on, but not owned.
  return member && (desired.verifyOnly || !member.implicit) ? fromWire(member, known) : undefined;
}

/** A membership outlives its workspace, but then only its account lists it. */
async function findEvenIfArchived(desired: MembershipValues): Promise<Remote<MembershipValues> | undefined> {
  try {
    return await find(desired);
  } catch (error) {
    if (!(error instanceof ArchivedWorkspace)) throw error;
    warn({ ...desired }, error.message);
    const members = await unlessMissing(membershipsOf(desired.serviceAccountId));
    const member = members?.find(({ workspace_id }) => workspace_id === error.workspaceId);
    return member && fromWire(member, await withDefault(desired));
  }
}

async function put(
  { serviceAccountId, workspaceId, workspaceRole }: MembershipValues,
  known: KnowsDefault,
): Promise<Remote<MembershipValues>> {
  return fromWire(await join(serviceAccountId, resolveWorkspaceId(workspaceId, known), workspaceRole), known);
}

function fromWire(
  { service_account_id, workspace_id, workspace_role }: Member,
  known: KnowsDefault,
): Remote<MembershipValues> {
  return {
    id: `${service_account_id}/${workspace_id}`,
    values: {
      ...known,
      serviceAccountId: service_account_id,
      workspaceId: workspace_id,
      workspaceRole: workspace_role as WorkspaceRole,
    },
  };
}
