// The objects that other packages' resources manage. The form of their IDs is not documented, so an ID may have several
// parts, and the inputs that are documented are compared too.

import { isHidden } from "../../support/values";
import type { Entry } from "../../vendors/view";
import type { Foreign, State } from "../state";

export class ForeignOwners {
  readonly #resources: (Foreign & { ids: unknown[] })[];

  constructor(states: State[]) {
    this.#resources = states
      .flatMap(({ foreign }) => foreign)
      .map((resource) => ({ ...resource, ids: [...resource.id.split(/[^\w-]+/), resource.values.id] }));
  }

  manages({ vendor, role, id, values }: Entry): boolean {
    return this.#resources.some((resource) => {
      if (resource.role !== role || (resource.vendor ?? vendor) !== vendor) return false;
      if (role !== "membership") return resource.ids.includes(id);
      return ["serviceAccountId", "workspaceId"].every((key) => refersTo(resource, key, values[key]));
    });
  }

  /** Whether they manage some workspaces of this rule. A `FederationRule` would manage all of them. */
  bind({ role, id }: Entry): boolean {
    return (
      role === "rule" &&
      this.#resources.some((resource) => resource.role === "binding" && refersTo(resource, "federationRuleId", id))
    );
  }
}

/** A secret could be any ID. */
function refersTo({ ids, values }: Foreign & { ids: unknown[] }, key: string, id: unknown): boolean {
  return values[key] === id || ids.includes(id) || isHidden(values[key]);
}
