import { SECRET } from "../../support/values";
import { createSecretMask, type State } from "../state";
import { escapeControlCharacters } from "../text";
import { type Exchange, runChecks, type Step } from "./checks";
import { findMistakes, type Mistake } from "./mistakes";

export interface Explanation {
  vendor: string;
  rule: { id: string; name?: string };
  verdict: "admitted" | "refused" | "cannot tell";
  checks: Step[];
  mistakes: Mistake[];
}

/** The secrets that the states have left readable are used, and not shown. */
export function buildExplanation(exchange: Exchange, states: State[]): Explanation {
  const { vendor, entry, rule, issuer } = exchange;
  const checks = runChecks(exchange);
  const has = (outcome: Step["result"]): boolean => checks.some(({ result }) => result === outcome);
  const mask = createSecretMask(states);
  const hide = (text: string | undefined): string | undefined => text && mask(text);
  // A condition is reformatted and split before this, so a secret one could not be found in the text.
  const isSecretCondition =
    hide(rule.match.condition) !== rule.match.condition ||
    ["condition", "attributeMatchers", "attributeTransformations"].some((key) => entry.values.__secrets?.includes(key));
  return {
    vendor: vendor.name,
    rule: { id: entry.id, name: hide(entry.values.name) },
    verdict: has("failed") ? "refused" : has("hidden") || has("cannot tell") || !issuer ? "cannot tell" : "admitted",
    checks: checks.map((check) => ({
      ...check,
      expected: check.name === "condition" && isSecretCondition ? check.expected && SECRET : hide(check.expected),
      actual: hide(check.actual),
      reason: hide(check.reason),
    })),
    mistakes: findMistakes(exchange, checks).map((mistake) => ({ ...mistake, fix: mask(mistake.fix) })),
  };
}

const HEADLINES: Record<Explanation["verdict"], string> = {
  admitted: "would allow this token, as far as can be checked",
  refused: "would deny this token",
  "cannot tell": "may allow or deny this token: no check fails, but a needed one could not run",
};

export function formatExplanation({ vendor, rule, verdict, checks, mistakes }: Explanation): string {
  const performed = checks.filter(({ reason }) => reason === undefined);
  const width = Math.max(...performed.map(({ name }) => name.length));
  const rows = performed.map(({ name, result, expected, actual }) => {
    const head = `  ${result === "passed" ? "ok  " : "FAIL"}  ${name.padEnd(width)}  `;
    if (result === "passed") return head + actual + (expected === actual ? "" : ` (expected: ${expected})`);
    return `${head}expected ${expected}\n${" ".repeat(head.length)}actual   ${actual}`;
  });
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [[title, ...lines].join("\n")] : [];
  const advice = mistakes.map(({ problem, fix }) => `  - ${problem}\n    Fix: ${fix}`);
  const unchecked = checks.flatMap(({ name, reason }) =>
    reason ? [`  - ${name}: ${escapeControlCharacters(reason)}.`] : [],
  );
  return [
    escapeControlCharacters(`${vendor} rule ${rule.id}${rule.name ? ` (${rule.name})` : ""} ${HEADLINES[verdict]}.`),
    rows.join("\n"),
    ...section(verdict === "refused" ? "Likely causes:" : "If it is still denied:", advice),
    ...section("Not checked:", unchecked),
  ].join("\n\n");
}
