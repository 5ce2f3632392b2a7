// What is wrong with an organization's rules, issuers and accounts.

import { findAudienceDefect, findDefects, findSettingDefects } from "../../issuers/defects";
import { canJudge, findBroadMatch, findReusableName } from "../../issuers/guardrails";
import { findUrlMistake, identifyIssuer } from "../../issuers/origin";
import type { Advice } from "../../issuers/platform";
import { isSameValue } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import type { Match } from "../../trust/match";
import {
  type Entry,
  filterByRole,
  type Inventory,
  type IssuerView,
  type RuleView,
  type VendorView,
} from "../../vendors/view";
import { listCautions, withLabel } from "../platforms";
import { formatQuoted } from "../text";
import { getNoun } from "../vendors";

/** The most severe first. A note needs no action, and does not fail the audit. */
export const CATEGORIES = [
  "too broad",
  "re-registrable name",
  "cannot work",
  "left behind",
  "unmanaged",
  "unused",
  "API key",
  "note",
] as const;

export interface Finding {
  category: (typeof CATEGORIES)[number];
  entry: Entry;
  /** Continues the object's name. */
  problem: string;
  fix: string;
}

type Flaw = Omit<Finding, "entry">;

const broken = (problem: string, fix: string): Flaw => ({ category: "cannot work", problem, fix });

/** The catalogue's advice has no periods. */
const advised = (category: Flaw["category"], { problem, fix }: Advice): Flaw => ({
  category,
  problem: `${problem}.`,
  fix: `${fix}.`,
});

/** `managed` is what the stacks' states have. Only they hold a rule's label. */
export function findingsIn(vendor: VendorView, inventory: Inventory, managed: Entry[]): Finding[] {
  const { entries } = inventory;
  const deployed = new Map(filterByRole(managed, "rule").map((entry) => [entry.id, entry]));
  const issuers = new Map(filterByRole(entries, "issuer").map(({ id, values }) => [id, vendor.issuer(values)]));
  const rules = new Map(filterByRole(entries, "rule").map(({ id, values }) => [id, vendor.rule(values)]));
  const used = new Set([...rules.values()].flatMap(({ issuerId, accountId }) => [issuerId, accountId]));
  const roles = new Map(
    [...filterByRole(entries, "account"), ...filterByRole(entries, "membership")].flatMap(({ id, values }) =>
      Object.entries(vendor.roles(values).byWorkspace ?? {}).map(([place, role]) => [
        `${values.serviceAccountId ?? id}/${place}`,
        role,
      ]),
    ),
  );

  const ruleFlaws = (id: string, rule: RuleView): Flaw[] => {
    if (!rule.enabled)
      return [{ category: "note", problem: "is disabled.", fix: "Delete it if it is not coming back." }];
    const issuer = issuers.get(rule.issuerId);
    const { values } = deployed.get(id) ?? {};
    // A label says nothing of a match that was edited outside Pulumi.
    const label = values && isSameValue(vendor.rule(values).match, rule.match) && values.label;
    return [
      ...matchFlaws(withLabel(rule.match, label, issuer?.url), issuer?.url ?? ""),
      ...tokenFlaws(vendor, rule, issuer),
      ...placeFlaws(vendor, rule, inventory, (place) => roles.get(`${rule.accountId}/${place}`)),
    ];
  };
  return entries.flatMap((entry) => {
    const [rule, issuer] = [rules.get(entry.id), issuers.get(entry.id)];
    const isIdle = (entry.role === "issuer" || entry.role === "account") && !used.has(entry.id);
    const flaws = [
      ...(rule ? ruleFlaws(entry.id, rule) : []),
      ...(issuer ? issuerFlaws(vendor, issuer) : []),
      ...(isIdle ? [unused(entry)] : []),
    ];
    return flaws.map((flaw) => ({ ...flaw, entry }));
  });
}

function unused(entry: Entry): Flaw {
  const unless = entry.role === "account" ? "it has API keys in use" : "a stack is about to use it";
  return { category: "unused", problem: "is used by no rule.", fix: `Remove the ${getNoun(entry)}, unless ${unless}.` };
}

function matchFlaws(match: Match, url: string): Flaw[] {
  const clauses = toClauses(match);
  if (clauses.length === 0) {
    const problem = "allows nobody: its requirements conflict, or read an attribute that is not derived.";
    return [broken(problem, "Correct the match.")];
  }
  const defects = findDefects(match, url);
  const flaws = defects.map((defect) => advised(defect.uncertain ? "note" : "cannot work", defect));
  // A match that no token passes is not too broad, whatever else it lacks.
  const isDead = clauses.length === 1 && flaws.some(({ category }) => category === "cannot work");
  const breadth = isDead ? undefined : findBroadMatch(match, url);
  if (breadth) flaws.push(advised("too broad", breadth));
  else if (!isDead && !canJudge(match, url)) {
    const problem = "is on an issuer that is not in the catalogue, so the audit could not judge its match.";
    flaws.push({ category: "note", problem, fix: "Check that no other workload can get a token with these claims." });
  }
  flaws.push(...listCautions(clauses).map((caution) => advised("note", caution)));
  const reusable = findReusableName(match, url);
  if (reusable) {
    const problem = `relies on the name ${formatQuoted(reusable.name)}, which someone else can register once it is released`;
    flaws.push(advised("re-registrable name", { problem, fix: reusable.fix }));
  }
  return flaws;
}

function tokenFlaws(vendor: VendorView, { match, issuerId }: RuleView, issuer: IssuerView | undefined): Flaw[] {
  const flaws: Flaw[] = [];
  if (!match.audience) {
    const problem = `has no audience, so ${vendor.name}'s default applies. On some issuers that may let other audiences pass.`;
    flaws.push({ category: "note", problem, fix: "Set the audience that the workload requests." });
  }
  if (!issuer) return flaws;
  if (!issuer.enabled) flaws.push(broken(`is on ${issuerId}, which is disabled.`, "Enable that, or delete the rule."));
  const iss = match.claims?.iss;
  const misspelled = iss === undefined ? undefined : findUrlMistake(iss);
  const defects = [
    misspelled && { ...misspelled, problem: `requires the issuer ${formatQuoted(iss)}, which ${misspelled.problem}` },
    ...findSettingDefects(issuer, toClauses(match)).map(({ problem, fix }) => ({
      problem: `is on ${issuerId}, which ${problem}`,
      fix,
    })),
    findAudienceDefect(match.audience ?? vendor.defaultAudience, issuer.url),
  ];
  return [...flaws, ...defects.flatMap((defect) => (defect ? [advised("cannot work", defect)] : []))];
}

function placeFlaws(
  vendor: VendorView,
  rule: RuleView,
  inventory: Inventory,
  roleIn: (place: string) => string | undefined,
): Flaw[] {
  const { workspaceIds: places, accountId, needsMembership } = rule;
  if (places?.length === 0) return [broken(`has no ${vendor.place}.`, "Add one, or remove it.")];
  return (places ?? []).flatMap((place): Flaw[] => {
    const name = `${vendor.place} ${place}`;
    if (!inventory.workspaceIds.includes(place))
      return [broken(`is for ${name}, which is archived.`, `Move it to a live ${vendor.place}, or remove it.`)];
    if (roleIn(place) === "none") {
      const problem = `acts as ${accountId}, whose role in ${name} is "none".`;
      return [{ category: "note", problem, fix: 'Set its role to "member", unless it has a role through a group.' }];
    }
    if (roleIn(place) || place === inventory.defaultWorkspaceId || !needsMembership) return [];
    return [
      broken(`acts as ${accountId}, which is not a member of ${name}.`, `Add the account to the ${vendor.place}.`),
    ];
  });
}

function issuerFlaws(vendor: VendorView, { url, keys, pollFailure }: IssuerView): Flaw[] {
  const cautions = identifyIssuer(url).platform.cautions?.({ url, inlineKeys: keys?.length ?? 0 }) ?? [];
  const flaws = cautions.map((caution) => advised("note", caution));
  if (pollFailure !== undefined) {
    const fix = `Pass the keys inline, or make them reachable from the internet and resume polling in ${vendor.console}.`;
    flaws.push(broken(`may lack its current keys: ${pollFailure}.`, fix));
  }
  const mistake = findUrlMistake(url, vendor.isIssuer);
  if (mistake)
    flaws.push(
      advised("cannot work", { ...mistake, problem: `has the URL ${formatQuoted(url)}, which ${mistake.problem}` }),
    );
  return flaws;
}
