// What `revoke` did, and what can still reach the same service accounts.

import { describeMatch, formatList } from "../../issuers/wording";
import { listActiveKeys } from "../audit/keys";
import { formatWorkspaceName, type Organization } from "../organizations";
import type { Result } from "../output";
import { parseManagedBy } from "../state";
import { escapeControlCharacters, formatParagraphs, formatQuoted, formatTime, withoutTokens } from "../text";
import { VIEWS } from "../vendors";
import { type Candidate, formatRule } from "./targets";

/** What reading a rule back showed. It is `unchanged` if nothing was sent, and `failed` if a request failed. */
type Status = "revoked" | "disabled" | "archived" | "deleted" | "live" | "unchanged" | "failed";

export interface Outcome {
  target: Candidate;
  organization: Organization;
  status: Status;
  error?: string;
}

/** A rule or an API key that acts as the service account of a revoked rule. */
interface OtherAccess {
  vendor: string;
  type: "rule" | "key";
  id: string;
  serviceAccountId: string;
  text: string;
}

const STOPPED: Status[] = ["revoked", "disabled", "archived", "deleted"];

const NOT_MARKED = "Set enabled: false, or `pulumi up --refresh` restores its access.";

const AFTER_REVOKE: Record<Status, string> = {
  revoked: "Revoked.",
  disabled: `Disabled, but the vendor rejected the mark that keeps it revoked. ${NOT_MARKED}`,
  archived: `Archived, which cannot be undone: it was so already, or the vendor rejected the update. ${NOT_MARKED}`,
  deleted: "It no longer exists.",
  live: "STILL LIVE: the vendor accepted the update, but does not show it. Run this command again.",
  unchanged: "Not changed.",
  failed: "MAY STILL BE LIVE.",
};

const AFTER_UNDO: Record<Status, string> = {
  revoked: "Still revoked: the vendor accepted the update, but does not show it. Run this command again.",
  disabled: "Not revoked, but disabled. To enable it, set enabled: true and run `pulumi up --refresh`.",
  archived: "Archived, which cannot be undone. Run `pulumi up --refresh` to create a new rule.",
  deleted: "It no longer exists. Run `pulumi up --refresh` to create a new rule.",
  live: "Live. If Pulumi ran while the rule was revoked, run `pulumi refresh`.",
  unchanged: "Not changed.",
  failed: "It may still be revoked.",
};

export async function buildReport(
  outcomes: Outcome[],
  failures: string[],
  { undo = false, dryRun = false }: { undo?: boolean; dryRun?: boolean },
): Promise<Result> {
  outcomes.sort((a, b) => VIEWS.indexOf(a.organization.vendor) - VIEWS.indexOf(b.organization.vendor));
  const expected: Status[] = dryRun ? ["unchanged"] : undo ? ["live", "disabled"] : STOPPED;
  const { others, notes } = undo ? { others: [], notes: [] } : await findOtherAccess(outcomes);
  const now = Date.now();
  const getExpiry = ({ target: { entry }, status }: Outcome): string | undefined => {
    const { lifetime } = entry.vendor.rule(entry.values);
    const seconds = typeof lifetime === "number" ? lifetime : entry.vendor.maxLifetime;
    return !undo && STOPPED.includes(status) ? formatTime(now + seconds * 1000) : undefined;
  };
  const describeOutcome = (outcome: Outcome): string[] => {
    const { status, error, organization } = outcome;
    const expiry = getExpiry(outcome);
    return [
      dryRun ? `Would be ${undo ? "restored" : "revoked"}.` : (undo ? AFTER_UNDO : AFTER_REVOKE)[status],
      ...(error ? [error] : []),
      ...(error && !undo ? [`If that keeps failing, stop the rule in ${organization.vendor.console}.`] : []),
      ...(expiry ? [`Access tokens that were already issued may work until ${expiry}.`] : []),
    ].map((line) => `  ${line}`);
  };

  const revoked = outcomes.filter(({ status }) => status === "revoked").map(({ target }) => target.entry.id);
  const paragraphs = [
    ...outcomes.map((outcome) => [...describeTarget(outcome), ...describeOutcome(outcome)]),
    others.length > 0 ? ["These still act as the same service account:", ...others.map(({ text }) => `  ${text}`)] : [],
    [...notes, ...failures.flatMap((failure) => failure.split("\n"))],
    !undo && revoked.length > 0 ? [`To restore access, run: pulumi-wif revoke --undo ${revoked.join(" ")}`] : [],
  ];
  const rules = outcomes.map((outcome) => {
    const { target, status, error } = outcome;
    const { vendor, id } = target.entry;
    return { vendor: vendor.name, id, ...target.owner, status, tokensExpireBy: getExpiry(outcome), error };
  });
  return {
    text: formatParagraphs(paragraphs.map((lines) => lines.map(withoutTokens))),
    json: { rules, otherAccess: others.map(({ text: _, ...other }) => other), notes, failures },
    hasFinding: outcomes.some(({ status }) => !expected.includes(status)),
    isIncomplete: failures.length > 0,
  };
}

/** Two lines: the rule, and what it grants. */
export function describeTarget({ target, organization }: Outcome): string[] {
  // A rule that only a state has may hold secrets.
  const live = target.entry !== target.deployed && organization.rulesById.get(target.entry.id);
  if (!live) return [formatRule(target)];
  const { rule, label, issuer } = live;
  const workload = describeMatch(rule.match, label, issuer?.url);
  const everywhere = [`every ${organization.vendor.workspaceNoun}`];
  const names = rule.workspaceIds?.map((id) => formatWorkspaceName(organization, id)) ?? everywhere;
  return [formatRule(target), escapeControlCharacters(`  For ${workload}, in ${formatList(names, "and")}.`)];
}

async function findOtherAccess(outcomes: Outcome[]): Promise<{ others: OtherAccess[]; notes: string[] }> {
  const [others, notes]: [OtherAccess[], string[]] = [[], []];
  const targetIds = outcomes.map(({ target }) => target.entry.id);
  for (const organization of new Set(outcomes.map((outcome) => outcome.organization))) {
    const { vendor, rules } = organization;
    const accountIds = outcomes
      .filter((outcome) => outcome.organization === organization)
      .map(({ target }) => vendor.rule(target.entry.values).accountId);
    const add = (type: OtherAccess["type"], id: string, serviceAccountId: string | undefined, text: string): void => {
      if (serviceAccountId && accountIds.includes(serviceAccountId))
        others.push({ vendor: vendor.name, type, id, serviceAccountId, text });
    };
    const live = rules.filter(({ rule, issuer }) => rule.enabled && issuer?.enabled !== false);
    for (const { entry, rule } of live.filter(({ entry: { id } }) => !targetIds.includes(id)))
      add("rule", entry.id, rule.accountId, formatRule({ entry, owner: parseManagedBy(entry.values.description) }));

    const { keys, failure } = await listActiveKeys(organization);
    for (const { id, name, accountId } of keys)
      add("key", id, accountId, `${vendor.name} API key ${id} (${formatQuoted(name)})`);
    if (failure) notes.push(failure);
  }
  return { others, notes };
}
