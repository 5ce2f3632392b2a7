import type { ProjectServiceAccount as Wire } from "openai/resources/admin/organization/projects/service-accounts";
import { listAll, type Pager } from "../../http/paging";
import type { Handler, Remote } from "../../lifecycle/handler";
import { oncePerKey } from "../../support/once";
import { oneOf, optional } from "../../validation/values";
import { deleteObject, isObjection, listings, openaiApi, pager, remoteOf, requests } from "./api";
import * as checks from "./checks";
import { findInProject, inActiveProject, unlessArchived } from "./projects";

export interface ServiceAccountValues {
  projectId: string;
  name?: string;
  role: Wire["role"];
}

/** Every service account of a project. */
export function createServiceAccountPager(projectId: string): Pager<Wire> {
  return pager("service accounts", (admin, query) => admin.projects.serviceAccounts.list(projectId, query));
}

export function serviceAccountFromWire(wire: Wire, projectId: string): Remote<ServiceAccountValues> {
  return remoteOf(wire, { projectId, name: wire.name, role: wire.role });
}

const listed = listings(createServiceAccountPager);
const probeOnce = oncePerKey<unknown>();

export const serviceAccountHandler: Handler<ServiceAccountValues> = {
  vendor: openaiApi,
  noun: "service account",
  container: "projectId",
  fields: {
    projectId: { check: checks.projectId, replaces: true },
    name: { check: checks.name },
    role: {
      check: optional(oneOf(["member", "owner", "none"])),
      default: "member",
      replaces: (_, desired) => desired.role === "none",
      later: true,
    },
  },
  allowsDuplicates: true,

  create: async ({ projectId, name = "" }) => {
    const request = requests.write(
      "create the service account",
      // Without the flag, OpenAI would mint an API key that never expires.
      (admin) => admin.projects.serviceAccounts.create(projectId, { name, create_service_account_only: true }),
      { once: true, advice: `Check that project ${projectId} is in the admin key's organization.` },
    );
    return serviceAccountFromWire(await inActiveProject(projectId, request), projectId);
  },
  update: async ({ id }, { projectId, name, role }) => {
    const params = { project_id: projectId, name, role: role === "none" ? undefined : role };
    const request = requests.write(
      `update service account ${id}`,
      (admin) => admin.projects.serviceAccounts.update(id, params),
      {
        advice:
          "If it was deleted outside Pulumi, run `pulumi up --refresh`. If its role cannot be set, create the " +
          'account with role: "none", assign it a role through a group, and pass it as openai.serviceAccountId.',
      },
    );
    return serviceAccountFromWire(await inActiveProject(projectId, request), projectId);
  },
  remove: async ({ id, values: { projectId } }) => {
    const request = deleteObject(
      `service account ${id}`,
      (admin) => admin.projects.serviceAccounts.delete(id, { project_id: projectId }),
      { tooEarly: isObjection, advice: "Delete the rules that use it first, in whichever stack manages them." },
    );
    await unlessArchived(projectId, request);
  },
  get: async (id, { projectId }) => {
    const wire = await findInProject(
      projectId,
      requests.read(`read service account ${id}`, (admin) =>
        admin.projects.serviceAccounts.retrieve(id, { project_id: projectId }),
      ),
    );
    return wire && serviceAccountFromWire(wire, projectId);
  },
  probe: ({ projectId }) =>
    probeOnce(projectId, () => unlessArchived(projectId, createServiceAccountPager(projectId)(undefined))),
  listed: async (id, { projectId }) => {
    const wire = await listed(id, projectId);
    return wire && serviceAccountFromWire(wire, projectId);
  },
  conflicting: async ({ projectId, name }) => {
    const all = (await findInProject(projectId, listAll(createServiceAccountPager(projectId)))) ?? [];
    const [newest] = all.filter((wire) => wire.name === name).sort((a, b) => b.created_at - a.created_at);
    return newest && serviceAccountFromWire(newest, projectId);
  },
};
