// `pulumi-wif history`: says which exchanges were denied, and why.

import { UserError } from "../../support/errors";
import type { Feed } from "../../vendors/records";
import type { VendorView } from "../../vendors/view";
import { hasFeedKey } from "../feed";
import type { Result } from "../output";
import { createSecretMask, readStates } from "../state";
import { escapeControlCharacters, formatCount, formatQuoted, formatTime, parseTime } from "../text";
import { type SourceOptions, selectVendors } from "../vendors";
import { denialsToJson, explainGroup, formatDenials } from "./diagnosis";
import { Rules, Tally } from "./tally";

interface HistoryOptions extends SourceOptions {
  since: string;
  rule?: string;
  json?: boolean;
}

/** JSON has every group that was kept. */
const MAX_GROUPS_IN_TEXT = 50;

export async function history(options: HistoryOptions): Promise<Result> {
  const since = parseSince(options.since);
  const { vendor, feed, withoutFeed } = chooseFeed(options.vendor);
  const states = await readStates(options.state);
  const inStates = states.flatMap(({ entries, foreign }) => [...entries, ...foreign]);
  if (inStates.length > 0 && inStates.every((entry) => entry.vendor && !entry.vendor.openFeed))
    throw new UserError(`The state has nothing at ${vendor.name}. ${withoutFeed.join(" ")}`);
  const rules = await Rules.read(vendor, states);
  const ruleIds = options.rule === undefined ? undefined : rules.resolveIds(options.rule, feed);

  const tally = new Tally(rules, ruleIds);
  await tally.read(feed, since);
  if (tally.exchanges === 0) await assertSameOrganization(feed, rules);

  const top = tally.denials.top(options.json ? undefined : MAX_GROUPS_IN_TEXT);
  const groups = top.map((group) => explainGroup(group, rules, feed, tally));
  const { total } = tally.denials;
  const notListed = groups.reduce((left, { count }) => left - count, total);
  const gaps = listGaps(tally, rules, ruleIds);
  const notes = [...gaps, ...listLimits(tally, rules, feed, notListed), ...withoutFeed];

  const mask = createSecretMask(states);
  const verdict =
    total > 0 ? formatCount(total, "denial") : gaps.length > 0 ? "no denials that can be seen" : "no denials";
  const head = `${vendor.name} since ${formatTime(since)}: ${verdict} in ${formatCount(tally.exchanges, "exchange")}.`;
  return {
    text: [head, ...groups.map((group) => formatDenials(group, mask)), notes.map(escapeControlCharacters).join("\n")]
      .join("\n\n")
      .trimEnd(),
    json: {
      vendor: vendor.name,
      since: formatTime(since),
      exchanges: tally.exchanges,
      denials: total,
      denialsNotListed: notListed,
      groups: groups.map((group) => denialsToJson(group, mask)),
      notChecked: notes,
    },
    hasFinding: total > 0,
    isIncomplete: gaps.length > 0,
  };
}

function chooseFeed(key: string | undefined): { vendor: VendorView; feed: Feed; withoutFeed: string[] } {
  const vendors = selectVendors(key);
  const withoutFeed = vendors
    .filter(({ openFeed }) => !openFeed)
    .map(
      ({ name }) =>
        `${name} keeps no record of exchanges. For a token that ${name} denies, use \`pulumi-wif explain\`.`,
    );
  const vendor = vendors.find(({ openFeed }) => openFeed);
  if (!vendor?.openFeed) throw new UserError(withoutFeed.join("\n"));
  const [feed, name] = [vendor.openFeed(), vendor.name];
  if (hasFeedKey(feed)) return { vendor, feed, withoutFeed };
  const missing = `${feed.keyVariable} is not set, so ${name}'s activity feed cannot be read. ${feed.setUp}`;
  throw new UserError([missing, ...withoutFeed].join("\n"));
}

/** Another organization's feed would look like one without denials. */
async function assertSameOrganization(feed: Feed, { organizationIds }: Rules): Promise<void> {
  for (const id of organizationIds) {
    if (!(await feed.excludesOrganization(id))) continue;
    throw new UserError(
      `The feed of ${feed.keyVariable} has events of other organizations, and none of organization ${id}. ` +
        "Use a key of that organization.",
    );
  }
}

/** The reasons for which there may be denials besides those that were counted. */
function listGaps(tally: Tally, rules: Rules, ruleIds: string[] | undefined): string[] {
  const { failure, hasGap, unclear, unattributed, exchanges } = tally;
  const mistyped = exchanges === 0 && !rules.failure && ruleIds?.find((id) => !rules.has(id));
  return [
    failure && `Older events are missing. ${failure}`,
    hasGap && "The feed was turned on or off in this period, and records nothing while it is off.",
    unclear > 0 && `The outcome of ${formatCount(unclear, "exchange")} is missing or not recognized.`,
    unattributed > 0 && `The feed names no rule for ${formatCount(unattributed, "denial")}. Omit --rule to see them.`,
    mistyped && `${mistyped} is not in ${rules.source}, and the feed has no exchange for it. Check the ID.`,
  ].filter((line) => typeof line === "string");
}

function listLimits(tally: Tally, rules: Rules, feed: Feed, notListed: number): string[] {
  const { inOtherOrganizations: others, denials, exchanges } = tally;
  const hasDenials = denials.total > 0;
  return [
    notListed > 0 &&
      `Not listed: ${formatCount(notListed, "denial")} in rarer groups. Narrow the search with --rule or --since.`,
    others > 0 && `Left out: ${formatCount(others, "exchange")} of other organizations.`,
    hasDenials && "Anyone can attempt an exchange. Apply a fix only for a workload that you recognize.",
    hasDenials && rules.failure && `The rules could not be read. ${rules.failure}`,
    hasDenials &&
      rules.known.states.length > 0 &&
      "Rules are judged as the state has them. Later changes are not seen.",
    exchanges === 0 &&
      "An exchange can take a minute to appear. One with a wrong rule ID or organization ID may never appear.",
    exchanges === 0 && `If you expected exchanges, check that the feed is on. ${feed.setUp}`,
  ].filter((line) => typeof line === "string");
}

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** The time that `--since` names, in milliseconds. */
function parseSince(since: string): number {
  const text = since.trim();
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (Number(amount) > 0) return Math.max(0, Date.now() - Number(amount) * (SECONDS[unit] ?? 0) * 1000);

  const time = parseTime(text);
  if (time === undefined) {
    throw new UserError(
      `--since ${formatQuoted(since)} is not a duration or a time. Write it as 30m, 24h, 7d, 2026-01-31 or 2026-01-31T09:00Z.`,
    );
  }
  if (time > Date.now()) throw new UserError(`--since ${formatQuoted(since)} is in the future. Pass an earlier time.`);
  return Math.max(0, time);
}
