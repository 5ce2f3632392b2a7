// The objects that are in none of the states.

import { isHidden } from "../../support/values";
import { type Entry, filterByType } from "../../vendors/view";
import type { Organization } from "../organizations";
import { type Foreign, formatStack, listDeclared, type Managed, parseManagedBy, type State } from "../state";
import { getNoun, isCreatedAsShared, isSharedEntry } from "../vendors";
import { formatResource, listManagedIds } from "./drift";
import type { Category, Finding } from "./findings";

/** A shared issuer counts as managed by each stack that uses it. */
export function findUnmanaged({ vendor, entries, states }: Organization): Entry[] {
  const managed = listDeclared(states).filter((entry) => entry.vendor === vendor);
  const ids = new Set(
    managed.filter((entry) => entry.type !== "membership" || !isSharedEntry(entry)).flatMap(listManagedIds),
  );
  // Where an account's workspaces are secret, it is not known which of its memberships they are.
  const withSecretWorkspaces = new Set<unknown>(
    managed.filter(({ values }) => isHidden(values.workspaces)).map(({ id }) => id),
  );
  return entries
    .filter(({ type, values }) => type !== "membership" || !withSecretWorkspaces.has(values.serviceAccountId))
    .filter((entry) => !ids.has(entry.id) && !findForeignOwner(entry, states));
}

/** The accounts whose stack lists all their workspaces, and would remove any other membership. */
export function findAccountsWithWorkspaces(states: State[]): Set<unknown> {
  const accounts = states.flatMap(({ entries }) => filterByType(entries, "account"));
  return new Set(accounts.filter(({ values }) => values.workspaces).map(({ id }) => id));
}

export function checkUnmanaged(organization: Organization): Finding[] {
  const { vendor, rules, states } = organization;
  const unmanaged = findUnmanaged(organization);
  const unmanagedIds = new Set<unknown>(unmanaged.map(({ id }) => id));
  const complete = findAccountsWithWorkspaces(states);
  const [consoleOnlyIds, otherIds] = [new Set<string>(), new Set<string>()];
  for (const { entry, rule } of rules)
    for (const id of [entry.id, rule.issuerId, rule.accountId])
      (vendor.isConsoleOnly(rule) ? consoleOnlyIds : otherIds).add(id);
  const unfinished = states.flatMap(({ entries, pending }) => [
    ...pending.filter(({ operation }) => operation === "creating"),
    ...entries.filter(({ values }) => values.__attemptedAt !== undefined),
  ]);
  const remove = `remove it in ${vendor.console}`;

  return unmanaged.flatMap((entry): Finding | [] => {
    const { id, type, values } = entry;
    const noun = getNoun(entry);
    const finding = (category: Category, problem: string, fix: string): Finding => ({ category, entry, problem, fix });
    // An unmanaged account's finding covers its memberships.
    if (type === "membership" && unmanagedIds.has(values.serviceAccountId)) return [];

    const origin = unfinished.find((candidate) => wasCreatedBy(entry, candidate));
    if (origin) {
      const problem = `The ${noun} was created by a \`pulumi up\` that did not finish, for ${formatResource(origin.urn)}.`;
      if (origin.id)
        return finding("left behind", problem, "Run `pulumi up --refresh` on that stack, which will find it.");
      if (isSharedEntry(origin))
        return finding("left behind", problem, "Run `pulumi up` on that stack, which will use it.");
      return finding("left behind", problem, `Set the option { import: "${id}" } on that resource, or ${remove}.`);
    }
    if (isCreatedAsShared(entry)) return [];
    const stack = findDescribedStack(entry);
    if (stack && !states.some((state) => state.stack === stack)) {
      const problem = `The ${noun} says that it is from ${stack}, whose state was not passed.`;
      return finding("unmanaged", problem, `Pass that state too. If the stack no longer exists, ${remove}.`);
    }
    if (stack) {
      const problem = `The ${noun} says that it is from ${stack}, whose state lacks it. A run was killed, or it was retained on delete.`;
      return finding("left behind", problem, `If no workload uses it, ${remove}.`);
    }
    if (consoleOnlyIds.has(id) && !otherIds.has(id)) {
      return finding("note", `The ${noun} is needed for a scope that only the Console can grant.`, "Keep it there.");
    }
    if (type === "membership" && complete.has(values.serviceAccountId)) {
      const fix = "Add it to them, or run `pulumi up --refresh` to remove it.";
      return finding("unmanaged", "The membership is not among its account's workspaces.", fix);
    }
    const how = hasForeignWorkspaces(entry, states) ? "with the package that manages its workspaces" : "(see --adopt)";
    const problem = `The ${noun} is in none of the states that were passed.`;
    return finding("unmanaged", problem, `Import it ${how}, or ${remove}.`);
  });
}

/** The stack that an object's description names, in the form of `State.stack`. */
export function findDescribedStack({ values }: Entry): string | undefined {
  const owner = parseManagedBy(values.description);
  return owner && formatStack(owner);
}

/** Whether a create whose outcome never reached the state was for this object. */
function wasCreatedBy({ vendor, type, values }: Entry, create: Managed): boolean {
  if (create.vendor !== vendor || create.type !== type) return false;
  if (type === "membership")
    return ["serviceAccountId", "workspaceId"].every((key) => values[key] === create.values[key]);
  if (create.values.name !== undefined) return create.values.name === values.name;
  if (type !== "issuer") return false;
  const [remote, desired] = [vendor.issuer(values), vendor.issuer(create.values)];
  return remote.url === desired.url && remote.audience === desired.audience;
}

/** The resource of another package that manages this object. */
export function findForeignOwner({ vendor, type, id, values }: Entry, states: State[]): Foreign | undefined {
  const isOwner = (resource: Foreign): boolean => {
    if (resource.type !== type || (resource.vendor ?? vendor) !== vendor) return false;
    if (type !== "membership") return resource.ids.includes(id);
    return ["serviceAccountId", "workspaceId"].every((key) => refersTo(resource, key, values[key]));
  };
  return states.flatMap(({ foreign }) => foreign).find(isOwner);
}

/** Whether another package manages some workspaces of this rule. A `FederationRule` would manage all of them. */
export function hasForeignWorkspaces({ type, id }: Entry, states: State[]): boolean {
  const isBinding = (each: Foreign): boolean => each.type === "binding" && refersTo(each, "federationRuleId", id);
  return type === "rule" && states.some(({ foreign }) => foreign.some(isBinding));
}

/** A secret could be any ID. */
function refersTo({ ids, values }: Foreign, key: string, id: unknown): boolean {
  return values[key] === id || ids.includes(id) || isHidden(values[key]);
}
