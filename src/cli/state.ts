// Reads `pulumi stack export`. Its format: https://github.com/pulumi/pulumi/blob/master/sdk/go/common/apitype/core.go

import type { Props } from "../lifecycle/state";
import { UserError } from "../support/errors";
import { MANAGED_BY, parseUrn } from "../support/names";
import { isHidden, SECRET } from "../support/values";
import { asRecord, asRecords, collectStrings, conceal, isRecord } from "../validation/values";
import type { Entry, VendorView } from "../vendors/view";
import { MAX_DOCUMENT_BYTES, parseDocuments, readInput } from "./input";
import { formatQuoted } from "./text";
import { classify, classifyForeign, type ForeignType } from "./vendors";

/** The key by which the engine marks a secret, and other special values. */
export const SIGNATURE = "4dabf18193072939515e22adb298388d";

export interface Managed extends Entry {
  urn: string;
  /** The stack only reads it, with the resource's `get`. */
  isExternal: boolean;
  /** It has been replaced, and the engine has yet to delete it. */
  isReplaced?: boolean;
}

/** What was under way when a run was killed. It has the resource's inputs, and no ID if it was a create. */
export interface PendingOperation extends Managed {
  /** "creating", "updating" or "deleting", as the engine calls it. */
  operation: string;
}

/** A federation resource of another package. */
export interface Foreign extends ForeignType {
  urn: string;
  id: string;
  /** The IDs that it may stand for. Their format is not documented, so its own may have several parts. */
  ids: unknown[];
  /** Its inputs and outputs. Few of their names are known. */
  values: Props;
}

export interface State {
  source: string;
  /** "project app, stack dev", as default descriptions have it. Absent if the stack is empty. */
  stack?: string;
  entries: Managed[];
  foreign: Foreign[];
  pending: PendingOperation[];
  /** What `--show-secrets` has left readable, and must still not be printed. */
  secrets: unknown[];
}

/** One at a time, since each may be large. */
export async function readStates(paths: string[] = []): Promise<State[]> {
  const states: State[] = [];
  for (const path of paths) states.push(await readState(path));
  return states;
}

async function readState(path: string): Promise<State> {
  const input = await readInput(path, "the output of `pulumi stack export`", MAX_DOCUMENT_BYTES);
  const { objects, failure } = parseDocuments(input);
  const [deployment, another] = objects.flatMap(findDeployment);
  const howToSave = "Save one with: pulumi stack export --file state.json";
  if (another) throw new UserError(`${input.source} holds several stacks. ${howToSave}`);
  if (!deployment) throw new UserError(`${failure ?? `${input.source} is not a stack's state.`} ${howToSave}`);

  const secrets: unknown[] = [];
  const resources = asRecords(deployment.resources);
  const first = resources[0] && parseUrn(String(resources[0].urn));
  const entries = resources.flatMap((resource) => parseResource(resource, "outputs", secrets) ?? []);
  return {
    source: input.source,
    stack: first && formatStack(first),
    entries,
    foreign: resources.flatMap(({ urn, type: token, id, custom, external, inputs, outputs }) => {
      const found = custom !== false && !external && classifyForeign(String(token));
      if (!found) return [];
      const values = unwrap({ ...asRecord(inputs), ...asRecord(outputs) }, secrets) as Props;
      return [{ ...found, urn: String(urn), id: String(id), ids: [...String(id).split(/[^\w-]+/), values.id], values }];
    }),
    pending: asRecords(deployment.pending_operations).flatMap(({ type, resource }) => {
      const entry = parseResource(asRecord(resource), "inputs", secrets);
      if (!entry) return [];
      // The engine records an update before it has copied the ID to the new state.
      const updated =
        type === "updating" ? entries.find(({ urn, isReplaced }) => urn === entry.urn && !isReplaced) : undefined;
      return { ...entry, id: updated?.id ?? entry.id, operation: String(type) };
    }),
    secrets,
  };
}

/** Returns nothing unless it is one of this package's resources. Adds its readable secrets to `secrets`. */
function parseResource(
  resource: Record<string, unknown>,
  side: "inputs" | "outputs",
  secrets: unknown[],
): Managed | undefined {
  const { urn, created, modified, [side]: stored } = resource;
  const type = classify(String(resource.type));
  if (!type || !isRecord(stored)) return undefined;
  const values = unwrap(stored, secrets) as Props;
  // The engine's time also moves when only the state changes, so the vendor's comes first.
  const updatedAt = values.__updatedAt ?? ((modified !== created && Date.parse(String(modified))) || undefined);
  // An update that had to create its object again keeps the new ID in `__id` until the next refresh.
  const id = String(stored.__id ?? resource.id ?? "");
  const [isExternal, isReplaced] = [resource.external === true, resource.delete === true];
  return { ...type, urn: String(urn), id, values, updatedAt, isExternal, isReplaced };
}

/** The objects that the stacks manage or share, without those that they only read. */
export function listDeclared(states: State[]): Managed[] {
  return states.flatMap(({ entries }) => entries).filter(({ isExternal }) => !isExternal);
}

export function formatStack({ project, stack }: Omit<Owner, "resource">): string {
  return `project ${project}, stack ${stack}`;
}

/** Where a resource is declared. */
export interface Owner {
  project: string;
  stack: string;
  resource: string;
}

export function parseOwner(urn: string): Owner {
  const { project, stack, name: resource } = parseUrn(urn);
  return { project, stack, resource };
}

/** Whether this is the object's ID, its name at the vendor or its resource's name. */
export function isNamed(entry: Entry | Managed, name: string): boolean {
  return [entry.id, entry.values.name, "urn" in entry && parseUrn(entry.urn).name].includes(name);
}

/** Reads a component's default description. Anyone who can edit the object can write one, so it proves nothing. */
export function parseManagedBy(description: unknown): Owner | undefined {
  const pattern = new RegExp(`^${MANAGED_BY} project ([^\\s,]+), stack ([^\\s,]+), resource (.*)\\.$`, "s");
  const [, project, stack = "", resource = ""] = pattern.exec(String(description)) ?? [];
  return project === undefined ? undefined : { project, stack, resource };
}

/** A sentence to add to "no such rule", if the rule may be one that a state does not describe. */
export function describeForeignRules(states: State[], vendor: VendorView): string {
  const isRule = (resource: Foreign): boolean => resource.type === "rule" && (resource.vendor ?? vendor) === vendor;
  return states.some(({ foreign }) => foreign.some(isRule))
    ? " For a rule that another package manages, omit --state to read it from the Admin API."
    : "";
}

/** A file backend's own checkpoint will do as well as an export. */
function findDeployment({ deployment, checkpoint }: Record<string, unknown>): Record<string, unknown>[] {
  if (isRecord(checkpoint)) return asRecords([checkpoint.latest ?? {}]);
  return asRecords([deployment]);
}

function unwrap(value: unknown, secrets: unknown[]): unknown {
  if (Array.isArray(value)) return value.map((item) => unwrap(item, secrets));
  if (!isRecord(value)) return value;
  if (!(SIGNATURE in value)) {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unwrap(item, secrets)]));
  }
  if (typeof value.plaintext !== "string") return SECRET;
  const plain = unwrap(JSON.parse(value.plaintext), secrets);
  secrets.push(plain);
  return plain;
}

/** Hides each argument that was passed as a secret, should the engine have lost track of it on the way to an output. */
export function withSecretsHidden(values: Props): Props {
  const exposed = (Array.isArray(values.__secrets) ? values.__secrets : []).filter((key) => !isHidden(values[key]));
  return { ...values, ...Object.fromEntries(exposed.filter((key) => key in values).map((key) => [key, SECRET])) };
}

/** Hides each secret that the states have left readable, in the spellings that checks and fixes use. */
export function createSecretMask(states: State[]): (text: string) => string {
  const spellings = collectStrings(states.map(({ secrets }) => secrets))
    .flatMap((secret) => [secret, secret.replace(/^api:\/\//, "")])
    .flatMap((secret) => [secret, formatQuoted(secret).slice(1, -1)]);
  // `conceal` leaves the shortest alone, but between quotes they cannot be mistaken for our own words.
  return (text) =>
    spellings.reduce((left, secret) => left.replaceAll(`"${secret}"`, formatQuoted(SECRET)), conceal(text, spellings));
}
