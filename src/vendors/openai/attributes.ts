// What a rule's matchers and its provider's transformations mean, in the terms that both vendors share. No requests.
// See https://developers.openai.com/api/docs/guides/workload-identity-federation

import { createHash } from "node:crypto";
import { hasUnknown, UNKNOWN, unlessEmpty } from "../../support/values";
import { allOf, claim, parsePattern, quote } from "../../trust/cel";
import { returnsBoolean, swapVariables } from "../../trust/condition";
import type { Match } from "../../trust/match";

export type Matchers = Record<string, string | number | boolean>;

/** CEL over `assertion`, by attribute. */
export type Transformations = Record<string, string>;

/** All that decides which tokens a rule allows. A rule's inputs and its outputs both have this shape. */
export interface Trust {
  audience: string;
  attributeMatchers?: Matchers;
  attributeTransformations?: Transformations;
  condition?: string;
}

/** Starts the name of every derived attribute. */
export const DERIVED = "openai.";

/** Starts the name of an attribute that holds a rule's `condition`. */
export const CONDITION = `${DERIVED}pulumi_wif_`;

/** Any rule with this condition matches this attribute. The hash is too long for anyone to craft a collision. */
export function getConditionAttribute(condition: string): string {
  return CONDITION + createHash("sha256").update(translate(condition)).digest("hex").slice(0, 32);
}

/** OpenAI ignores a trailing slash on an issuer's URL. */
export function trimTrailingSlash(url: string): string {
  return url.replace(/\/$/, "");
}

export function isSameIssuer(one: string, other: string): boolean {
  return trimTrailingSlash(one) === trimTrailingSlash(other);
}

/** Turns CEL over `claims` into CEL over `assertion`, and back. */
export function translate(source: string): string {
  return swapVariables(source, "claims", "assertion");
}

/** The tokens that a rule allows. A part that is not known yet makes the match's `claims` or `condition` unknown. */
export function toMatch({ audience, attributeMatchers = {}, attributeTransformations = {}, condition }: Trust): Match {
  if (typeof attributeMatchers !== "object") return { audience, claims: attributeMatchers, condition };
  const match: Match = { audience };
  const tests: string[] = condition ? [condition] : [];
  for (const [key, matcher] of Object.entries(attributeMatchers).sort()) {
    const text = String(matcher);
    const { value, prefix } = parsePattern(text);
    if (key.startsWith(DERIVED)) {
      const expression = typeof attributeTransformations === "object" ? attributeTransformations[key] : UNKNOWN;
      tests.push(hasUnknown([expression, text]) ? UNKNOWN : buildDerivedTest(expression, text));
    } else if (key === "sub") match.subjectPrefix = text;
    else if (prefix) tests.push(`${claim(key)}.startsWith(${quote(value)})`);
    else match.claims = { ...match.claims, [key]: text };
  }
  if (tests.length === 0) return match;
  return { ...match, condition: hasUnknown(tests) ? UNKNOWN : joinTests(tests) };
}

/** CEL that holds when all of the tests do. A single test keeps its text. */
export function joinTests(tests: string[]): string | undefined {
  return tests.length > 1 ? allOf(tests.map(parenthesize)) : tests[0];
}

/** CEL over `claims` that holds exactly when a derived attribute, written as a string, fits the matcher. */
export function buildDerivedTest(expression: string | undefined, matcher: string): string {
  if (expression === undefined) return "false";
  const source = translate(expression);
  if (matcher === "true" && returnsBoolean(source)) return source;
  const { value, prefix } = parsePattern(matcher);
  // Guardrails can see through a plain comparison, which is enough unless a number or boolean could read as the value.
  const ambiguous = /^[\d.e+-]*$/.test(value) || ["true", "false"].some((word) => word.startsWith(value));
  const operand = ambiguous || returnsBoolean(source) ? `string${parenthesize(source)}` : parenthesize(source);
  return prefix ? `${operand}.startsWith(${quote(value)})` : `${operand} == ${quote(value)}`;
}

function parenthesize(source: string): string {
  // A comment at the end would swallow the parenthesis.
  return source.includes("//") ? `(${source}\n)` : `(${source})`;
}

/** The transformations that these matchers read, if there are any. */
export function pickUsedTransformations(
  matchers: Matchers = {},
  transformations: Transformations = {},
): Transformations | undefined {
  return unlessEmpty(Object.fromEntries(Object.entries(transformations).filter(([name]) => name in matchers)));
}
