// What all of OpenAI's handlers share: paging, deleting, and telling a conflict from other errors.

import type { OpenAI } from "openai";
import { type ApiError, conflictError, hasStatus } from "../../http/errors";
import { listAll, type Pager } from "../../http/paging";
import type { Requests, SendOptions } from "../../http/requests";
import { readConsistent } from "../../http/timing";
import type { Remote } from "../../lifecycle/handler";
import { UserError } from "../../support/errors";
import { MAX_OBJECTS, NEEDS_ACCESS } from "./constants";

export type Admin = OpenAI["admin"]["organization"];

/** The part of the session that sends requests. */
type Sender = { requests: Requests<Admin> };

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
    const response = await session.requests.read(
      `list ${what}`,
      (admin) => list(admin, { limit: 100, after }).asResponse(),
      {
        advice: NEEDS_ACCESS,
      },
    );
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
export async function createAmong<T>(
  session: Sender,
  { noun, send, others, conflictsWith, full }: Creation<T>,
): Promise<T> {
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
