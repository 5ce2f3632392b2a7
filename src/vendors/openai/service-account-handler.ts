import type { ProjectServiceAccount as Wire } from "openai/resources/admin/organization/projects/service-accounts";
import { listRoleWarnings } from "../../federation/fields";
import { createListing, listAll, type Pager } from "../../http/paging";
import type { Handler, Remote } from "../../lifecycle/handler";
import { oneOf, optional } from "../../validation/values";
import {
  type Admin,
  createPager,
  deleteObject,
  findInProject,
  inActiveProject,
  isRejection,
  toRemote,
  unlessArchived,
} from "./api";
import * as checks from "./checks";
import type { OpenAISession } from "./session";

type Account = Remote<ServiceAccountValues>;

export interface ServiceAccountValues {
  projectId: string;
  name?: string;
  role: Wire["role"];
}

/** Lists a project's accounts for the commands. An archived project has none. */
export async function listServiceAccounts(session: OpenAISession, projectId: string): Promise<Account[]> {
  const all = await unlessArchived(session, projectId, listAll(createAccountPager(session, projectId)));
  return (all ?? []).map((wire) => fromWire(wire, projectId));
}

function createAccountPager(session: OpenAISession, projectId: string): Pager<Wire> {
  return createPager(session, "service accounts", (admin, query) =>
    admin.projects.serviceAccounts.list(projectId, query),
  );
}

function fromWire(wire: Wire, projectId: string): Account {
  return toRemote(wire, { projectId, name: wire.name, role: wire.role });
}

export const serviceAccountHandler: Handler<ServiceAccountValues, OpenAISession> = {
  noun: "service account",
  container: "projectId",
  fields: {
    projectId: { check: checks.projectId, replaces: true },
    name: { check: checks.name },
    role: {
      check: optional(oneOf(["member", "owner", "none"])),
      default: "member",
      replaces: (_, desired) => desired.role === "none",
      separate: true,
    },
  },
  warnings: ({ role }, deployed) => listRoleWarnings(["none", "member", "owner"], deployed?.role, role),
  allowsDuplicates: true,

  create: async (session, { projectId, name = "" }) => {
    const request = session.requests.write(
      "create the service account",
      // Without the flag, OpenAI would mint an API key that never expires.
      // https://github.com/openai/openai-node/blob/main/src/resources/admin/organization/projects/service-accounts/service-accounts.ts
      (admin) => admin.projects.serviceAccounts.create(projectId, { name, create_service_account_only: true }),
      { once: true, advice: `Check that project ${projectId} is in the admin key's organization.` },
    );
    return fromWire(await inActiveProject(session, projectId, request), projectId);
  },
  update: async (session, { id }, { projectId, name, role }) => {
    const params = { project_id: projectId, name, role: role === "none" ? undefined : role };
    const send = (admin: Admin): Promise<Wire> => admin.projects.serviceAccounts.update(id, params);
    const request = session.requests.write(`update service account ${id}`, send, {
      advice:
        "If it was deleted outside Pulumi, run `pulumi up --refresh`. If its role cannot be set, create the " +
        'account with role: "none", assign it a role through a group, and pass it as openai.serviceAccountId.',
    });
    return fromWire(await inActiveProject(session, projectId, request), projectId);
  },
  remove: async (session, { id, values: { projectId } }) => {
    const request = deleteObject(
      session,
      `service account ${id}`,
      (admin) => admin.projects.serviceAccounts.delete(id, { project_id: projectId }),
      { tooEarly: isRejection, advice: "Delete the rules that use it first, in whichever stack manages them." },
    );
    await unlessArchived(session, projectId, request);
  },
  get: async (session, id, { projectId }) => {
    const request = session.requests.read(`read service account ${id}`, (admin) =>
      admin.projects.serviceAccounts.retrieve(id, { project_id: projectId }),
    );
    const wire = await findInProject(session, projectId, request);
    return wire && fromWire(wire, projectId);
  },
  probe: (session, { projectId }) =>
    session.once(`probe accounts ${projectId}`, () =>
      unlessArchived(session, projectId, createAccountPager(session, projectId)(undefined)),
    ),
  getListed: async (session, id, { projectId }) => {
    const pager = createAccountPager(session, projectId);
    const wire = await session.getListing(`accounts ${projectId}`, () => createListing(pager)).find(id);
    return wire && fromWire(wire, projectId);
  },
  findConflicting: async (session, { projectId, name }) => {
    const all = (await findInProject(session, projectId, listAll(createAccountPager(session, projectId)))) ?? [];
    const [newest] = all.filter((wire) => wire.name === name).sort((a, b) => b.created_at - a.created_at);
    return newest && fromWire(newest, projectId);
  },
};
