// The engine's own import, which only the plugin gets: `pulumi import`, the `import` option and a resource's `get`.
// It passes an ID and nothing else.

import { readConsistent } from "../http/timing";
import { UserError } from "../support/errors";
import { toEncodable } from "../support/values";
import type { Remote } from "./handler";
import { noteImport } from "./intent";
import { requireOrganization } from "./organization";
import { type AnyHandler, inputsOf, listFields, type Props, type Refreshed, stateOf, type Values } from "./state";
import { requireVisible } from "./visibility";

export async function importById(handler: AnyHandler, importId: string): Promise<Refreshed> {
  const { id, known } = parseImportId(handler, importId);
  const organizationId = await requireOrganization(handler.vendor, known);
  const remote = await findToImport(handler, id, known);
  // After a rename, the engine imports the object under the new name and then deletes the old resource.
  noteImport(handler, remote.id);

  const defaults = Object.fromEntries(listFields(handler).map(([key, field]) => [key, field.default]));
  // The object keeps its name if the program sets none.
  const props = stateOf(handler, { ...defaults, __autoName: "" }, remote, organizationId);
  return { id: remote.id, props, inputs: toEncodable({ ...inputsOf(handler, props), name: props.name }) };
}

export async function findToImport(handler: AnyHandler, id: string, known: Props): Promise<Remote<Values>> {
  const remote = await readConsistent(
    () => handler.get(id, known),
    (found) => found !== undefined,
  );
  if (typeof remote === "object") return remote;
  if (remote === undefined) await requireVisible(handler, id, known);
  const why = remote
    ? "it is archived, which cannot be undone. Remove the import option"
    : "there is none. Check the ID";
  throw new UserError(`Cannot import ${handler.noun} "${id}": ${why}.`);
}

function parseImportId({ container, noun }: AnyHandler, importId: string): { id: string; known: Props } {
  if (!container) return { id: importId, known: {} };
  const [parent, id, ...rest] = importId.split("/");
  if (parent && id && rest.length === 0) return { id, known: { [container]: parent } };
  throw new UserError(`Cannot import ${noun} "${importId}". Write the ID as <${container}>/<ID of the ${noun}>.`);
}
