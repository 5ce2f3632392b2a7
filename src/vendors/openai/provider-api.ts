// An identity provider's routes. Both its resource and its rules write its one list of transformations.

import type {
  WorkloadIdentityProviderUpdateParams as Update,
  WorkloadIdentityProvider as Wire,
} from "openai/resources/admin/organization/workload-identity-providers";
import { unlessMissing } from "../../http/errors";
import type { Pager } from "../../http/paging";
import { readConsistent } from "../../http/timing";
import { UserError } from "../../support/errors";
import { oncePerKey } from "../../support/once";
import { isSameValue } from "../../support/values";
import { listings, pager, requests } from "./api";
import type { Transformations } from "./attributes";
import { MAX_TRANSFORMATIONS } from "./constants";

export type ProviderWire = Wire;

/** Every provider of the organization. */
export const providers: Pager<Wire> = pager("identity providers", (admin, query) =>
  admin.workloadIdentityProviders.list(query),
);

const listed = listings(() => providers);
const readOnce = oncePerKey<Wire | undefined>();

/** For a refresh, in which an identity provider and all of its rules share one read. */
export function providerOnce(id: string): Promise<Wire | undefined> {
  return readOnce(id, async () => (await listed(id)) ?? getProvider(id));
}

const reading = new Map<string, Promise<Wire | undefined>>();

/** The rules of a provider ask for it together, and share the request. */
export function getProvider(id: string): Promise<Wire | undefined> {
  const request =
    reading.get(id) ??
    unlessMissing(
      requests.read(`read identity provider ${id}`, (admin) => admin.workloadIdentityProviders.retrieve(id)),
    ).finally(() => reading.delete(id));
  reading.set(id, request);
  return request;
}

const latest = new Map<string, Wire>();

/** Notes what a write has shown of a provider. */
export function remember(wire: Wire): Wire {
  latest.set(wire.id, wire);
  return wire;
}

/** Notes a read, unless it may be stale. Times are whole seconds, so one of the same second may predate a write. */
export function newest(read: Wire): Wire {
  const seen = latest.get(read.id);
  return seen && seen.updated_at >= read.updated_at ? seen : remember(read);
}

/** The provider as this run last saw it, if that is enough. Otherwise it is read until it is, or has had time to be. */
export async function currentProvider(id: string, enough: (wire: Wire) => boolean): Promise<Wire | undefined> {
  const seen = latest.get(id);
  if (seen && enough(seen)) return seen;
  return readConsistent(
    () => reread(id),
    (wire) => wire !== undefined && enough(wire),
  );
}

async function reread(id: string): Promise<Wire | undefined> {
  const read = await getProvider(id);
  return read ? newest(read) : latest.get(id);
}

/** Another list of the same second is either stale or another stack's edit. Only the edit is still there later. */
async function readToEdit(id: string): Promise<Wire | undefined> {
  const disputed = (read: Wire): boolean => {
    const seen = latest.get(id);
    return seen?.updated_at === read.updated_at && !isSameValue(transformationsOf(seen), transformationsOf(read));
  };
  const read = await readConsistent(
    () => getProvider(id),
    (wire) => (wire ? !disputed(wire) : latest.has(id)),
  );
  if (!read) return latest.get(id);
  return disputed(read) ? read : newest(read);
}

export function transformationsOf(wire: Wire): Transformations {
  return Object.fromEntries(wire.attribute_transformations.map(({ attribute, expression }) => [attribute, expression]));
}

export function transformationsToWire(transformations: Transformations = {}): Wire["attribute_transformations"] {
  return Object.entries(transformations).map(([attribute, expression]) => ({ attribute, expression }));
}

const turns = new Map<string, Promise<unknown>>();

/** Runs one run's edits of an identity provider one after another. */
export function inTurn<T>(id: string, task: () => Promise<T>): Promise<T> {
  const turn = (turns.get(id) ?? Promise.resolve()).then(task, task);
  turns.set(id, turn);
  return turn;
}

/** Reads the list, and writes it if anything changes. Call it `inTurn`. Returns nothing if the provider is deleted. */
export async function editProvider(
  id: string,
  edit: (remote: Transformations, before: Wire) => Transformations | Promise<Transformations>,
  rest?: Update,
): Promise<{ before: Wire; after: Wire } | undefined> {
  const before = await readToEdit(id);
  if (!before) return undefined;
  const edited = await edit(transformationsOf(before), before);
  if (!rest && isSameValue(edited, transformationsOf(before))) return { before, after: before };
  if (Object.keys(edited).length > MAX_TRANSFORMATIONS) {
    throw new UserError(
      `Identity provider ${id} would have more than ${MAX_TRANSFORMATIONS} transformations, which is OpenAI's limit. ` +
        "Each distinct condition takes one. Use a condition that another of its rules has, or another identity provider.",
    );
  }
  const body = { ...rest, attribute_transformations: transformationsToWire(edited) };
  const after = await requests.write(`update identity provider ${id}`, (admin) =>
    admin.workloadIdentityProviders.update(id, body),
  );
  return { before, after: remember(after) };
}

export function noProvider(id: string): never {
  throw new UserError(
    `This OpenAI organization has no identity provider ${id}. ` +
      "Correct providerId or, if it was deleted outside Pulumi, run `pulumi up --refresh`.",
  );
}
