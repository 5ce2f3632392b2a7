// An identity provider's routes. Both its resource and its rules write its one list of transformations.

import type {
  WorkloadIdentityProviderUpdateParams as Update,
  WorkloadIdentityProvider as Wire,
} from "openai/resources/admin/organization/workload-identity-providers";
import { unlessMissing } from "../../http/errors";
import { createListing, type Pager } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import { UserError } from "../../support/errors";
import { isSameValue } from "../../support/values";
import { createPager } from "./api";
import type { Transformations } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";
import type { OpenAISession } from "./session";

export type ProviderWire = Wire;

export function createProviderPager(session: OpenAISession): Pager<Wire> {
  return createPager(session, "identity providers", (admin, query) => admin.workloadIdentityProviders.list(query));
}

/** For a refresh, in which an identity provider and all of its rules share one read. */
export function getListedProvider(session: OpenAISession, id: string): Promise<Wire | undefined> {
  const listing = session.getListing("providers", () => createListing(createProviderPager(session)));
  return session.once(`provider ${id}`, async () => (await listing.find(id)) ?? getProvider(session, id));
}

/** The rules of a provider ask for it together, and share the request. */
export function getProvider(session: OpenAISession, id: string): Promise<Wire | undefined> {
  const memory = session.getMemory(id);
  memory.reading ??= unlessMissing(
    session.requests.read(`read identity provider ${id}`, (admin) => admin.workloadIdentityProviders.retrieve(id)),
  ).finally(() => {
    memory.reading = undefined;
  });
  return memory.reading;
}

/** Caches the reply to a write. */
export function cacheProvider(session: OpenAISession, wire: Wire): Wire {
  session.getMemory(wire.id).latest = wire;
  return wire;
}

/** Caches a read, unless it may be stale. Times are whole seconds, so one of the same second may predate a write. */
export function cacheIfNewer(session: OpenAISession, read: Wire): Wire {
  const { latest } = session.getMemory(read.id);
  return latest && latest.updated_at >= read.updated_at ? latest : cacheProvider(session, read);
}

/** Returns the cached identity provider if it passes the test. Otherwise polls for up to 5 s. */
export async function getCurrentProvider(
  session: OpenAISession,
  id: string,
  test = (_: Wire): boolean => true,
): Promise<Wire | undefined> {
  const memory = session.getMemory(id);
  if (memory.latest && test(memory.latest)) return memory.latest;
  const reread = async (): Promise<Wire | undefined> => {
    const read = await getProvider(session, id);
    return read ? cacheIfNewer(session, read) : memory.latest;
  };
  return readConsistent(reread, (wire) => wire !== undefined && test(wire));
}

/**
 * `updated_at` has one-second resolution. If a read has our timestamp but other values, poll: a stale read goes away,
 * and a concurrent edit stays.
 */
async function readToEdit(session: OpenAISession, id: string): Promise<Wire | undefined> {
  const memory = session.getMemory(id);
  const isDisputed = (read: Wire): boolean =>
    memory.latest?.updated_at === read.updated_at &&
    !isSameValue(getTransformations(memory.latest), getTransformations(read));
  const read = await readConsistent(
    () => getProvider(session, id),
    (wire) => (wire ? !isDisputed(wire) : memory.latest !== undefined),
  );
  if (!read) return memory.latest;
  return isDisputed(read) ? read : cacheIfNewer(session, read);
}

export function getTransformations(wire: Wire): Transformations {
  return Object.fromEntries(wire.attribute_transformations.map(({ attribute, expression }) => [attribute, expression]));
}

export function transformationsToWire(transformations: Transformations = {}): Wire["attribute_transformations"] {
  return Object.entries(transformations).map(([attribute, expression]) => ({ attribute, expression }));
}

/** Runs one run's edits of an identity provider one after another. */
export function queueEdit<T>(session: OpenAISession, id: string, task: () => Promise<T>): Promise<T> {
  const memory = session.getMemory(id);
  const turn = memory.lastEdit.then(task, task);
  memory.lastEdit = turn;
  return turn;
}

/** Reads the list, and writes it if anything changes. Call it in `queueEdit`. Returns nothing if the provider is deleted. */
export async function editProvider(
  session: OpenAISession,
  id: string,
  edit: (remote: Transformations, before: Wire) => Transformations | Promise<Transformations>,
  rest?: Update,
): Promise<{ before: Wire; after: Wire } | undefined> {
  const before = await readToEdit(session, id);
  if (!before) return undefined;
  const edited = await edit(getTransformations(before), before);
  if (!rest && isSameValue(edited, getTransformations(before))) return { before, after: before };
  if (Object.keys(edited).length > MAX_TRANSFORMATIONS) {
    throw new UserError(
      `Identity provider ${id} would have more than ${MAX_TRANSFORMATIONS} transformations, which is OpenAI's limit. ` +
        "Each distinct condition takes one. Use a condition that another of its rules has, or another identity provider.",
    );
  }
  const body = { ...rest, attribute_transformations: transformationsToWire(edited) };
  const after = await session.requests.write(`update identity provider ${id}`, (admin) =>
    admin.workloadIdentityProviders.update(id, body),
  );
  return { before, after: cacheProvider(session, after) };
}

export function throwNoProvider(id: string): never {
  throw new UserError(
    `This OpenAI organization has no identity provider ${id}. ` +
      "Correct providerId or, if it was deleted outside Pulumi, run `pulumi up --refresh`.",
  );
}
