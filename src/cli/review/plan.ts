// Works out what a preview's unknown values stand for, from the resources that they come from.

import { hasUnknown } from "../../support/values";
import type { Change } from "./preview";

export class Plan {
  readonly #byUrn: Map<string, Change>;
  /** The objects that new resources import. */
  readonly #imported = new Set<string | undefined>();

  constructor(readonly changes: Change[]) {
    this.#byUrn = new Map(changes.map((change) => [change.urn, change]));
    for (const change of changes) {
      this.#fillIn(change);
      const id = change.before ? undefined : change.after?.inputs.__import;
      // An import ID may start with the ID of the object's container.
      if (id) this.#imported.add(id).add(id.slice(id.indexOf("/") + 1));
    }
  }

  /** Whether another resource imports the object, as after a rename. The old resource then leaves it in place. */
  isHandedOver({ before, after }: Change): boolean {
    return !after && this.#imported.has(before?.id);
  }

  /** The changing resources that one of a resource's new inputs comes from. */
  sources({ after }: Change, key: string): Change[] {
    return (after?.propertyDependencies?.[key] ?? []).flatMap((urn) => this.#byUrn.get(urn) ?? []);
  }

  /** Whether one of these inputs is unknown because it comes from an object that is yet to be created. */
  isNew(change: Change, ...keys: string[]): boolean {
    const isCreated = ({ before, replaced }: Change): boolean => !before || replaced;
    return keys.some((key) => hasUnknown(change.after?.inputs[key]) && this.sources(change, key).some(isCreated));
  }

  /** An object that is yet to be adopted already has its ID in the `import` option. */
  #fillIn(change: Change): void {
    const { before, after } = change;
    if (!before || !after) return;
    for (const [key, value] of Object.entries(after.inputs)) {
      if (!key.endsWith("Id") || !hasUnknown(value)) continue;
      const [source, another] = this.sources(change, key);
      const adopted = source?.after?.inputs.__import;
      if (adopted && !another) after.inputs[key] = adopted;
    }
  }
}
