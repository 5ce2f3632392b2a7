// The routes that Anthropic's resource types have in common: paging and archiving.
// See https://platform.claude.com/docs/en/manage-claude/wif-admin-api

import type { Anthropic } from "@anthropic-ai/sdk";
import { hasStatus, unlessMissing } from "../../http/errors";
import { createListing, findFirst, listAll, type Pager } from "../../http/paging";
import type { Requests, SendOptions } from "../../http/requests";
import type { Found, Remote } from "../../lifecycle/handler";
import type { Session } from "../../lifecycle/session";
import { uniqueName } from "../../support/names";

export type Admin = Anthropic["organization"];

/** The part of the session that sends requests. */
export type Sender = Omit<Session, "requests"> & { requests: Requests<Admin> };

type Query = { limit: number; page?: string; include_archived?: boolean };
type ListReply<T> = PromiseLike<{ data: T[]; next_page: string | null }>;

export function createPager<T>(
  session: Sender,
  what: string,
  list: (admin: Admin, query: Query) => ListReply<T>,
  options?: SendOptions,
): Pager<T> {
  return async (page) => {
    const send = async (admin: Admin): Promise<Awaited<ListReply<T>>> => list(admin, { limit: 100, page });
    const { data, next_page } = await session.requests.read(`list ${what}`, send, options);
    return { items: data, next: next_page ?? undefined };
  };
}

interface Archivable {
  id: string;
  name: string;
  archived_at: string | null;
  created_at: string;
  updated_at: string;
}

interface Routes<Wire, Create, Update> {
  create(body: Create): Promise<Wire>;
  retrieve(id: string): Promise<Wire>;
  update(id: string, body: Update): Promise<Wire>;
  archive(id: string): Promise<Wire>;
  list(query: Query): ListReply<Wire>;
}

export const IF_ARCHIVED =
  "If it was archived by hand, run `pulumi up --refresh`; otherwise correct what the message names.";

/** The routes of issuers, service accounts or rules. */
export class Collection<Wire extends Archivable, Create, Update, V extends { name?: string }> {
  constructor(
    private readonly noun: string,
    private readonly routes: (admin: Admin) => Routes<Wire, Create, Update>,
    private readonly fromWire: (wire: Wire) => V,
  ) {}

  /** Pages through the live objects, or through all of them. */
  createPager(session: Sender, include_archived?: true): Pager<Wire> {
    return createPager(session, `${this.noun}s`, (admin, query) =>
      this.routes(admin).list({ ...query, include_archived }),
    );
  }

  /** Lists the live objects. */
  async list(session: Sender): Promise<Remote<V>[]> {
    return (await listAll(this.createPager(session))).map((wire) => this.toRemote(wire));
  }

  /** Fails unless the credential can list these objects. */
  probe(session: Sender): Promise<unknown> {
    return session.once(`probe ${this.noun}`, () => this.createPager(session)(undefined));
  }

  toRemote(wire: Wire): Remote<V> {
    return {
      id: wire.id,
      values: this.fromWire(wire),
      createdAt: Date.parse(wire.created_at),
      updatedAt: Date.parse(wire.updated_at),
    };
  }

  async create(session: Sender, body: Create, advice?: string): Promise<Remote<V>> {
    const send = (admin: Admin): Promise<Wire> => this.routes(admin).create(body);
    return this.toRemote(await session.requests.write(`create the ${this.noun}`, send, { once: true, advice }));
  }

  async update(session: Sender, id: string, body: Update): Promise<Remote<V>> {
    const send = (admin: Admin): Promise<Wire> => this.routes(admin).update(id, body);
    return this.toRemote(await session.requests.write(`update ${this.noun} ${id}`, send, { advice: IF_ARCHIVED }));
  }

  async archive(session: Sender, id: string): Promise<void> {
    await session.requests.write(`archive ${this.noun} ${id}`, (admin) => this.routes(admin).archive(id), {
      // The rule that used it may have been archived only a moment ago.
      tooEarly: (error) => error.is(400),
      advice:
        "Archive the rules that use it first, in whichever stack has them: `pulumi-wif audit` lists the organization. " +
        "To leave it to them instead, deploy it with the option retainOnDelete before removing it.",
    });
  }

  /** An archived object may keep its name, so with `freesName` the object is renamed first. */
  async remove(session: Sender, { id, values: { name } }: Remote<V>, freesName?: boolean): Promise<void> {
    if (!freesName || !name) return this.archive(session, id);
    const rename = (to: string): Promise<Remote<V>> => this.update(session, id, { name: to } as Update);
    const renamed = await rename(uniqueName(`archived-${name}`)).catch((error: unknown) => {
      // Already archived, or closed to updates: archiving matters more than the name.
      if (!hasStatus(error, 400, 403)) throw error;
    });
    try {
      await this.archive(session, id);
    } catch (error) {
      if (renamed && hasStatus(error, 400, 403)) await rename(name);
      throw error;
    }
  }

  async get(session: Sender, id: string): Promise<Found<V>> {
    const request = session.requests.read(`read ${this.noun} ${id}`, (admin) => this.routes(admin).retrieve(id));
    return this.#toFound(await unlessMissing(request));
  }

  async getListed(session: Sender, id: string): Promise<Remote<V> | undefined> {
    const wire = await session.getListing(this.noun, () => createListing(this.createPager(session))).find(id);
    return wire && this.toRemote(wire);
  }

  /** A live object that passes the test or has the name, or else an archived one with the name. */
  async findConflicting(session: Sender, name?: string, test?: (wire: Wire) => boolean): Promise<Found<V>> {
    let archived: Wire | undefined;
    const live = await findFirst(this.createPager(session, true), (wire) => {
      if (wire.archived_at && wire.name === name) archived = wire;
      return !wire.archived_at && (wire.name === name || test?.(wire) === true);
    });
    return this.#toFound(live ?? archived);
  }

  #toFound(wire: Wire | undefined): Found<V> {
    return wire && (wire.archived_at ? "archived" : this.toRemote(wire));
  }
}
