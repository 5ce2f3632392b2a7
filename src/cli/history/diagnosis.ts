// Why a denial happened, and its fix: `explain`'s checks on the recorded claims, and then the vendor's own reason.

import type { FormatText } from "../../issuers/platform";
import { describeTokenWorkload } from "../../issuers/wording";
import { isHidden } from "../../support/values";
import type { Feed } from "../../vendors/records";
import { checkEqual, type Step } from "../explain/checks";
import { buildExplanation, type Mistake } from "../explain/report";
import { escapeControlCharacters, escapeLogCommands, formatCode, formatTime, withoutTokens } from "../text";
import type { Group, Rules, Tally } from "./tally";

/** A token's text appears in it only between double quotes, or in a step's `actual`. */
interface Diagnosis {
  /** The checks that the claims fail today. */
  failed: Step[];
  mistakes: Mistake[];
  /** Why no check has failed. */
  remark?: string;
}

const MISMATCH: Mistake = {
  id: "no-match",
  problem: "The rule does not allow this workload.",
  fix: "If the workload should have access, change the rule's match or create another rule. If not, no change is needed.",
};

const OTHER_ACCOUNT: Mistake = {
  id: "other-service-account",
  problem: "The workload asked for a service account other than the rule's.",
  fix: "Set the stack's current variables on the workload.",
};

const UNKNOWN_RULE: Mistake = {
  id: "unknown-rule",
  problem: "The rule was archived or replaced.",
  fix: "Set the stack's current variables on the workload.",
};

function diagnose({ rule: { id, known }, latest }: Group, rules: Rules, feed: Feed): Diagnosis {
  const reason = feed.reasons.get(latest.reason ?? "");
  const fromReason = reason ? [{ id: latest.reason ?? "", problem: reason.problem, fix: reason.fix }] : [];
  const unchecked = (remark: string, mistakes = fromReason): Diagnosis => ({ failed: [], mistakes, remark });
  if (rules.failure) return unchecked("The claims were not checked: the rule could not be read.");
  if (!id) return unchecked("The claims were not checked: the feed does not say which rule was asked for.");
  if (!known) {
    const isForeign = rules.known.states.some(({ foreign }) => foreign.some((resource) => resource.id === id));
    const remark = isForeign
      ? "The claims were not checked: another package manages the rule, so omit --state to read it from the Admin API."
      : `The claims were not checked: the rule is not in ${rules.source}.`;
    return unchecked(remark, rules.known.isLive && !reason ? [UNKNOWN_RULE] : fromReason);
  }
  if (!latest.claims) return unchecked("The claims were not checked: the feed has no usable claims for this token.");

  const token = { claims: latest.claims, verified: true } as const;
  const setup = { competingVariables: [] };
  const explained = buildExplanation({ ...known, vendor: rules.vendor, token, setup, known: rules.known });
  const failed = explained.checks.filter(({ result }) => result === "failed");
  // `explain` suspects a replay whenever nothing else fails. Here the reason is known.
  const mistakes = explained.mistakes.filter((mistake) => mistake.id !== "replayed-jti" || reason?.isReplay);
  const { accountId } = known.rule;
  if (latest.accountId && latest.accountId !== accountId && !isHidden(accountId)) {
    failed.push(checkEqual("service account", accountId, latest.accountId));
    mistakes.push(OTHER_ACCOUNT);
  }
  if (failed.length === 0) {
    const hasSecret = explained.checks.some(({ result }) => result === "hidden");
    const passes = reason
      ? undefined
      : "Today's rule accepts these claims, so the cause has been fixed or lies elsewhere.";
    const remark = hasSecret ? "Part of the rule is secret in the state. Export it with --show-secrets." : passes;
    return { failed, mistakes: mistakes.length > 0 ? mistakes : fromReason, remark };
  }
  // The reason may be one that the claims cannot show, with a mismatch behind it.
  return { failed, mistakes: mistakes.length > 0 ? mistakes : [...fromReason, MISMATCH] };
}

interface Denials extends Group, Diagnosis {
  /** The rule's workspaces. A name is absent if the rules come from a state that lacks it. */
  workspaces: { id: string; name?: string }[];
  /** When the rule changed, if that was after the latest denial. */
  ruleChangedAt?: string;
}

export function explainGroup(group: Group, rules: Rules, feed: Feed, { changedAt }: Tally): Denials {
  const [{ known }, { at }] = [group.rule, group.latest];
  const time = known && Math.max(known.entry.updatedAt || 0, changedAt.get(known.entry.id) ?? 0);
  return {
    ...group,
    ...diagnose(group, rules, feed),
    workspaces: (known?.rule.workspaceIds ?? []).map((id) => ({ id, name: rules.known.workspaceNames.get(id) })),
    ruleChangedAt: time && at !== undefined && time > at ? formatTime(time) : undefined,
  };
}

/** `mask` hides a stack's secrets. */
export function denialsToJson(denials: Denials, mask: FormatText): object {
  const { count, isExact, rule, latest, failed, mistakes, remark, ruleChangedAt, workspaces } = denials;
  const show: FormatText = (text) => withoutTokens(mask(text));
  const shown = (text: string | undefined): string | null => (text === undefined ? null : show(text));
  const token = latest.claims ?? latest.identity;
  return {
    count,
    countIsExact: isExact,
    lastAt: latest.at === undefined ? null : formatTime(latest.at),
    lastRequestId: shown(latest.requestId),
    rule: { id: shown(rule.id), name: shown(rule.known?.entry.values.name), inferred: rule.isInferred ?? false },
    workspaces: workspaces.map(({ id, name }) => ({ id: show(id), name: shown(name) })),
    workload: token ? describeTokenWorkload(token, show) : null,
    reason: shown(latest.reason),
    detail: shown(latest.detail),
    ruleChangedAt: ruleChangedAt ?? null,
    failedChecks: failed.map(({ name, expected, actual }) => ({
      name,
      expected: shown(expected),
      actual: shown(actual),
    })),
    mistakes: mistakes.map(({ id, problem, fix }) => ({ id, problem: show(problem), fix: show(fix) })),
    remark: remark ?? null,
  };
}

/** Untrusted text goes only into code spans, so the report can be pasted into Markdown. */
export function formatDenials(denials: Denials, mask: FormatText): string {
  const { count, isExact, rule, latest, failed, mistakes, remark, ruleChangedAt, workspaces } = denials;
  const show: FormatText = (text) => formatCode(escapeLogCommands(withoutTokens(mask(text))));
  const showQuoted = (text: string): string => text.replace(/"(?:[^"\\]|\\.)*"/g, show);
  const token = latest.claims ?? latest.identity;
  const name = rule.known?.entry.values.name;
  const times = `${isExact ? "" : "at least "}${count === 1 ? "once" : `${count.toLocaleString("en-US")} times`}`;
  const lines = [
    `Last: ${latest.at === undefined ? "not recorded" : formatTime(latest.at)}` +
      (latest.requestId ? `, request ${show(latest.requestId)}` : ""),
    `Rule: ${rule.id ? show(rule.id) : "not recorded"}${name ? ` (${show(name)})` : ""}` +
      (rule.isInferred ? ", inferred from the issuer and service account" : ""),
    ...workspaces.map(({ id, name }) => `Workspace: ${name ? `${show(name)} (${show(id)})` : show(id)}`),
    `Reason: ${latest.reason ? show(latest.reason) : "not recorded"}`,
    latest.detail && `Detail: ${show(latest.detail)}`,
    ruleChangedAt &&
      `The rule changed at ${ruleChangedAt}, after this denial. What follows is judged against today's rule.`,
    ...failed.map(
      ({ name, expected = "", actual = "" }) => `Failed ${name}: expected ${show(expected)}, actual ${show(actual)}`,
    ),
    remark,
    ...mistakes.flatMap(({ problem, fix }) => [`Cause: ${showQuoted(problem)}`, `Fix: ${showQuoted(fix)}`]),
  ];
  const head = `Denied ${times}: ${token ? describeTokenWorkload(token, show) : "an unidentified workload"}`;
  return [head, ...lines.flatMap((line) => (line ? `  - ${line}` : []))].map(escapeControlCharacters).join("\n");
}
