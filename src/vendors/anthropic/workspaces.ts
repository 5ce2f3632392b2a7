// Workspaces, and service accounts' memberships in them.
// See https://platform.claude.com/docs/en/manage-claude/workspaces
// See https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/workspaces/service-accounts.ts

import type { ServiceAccountWorkspaceMember } from "@anthropic-ai/sdk/resources/organization/service-accounts";
import type { Workspace } from "@anthropic-ai/sdk/resources/organization/workspaces";
import { hasStatus, unlessMissing } from "../../http/errors";
import { Listing, listAll, type Page, type Pager, readPages } from "../../http/paging";
import type { Remote } from "../../lifecycle/handler";
import { UserError } from "../../support/errors";
import { createPager, type Sender } from "./api";
import { DEFAULT_ROLE, DEFAULT_WORKSPACE, type WorkspaceRole } from "./constants";

export type Member = ServiceAccountWorkspaceMember;

/** The output that lets a preview compare "default" with a real ID. */
export interface DefaultWorkspace {
  defaultWorkspaceId?: string;
}

export function resolveWorkspaceId(workspaceId: string, { defaultWorkspaceId }: DefaultWorkspace): string {
  return workspaceId === DEFAULT_WORKSPACE ? (defaultWorkspaceId ?? workspaceId) : workspaceId;
}

/** The role that every account has in the default workspace. */
export const USER_ROLE: WorkspaceRole = "workspace_user";

export function formatUserRoleWarning(subject: string, fix = `Use ${DEFAULT_ROLE} for a workload.`): string {
  return `${subject} is ${USER_ROLE}, which is not known to allow API calls, so requests may get 403. ${fix}`;
}

/** Lets the rules that are checked later in this run resolve "default" without a request. */
export function cacheDefaultWorkspace(session: { workspaces: Workspaces }, { values }: Remote<DefaultWorkspace>): void {
  session.workspaces.defaultId ??= values.defaultWorkspaceId;
}

export class Workspaces {
  /** The default workspace's ID, once a reply or a resource's state has shown it. */
  defaultId?: string;

  constructor(private readonly session: Sender) {}

  /** Every live workspace, the default one included. */
  list(): Promise<Workspace[]> {
    const pager: Pager<Workspace> = async (after_id) => {
      const page = await this.session.requests.read("list workspaces", (admin) =>
        admin.workspaces.list({ limit: 1000, include_default: true, after_id }),
      );
      return { items: page.data, next: (page.has_more && page.last_id) || undefined };
    };
    return this.session.once("workspaces", () => listAll(pager));
  }

  /** Nothing in a workspace marks it as the default but its name, which another one may have too. */
  fetchDefaultId(): Promise<string> {
    return this.session.once("default workspace", async () => {
      let candidates = (await this.list()).filter(({ name }) => name === "Default").map(({ id }) => id);
      if (candidates.length > 1) {
        const { data: others } = await this.session.requests.read("list workspaces", (admin) =>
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
      this.defaultId ??= id;
      return id;
    });
  }

  /** Looks the default workspace up only if it is mentioned, and not known already. */
  async lookUpDefault(mentioned: string[] = [], known: DefaultWorkspace = {}): Promise<DefaultWorkspace> {
    const needed = mentioned.includes(DEFAULT_WORKSPACE);
    return {
      defaultWorkspaceId: known.defaultWorkspaceId ?? (needed ? await this.fetchDefaultId() : undefined),
    };
  }

  /** Whether a request failed because its workspace is archived. The API says that only with a plain 400. */
  async isArchivedError(error: unknown, workspaceId: string): Promise<boolean> {
    if (!hasStatus(error, 400)) return false;
    return this.session.once(`archived ${workspaceId}`, async () => {
      const workspace = await unlessMissing(
        this.session.requests.read(`read workspace ${workspaceId}`, (admin) => admin.workspaces.retrieve(workspaceId)),
      );
      return Boolean(workspace?.archived_at);
    });
  }

  /** The explicit members of a workspace. It has none if it was archived after it was listed. */
  createMemberPager(workspaceId: string): Pager<Member> {
    const members = createPager(this.session, "a workspace's members", (admin, query) =>
      admin.workspaces.serviceAccounts.list(workspaceId, query),
    );
    return (cursor) =>
      members(cursor).catch(async (error: unknown) => {
        if (await this.isArchivedError(error, workspaceId)) return { items: [] };
        throw error;
      });
  }

  /** Fails unless the credential can list memberships. Only the default workspace is sure to exist. */
  probeMemberships(): Promise<unknown> {
    return this.session.once("probe membership", async () =>
      this.createMemberPager(await this.fetchDefaultId())(undefined),
    );
  }

  /** The explicit memberships of an account that is known to exist, those in archived workspaces included. */
  async listMemberships(accountId: string): Promise<Member[]> {
    const list = createPager(
      this.session,
      "an account's workspaces",
      (admin, query) => admin.serviceAccounts.workspaces.list(accountId, query),
      { tooEarly: (error) => error.is(404) },
    );
    return (await listAll(list)).filter(({ implicit }) => !implicit);
  }

  /** Drops unexpected memberships in archived workspaces, which grant nothing and cannot be removed. */
  async dropArchivedMemberships(members: Member[], expected: string[]): Promise<Member[]> {
    if (members.every(({ workspace_id }) => expected.includes(workspace_id))) return members;
    const kept = new Set([...expected, ...(await this.list()).map(({ id }) => id)]);
    return members.filter(({ workspace_id }) => kept.has(workspace_id));
  }

  /** An account may be a member anywhere, so nothing is known of any until every workspace has been read. */
  async *#readAllMemberships(): AsyncGenerator<Page<Member[]>> {
    const byAccount = new Map<string, Member[]>();
    const all = await this.list();
    for (const { id } of all) {
      for await (const { items, next } of readPages(this.createMemberPager(id))) {
        for (const member of items) {
          byAccount.set(member.service_account_id, [...(byAccount.get(member.service_account_id) ?? []), member]);
        }
        if (next || id !== all.at(-1)?.id) yield { items: [], next: id };
      }
    }
    yield { items: [...byAccount.values()] };
  }

  /** Like `listMemberships`, from this run's lists. `undefined` means that a direct read is cheaper. */
  async getListedMemberships(accountId: string): Promise<Member[] | undefined> {
    const create = (): Listing<Member[]> =>
      new Listing(this.#readAllMemberships(), ([member]) => member?.service_account_id ?? "");
    const listing = this.session.getListing("membership", create);
    return (await listing.find(accountId)) ?? (listing.complete ? [] : undefined);
  }

  /** Adds a membership, or changes its role. */
  addMember(accountId: string, workspaceId: string, role: WorkspaceRole, once = false): Promise<Member> {
    return this.session.requests.write(
      `add ${accountId} to workspace ${workspaceId}`,
      (admin) => admin.serviceAccounts.workspaces.add(accountId, { workspace_id: workspaceId, workspace_role: role }),
      {
        once,
        advice: "Check that the workspace is in this organization, and that neither it nor the account is archived.",
      },
    );
  }

  async removeMember(accountId: string, workspaceId: string): Promise<void> {
    try {
      await this.session.requests.write(`remove ${accountId} from workspace ${workspaceId}`, (admin) =>
        admin.serviceAccounts.workspaces.remove(workspaceId, { service_account_id: accountId }),
      );
    } catch (error) {
      // An archived workspace rejects changes, and grants nothing.
      if (!(await this.isArchivedError(error, workspaceId))) throw error;
    }
  }
}
