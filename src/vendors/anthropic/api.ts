// What all of Anthropic's resource types share: the run's requests, paging, and archiving.

import type { Anthropic } from "@anthropic-ai/sdk";
import { hasStatus, unlessMissing } from "../../http/errors";
import { findFirst, Listing, type Pager, readPages } from "../../http/paging";
import { Requests, type SendOptions } from "../../http/requests";
import type { Found, Remote, VendorApi } from "../../lifecycle/handler";
import { uniqueName } from "../../support/names";
import { once } from "../../support/once";
import { advise } from "./advice";

export type Admin = Anthropic["organization"];

const sdk = (): typeof import("./client") => require("./client");

export const requests = new Requests<Admin>({
  name: "Anthropic",
  connect: (fetch) => sdk().connect(fetch).organization,
  canRenew: () => !process.env.ANTHROPIC_AUTH_TOKEN?.trim(),
  replyOf: (error) => sdk().replyOf(error),
  advise,
});

export const anthropicApi: VendorApi = {
  name: "Anthropic",
  now: () => requests.transport.now(),
  organization: once(() =>
    requests.read("identify the organization", (admin) => admin.retrieve(), {
      advice: "Individual accounts have no Admin API. Use an organization's credentials, and check ANTHROPIC_BASE_URL.",
    }),
  ),
};

const PAGE_SIZE = 100;

export function pager<T>(
  what: string,
  list: (admin: Admin, query: { limit: number; page?: string }) => PromiseLike<{ data: T[]; next_page: string | null }>,
  options?: SendOptions,
): Pager<T> {
  return async (page) => {
    const { data, next_page } = await requests.read(
      `list ${what}`,
      async (admin) => list(admin, { limit: PAGE_SIZE, page }),
      options,
    );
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
  list(query: {
    limit: number;
    page?: string;
    include_archived?: boolean;
  }): PromiseLike<{ data: Wire[]; next_page: string | null }>;
}

export const IF_ARCHIVED =
  "If it was archived by hand, run `pulumi up --refresh`; otherwise correct what the message names.";

/** The routes that issuers, service accounts and rules have in common. */
export class Collection<Wire extends Archivable, Create, Update, V> {
  /** Every live object. */
  readonly live: Pager<Wire>;
  /** Fails unless the credential can list these objects. */
  readonly probe = once(() => this.live(undefined));
  readonly #listing: Listing<Wire>;

  constructor(
    private readonly noun: string,
    private readonly routes: (admin: Admin) => Routes<Wire, Create, Update>,
    private readonly valuesOf: (wire: Wire) => V,
  ) {
    this.live = pager(`${noun}s`, (admin, query) => routes(admin).list(query));
    this.#listing = new Listing(
      () => readPages(this.live),
      ({ id }) => id,
    );
  }

  remote(wire: Wire): Remote<V> {
    return {
      id: wire.id,
      values: this.valuesOf(wire),
      createdAt: Date.parse(wire.created_at),
      updatedAt: Date.parse(wire.updated_at),
    };
  }

  async create(body: Create, advice?: string): Promise<Remote<V>> {
    return this.remote(
      await requests.write(`create the ${this.noun}`, (admin) => this.routes(admin).create(body), {
        once: true,
        advice,
      }),
    );
  }

  async update(id: string, body: Update, options: SendOptions = { advice: IF_ARCHIVED }): Promise<Remote<V>> {
    return this.remote(
      await requests.write(`update ${this.noun} ${id}`, (admin) => this.routes(admin).update(id, body), options),
    );
  }

  async archive(id: string): Promise<void> {
    await requests.write(`archive ${this.noun} ${id}`, (admin) => this.routes(admin).archive(id), {
      // The rule that used it may have been archived only a moment ago.
      tooEarly: (error) => error.is(400),
      advice:
        "Archive the rules that use it first, in whichever stack has them: `pulumi-wif audit` lists the organization. " +
        "To leave it to them instead, deploy it with the option retainOnDelete before removing it.",
    });
  }

  /** An archived object may keep its name, so an object with an explicit name is renamed first. */
  async archiveFreeingName(id: string, name: string, rename: (name: string) => Update): Promise<void> {
    const renamed = await this.update(id, rename(uniqueName(`archived-${name}`))).catch((error: unknown) => {
      // Already archived, or closed to updates: archiving matters more than the name.
      if (!hasStatus(error, 400, 403)) throw error;
    });
    try {
      await this.archive(id);
    } catch (error) {
      if (renamed && hasStatus(error, 400, 403)) await this.update(id, rename(name));
      throw error;
    }
  }

  async get(id: string): Promise<Found<V>> {
    return this.#found(
      await unlessMissing(requests.read(`read ${this.noun} ${id}`, (admin) => this.routes(admin).retrieve(id))),
    );
  }

  async listed(id: string): Promise<Remote<V> | undefined> {
    const wire = await this.#listing.find(id);
    return wire && this.remote(wire);
  }

  /** A live object that passes the test or has the name, or else an archived one with the name. */
  async conflicting(name: string | undefined, test: (wire: Wire) => boolean = () => false): Promise<Found<V>> {
    const all = pager(`${this.noun}s`, (admin, query) => this.routes(admin).list({ ...query, include_archived: true }));
    let archived: Wire | undefined;
    const live = await findFirst(all, (wire) => {
      if (wire.archived_at && wire.name === name) archived = wire;
      return !wire.archived_at && (wire.name === name || test(wire));
    });
    return this.#found(live ?? archived);
  }

  #found(wire: Wire | undefined): Found<V> {
    return wire && (wire.archived_at ? "archived" : this.remote(wire));
  }
}
