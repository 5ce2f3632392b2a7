// What all of OpenAI's handlers share: paging, creating, deleting, and archived projects.

import type { OpenAI } from "openai";
import type { Project } from "openai/resources/admin/organization/projects";
import { type ApiError, conflictError, hasStatus, unlessMissing } from "../../http/errors";
import { listAll, type Pager } from "../../http/paging";
import type { Requests, SendOptions } from "../../http/requests";
import { readConsistent } from "../../http/timing";
import type { Remote } from "../../lifecycle/handler";
import type { Session } from "../../lifecycle/session";
import { UserError } from "../../support/errors";
import { MAX_OBJECTS, NEEDS_ACCESS } from "./constants";

export type Admin = OpenAI["admin"]["organization"];

/** The part of the session that sends requests. */
export type Sender = Omit<Session, "requests"> & { requests: Requests<Admin> };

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

export function createPager<T extends Stored>(
  session: Sender,
  what: string,
  list: (admin: Admin, query: { limit: number; after?: string }) => ListRequest<T>,
): Pager<T> {
  return async (after) => {
    // Most of the SDK's page classes drop `last_id`.
    // https://github.com/openai/openai-node/blob/main/src/core/pagination.ts
    const send = (admin: Admin): Promise<Response> => list(admin, { limit: 100, after }).asResponse();
    const response = await session.requests.read(`list ${what}`, send, { advice: NEEDS_ACCESS });
    const { data, has_more, last_id } = (await response.json()) as ListReply<T>;
    // Where a list has `last_id`, that is the cursor, and it need not be the ID of an item on the page.
    return { items: data, next: has_more ? last_id || data.at(-1)?.id : undefined };
  };
}

export function toRemote<V>({ id, created_at, updated_at }: Stored, values: V): Remote<V> {
  return { id, values, createdAt: created_at * 1000, updatedAt: updated_at && updated_at * 1000 };
}

/** The statuses with which OpenAI may reject a duplicate, a full quota, or a change that has to wait for another. */
export const isRejection = (error: unknown): error is ApiError => hasStatus(error, 400, 409, 422);

/** A delete can answer 200 with `deleted: false`, and what is still there must stay in state. */
export async function deleteObject(
  session: Sender,
  what: string,
  send: (admin: Admin) => Promise<{ deleted: boolean }>,
  options?: SendOptions,
): Promise<void> {
  const { deleted } = await session.requests.write(`delete ${what}`, send, options);
  if (deleted === false)
    throw new UserError(`OpenAI answered that it did not delete ${what}. Try again, or delete it in its dashboard.`);
}

interface Creation<T> {
  noun: string;
  send(admin: Admin): Promise<T>;
  /** The objects that count towards the same quota. */
  others: Pager<T>;
  conflictsWith(other: T): boolean;
  /** What to say when the quota is used up. */
  full: string;
}

/** Neither the status nor the code of a duplicate or of a full quota is documented, so the list has to tell. */
export async function createObject<T>(session: Sender, creation: Creation<T>): Promise<T> {
  const { noun, send, others, conflictsWith, full } = creation;
  try {
    return await session.requests.write(`create the ${noun}`, send, {
      once: true,
      tooEarly: (error) => error.is(400, 422),
    });
  } catch (error) {
    if (!isRejection(error) && !hasStatus(error, 403)) throw error;
    const all = await readConsistent(
      () => listAll(others),
      (listed) => listed.some(conflictsWith) || listed.length >= MAX_OBJECTS,
    );
    if (all.some(conflictsWith)) throw conflictError(error.message);
    throw all.length >= MAX_OBJECTS ? new UserError(full) : error;
  }
}

/**
 * Asked before anything in a project counts as deleted. Projects are never deleted, so a project that the key cannot
 * see may be in use, even if the key's organization has the expected name.
 */
async function isArchived(session: Sender, projectId: string): Promise<boolean> {
  return (await getProject(session, projectId)).status === "archived";
}

export function getProject(session: Sender, projectId: string): Promise<Project> {
  return session.once(`project ${projectId}`, async () => {
    const project = await unlessMissing(
      session.requests.read(`read project ${projectId}`, (admin) => admin.projects.retrieve(projectId)),
    );
    if (project) return project;
    throw new UserError(
      `The OpenAI organization of OPENAI_ADMIN_KEY has no project ${projectId}, or the key may not read it. ` +
        "Correct projectId, or use an admin key that can manage the project.",
    );
  });
}

/** For a read or a delete. An archived project grants nothing, and may reject requests about its objects. */
export async function unlessArchived<T>(
  session: Sender,
  projectId: string,
  request: Promise<T>,
): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if ((hasStatus(error, 404) || isRejection(error)) && (await isArchived(session, projectId))) return undefined;
    throw error;
  }
}

/** For a read. The lifecycle decides whether "not found" means "deleted". */
export function findInProject<T>(session: Sender, projectId: string, request: Promise<T>): Promise<T | undefined> {
  return unlessMissing(unlessArchived(session, projectId, request));
}

/** For a create or an update. Names an archived project as the cause, which OpenAI's message may not do. */
export async function inActiveProject<T>(session: Sender, projectId: string, request: Promise<T>): Promise<T> {
  try {
    return await request;
  } catch (error) {
    if (!hasStatus(error, 400, 404, 422) || !(await isArchived(session, projectId))) throw error;
    throw new UserError(
      `The OpenAI project ${projectId} is archived, so nothing in it can be created or updated. ` +
        "Set projectId to an active project, or remove the workload.",
    );
  }
}
