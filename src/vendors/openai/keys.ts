import { listAll } from "../../http/paging";
import { type ApiKey, fitsHint } from "../records";
import { readVariable } from "../view";
import { createPager } from "./api";
import type { OpenAISession } from "./session";

const ADMIN_KEY = "OPENAI_ADMIN_KEY";

export function listKeys(session: OpenAISession, projectIds: string[]): Promise<ApiKey[]>[] {
  return [...projectIds.map((id) => listProjectKeys(session, id)), listAdminKeys(session)];
}

async function listProjectKeys(session: OpenAISession, projectId: string): Promise<ApiKey[]> {
  // A key whose owner has lost access to the project is still enabled, and works again if the access returns.
  const filters = { status: "active", owner_project_access: "any" } as const;
  const keys = await listAll(
    createPager(session, `the API keys of project ${projectId}`, (admin, query) =>
      admin.projects.apiKeys.list(projectId, { ...query, ...filters }),
    ),
  );
  return keys.map(({ id, name, owner, created_at, last_used_at }) => ({
    id,
    name,
    isAdmin: false,
    workspaceId: projectId,
    accountId: owner.service_account?.id,
    createdAt: created_at * 1000,
    lastUsedAt: last_used_at && last_used_at * 1000,
  }));
}

async function listAdminKeys(session: OpenAISession): Promise<ApiKey[]> {
  const keys = await listAll(createPager(session, "admin keys", (admin, query) => admin.adminAPIKeys.list(query)));
  // This list has no filter by status.
  const active = keys.filter(({ expires_at }) => !expires_at || expires_at * 1000 > session.requests.now());
  return active.map(({ id, name, created_at, last_used_at, redacted_value }) => ({
    id,
    name: name ?? undefined,
    isAdmin: true,
    createdAt: created_at * 1000,
    lastUsedAt: last_used_at && last_used_at * 1000,
    variable: fitsHint(readVariable(ADMIN_KEY), redacted_value) ? ADMIN_KEY : undefined,
  }));
}
