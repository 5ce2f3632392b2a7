import type {
  ServiceAccount,
  ServiceAccountCreateParams,
  ServiceAccountUpdateParams,
} from "@anthropic-ai/sdk/resources/organization/service-accounts";
import { descriptionField } from "../../lifecycle/fields";
import type { Found, Handler, Remote } from "../../lifecycle/handler";
import { type InOrganization, knownOrganization } from "../../lifecycle/organization";
import { isSameValue } from "../../support/values";
import { mapOf, oneOf, optional } from "../../validation/values";
import { anthropicApi, Collection } from "./api";
import * as checks from "./checks";
import { DEFAULT_ROLE, type WorkspaceRole } from "./constants";
import {
  expectedOrLive,
  join,
  type KnowsDefault,
  knowDefault,
  leave,
  listedMembershipsOf,
  type Member,
  membershipsOf,
  noteDefault,
  resolveWorkspaceId,
  USER_ROLE,
  USER_ROLE_WARNING,
} from "./workspaces";

type Roles = Record<string, WorkspaceRole>;

export interface ServiceAccountValues extends KnowsDefault, InOrganization {
  name?: string;
  description?: string;
  organizationRole: "developer" | "admin";
  /** Absent when memberships are managed elsewhere. */
  workspaces?: Roles;
}

export const serviceAccounts = new Collection<
  ServiceAccount,
  ServiceAccountCreateParams,
  ServiceAccountUpdateParams,
  ServiceAccountValues
>(
  "service account",
  (admin) => admin.serviceAccounts,
  (wire) => ({ name: wire.name, description: wire.description || undefined, organizationRole: wire.organization_role }),
);

export const serviceAccountHandler: Handler<ServiceAccountValues> = {
  vendor: anthropicApi,
  noun: "service account",
  fields: {
    name: { check: checks.name, replaces: true },
    description: descriptionField(checks.description),
    organizationRole: { check: optional(oneOf(["developer", "admin"])), default: "developer" },
    workspaces: {
      check: optional(mapOf(checks.workspaceId, checks.workspaceRole)),
      same: (desired, remote) => isSameValue(desired && byRealId(desired, remote), remote.workspaces),
      later: true,
    },
  },
  warnings: ({ workspaces = {} }, deployed) =>
    Object.entries(workspaces)
      .filter(([id, role]) => role === USER_ROLE && deployed?.workspaces?.[id] !== role)
      .map(([id]) => `The role in workspace ${id} is ${USER_ROLE_WARNING} Use ${DEFAULT_ROLE} for a workload.`),
  noteState: noteDefault,
  knownOutputs: knownOrganization,

  create: async ({ name = "", description, organizationRole, workspaces }) => {
    const remote = await serviceAccounts.create({
      name,
      description,
      ...(organizationRole === "admin" && { organization_role: "admin" }),
    });
    return { ...remote, values: { ...remote.values, workspaces: workspaces && {} } };
  },
  update,
  remove: ({ id }) => serviceAccounts.archive(id),
  get: async (id, known) => withMemberships(await serviceAccounts.get(id), known, membershipsOf),
  probe: serviceAccounts.probe,
  listed: async (id, known) => {
    const found = await withMemberships(
      await serviceAccounts.listed(id),
      known,
      async (id) => (await listedMembershipsOf(id)) ?? membershipsOf(id),
    );
    return found === "archived" ? undefined : found;
  },
  conflicting: async (desired) =>
    withMemberships(await serviceAccounts.conflicting(desired.name), desired, async () => []),
};

async function update(
  remote: Remote<ServiceAccountValues>,
  desired: ServiceAccountValues,
): Promise<Remote<ServiceAccountValues>> {
  const { id, values } = remote;
  const known = await knowDefault(Object.keys(desired.workspaces ?? {}), values);
  const after = byRealId(desired.workspaces ?? {}, known);
  const before = values.workspaces ?? (desired.workspaces ? rolesOf(await membershipsOf(id)) : {});

  for (const workspaceId of Object.keys(before)) if (!after[workspaceId]) await leave(id, workspaceId);
  let account = remote;
  if (desired.description !== values.description || desired.organizationRole !== values.organizationRole) {
    account = await serviceAccounts.update(id, {
      description: desired.description ?? null,
      // Only a person may send `admin`, even when it is no change.
      ...(desired.organizationRole !== values.organizationRole && { organization_role: desired.organizationRole }),
    });
  }
  for (const [workspaceId, role] of Object.entries(after))
    if (before[workspaceId] !== role) await join(id, workspaceId, role);
  return { ...account, values: { ...account.values, ...known, workspaces: desired.workspaces && after } };
}

async function withMemberships(
  found: Found<ServiceAccountValues>,
  known: ServiceAccountValues,
  read: (id: string) => Promise<Member[]>,
): Promise<Found<ServiceAccountValues>> {
  if (typeof found !== "object" || !known.workspaces) return found;
  const members = await read(found.id);
  const knowsDefault = await knowDefault(Object.keys(known.workspaces), known);
  const kept = await expectedOrLive(members, Object.keys(byRealId(known.workspaces, knowsDefault)));
  return { ...found, values: { ...found.values, ...knowsDefault, workspaces: rolesOf(kept) } };
}

function rolesOf(members: Member[]): Roles {
  return Object.fromEntries(members.map((member) => [member.workspace_id, member.workspace_role as WorkspaceRole]));
}

function byRealId(roles: Roles, known: KnowsDefault): Roles {
  return Object.fromEntries(
    Object.entries(roles).map(([workspaceId, role]) => [resolveWorkspaceId(workspaceId, known), role]),
  );
}
