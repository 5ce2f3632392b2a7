// Workspaces, and service accounts' memberships in them.

import type { ServiceAccountWorkspaceMember as Member } from "@anthropic-ai/sdk/resources/organization/service-accounts";
import type { Workspace } from "@anthropic-ai/sdk/resources/organization/workspaces";
import { hasStatus, unlessMissing } from "../../http/errors";
import { Listing, listAll, type Page, type Pager, readPages } from "../../http/paging";
import { UserError } from "../../support/errors";
import { once, oncePerKey } from "../../support/once";
import { pager, requests } from "./api";
import { DEFAULT_WORKSPACE, type WorkspaceRole } from "./constants";

export type { Member };

/** Every live workspace, the default one included. */
export const workspaces: Pager<Workspace> = async (after_id) => {
  const page = await requests.read("list workspaces", (admin) =>
    admin.workspaces.list({ limit: 1000, include_default: true, after_id }),
  );
  return { items: page.data, next: (page.has_more && page.last_id) || undefined };
};

const allWorkspaces = once(() => listAll(workspaces));

/** Nothing in a workspace marks it as the default but its name, which another one may have too. */
export const defaultWorkspaceId: () => Promise<string> = once(async () => {
  let candidates = (await allWorkspaces()).filter(({ name }) => name === "Default").map(({ id }) => id);
  if (candidates.length > 1) {
    const others = await requests.read("list workspaces", (admin) =>
      admin.workspaces.list({ ids: candidates, limit: 1000 }),
    );
    const named = new Set(others.data.map(({ id }) => id));
    candidates = candidates.filter((id) => !named.has(id));
  }
  const [id, another] = candidates;
  if (id && !another) {
    noteDefault({ defaultWorkspaceId: id });
    return id;
  }
  throw new UserError("Could not tell which workspace is the organization's default. Pass the workspace's ID instead.");
});

/** The output that lets a preview compare "default" with a real ID. */
export interface KnowsDefault {
  defaultWorkspaceId?: string;
}

let defaultSeen: string | undefined;

/** Remembers the default workspace's ID for the rest of the run. */
export function noteDefault({ defaultWorkspaceId }: KnowsDefault): void {
  defaultSeen ??= defaultWorkspaceId;
}

/** The default workspace's ID, if it is mentioned and this run has seen it. Sends no request. */
export function seenDefault(mentioned: string[], known: KnowsDefault = {}): KnowsDefault {
  return {
    defaultWorkspaceId: known.defaultWorkspaceId ?? (mentioned.includes(DEFAULT_WORKSPACE) ? defaultSeen : undefined),
  };
}

/** Looks the default workspace up only if it is mentioned, and not known already. */
export async function knowDefault(mentioned: string[], known: KnowsDefault): Promise<KnowsDefault> {
  const needed = mentioned.includes(DEFAULT_WORKSPACE);
  return { defaultWorkspaceId: known.defaultWorkspaceId ?? (needed ? await defaultWorkspaceId() : undefined) };
}

export function resolveWorkspaceId(workspaceId: string, { defaultWorkspaceId }: KnowsDefault): string {
  return workspaceId === DEFAULT_WORKSPACE ? (defaultWorkspaceId ?? workspaceId) : workspaceId;
}

const archivedOnce = oncePerKey<boolean>();

/** Whether a request failed because its workspace is archived. The API says that only with a plain 400. */
export async function isArchivedError(error: unknown, workspaceId: string): Promise<boolean> {
  if (!hasStatus(error, 400)) return false;
  return archivedOnce(workspaceId, async () => {
    const workspace = await unlessMissing(
      requests.read(`read workspace ${workspaceId}`, (admin) => admin.workspaces.retrieve(workspaceId)),
    );
    return Boolean(workspace?.archived_at);
  });
}

/** The explicit members of a workspace. It has none if it was archived after it was listed. */
export function createMemberPager(workspaceId: string): Pager<Member> {
  const members = pager("a workspace's members", (admin, query) =>
    admin.workspaces.serviceAccounts.list(workspaceId, query),
  );
  return (cursor) =>
    members(cursor).catch(async (error: unknown) => {
      if (await isArchivedError(error, workspaceId)) return { items: [] };
      throw error;
    });
}

/** Fails unless the credential can list memberships. Only the default workspace is sure to exist. */
export const probeMemberships: () => Promise<unknown> = once(async () =>
  createMemberPager(await defaultWorkspaceId())(undefined),
);

/** The explicit memberships of an account that is known to exist, those in archived workspaces included. */
export async function membershipsOf(serviceAccountId: string): Promise<Member[]> {
  const list = pager(
    "an account's workspaces",
    (admin, query) => admin.serviceAccounts.workspaces.list(serviceAccountId, query),
    { tooEarly: (error) => error.is(404) },
  );
  return (await listAll(list)).filter(({ implicit }) => !implicit);
}

/** Drops unexpected memberships in archived workspaces, which grant nothing and cannot be removed. */
export async function expectedOrLive(members: Member[], expected: string[]): Promise<Member[]> {
  if (members.every(({ workspace_id }) => expected.includes(workspace_id))) return members;
  const kept = new Set([...expected, ...(await allWorkspaces()).map(({ id }) => id)]);
  return members.filter(({ workspace_id }) => kept.has(workspace_id));
}

/** An account may be a member anywhere, so nothing is known of any until every workspace has been read. */
async function* membershipsByAccount(): AsyncGenerator<Page<Member[]>> {
  const byAccount = new Map<string, Member[]>();
  const all = await allWorkspaces();
  for (const { id } of all) {
    for await (const { items, next } of readPages(createMemberPager(id))) {
      for (const member of items) {
        byAccount.set(member.service_account_id, [...(byAccount.get(member.service_account_id) ?? []), member]);
      }
      if (next || id !== all.at(-1)?.id) yield { items: [], next: id };
    }
  }
  yield { items: [...byAccount.values()] };
}

const listing = new Listing(membershipsByAccount, ([member]) => member?.service_account_id ?? "");

/** Like `membershipsOf`, from this run's lists. `undefined` means that a direct read is cheaper. */
export async function listedMembershipsOf(serviceAccountId: string): Promise<Member[] | undefined> {
  return (await listing.find(serviceAccountId)) ?? (listing.complete ? [] : undefined);
}

/** The role that every account has in the default workspace. */
export const USER_ROLE: WorkspaceRole = "workspace_user";

export const USER_ROLE_WARNING = `${USER_ROLE}, which is not known to allow API calls, so requests may get 403.`;

/** Adds a membership, or changes its role. */
export function join(serviceAccountId: string, workspaceId: string, role: WorkspaceRole): Promise<Member> {
  return requests.write(
    `add ${serviceAccountId} to workspace ${workspaceId}`,
    (admin) =>
      admin.serviceAccounts.workspaces.add(serviceAccountId, { workspace_id: workspaceId, workspace_role: role }),
    { advice: "Check that the workspace is in this organization, and that neither it nor the account is archived." },
  );
}

export async function leave(serviceAccountId: string, workspaceId: string): Promise<void> {
  try {
    await requests.write(`remove ${serviceAccountId} from workspace ${workspaceId}`, (admin) =>
      admin.serviceAccounts.workspaces.remove(workspaceId, { service_account_id: serviceAccountId }),
    );
  } catch (error) {
    // An archived workspace rejects changes, and grants nothing.
    if (!(await isArchivedError(error, workspaceId))) throw error;
  }
}
