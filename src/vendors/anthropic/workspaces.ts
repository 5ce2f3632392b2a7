// Workspaces, and service accounts' memberships in them.

import type { ServiceAccountWorkspaceMember as Member } from "@anthropic-ai/sdk/resources/organization/service-accounts";
import type { Workspace } from "@anthropic-ai/sdk/resources/organization/workspaces";
import { hasStatus, unlessMissing } from "../../http/errors";
import { Listing, listAll, type Page, type Pager, readPages } from "../../http/paging";
import { UserError } from "../../support/errors";
import { createPager } from "./api";
import { DEFAULT_ROLE, DEFAULT_WORKSPACE, type WorkspaceRole } from "./constants";
import type { AnthropicSession } from "./session";

export type { Member };

/** Every live workspace, the default one included. */
export function listWorkspaces(session: AnthropicSession): Promise<Workspace[]> {
  const pager: Pager<Workspace> = async (after_id) => {
    const page = await session.requests.read("list workspaces", (admin) =>
      admin.workspaces.list({ limit: 1000, include_default: true, after_id }),
    );
    return { items: page.data, next: (page.has_more && page.last_id) || undefined };
  };
  return session.once("workspaces", () => listAll(pager));
}

/** Nothing in a workspace marks it as the default but its name, which another one may have too. */
export function fetchDefaultWorkspace(session: AnthropicSession): Promise<string> {
  return session.once("default workspace", async () => {
    let candidates = (await listWorkspaces(session)).filter(({ name }) => name === "Default").map(({ id }) => id);
    if (candidates.length > 1) {
      const { data: others } = await session.requests.read("list workspaces", (admin) =>
        admin.workspaces.list({ ids: candidates, limit: 1000 }),
      );
      candidates = candidates.filter((id) => !others.some((other) => other.id === id));
    }
    const [id, another] = candidates;
    if (!id || another) {
      throw new UserError(
        "Could not tell which workspace is the organization's default. Pass the workspace's ID instead.",
      );
    }
    session.defaultWorkspaceId ??= id;
    return id;
  });
}

/** The output that lets a preview compare "default" with a real ID. */
export interface DefaultWorkspace {
  defaultWorkspaceId?: string;
}

/** Lets the rules that are checked later in this run resolve "default" without a request. */
export function cacheDefaultWorkspace(session: AnthropicSession, { values }: { values: DefaultWorkspace }): void {
  session.defaultWorkspaceId ??= values.defaultWorkspaceId;
}

/** Looks the default workspace up only if it is mentioned, and not known already. */
export async function lookUpDefaultWorkspace(
  session: AnthropicSession,
  mentioned: string[],
  known: DefaultWorkspace,
): Promise<DefaultWorkspace> {
  const needed = mentioned.includes(DEFAULT_WORKSPACE);
  return {
    defaultWorkspaceId: known.defaultWorkspaceId ?? (needed ? await fetchDefaultWorkspace(session) : undefined),
  };
}

export function resolveWorkspaceId(workspaceId: string, { defaultWorkspaceId }: DefaultWorkspace): string {
  return workspaceId === DEFAULT_WORKSPACE ? (defaultWorkspaceId ?? workspaceId) : workspaceId;
}

/** Whether a request failed because its workspace is archived. The API says that only with a plain 400. */
export async function isArchivedError(
  session: AnthropicSession,
  error: unknown,
  workspaceId: string,
): Promise<boolean> {
  if (!hasStatus(error, 400)) return false;
  return session.once(`archived ${workspaceId}`, async () => {
    const workspace = await unlessMissing(
      session.requests.read(`read workspace ${workspaceId}`, (admin) => admin.workspaces.retrieve(workspaceId)),
    );
    return Boolean(workspace?.archived_at);
  });
}

/** The explicit members of a workspace. It has none if it was archived after it was listed. */
export function createMemberPager(session: AnthropicSession, workspaceId: string): Pager<Member> {
  const members = createPager(session, "a workspace's members", (admin, query) =>
    admin.workspaces.serviceAccounts.list(workspaceId, query),
  );
  return (cursor) =>
    members(cursor).catch(async (error: unknown) => {
      if (await isArchivedError(session, error, workspaceId)) return { items: [] };
      throw error;
    });
}

/** Fails unless the credential can list memberships. Only the default workspace is sure to exist. */
export function probeMemberships(session: AnthropicSession): Promise<unknown> {
  return session.once("probe membership", async () =>
    createMemberPager(session, await fetchDefaultWorkspace(session))(undefined),
  );
}

/** The explicit memberships of an account that is known to exist, those in archived workspaces included. */
export async function listMemberships(session: AnthropicSession, serviceAccountId: string): Promise<Member[]> {
  const list = createPager(
    session,
    "an account's workspaces",
    (admin, query) => admin.serviceAccounts.workspaces.list(serviceAccountId, query),
    { tooEarly: (error) => error.is(404) },
  );
  return (await listAll(list)).filter(({ implicit }) => !implicit);
}

/** Drops unexpected memberships in archived workspaces, which grant nothing and cannot be removed. */
export async function dropArchivedMemberships(
  session: AnthropicSession,
  members: Member[],
  expected: string[],
): Promise<Member[]> {
  if (members.every(({ workspace_id }) => expected.includes(workspace_id))) return members;
  const kept = new Set([...expected, ...(await listWorkspaces(session)).map(({ id }) => id)]);
  return members.filter(({ workspace_id }) => kept.has(workspace_id));
}

/** An account may be a member anywhere, so nothing is known of any until every workspace has been read. */
async function* readAllMemberships(session: AnthropicSession): AsyncGenerator<Page<Member[]>> {
  const byAccount = new Map<string, Member[]>();
  const all = await listWorkspaces(session);
  for (const { id } of all) {
    for await (const { items, next } of readPages(createMemberPager(session, id))) {
      for (const member of items) {
        byAccount.set(member.service_account_id, [...(byAccount.get(member.service_account_id) ?? []), member]);
      }
      if (next || id !== all.at(-1)?.id) yield { items: [], next: id };
    }
  }
  yield { items: [...byAccount.values()] };
}

/** Like `listMemberships`, from this run's lists. `undefined` means that a direct read is cheaper. */
export async function getListedMemberships(
  session: AnthropicSession,
  serviceAccountId: string,
): Promise<Member[] | undefined> {
  const create = (): Listing<Member[]> =>
    new Listing(readAllMemberships(session), ([member]) => member?.service_account_id ?? "");
  const listing = session.getListing("membership", create);
  return (await listing.find(serviceAccountId)) ?? (listing.complete ? [] : undefined);
}

/** The role that every account has in the default workspace. */
export const USER_ROLE: WorkspaceRole = "workspace_user";

export function formatUserRoleWarning(subject: string, fix = `Use ${DEFAULT_ROLE} for a workload.`): string {
  return `${subject} is ${USER_ROLE}, which is not known to allow API calls, so requests may get 403. ${fix}`;
}

/** Adds a membership, or changes its role. */
export function addMember(
  session: AnthropicSession,
  serviceAccountId: string,
  workspaceId: string,
  role: WorkspaceRole,
): Promise<Member> {
  return session.requests.write(
    `add ${serviceAccountId} to workspace ${workspaceId}`,
    (admin) =>
      admin.serviceAccounts.workspaces.add(serviceAccountId, { workspace_id: workspaceId, workspace_role: role }),
    { advice: "Check that the workspace is in this organization, and that neither it nor the account is archived." },
  );
}

export async function removeMember(
  session: AnthropicSession,
  serviceAccountId: string,
  workspaceId: string,
): Promise<void> {
  try {
    await session.requests.write(`remove ${serviceAccountId} from workspace ${workspaceId}`, (admin) =>
      admin.serviceAccounts.workspaces.remove(workspaceId, { service_account_id: serviceAccountId }),
    );
  } catch (error) {
    // An archived workspace rejects changes, and grants nothing.
    if (!(await isArchivedError(session, error, workspaceId))) throw error;
  }
}
