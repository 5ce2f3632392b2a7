// The objects that are in none of the states.

import { UserError } from "../../support/errors";
import { parseUrn } from "../../support/urn";
import { isHidden } from "../../support/values";
import { type Entry, filterByRole, type Inventory, type VendorView } from "../../vendors/view";
import type { Managed, State } from "../state";
import { isSharedEntry } from "../vendors";
import type { Finding } from "./findings";
import { ForeignOwners } from "./foreign";

/** With another organization's state, every object would look unmanaged. */
export function requireSameOrganization(vendor: VendorView, { organizationId }: Inventory, states: State[]): void {
  for (const { source, entries } of states) {
    const other = entries.find((entry) => entry.vendor === vendor && entry.values.organizationId !== organizationId);
    if (!other) continue;
    throw new UserError(
      `${source} belongs to ${vendor.name} organization ${other.values.organizationId}, but the credentials are for ` +
        `organization ${organizationId}. Switch credentials, or leave that state out.`,
    );
  }
}

/** A shared issuer counts as managed by each stack that uses it. */
export function unmanagedIn(vendor: VendorView, { entries }: Inventory, states: State[]): Entry[] {
  const managed = states
    .flatMap((state) => state.entries)
    .filter((entry) => entry.vendor === vendor && !entry.isExternal);
  const ids = new Set(
    managed.flatMap((entry) => {
      if (entry.role === "membership" && isSharedEntry(entry)) return [];
      const places = entry.role === "account" ? Object.keys(vendor.roles(entry.values).byWorkspace ?? {}) : [];
      return [entry.id, ...places.map((place) => `${entry.id}/${place}`)];
    }),
  );
  // Where an account's workspaces are secret, it is not known which of its memberships they are.
  const withSecretWorkspaces = new Set<unknown>(
    managed.filter(({ values }) => isHidden(values.workspaces)).map(({ id }) => id),
  );
  const foreign = new ForeignOwners(states);
  return entries
    .filter(
      ({ id, role, values }) =>
        !ids.has(id) && !(role === "membership" && withSecretWorkspaces.has(values.serviceAccountId)),
    )
    .filter((entry) => !foreign.manages(entry));
}

/** The accounts whose stack lists all their workspaces, and would remove any other membership. */
export function accountsWithWorkspaces(states: State[]): Set<unknown> {
  const accounts = states.flatMap(({ entries }) => filterByRole(entries, "account"));
  return new Set(accounts.filter(({ values }) => values.workspaces).map(({ id }) => id));
}

export function unmanagedFindings(vendor: VendorView, inventory: Inventory, states: State[]): Finding[] {
  const unmanaged = unmanagedIn(vendor, inventory, states);
  const unmanagedIds = new Set<unknown>(unmanaged.map(({ id }) => id));
  const complete = accountsWithWorkspaces(states);
  const rules = filterByRole(inventory.entries, "rule").map(({ id, values }) => ({ id, ...vendor.rule(values) }));
  const partsOf = (consoleOnly: boolean): Set<string> =>
    new Set(
      rules
        .filter((rule) => vendor.isConsoleOnly(rule) === consoleOnly)
        .flatMap(({ id, issuerId, accountId }) => [id, issuerId, accountId]),
    );
  const [ofConsole, ofOthers] = [partsOf(true), partsOf(false)];
  const unfinished = states.flatMap(({ entries, interrupted }) => [
    ...interrupted,
    ...entries.filter(({ values }) => values.__attemptedAt !== undefined),
  ]);
  const foreign = new ForeignOwners(states);
  const remove = `remove it in ${vendor.console}`;

  return unmanaged.flatMap((entry): Finding[] => {
    const { id, role, values } = entry;
    const finding = (category: Finding["category"], problem: string, fix: string): Finding[] => [
      { category, entry, problem, fix },
    ];
    // It goes with its account.
    if (role === "membership" && unmanagedIds.has(values.serviceAccountId)) return [];

    const origin = unfinished.find((candidate) => createdBy(entry, candidate));
    if (origin) {
      const { name, project, stack } = parseUrn(origin.urn);
      const problem = `was created by a \`pulumi up\` that did not finish, for resource ${name} of project ${project}, stack ${stack}.`;
      if (origin.id)
        return finding("left behind", problem, "Run `pulumi up --refresh` on that stack, which will find it.");
      if (isSharedEntry(origin))
        return finding("left behind", problem, "Run `pulumi up` on that stack, which will use it.");
      return finding("left behind", problem, `Set the option { import: "${id}" } on that resource, or ${remove}.`);
    }
    const stack = states.find(
      (state) => state.stack && String(values.description).includes(`Pulumi: ${state.stack},`),
    )?.stack;
    if (stack) {
      const problem = `says that it is from ${stack}, whose state lacks it. A run was killed, or it was retained on delete.`;
      return finding("left behind", problem, `If no workload uses it, ${remove}.`);
    }
    if (ofConsole.has(id) && !ofOthers.has(id)) {
      return finding(
        "note",
        `${role === "rule" ? "has" : "serves a rule with"} a scope that only the Console can grant.`,
        "Keep it there.",
      );
    }
    if (role === "membership" && complete.has(values.serviceAccountId)) {
      return finding(
        "unmanaged",
        "is not among its account's workspaces.",
        "Add it to them, or run `pulumi up --refresh` to remove it.",
      );
    }
    const how = foreign.bind(entry) ? "with the package that manages its workspaces" : "(see --adopt)";
    return finding("unmanaged", "is in none of the states that were passed.", `Import it ${how}, or ${remove}.`);
  });
}

/** Whether a create whose outcome never reached the state was for this object. */
function createdBy({ vendor, role, values }: Entry, create: Managed): boolean {
  if (create.vendor !== vendor || create.role !== role) return false;
  if (role === "membership")
    return ["serviceAccountId", "workspaceId"].every((key) => values[key] === create.values[key]);
  if (create.values.name !== undefined) return create.values.name === values.name;
  if (role !== "issuer") return false;
  const [remote, wanted] = [vendor.issuer(values), vendor.issuer(create.values)];
  return remote.url === wanted.url && remote.audience === wanted.audience;
}
