// Reads what is live at a vendor, for the commands that compare it with stacks' states.

import { MissingCredentialError } from "../http/errors";
import { UserError } from "../support/errors";
import { isSameValue } from "../support/values";
import type { Entry, Inventory, RuleView, VendorView } from "../vendors/view";
import { type State, withSecretsHidden } from "./state";

export interface Organization {
  vendor: VendorView;
  inventory: Inventory;
  byId: Map<string, Entry>;
  /** Each service account's explicit roles, by account ID and then by workspace or project. */
  roles: Map<string, Record<string, string>>;
}

/** Rejects a state of another organization, with which every object would look unmanaged or missing. */
export async function readOrganization(
  vendor: VendorView,
  states: State[],
  about?: (rule: Entry) => boolean,
): Promise<Organization> {
  const inventory = await vendor.list(about);
  const { organizationId } = inventory;
  for (const { source, entries } of states) {
    const other = entries.find((entry) => entry.vendor === vendor && entry.values.organizationId !== organizationId);
    if (!other) continue;
    throw new UserError(
      `${source} belongs to ${vendor.name} organization ${other.values.organizationId}, but the credentials are for ` +
        `organization ${organizationId}. Switch credentials, or leave that state out.`,
    );
  }
  const byId = new Map(inventory.entries.map((entry) => [entry.id, entry]));
  return { vendor, inventory, byId, roles: collectRoles(inventory.entries) };
}

/** For `.catch`, where a command goes on without the result. Any other error is a bug, and is thrown again. */
export function keepUserError(error: unknown): UserError {
  if (error instanceof UserError) return error;
  throw error;
}

/** Why a vendor could not be read, for a user who may not use it at all. */
export function explainUnreadVendor(error: UserError): string {
  const hint = error instanceof MissingCredentialError ? " To skip a vendor that you do not use, pass --vendor." : "";
  return error.message + hint;
}

function collectRoles(entries: Entry[]): Organization["roles"] {
  const roles = new Map<string, Record<string, string>>();
  for (const { vendor, type, id, values } of entries) {
    if (type !== "account" && type !== "membership") continue;
    const accountId = String(values.serviceAccountId ?? id);
    roles.set(accountId, { ...roles.get(accountId), ...vendor.roles(values).byWorkspace });
  }
  return roles;
}

/** A rule's label is only in its state. It is dropped if the live rule may identify another workload. */
export function findLabel(deployed: Entry | undefined, { match }: RuleView): string | undefined {
  if (!deployed) return undefined;
  const old = deployed.vendor.rule(deployed.values).match;
  const { label } = withSecretsHidden(deployed.values);
  const keys = match.subjectPrefix || match.claims ? (["subjectPrefix", "claims"] as const) : (["condition"] as const);
  return typeof label === "string" && keys.every((key) => isSameValue(old[key], match[key])) ? label : undefined;
}
