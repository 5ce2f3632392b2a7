// The API keys that are left. The aim is to have none.

import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { ApiKey } from "../../vendors/records";
import { filterByRole, type Inventory, type VendorView } from "../../vendors/view";
import { timeOf } from "../feed";
import { formatCount, withoutTokens } from "../text";

const DAY_MS = 86_400_000;

export interface ActiveKey extends ApiKey {
  /** The rules whose service account the key acts as. */
  bypasses: string[];
}

export interface ActiveKeys {
  keys: ActiveKey[];
  /** Why keys may be missing from the list. */
  failure?: string;
}

/** Those that bypass a rule come first, then the oldest. */
export async function activeKeys(vendor: VendorView, inventory: Inventory): Promise<ActiveKeys> {
  const lists = await Promise.allSettled(vendor.keyLists(inventory));
  const errors = lists.flatMap((list): unknown[] => (list.status === "rejected" ? [list.reason] : []));
  const messages = errors.map((error) => {
    if (error instanceof UserError) return error.message;
    throw error;
  });
  const rules = filterByRole(inventory.entries, "rule").map(({ id, values }) => ({ id, ...vendor.rule(values) }));
  const found = lists.flatMap((list) => (list.status === "fulfilled" ? list.value : []));
  const unique = [...new Map(found.map((key) => [key.id, key])).values()];
  // A hint has few characters, so two keys may fit it. Then neither is known to be this command's.
  const isAmbiguous = unique.filter(({ variable }) => variable).length > 1;
  const keys = unique.map((key) => ({
    ...key,
    // People paste keys into the name field.
    name: key.name && withoutTokens(key.name),
    variable: isAmbiguous ? undefined : key.variable,
    bypasses: rules.filter(({ accountId }) => accountId === key.accountId).map(({ id }) => id),
  }));
  keys.sort((a, b) => Math.sign(b.bypasses.length) - Math.sign(a.bypasses.length) || a.createdAt - b.createdAt);
  const extent = messages.length < lists.length ? "Some" : "The";
  return { keys, failure: messages[0] && `${extent} API keys at ${vendor.name} were not listed. ${messages[0]}` };
}

/** Continues the key's name. */
export function adviceOn(key: ActiveKey, vendor: VendorView): { problem: string; fix: string } {
  const { isAdmin, place, accountId, createdAt, lastUsedAt, variable, bypasses } = key;
  const where = place
    ? `is active in ${vendor.place} ${place}`
    : `is ${isAdmin ? "an admin key" : "active"} for the whole organization`;
  const use =
    lastUsedAt === undefined
      ? "last use not known"
      : lastUsedAt === null
        ? "never used"
        : `last used ${ago(lastUsedAt)}`;
  const facts = `${where}: created ${ago(createdAt)}, ${use}.`;
  if (variable)
    return { problem: `${facts} This command has it in ${variable}.`, fix: "Keep it secret, and rotate it regularly." };
  if (bypasses.length > 0) {
    return {
      problem: `${facts} It acts as ${accountId}, so whoever has it bypasses ${bypasses.length > 1 ? "rules" : "rule"} ${formatList(bypasses, "and")}.`,
      fix: "Check that the workload uses federation, then delete the key.",
    };
  }
  return {
    problem: facts,
    fix: isAdmin ? "Delete the key if nothing needs it." : "Move its users to federation, then delete the key.",
  };
}

export function keyJson(key: ActiveKey, vendor: VendorView): object {
  const { id, name, isAdmin, place, accountId, createdAt, lastUsedAt, bypasses } = key;
  return {
    vendor: vendor.name,
    id,
    name,
    admin: isAdmin,
    [vendor.place]: place,
    serviceAccountId: accountId,
    createdAt: timeOf(createdAt),
    ageDays: daysSince(createdAt),
    lastUsedAt: typeof lastUsedAt === "number" ? timeOf(lastUsedAt) : lastUsedAt,
    bypassesRules: bypasses,
  };
}

function daysSince(time: number): number {
  return Math.max(0, Math.floor((Date.now() - time) / DAY_MS));
}

function ago(time: number): string {
  return daysSince(time) === 0 ? "less than a day ago" : `${formatCount(daysSince(time), "day")} ago`;
}
