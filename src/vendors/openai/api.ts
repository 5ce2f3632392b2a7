// What all of OpenAI's handlers share: the run's requests, paging, and telling a conflict from other errors.

import type { OpenAI } from "openai";
import { type ApiError, conflict, hasStatus, type Reply } from "../../http/errors";
import { Listing, listAll, type Pager, readPages } from "../../http/paging";
import { Requests, type SendOptions } from "../../http/requests";
import { readConsistent } from "../../http/timing";
import type { Organization, Remote, VendorApi } from "../../lifecycle/handler";
import { UserError } from "../../support/errors";
import { once } from "../../support/once";
import { MAX_OBJECTS, SET_ADMIN_KEY } from "./constants";

export type Admin = OpenAI["admin"]["organization"];

const sdk = (): typeof import("./client") => require("./client");

const NEEDS_ACCESS = "The admin key must be allowed to manage projects and workload identity.";

export const requests = new Requests<Admin>({
  name: "OpenAI",
  connect: (fetch) => sdk().connect(fetch).admin.organization,
  replyOf: (error) => sdk().replyOf(error),
  advise: ({ status }: Reply) => {
    if (status === 401) return `The key is wrong, revoked or not an admin key. ${SET_ADMIN_KEY}`;
    return status === 403 ? NEEDS_ACCESS : undefined;
  },
});

export const openaiApi: VendorApi = {
  name: "OpenAI",
  now: () => requests.transport.now(),
  organization: once(identify),
};

/** No route names a key's organization, but a reply header should. Otherwise its oldest project identifies it. */
async function identify(): Promise<Organization> {
  const { response } = await requests.read(
    "identify the organization",
    (admin) => admin.workloadIdentityProviders.list({ limit: 1 }).withResponse(),
    { advice: "Check that the organization has workload identity federation, and check OPENAI_BASE_URL." },
  );
  const id = response.headers.get("openai-organization");
  if (id) return { id };
  const all = await listAll(
    pager("projects", (admin, query) => admin.projects.list({ ...query, include_archived: true })),
  );
  const [oldest] = all.sort((a, b) => a.created_at - b.created_at || (a.id < b.id ? -1 : 1));
  if (!oldest) throw new UserError(`The key's OpenAI organization has no project. Create one first.`);
  return { id: `owner-of-${oldest.id}` };
}

interface Stored {
  id: string;
  created_at: number;
  updated_at?: number;
}

interface ListReply<T> {
  data: T[];
  has_more: boolean;
  last_id?: string;
}

type ListRequest<T> = PromiseLike<ListReply<T>> & { asResponse(): Promise<Response> };

export function pager<T extends Stored>(
  what: string,
  list: (admin: Admin, query: { limit: number; after?: string }) => ListRequest<T>,
): Pager<T> {
  return async (after) => {
    // Most of the SDK's page classes drop `last_id`.
    const response = await requests.read(`list ${what}`, (admin) => list(admin, { limit: 100, after }).asResponse(), {
      advice: NEEDS_ACCESS,
    });
    const { data, has_more, last_id } = (await response.json()) as ListReply<T>;
    // Where a list has `last_id`, that is the cursor, and it need not be the ID of an item on the page.
    return { items: data, next: has_more ? last_id || data.at(-1)?.id : undefined };
  };
}

/** Finds objects in lists that are read once a run, one for each parent. See `Listing.find`. */
export function listings<T extends Stored>(
  pagerOf: (parentId: string) => Pager<T>,
): (id: string, parentId?: string) => Promise<T | undefined> {
  const byParent = new Map<string, Listing<T>>();
  return (id, parentId = "") => {
    const pages = (): ReturnType<typeof readPages<T>> => readPages(pagerOf(parentId));
    const listing = byParent.get(parentId) ?? new Listing(pages, (item) => item.id);
    byParent.set(parentId, listing);
    return listing.find(id);
  };
}

export function remoteOf<V>({ id, created_at, updated_at }: Stored, values: V): Remote<V> {
  return { id, values, createdAt: created_at * 1000, updatedAt: updated_at && updated_at * 1000 };
}

/** The statuses with which OpenAI may reject a duplicate, a full quota, or a change that has to wait for another. */
export const isObjection = (error: unknown): error is ApiError => hasStatus(error, 400, 409, 422);

/** A delete can answer 200 with `deleted: false`, and what is still there must stay in state. */
export async function deleteObject(
  what: string,
  send: (admin: Admin) => Promise<{ deleted: boolean }>,
  options?: SendOptions,
): Promise<void> {
  const { deleted } = await requests.write(`delete ${what}`, send, options);
  if (deleted === false)
    throw new UserError(`OpenAI answered that it did not delete ${what}. Try again, or delete it in its dashboard.`);
}

export interface Creation<T> {
  noun: string;
  send(admin: Admin): Promise<T>;
  /** The objects that count towards the same quota. */
  siblings: Pager<T>;
  conflictsWith(sibling: T): boolean;
  /** What to say when the quota is used up. */
  full: string;
}

/** Neither the status nor the code of a duplicate or of a full quota is documented, so the list has to tell. */
export async function createAmong<T>({ noun, send, siblings, conflictsWith, full }: Creation<T>): Promise<T> {
  try {
    return await requests.write(`create the ${noun}`, send, { once: true, tooEarly: (error) => error.is(400, 422) });
  } catch (error) {
    if (!isObjection(error) && !hasStatus(error, 403)) throw error;
    const all = await readConsistent(
      () => listAll(siblings),
      (listed) => listed.some(conflictsWith) || listed.length >= MAX_OBJECTS,
    );
    if (all.some(conflictsWith)) throw conflict(error.message);
    throw all.length >= MAX_OBJECTS ? new UserError(full) : error;
  }
}
