// Presents a group of denials. Untrusted text goes only into code spans, so the report can be pasted into Markdown.

import type { FormatText } from "../../issuers/platform";
import { describeTokenWorkload } from "../../issuers/token";
import { timeOf } from "../feed";
import { escapeControlCharacters, formatCode, withoutTokens } from "../text";
import type { Diagnosis } from "./diagnosis";
import type { Group } from "./groups";

export interface Denials extends Group {
  diagnosis: Diagnosis;
  /** When the rule changed, if that was after the latest denial. */
  ruleChangedAt?: number;
}

/** Hides a stack's secrets. */
type Mask = (text: string) => string;

export function jsonOf({ count, isExact, rule, latest, diagnosis, ruleChangedAt }: Denials, mask: Mask): object {
  const show: FormatText = (text) => withoutTokens(mask(text));
  const shown = (text: string | undefined): string | null => (text === undefined ? null : show(text));
  const token = latest.claims ?? latest.identity;
  return {
    count,
    countIsExact: isExact,
    lastAt: latest.at === undefined ? null : timeOf(latest.at),
    lastRequestId: shown(latest.requestId),
    rule: { id: shown(rule.id), name: shown(rule.known?.entry.values.name), inferred: rule.isInferred ?? false },
    workload: token ? describeTokenWorkload(token, show) : null,
    reason: shown(latest.reason),
    detail: shown(latest.detail),
    ruleChangedAt: ruleChangedAt === undefined ? null : timeOf(ruleChangedAt),
    failedChecks: diagnosis.failed.map(({ name, expected, actual }) => ({
      name,
      expected: shown(expected),
      actual: shown(actual),
    })),
    mistakes: diagnosis.mistakes.map(({ id, problem, fix }) => ({ id, problem: show(problem), fix: show(fix) })),
    remark: diagnosis.remark ?? null,
  };
}

export function textOf({ count, isExact, rule, latest, diagnosis, ruleChangedAt }: Denials, mask: Mask): string {
  // CI runners obey "##[" and "##vso[" anywhere in a line of a log.
  const show: FormatText = (text) => formatCode(withoutTokens(mask(text)).replace(/#(?=(vso)?\[)/gi, "\\u{23}"));
  const showQuoted = (text: string): string => text.replace(/"(?:[^"\\]|\\.)*"/g, show);
  const token = latest.claims ?? latest.identity;
  const name = rule.known?.entry.values.name;
  const times = `${isExact ? "" : "at least "}${count === 1 ? "once" : `${count.toLocaleString("en-US")} times`}`;
  const lines = [
    `Last: ${latest.at === undefined ? "not recorded" : timeOf(latest.at)}` +
      (latest.requestId ? `, request ${show(latest.requestId)}` : ""),
    `Rule: ${rule.id ? show(rule.id) : "not recorded"}${name ? ` (${show(name)})` : ""}` +
      (rule.isInferred ? ", inferred from the issuer and service account" : ""),
    `Reason: ${latest.reason ? show(latest.reason) : "not recorded"}`,
    latest.detail && `Detail: ${show(latest.detail)}`,
    ruleChangedAt !== undefined &&
      `The rule changed at ${timeOf(ruleChangedAt)}, after this denial. What follows is judged against today's rule.`,
    ...diagnosis.failed.map(
      ({ name, expected = "", actual = "" }) => `Failed ${name}: expected ${show(expected)}, actual ${show(actual)}`,
    ),
    diagnosis.remark,
    ...diagnosis.mistakes.flatMap(({ problem, fix }) => [`Cause: ${showQuoted(problem)}`, `Fix: ${showQuoted(fix)}`]),
  ];
  const head = `Denied ${times}: ${token ? describeTokenWorkload(token, show) : "an unidentified workload"}`;
  return [head, ...lines.flatMap((line) => (line ? `  - ${line}` : []))].map(escapeControlCharacters).join("\n");
}
