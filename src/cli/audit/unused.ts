// Rules that nothing has used for a long time. People delete what is reported here, so any doubt keeps a rule out.

import { UserError } from "../../support/errors";
import type { Feed } from "../../vendors/records";
import type { Entry, Inventory } from "../../vendors/view";
import { hasFeedKey, readUsage } from "../feed";
import { keepUserError, type Organization } from "../organizations";
import { DAY_MS, formatCount, formatQuoted } from "../text";
import { listRules } from "../vendors";
import type { CheckResult } from "./findings";

export const DEFAULT_UNUSED_DAYS = 90;

/** The feed keeps six years. */
const MAX_DAYS = 2190;

export function parseUnusedDays(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_DAYS) return Number(text);
  throw new UserError(
    `--unused-days ${formatQuoted(text)} is not a whole number from 1 to ${MAX_DAYS}. Omit it for ${DEFAULT_UNUSED_DAYS}.`,
  );
}

/** Without a feed or its key, this says so only to a user who passed `days`. */
export async function checkUnusedRules({ vendor, inventory }: Organization, days?: number): Promise<CheckResult> {
  const [feed, name] = [vendor.openFeed?.(), vendor.name];
  const unchecked = (why: string): CheckResult => ({
    findings: [],
    failure: `Unused rules at ${name} were not looked for. ${why}`,
  });
  if (!feed || !hasFeedKey(feed)) {
    const why = feed ? `${feed.keyVariable} is not set. ${feed.setUp}` : `${name} keeps no record of exchanges.`;
    return days === undefined ? { findings: [] } : unchecked(why);
  }
  const period = days ?? DEFAULT_UNUSED_DAYS;
  const rules = await findUnusedRules(feed, inventory, period).catch(keepUserError);
  if (rules instanceof UserError) return unchecked(rules.message);
  const problem = `The rule has had no successful exchange in ${formatCount(period, "day")}.`;
  const fix = "Remove the rule, unless its workload runs less often than that.";
  return { findings: rules.map((entry) => ({ category: "note", entry, problem, fix })) };
}

async function findUnusedRules(feed: Feed, inventory: Inventory, days: number): Promise<Entry[]> {
  const { organizationId, entries } = inventory;
  const start = Date.now() - days * DAY_MS;
  const oldEnough = listRules(entries).filter(
    ({ entry, rule }) => rule.enabled && entry.createdAt !== undefined && entry.createdAt <= start,
  );
  if (oldEnough.length === 0) return [];

  const incomplete = (why: string): UserError => new UserError(`${why} Try a smaller --unused-days.`);
  if (!(await feed.reachesBack(organizationId, start)))
    throw incomplete(`The feed does not reach back ${formatCount(days, "day")} for this organization.`);
  const { unused, hasGap } = await readUsage(feed, organizationId, oldEnough, { since: start });
  if (hasGap)
    throw incomplete(`The feed was turned on or off in the last ${formatCount(days, "day")}, so it has a gap.`);
  return [...unused.values()].map(({ entry }) => entry);
}
