// An identity provider's routes, and its form on the wire.
// Both its resource and its rules write its one list of transformations.
// See https://developers.openai.com/api/reference/resources/admin/subresources/organization/subresources/workload_identity_providers/

import type {
  FederationRule,
  WorkloadIdentityProviderUpdateParams as Update,
  WorkloadIdentityProvider as Wire,
} from "openai/resources/admin/organization/workload-identity-providers";
import { hasStatus, unlessMissing } from "../../http/errors";
import { createListing, findFirst, listAll, type Pager } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import type { Remote } from "../../lifecycle/handler";
import { UserError } from "../../support/errors";
import { isSameValue, unlessEmpty } from "../../support/values";
import { createPager, type Sender, toRemote } from "./api";
import { CONDITION, type Transformations } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";

export type ProviderWire = Wire;
export type RuleWire = FederationRule;

export interface ProviderValues {
  issuer: string;
  /** Absent only among the arguments of a shared provider that is named by its ID. */
  audience?: string;
  discoveryUrl?: string;
  jwks?: { keys: Record<string, unknown>[] };
  /** Without those that hold rules' conditions. */
  attributeTransformations?: Transformations;
  name?: string;
  description?: string;
  enabled: boolean;
  shared?: boolean;
  providerId?: string;
  exclusiveKeys?: boolean;
}

/** The identity provider before and after an edit. */
export interface Edit {
  before: Wire;
  after: Wire;
}

export function createProviderPager(session: Sender): Pager<Wire> {
  return createPager(session, "identity providers", (admin, query) => admin.workloadIdentityProviders.list(query));
}

/** One identity provider, and what a run knows of it. */
export class ProviderApi {
  /** This run created it, so it has no rules from earlier runs. */
  isNew = false;
  /** The attributes that this run's rules have started to match. Lists may not show that yet. */
  readonly pinned = new Set<{ attribute: string }>();
  /** The attributes that rules have stopped matching, as "<rule ID> <attribute>". */
  readonly released = new Set<string>();
  /** The newest version that a write or a read has shown. */
  #latest?: Wire;
  #reading?: Promise<Wire | undefined>;
  #lastEdit: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly session: Sender,
    readonly id: string,
  ) {}

  /** Its rules ask for it together, and share the request. */
  read(): Promise<Wire | undefined> {
    const { session, id } = this;
    this.#reading ??= unlessMissing(
      session.requests.read(`read identity provider ${id}`, (admin) => admin.workloadIdentityProviders.retrieve(id)),
    ).finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  /** For a refresh, in which an identity provider and all of its rules share one read. */
  getListed(): Promise<Wire | undefined> {
    const listing = this.session.getListing("providers", () => createListing(createProviderPager(this.session)));
    return this.session.once(`provider ${this.id}`, async () => (await listing.find(this.id)) ?? this.read());
  }

  /** Returns the cached identity provider if it passes the test. Otherwise polls for up to 5 s. */
  async getCurrent(test = (_: Wire): boolean => true): Promise<Wire | undefined> {
    if (this.#latest && test(this.#latest)) return this.#latest;
    const reread = async (): Promise<Wire | undefined> => {
      const read = await this.read();
      return read ? this.cacheIfNewer(read) : this.#latest;
    };
    return readConsistent(reread, (wire) => wire !== undefined && test(wire));
  }

  /** Caches the reply to a write. */
  cache(wire: Wire): Wire {
    this.#latest = wire;
    return wire;
  }

  /** Caches a read, unless it may be stale. Times are whole seconds, so one of the same second may predate a write. */
  cacheIfNewer(read: Wire): Wire {
    return this.#latest && this.#latest.updated_at >= read.updated_at ? this.#latest : this.cache(read);
  }

  /** Runs one run's edits of the identity provider one after another. */
  queueEdit<T>(task: () => Promise<T>): Promise<T> {
    const turn = this.#lastEdit.then(task, task);
    this.#lastEdit = turn;
    return turn;
  }

  /** Reads the list, and writes it if anything changes. Call it in `queueEdit`. Returns nothing if the provider is deleted. */
  async edit(
    edit: (remote: Transformations, before: Wire) => Transformations | Promise<Transformations>,
    rest?: Update,
  ): Promise<Edit | undefined> {
    const before = await this.#readToEdit();
    if (!before) return undefined;
    const edited = await edit(getTransformations(before), before);
    if (!rest && isSameValue(edited, getTransformations(before))) return { before, after: before };
    if (Object.keys(edited).length > MAX_TRANSFORMATIONS) {
      throw new UserError(
        `Identity provider ${this.id} would have more than ${MAX_TRANSFORMATIONS} transformations, which is OpenAI's limit. ` +
          "Each distinct condition takes one. Use a condition that another of its rules has, or another identity provider.",
      );
    }
    const body = { ...rest, attribute_transformations: transformationsToWire(edited) };
    const after = await this.session.requests.write(`update identity provider ${this.id}`, (admin) =>
      admin.workloadIdentityProviders.update(this.id, body),
    );
    return { before, after: this.cache(after) };
  }

  /**
   * `updated_at` has one-second resolution. If a read has our timestamp but other values, poll: a stale read goes away,
   * and a concurrent edit stays.
   */
  async #readToEdit(): Promise<Wire | undefined> {
    const isDisputed = (read: Wire): boolean =>
      this.#latest?.updated_at === read.updated_at &&
      !isSameValue(getTransformations(this.#latest), getTransformations(read));
    const read = await readConsistent(
      () => this.read(),
      (wire) => (wire ? !isDisputed(wire) : this.#latest !== undefined),
    );
    if (!read) return this.#latest;
    return isDisputed(read) ? read : this.cacheIfNewer(read);
  }

  createRulePager(): Pager<RuleWire> {
    return createPager(this.session, "federation rules", (admin, query) =>
      admin.workloadIdentityProviders.federationRules.list(this.id, query),
    );
  }

  /** A 404 means "no rules" only if the identity provider is deleted: the key may not see rules. */
  listRules(): Promise<RuleWire[]> {
    return listAll(this.createRulePager()).catch(async (error: unknown) => {
      if (!hasStatus(error, 404)) throw error;
      if (await findFirst(createProviderPager(this.session), ({ id }) => id === this.id)) throw error;
      return [];
    });
  }
}

export function providerFromWire(wire: Wire): Remote<ProviderValues> {
  const { verification } = wire;
  const keys = verification.type === "uploaded_jwks" ? verification.jwks.keys : undefined;
  return toRemote(wire, {
    issuer: wire.issuer,
    audience: wire.audience,
    discoveryUrl: (verification.type === "discovery" && verification.discovery_url) || undefined,
    jwks: Array.isArray(keys) ? { keys } : undefined,
    attributeTransformations: unlessEmpty(pickTransformations(getTransformations(wire), false)),
    name: wire.name,
    description: wire.description || undefined,
    enabled: wire.enabled,
  });
}

export function pickTransformations(all: Transformations, holdConditions: boolean): Transformations {
  return Object.fromEntries(Object.entries(all).filter(([name]) => name.startsWith(CONDITION) === holdConditions));
}

export function getTransformations(wire: Wire): Transformations {
  return Object.fromEntries(wire.attribute_transformations.map(({ attribute, expression }) => [attribute, expression]));
}

export function transformationsToWire(transformations: Transformations = {}): Wire["attribute_transformations"] {
  return Object.entries(transformations).map(([attribute, expression]) => ({ attribute, expression }));
}

export function throwNoProvider(id: string): never {
  throw new UserError(
    `This OpenAI organization has no identity provider ${id}. ` +
      "Correct providerId or, if it was deleted outside Pulumi, run `pulumi up --refresh`.",
  );
}
