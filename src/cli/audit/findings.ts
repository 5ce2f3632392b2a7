// What is wrong with an organization's rules, issuers and accounts.

import { findAudienceDefect, findDefects, findKeyDefect, findSettingDefects } from "../../issuers/defects";
import { canJudge, findBroadMatch, findForkRisk, findReusableName } from "../../issuers/guardrails";
import { findUrlMistake, identifyIssuer } from "../../issuers/origin";
import type { Advice } from "../../issuers/platform";
import { UserError } from "../../support/errors";
import { SECRET } from "../../support/values";
import { type Clause, toClauses } from "../../trust/clauses";
import type { Match } from "../../trust/match";
import type { Feed } from "../../vendors/records";
import type { Entry, IssuerView, RuleView, VendorView } from "../../vendors/view";
import { hasFeedKey, readUsage } from "../feed";
import { formatWorkspaceName, type KnownRule, keepUserError, type LiveRule, type Organization } from "../organizations";
import type { Note } from "../review/notes";
import { DAY_MS, formatCount, formatQuoted } from "../text";
import { getNoun, isCreatedAsShared, withLabel } from "../vendors";

/** The most severe first. A note needs no action, and does not fail the audit. */
export const CATEGORIES = [
  "drift",
  "too broad",
  "re-registrable name",
  "cannot work",
  "left behind",
  "unmanaged",
  "unused",
  "API key",
  "note",
] as const;

export type Category = (typeof CATEGORIES)[number];

export interface Finding {
  category: Category;
  entry: Entry;
  problem: string;
  fix: string;
  /** For drift: who gained or lost access. */
  changes?: Note[];
}

export interface CheckResult {
  findings: Finding[];
  /** Says what could not be checked, and why. */
  failure?: string;
}

type Problem = Omit<Finding, "entry">;

const cannotWork = (problem: string, fix: string): Problem => ({ category: "cannot work", problem, fix });

const note = (problem: string, fix: string): Problem => ({ category: "note", problem, fix });

function fromAdvice(category: Category, { problem, fix }: Advice): Problem {
  return { category, problem: `It ${problem}.`, fix: `${fix}.` };
}

/** Advice quotes parts of a match, such as a repository without its owner, which a search for the whole secret misses. */
function hideQuotedValues({ category, problem, fix }: Problem): Problem {
  const hide = (text: string): string => text.replace(/"(?:[^"\\]|\\.)*"/g, formatQuoted(SECRET));
  return { category, problem: hide(problem), fix: hide(fix) };
}

export function checkObjects(organization: Organization): Finding[] {
  const { vendor, entries, rules } = organization;
  const used = new Set(rules.flatMap(({ rule }) => [rule.issuerId, rule.accountId]));

  const checkRule = (known: LiveRule): Problem[] => {
    const { entry, rule, issuer, deployed, label } = known;
    if (rule.revoked)
      return [note("The rule is revoked.", `Remove it, or restore it with \`pulumi-wif revoke --undo ${entry.id}\`.`)];
    if (!rule.enabled) return [note("The rule is disabled.", "Remove it if it is not coming back.")];
    const matchProblems = [
      ...checkMatch(vendor, withLabel(rule.match, label, issuer?.url), issuer?.url ?? ""),
      ...checkToken(known),
    ];
    const isSecret = deployed?.values.__secrets?.some((key) => vendor.matchFields.includes(key));
    return [
      ...(isSecret ? matchProblems.map(hideQuotedValues) : matchProblems),
      ...checkWorkspaces(organization, rule),
    ];
  };
  const checkOther = (entry: Entry): Problem[] => {
    if (isCreatedAsShared(entry) && !used.has(entry.id)) {
      const problem = `The shared ${getNoun(entry)} outlives its stacks on purpose. It has no rule, so it allows nobody.`;
      return [note(problem, "Keep it for the next stack, or remove it.")];
    }
    const problems = entry.type === "issuer" ? checkIssuer(vendor, vendor.issuer(entry.values)) : [];
    if (used.has(entry.id) || (entry.type !== "issuer" && entry.type !== "account")) return problems;
    const fix = `Remove it, unless ${entry.type === "account" ? "it has API keys in use" : "a stack is about to use it"}.`;
    return [...problems, { category: "unused", problem: `The ${getNoun(entry)} is used by no rule.`, fix }];
  };
  return [
    ...entries.flatMap((entry) => checkOther(entry).map((problem) => ({ ...problem, entry }))),
    ...rules.flatMap((known) => checkRule(known).map((problem) => ({ ...problem, entry: known.entry }))),
  ];
}

function checkMatch(vendor: VendorView, match: Match, url: string): Problem[] {
  const clauses = toClauses(match);
  if (clauses.length === 0) {
    const problem = "The match allows nobody: its requirements conflict, or read an attribute that is not derived.";
    return [cannotWork(problem, "Correct the match.")];
  }
  const defects = findDefects(match, url, vendor.verifier);
  const problems = defects.map((defect) => fromAdvice(defect.uncertain ? "note" : "cannot work", defect));
  // A match that no token passes is not too broad, whatever else it lacks.
  const isDead = clauses.length === 1 && defects.some(({ uncertain, mayAllow }) => !uncertain && !mayAllow);
  const broad = isDead ? undefined : findBroadMatch(match, url);
  if (broad) problems.push(fromAdvice("too broad", broad));
  else if (!isDead && !canJudge(match, url)) {
    const problem = "The issuer is not in the catalogue, so the audit could not judge its match.";
    problems.push(note(problem, "Check that no other workload can get a token with these claims."));
  }
  const forkRisk = findForkRisk(match, url);
  problems.push(...checkDefaultPodAccount(clauses), ...(forkRisk ? [fromAdvice("note", forkRisk)] : []));
  const reusable = findReusableName(match, url);
  if (reusable) {
    const problem = `It relies on the name ${formatQuoted(reusable.name)}, which someone else can register once it is released.`;
    problems.push({ category: "re-registrable name", problem, fix: `${reusable.fix}.` });
  }
  return problems;
}

/** The Kubernetes components would reject this subject. */
function checkDefaultPodAccount(clauses: Clause[]): Problem[] {
  const subjects = clauses.flatMap(({ claims }) => claims.get("sub") ?? []);
  if (!subjects.some(({ value }) => /^system:serviceaccount:[^:]+:default$/.test(value))) return [];
  const problem = "It allows every pod of the namespace that names no service account.";
  return [note(problem, "Create a dedicated service account for the workload, and match that.")];
}

function checkToken({ entry: { vendor }, rule: { match, issuerId }, issuer }: KnownRule): Problem[] {
  const problems: Problem[] = [];
  if (!match.audience) {
    const problem = `The rule has no audience, so ${vendor.name}'s default applies. On some issuers that may let other audiences pass.`;
    problems.push(note(problem, "Set the audience that the workload requests."));
  }
  if (!issuer) return problems;
  if (!issuer.enabled)
    problems.push(cannotWork(`The rule is on ${issuerId}, which is disabled.`, "Enable that, or delete the rule."));
  const iss = match.claims?.iss;
  const mistake = iss === undefined ? undefined : findUrlMistake(iss);
  if (mistake)
    problems.push(
      cannotWork(`It requires the issuer ${formatQuoted(iss)}, which ${mistake.problem}.`, `${mistake.fix}.`),
    );
  for (const { problem, fix } of findSettingDefects(issuer, toClauses(match)))
    problems.push(cannotWork(`It is on ${issuerId}, which ${problem}.`, `${fix}.`));
  const audienceDefect = findAudienceDefect(match.audience ?? vendor.defaultAudience, issuer.url);
  return audienceDefect ? [...problems, fromAdvice("cannot work", audienceDefect)] : problems;
}

function checkWorkspaces(
  organization: Organization,
  { workspaceIds, accountId, needsMembership }: RuleView,
): Problem[] {
  const { vendor, roles, workspaceNames, defaultWorkspaceId } = organization;
  const noun = vendor.workspaceNoun;
  if (workspaceIds?.length === 0) return [cannotWork(`The rule has no ${noun}.`, "Add one, or remove it.")];
  return (workspaceIds ?? []).flatMap((id): Problem | [] => {
    const [name, role] = [formatWorkspaceName(organization, id), roles.get(accountId)?.[id]];
    if (!workspaceNames.has(id))
      return cannotWork(`The rule is for ${name}, which is archived.`, `Move it to a live ${noun}, or remove it.`);
    if (role === "none") {
      const problem = `The rule acts as ${accountId}, whose role in ${name} is "none".`;
      return note(problem, 'Set its role to "member", unless it has a role through a group.');
    }
    if (role || id === defaultWorkspaceId || !needsMembership) return [];
    const problem = `The rule acts as ${accountId}, which is not a member of ${name}.`;
    return cannotWork(problem, `Add the account to the ${noun}.`);
  });
}

function checkIssuer(vendor: VendorView, { url, keys, pollFailure }: IssuerView): Problem[] {
  const caution = identifyIssuer(url).platform.findCaution?.({ url, inlineKeys: keys?.length ?? 0 });
  const problems = caution ? [note(caution.problem, caution.fix)] : [];
  if (pollFailure !== undefined) {
    const fix = `Pass the keys inline, or make them reachable from the internet and resume polling in ${vendor.console}.`;
    problems.push(cannotWork(`The issuer may lack its current keys: ${pollFailure}.`, fix));
  }
  const keyDefect = findKeyDefect(keys, vendor.verifier);
  if (keyDefect) problems.push(fromAdvice("cannot work", keyDefect));
  const mistake = findUrlMistake(url, vendor.isIssuer);
  if (!mistake) return problems;
  return [...problems, cannotWork(`The issuer's URL ${formatQuoted(url)} ${mistake.problem}.`, `${mistake.fix}.`)];
}

export const DEFAULT_UNUSED_DAYS = 90;

/** The feed keeps six years. */
const MAX_DAYS = 2190;

export function parseUnusedDays(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_DAYS) return Number(text);
  throw new UserError(
    `--unused-days ${formatQuoted(text)} is not a whole number from 1 to ${MAX_DAYS}. Omit it for ${DEFAULT_UNUSED_DAYS}.`,
  );
}

/**
 * Finds the rules that nothing has used for a long time. People delete what is reported here, so any doubt keeps a rule
 * out. Without a feed or its key, this says so only to a user who passed `days`.
 */
export async function checkUnusedRules(organization: Organization, days?: number): Promise<CheckResult> {
  const { name } = organization.vendor;
  const feed = organization.vendor.openFeed?.();
  const unchecked = (why: string): CheckResult => ({
    findings: [],
    failure: `Unused rules at ${name} were not looked for. ${why}`,
  });
  if (!feed || !hasFeedKey(feed)) {
    const why = feed ? `${feed.keyVariable} is not set. ${feed.setUp}` : `${name} keeps no record of exchanges.`;
    return days === undefined ? { findings: [] } : unchecked(why);
  }
  const findings = await findUnusedRules(feed, organization, days ?? DEFAULT_UNUSED_DAYS).catch(keepUserError);
  return findings instanceof UserError ? unchecked(findings.message) : { findings };
}

async function findUnusedRules(feed: Feed, { organizationId, rules }: Organization, days: number): Promise<Finding[]> {
  const since = Date.now() - days * DAY_MS;
  const old = rules.filter(
    ({ entry, rule }) => rule.enabled && entry.createdAt !== undefined && entry.createdAt <= since,
  );
  if (old.length === 0) return [];

  const period = formatCount(days, "day");
  const advice = "Try a smaller --unused-days.";
  if (!(await feed.reachesBack(organizationId, since)))
    throw new UserError(`The feed does not reach back ${period} for this organization. ${advice}`);
  const { unused, hasGap } = await readUsage(feed, organizationId, old, { since });
  if (hasGap) throw new UserError(`The feed was turned on or off in the last ${period}, so it has a gap. ${advice}`);
  const problem = `The rule has had no successful exchange in ${period}.`;
  const fix = "Remove the rule, unless its workload runs less often than that.";
  return [...unused.values()].map(({ entry }) => ({ category: "note", entry, problem, fix }));
}
