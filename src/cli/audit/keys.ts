// The API keys that are left. The aim is to have none.

import { formatList } from "../../issuers/wording";
import type { ApiKey } from "../../vendors/records";
import { formatWorkspaceName, keepUserError, type Organization } from "../organizations";
import { DAY_MS, formatCount, formatTime, withoutTokens } from "../text";

export interface ActiveKey extends ApiKey {
  /** The rules whose service account the key acts as. */
  bypasses: string[];
}

/** The keys that bypass a rule come first, then the oldest. `failure` says why keys may be missing. */
export async function listActiveKeys(organization: Organization): Promise<{ keys: ActiveKey[]; failure?: string }> {
  const { vendor, rules } = organization;
  const lists = await Promise.allSettled(organization.listKeys?.() ?? []);
  const messages = lists.flatMap((list) => (list.status === "rejected" ? keepUserError(list.reason).message : []));
  const found = lists.flatMap((list) => (list.status === "fulfilled" ? list.value : []));
  const unique = [...new Map(found.map((key) => [key.id, key])).values()];
  // A hint has few characters, so two keys may fit it. Then neither is known to be this command's.
  const isAmbiguous = unique.filter(({ variable }) => variable).length > 1;
  const keys = unique.map((key) => ({
    ...key,
    // People paste keys into the name field.
    name: key.name && withoutTokens(key.name),
    variable: isAmbiguous ? undefined : key.variable,
    bypasses: rules.filter(({ rule }) => rule.accountId === key.accountId).map(({ entry }) => entry.id),
  }));
  keys.sort((a, b) => Math.sign(b.bypasses.length) - Math.sign(a.bypasses.length) || a.createdAt - b.createdAt);
  const extent = messages.length < lists.length ? "Some" : "The";
  return { keys, failure: messages[0] && `${extent} API keys at ${vendor.name} were not listed. ${messages[0]}` };
}

export function describeKey(key: ActiveKey, organization: Organization): { problem: string; fix: string } {
  const { isAdmin, workspaceId, accountId, createdAt, lastUsedAt, variable, bypasses } = key;
  const where = workspaceId
    ? `is active in ${formatWorkspaceName(organization, workspaceId)}`
    : `is ${isAdmin ? "an admin key" : "active"} for the whole organization`;
  const neverOrUnknown = lastUsedAt === null ? "never used" : "last use not known";
  const use = typeof lastUsedAt === "number" ? `last used ${formatAge(lastUsedAt)}` : neverOrUnknown;
  const facts = `The key ${where}: created ${formatAge(createdAt)}, ${use}.`;
  if (variable)
    return { problem: `${facts} This command has it in ${variable}.`, fix: "Keep it secret, and rotate it regularly." };
  if (bypasses.length > 0) {
    const rules = `${bypasses.length > 1 ? "rules" : "rule"} ${formatList(bypasses, "and")}`;
    const problem = `${facts} It acts as ${accountId}, so whoever has it bypasses ${rules}.`;
    return { problem, fix: "Check that the workload uses federation, then delete the key." };
  }
  const fix = isAdmin ? "Delete the key if nothing needs it." : "Move its users to federation, then delete the key.";
  return { problem: facts, fix };
}

export function keyToJson(key: ActiveKey, { vendor, workspaceNames }: Organization): object {
  const { id, name, isAdmin, workspaceId, accountId, createdAt, lastUsedAt, bypasses } = key;
  return {
    vendor: vendor.name,
    id,
    name,
    admin: isAdmin,
    [vendor.workspaceNoun]: workspaceId,
    [`${vendor.workspaceNoun}Name`]: workspaceId && workspaceNames.get(workspaceId),
    serviceAccountId: accountId,
    createdAt: formatTime(createdAt),
    ageDays: countDaysSince(createdAt),
    lastUsedAt: typeof lastUsedAt === "number" ? formatTime(lastUsedAt) : lastUsedAt,
    bypassesRules: bypasses,
  };
}

function countDaysSince(time: number): number {
  return Math.max(0, Math.floor((Date.now() - time) / DAY_MS));
}

function formatAge(time: number): string {
  return countDaysSince(time) === 0 ? "less than a day ago" : `${formatCount(countDaysSince(time), "day")} ago`;
}
