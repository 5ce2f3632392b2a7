// Why a denial happened, and its fix: `explain`'s checks on the recorded claims, and then the vendor's own reason.

import { isHidden } from "../../support/values";
import type { ExchangeEvent, Feed } from "../../vendors/records";
import type { Step } from "../explain/checks";
import type { Mistake } from "../explain/mistakes";
import { buildExplanation } from "../explain/report";
import { formatQuoted } from "../text";
import type { Group } from "./groups";
import type { KnownRule, Rules } from "./rules";

/** A token's text appears in it only between double quotes, or in a step's `actual`. */
export interface Diagnosis {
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

export function diagnose({ rule: { id, known }, latest }: Group, rules: Rules, feed: Feed): Diagnosis {
  const reason = feed.reasons.get(latest.reason ?? "");
  const ofReason = reason ? [{ id: latest.reason ?? "", problem: reason.problem, fix: reason.fix }] : [];
  const unchecked = (why: string, mistakes = ofReason): Diagnosis => ({
    failed: [],
    mistakes,
    remark: `The claims were not checked: ${why}.`,
  });
  if (rules.failure) return unchecked("the rule could not be read");
  if (!id) return unchecked("the feed does not say which rule was asked for");
  if (!known) {
    const isGone = rules.states.length === 0 && !reason;
    const isForeign = rules.states.some(({ foreign }) => foreign.some((resource) => resource.id === id));
    if (isForeign) return unchecked("another package manages the rule, so omit --state to read it from the Admin API");
    return unchecked(`the rule is not in ${rules.source}`, isGone ? [UNKNOWN_RULE] : ofReason);
  }
  if (!latest.claims) return unchecked("the feed has no usable claims for this token");

  const explained = explain(latest, known, rules);
  const { failed, hasSecret } = explained;
  // `explain` suspects a replay whenever nothing else fails. Here the reason is known.
  const mistakes = explained.mistakes.filter((mistake) => mistake.id !== "replayed-jti" || reason?.isReplay);
  if (failed.some(({ name }) => name === "service account")) mistakes.push(OTHER_ACCOUNT);
  if (failed.length === 0) {
    const passes = reason
      ? undefined
      : "Today's rule accepts these claims, so the cause has been fixed or lies elsewhere.";
    const remark = hasSecret ? "Part of the rule is secret in the state. Export it with --show-secrets." : passes;
    return { failed, mistakes: mistakes.length > 0 ? mistakes : ofReason, remark };
  }
  // The reason may be one that the claims cannot show, with a mismatch behind it.
  return { failed, mistakes: mistakes.length > 0 ? mistakes : [...ofReason, MISMATCH] };
}

function explain(
  { claims = {}, accountId }: ExchangeEvent,
  known: KnownRule,
  rules: Rules,
): Diagnosis & { hasSecret: boolean } {
  const { vendor, states } = rules;
  const token = { claims, verified: true } as const;
  const exchange = {
    ...known,
    vendor,
    token,
    known: rules.known,
    live: states.length === 0,
    setup: { competingVariables: [] },
  };
  const { checks, mistakes } = buildExplanation(
    exchange,
    states.map(({ secrets }) => secrets),
  );
  const failed = checks.filter(({ result }) => result === "failed");
  const expected = known.rule.accountId;
  if (accountId && accountId !== expected && !isHidden(expected))
    failed.push({
      name: "service account",
      result: "failed",
      expected: formatQuoted(expected),
      actual: formatQuoted(accountId),
    });
  return { failed, mistakes, hasSecret: checks.some(({ result }) => result === "hidden") };
}
