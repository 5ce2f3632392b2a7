import { descriptionField, listRoleWarnings } from "../../federation/fields";
import type { Found, Handler, Remote } from "../../lifecycle/handler";
import type { Bookkeeping } from "../../lifecycle/state";
import { isMixOfMembers, isSameValue } from "../../support/values";
import { mapOf, oneOf, optional } from "../../validation/values";
import { Collection } from "./api";
import * as checks from "./checks";
import { WORKSPACE_ROLES, type WorkspaceRole } from "./constants";
import { narrowRules, recordRuleChange } from "./narrowing";
import { predictOrganization } from "./rule-schema";
import type { AnthropicSession } from "./session";
import {
  cacheDefaultWorkspace,
  type DefaultWorkspace,
  formatUserRoleWarning,
  type Member,
  resolveWorkspaceId,
  USER_ROLE,
} from "./workspaces";

type Account = Remote<ServiceAccountValues>;
type Roles = Record<string, WorkspaceRole>;

export interface ServiceAccountValues extends DefaultWorkspace, Bookkeeping {
  organizationId?: string;
  name?: string;
  description?: string;
  organizationRole: "developer" | "admin";
  /** Absent when memberships are managed elsewhere. */
  workspaces?: Roles;
  /** A hint for `check`: the account belongs to a component, which narrows its rule before it raises a role. */
  __isDedicated?: true;
}

export const serviceAccounts = new Collection(
  "service account",
  (admin) => admin.serviceAccounts,
  (wire): ServiceAccountValues => ({
    name: wire.name,
    description: wire.description || undefined,
    organizationRole: wire.organization_role,
  }),
);

export const serviceAccountHandler: Handler<ServiceAccountValues, AnthropicSession> = {
  noun: "service account",
  fields: {
    name: { check: checks.name, replaces: true },
    description: descriptionField(checks.description),
    organizationRole: { check: optional(oneOf(["developer", "admin"])), default: "developer" },
    workspaces: {
      check: optional(mapOf(checks.workspaceId, checks.workspaceRole)),
      same: (desired, remote) => isSameValue(desired && resolveRoles(desired, remote), remote.workspaces),
      separate: true,
      isMix: (remote, possible) =>
        isMixOfMembers(
          remote.workspaces ?? {},
          possible.map((roles = {}) => resolveRoles(roles, remote)),
        ),
    },
  },
  warnings: ({ workspaces = {} }, deployed, { __isDedicated }) =>
    Object.entries(workspaces).flatMap(([id, role]) => {
      const before = deployed?.workspaces?.[id];
      if (role === USER_ROLE && before !== role) return [formatUserRoleWarning(`The role in workspace ${id}`)];
      return __isDedicated ? [] : listRoleWarnings(WORKSPACE_ROLES, before, role);
    }),
  onCheck: recordRuleChange,
  onDiff: cacheDefaultWorkspace,
  predictOutputs: (_, desired, previous) => {
    const organizationId = predictOrganization(desired.organizationId, previous?.organizationId);
    return organizationId ? { organizationId } : {};
  },

  create: async (session, { name = "", description, organizationRole, workspaces }) => {
    const remote = await serviceAccounts.create(session, {
      name,
      description,
      ...(organizationRole === "admin" && { organization_role: "admin" }),
    });
    return { ...remote, values: { ...remote.values, workspaces: workspaces && {} } };
  },
  update,
  remove: (session, { id }) => serviceAccounts.archive(session, id),
  get: async (session, id, known) =>
    withMemberships(session, await serviceAccounts.get(session, id), known, () =>
      session.workspaces.listMemberships(id),
    ),
  probe: (session) => serviceAccounts.probe(session),
  getListed: async (session, id, known) => {
    const read = async (): Promise<Member[]> =>
      (await session.workspaces.getListedMemberships(id)) ?? session.workspaces.listMemberships(id);
    const found = await withMemberships(session, await serviceAccounts.getListed(session, id), known, read);
    return found === "archived" ? undefined : found;
  },
  findConflicting: async (session, desired) =>
    withMemberships(session, await serviceAccounts.findConflicting(session, desired.name), desired, async () => []),
};

async function update(session: AnthropicSession, remote: Account, desired: ServiceAccountValues): Promise<Account> {
  const { id, values } = remote;
  const known = await session.workspaces.lookUpDefault(Object.keys(desired.workspaces ?? {}), values);
  const after = resolveRoles(desired.workspaces ?? {}, known);
  const before = values.workspaces ?? (desired.workspaces ? toRoles(await session.workspaces.listMemberships(id)) : {});

  for (const workspaceId of Object.keys(before))
    if (!after[workspaceId]) await session.workspaces.removeMember(id, workspaceId);
  let account = remote;
  if (desired.description !== values.description || desired.organizationRole !== values.organizationRole) {
    account = await serviceAccounts.update(session, id, {
      description: desired.description ?? null,
      // Only a person may send `admin`, even when it is no change.
      // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/service-accounts/service-accounts.ts
      ...(desired.organizationRole !== values.organizationRole && { organization_role: desired.organizationRole }),
    });
  }
  for (const [workspaceId, role] of Object.entries(after)) {
    if (before[workspaceId] === role) continue;
    await narrowRules(session, desired, { accountId: id, workspaceId, from: before[workspaceId], to: role });
    await session.workspaces.addMember(id, workspaceId, role);
  }
  return { ...account, values: { ...account.values, ...known, workspaces: desired.workspaces && after } };
}

async function withMemberships(
  session: AnthropicSession,
  found: Found<ServiceAccountValues>,
  known: ServiceAccountValues,
  read: () => Promise<Member[]>,
): Promise<Found<ServiceAccountValues>> {
  if (typeof found !== "object" || !known.workspaces) return found;
  const members = await read();
  const defaultWorkspace = await session.workspaces.lookUpDefault(Object.keys(known.workspaces), known);
  const expected = Object.keys(resolveRoles(known.workspaces, defaultWorkspace));
  const kept = await session.workspaces.dropArchivedMemberships(members, expected);
  return { ...found, values: { ...found.values, ...defaultWorkspace, workspaces: toRoles(kept) } };
}

function toRoles(members: Member[]): Roles {
  return Object.fromEntries(members.map((member) => [member.workspace_id, member.workspace_role as WorkspaceRole]));
}

function resolveRoles(roles: Roles, known: DefaultWorkspace): Roles {
  return Object.fromEntries(
    Object.entries(roles).map(([workspaceId, role]) => [resolveWorkspaceId(workspaceId, known), role]),
  );
}
