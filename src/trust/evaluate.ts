// Tests a token's claims against a match, one requirement at a time.

import { parsePattern } from "./cel";
import { covers, getClaimName, listClaimKeys } from "./clauses";
import { type Expression, evaluateCondition, formatExpression, listOperands, parseCondition } from "./condition";
import { findNonstandardFunction, isTooCostly, MAX_STEPS } from "./limits";
import type { Match } from "./match";

export type Claims = Record<string, unknown>;

/** One requirement of a match, and how a token fares against it. */
export interface Outcome {
  name: "audience" | "subject" | `claim ${string}` | "condition";
  passed: boolean;
  expected: string;
  /** The claim's value. For a condition, the claims that it reads, by name. */
  actual: unknown;
  /** Why the requirement was not evaluated. `passed` is then false, but the vendor may allow the token. */
  undecided?: string;
}

/** The token is allowed exactly when every outcome has passed. A condition that fails has one for each failing part. */
export function evaluate(
  { audience, subjectPrefix, claims: required = {}, condition }: Match,
  claims: Claims,
): Outcome[] {
  const outcomes: Outcome[] = [];
  const test = (name: Outcome["name"], expected: string, key: string, passes: (actual: unknown) => boolean): void => {
    const actual = Object.hasOwn(claims, key) ? claims[key] : undefined;
    outcomes.push({ name, passed: passes(actual), expected, actual });
  };
  if (audience) test("audience", audience, "aud", (aud) => [aud].flat().includes(audience));
  if (subjectPrefix) {
    const fits = (value: unknown): boolean =>
      typeof value === "string" && covers(parsePattern(subjectPrefix), { value, prefix: false });
    test("subject", subjectPrefix, "sub", fits);
  }
  for (const [key, value] of Object.entries(required).sort())
    test(`claim ${key}`, value, key, (actual) => actual === value);
  return condition ? [...outcomes, ...evaluateParts(condition, claims)] : outcomes;
}

/** Says why a condition gets no verdict here, if it does not. */
export function findReasonNotToEvaluate(condition: string, claims?: Claims): string | undefined {
  const expression = parseCondition(condition);
  if (isTooCostly(expression, claims))
    return `its loops could take more than ${MAX_STEPS.toLocaleString("en-US")} steps, which is the limit`;
  const name = findNonstandardFunction(expression);
  return name && `it calls ${name}(), which is not standard CEL, so only the vendor knows its result`;
}

function evaluateParts(condition: string, claims: Claims): Outcome[] {
  const whole = parseCondition(condition);
  const toOutcome = (part: Expression | undefined, passed: boolean, undecided?: string): Outcome => {
    const names = listClaimKeys(part).flatMap((key) => getClaimName(key) ?? []);
    const actual = Object.fromEntries(names.map((name) => [name, claims[name]]));
    const expected = part && (part !== whole || !(passed || undecided)) ? formatExpression(part) : condition;
    return { name: "condition", passed, expected, actual, ...(undecided && { undecided }) };
  };
  const reason = findReasonNotToEvaluate(condition, claims);
  if (!whole || isTooCostly(whole, claims)) return [toOutcome(whole, false, reason)];
  if (!reason && evaluateCondition(condition, claims) === true) return [toOutcome(whole, true)];

  // A standard part that fails denies the token, however the vendor evaluates the others.
  const outcomes = listOperands(whole, "&&").flatMap((part) => {
    const undecided = findReasonNotToEvaluate(formatExpression(part), claims);
    if (undecided) return [toOutcome(part, false, undecided)];
    return listFailingParts(part, claims).map((failing) => toOutcome(failing, false));
  });
  return outcomes.length > 0 ? outcomes : [toOutcome(whole, false)];
}

/** Every requirement that fails. Alternatives fail together, so they stay together, each cut down to its failing parts. */
function listFailingParts(expression: Expression, claims: Claims): Expression[] {
  if (expression.op === "&&") return expression.args.flatMap((side) => listFailingParts(side, claims));
  if (evaluateCondition(formatExpression(expression), claims) === true) return [];
  if (expression.op !== "||") return [expression];
  const join = (op: "&&" | "||", parts: Expression[]): Expression =>
    parts.reduce((left, right) => ({ op, args: [left, right] }) as Expression);
  const sides = expression.args.map((side) => listFailingParts(side, claims));
  if (sides.some((parts) => parts.length === 0)) return [expression];
  const alternatives = sides.map((parts) => join("&&", parts));
  return [join("||", alternatives)];
}
