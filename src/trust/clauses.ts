// Rewrites a match as alternatives, each a plain list of requirements. Guardrails, wording and comparison all
// reason on this form, so a rule means the same to them however it was written.

import { UNKNOWN } from "../support/values";
import { claim, isIdentifier, type Pattern, parsePattern, quote } from "./cel";
import { type Expression, evaluateConstant, listNodes, parseCondition, sourceOf } from "./condition";
import type { Match } from "./match";
import { type Operand, patternsOfRegex, splitAmong } from "./rewrite";

/** One way for a token to pass a match. */
export interface Clause {
  /** Each of these claims must be a string that fits one of its patterns. Keys come from `claimKeyOf` or `keyAfter`. */
  claims: ReadonlyMap<string, Pattern[]>;
  /** CEL that must also hold, and that this form cannot express. */
  opaque: string[];
}

/** Past this many alternatives, a part of a condition stays opaque. */
const MAX_CLAUSES = 256;

const ANYONE: Clause = { claims: new Map(), opaque: [] };

/** A token passes the match exactly when it has the audience and satisfies one of these. */
export function toClauses(match: Match): Clause[] {
  const { subjectPrefix, claims = {}, condition } = match;
  const parts = Object.entries(claims).map(([name, value]) => requires(claimKeyOf([name]), [{ value, prefix: false }]));
  if (subjectPrefix) parts.push(requires("sub", [parsePattern(subjectPrefix)]));
  if (condition) {
    const expression = condition === UNKNOWN ? undefined : parseCondition(condition);
    parts.push(expression ? expand(expression) : opaque(condition));
  }
  return parts.reduce(both, [ANYONE]);
}

/** `sub` for a plain top-level claim, `["example.com"]["team"]` for any other. */
export function claimKeyOf(path: string[]): string {
  const [first = "", ...rest] = path;
  return rest.length === 0 && isIdentifier(first) ? first : path.map((name) => `[${quote(name)}]`).join("");
}

/** The key for what follows the token's own `other` claim at the start of a claim. */
export function keyAfter(key: string, other: string): string {
  return `${key} after ${other}`;
}

/** The keys of the claims that an expression reads. A nested claim comes before the claims that contain it. */
export function keysReadBy(expression: Expression | undefined): string[] {
  return listNodes(expression).flatMap((node) => keyOfOperand(node) ?? []);
}

/** The claim that a key stands for, if it is a whole top-level claim. */
export function getClaimName(key: string): string | undefined {
  const [, quoted] = /^\[("(?:[^"\\]|\\.)*")\]$/.exec(key) ?? [];
  return quoted ? JSON.parse(quoted) : isIdentifier(key) ? key : undefined;
}

/** The expression that reads the claim with this key. */
export function operandOf(key: string): string {
  return key.startsWith("[") ? `claims${key}` : claim(key);
}

/** Whether every value that fits `inner` fits `outer`. */
export function covers(outer: Pattern, inner: Pattern): boolean {
  return outer.prefix ? inner.value.startsWith(outer.value) : !inner.prefix && inner.value === outer.value;
}

export function samePatterns(a: Pattern[] | undefined, b: Pattern[] | undefined): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

function expand(expression: Expression): Clause[] {
  if (expression.op === "&&" || expression.op === "||") {
    const [left, right] = [expand(expression.args[0]), expand(expression.args[1])];
    const size = expression.op === "&&" ? left.length * right.length : left.length + right.length;
    if (size <= MAX_CLAUSES) return expression.op === "&&" ? both(left, right) : right.reduce(withAlternative, left);
  }
  const constant = evaluateConstant(expression);
  if (constant !== undefined) return constant ? [ANYONE] : [];
  return comparison(expression) ?? opaque(sourceOf(expression));
}

function comparison(expression: Expression): Clause[] | undefined {
  if (expression.op === "==") {
    const [left, right] = expression.args;
    return among(left, [right]) ?? among(right, [left]) ?? addsUpTo(left, right) ?? addsUpTo(right, left);
  }
  if (expression.op === "in") {
    const [left, right] = expression.args;
    return right.op === "list" ? among(left, right.args) : undefined;
  }
  if (expression.op !== "rcall") return undefined;
  const [method, receiver, [argument, extra]] = expression.args;
  const key = keyOfOperand(receiver);
  if (key === undefined || !argument || extra) return undefined;
  if (method === "matches") {
    const patterns = patternsOfRegex(literal(argument) ?? "");
    return patterns && requires(key, patterns);
  }
  const other = argument.op === "+" ? keyOfOperand(argument.args[0]) : undefined;
  const value = literal(argument.op === "+" && other ? argument.args[1] : argument);
  if (method !== "startsWith" || value === undefined) return undefined;
  return requires(other ? keyAfter(key, other) : key, [{ value, prefix: true }]);
}

function addsUpTo(sum: Expression, total: Expression): Clause[] | undefined {
  const termsOf = (part: Expression): (Operand | undefined)[] => {
    if (part.op === "+") return part.args.flatMap(termsOf);
    const [key, text] = [keyOfOperand(part), literal(part)];
    return [key !== undefined ? { key } : text !== undefined ? { text } : undefined];
  };
  const [operands, text] = [termsOf(sum), literal(total)];
  if (text === undefined || !operands.every((operand) => operand !== undefined)) return undefined;
  return splitAmong(operands, text)
    ?.map(([key, value]) => requires(key, [{ value, prefix: false }]))
    .reduce(both, [ANYONE]);
}

function among(subject: Expression, candidates: Expression[]): Clause[] | undefined {
  const key = keyOfOperand(subject);
  const values = candidates.map(literal).filter((value) => value !== undefined);
  if (key === undefined || values.length < candidates.length) return undefined;
  const patterns = values.map((value) => ({ value, prefix: false }));
  return requires(key, patterns);
}

function literal(expression: Expression): string | undefined {
  return expression.op === "value" && typeof expression.args === "string" ? expression.args : undefined;
}

/** The key of the claim, if the expression is nothing but one claim. */
export function keyOfOperand(expression: Expression, path: string[] = []): string | undefined {
  if (expression.op === "id") return expression.args === "claims" && path.length > 0 ? claimKeyOf(path) : undefined;
  if (expression.op !== "." && expression.op !== "[]") return undefined;
  const name = expression.op === "." ? expression.args[1] : literal(expression.args[1]);
  return name === undefined ? undefined : keyOfOperand(expression.args[0], [name, ...path]);
}

function requires(key: string, patterns: Pattern[]): Clause[] {
  return patterns.length === 0 ? [] : [{ claims: new Map([[key, tidy(patterns)]]), opaque: [] }];
}

function opaque(source: string): Clause[] {
  return [{ claims: new Map(), opaque: [source] }];
}

function both(left: Clause[], right: Clause[]): Clause[] {
  return left.flatMap((a) => right.flatMap((b) => intersect(a, b)));
}

function intersect(a: Clause, b: Clause): Clause[] {
  const claims = new Map(a.claims);
  for (const [key, theirs] of b.claims) {
    const ours = claims.get(key);
    const common = ours ? tidy([...within(ours, theirs), ...within(theirs, ours)]) : theirs;
    if (common.length === 0) return [];
    claims.set(key, common);
  }
  // A claim that must fit a pattern is present, so a `has()` guard on it adds nothing.
  const guards = new Set([...claims.keys()].map((key) => `has(claims.${key})`));
  return [{ claims, opaque: [...new Set([...a.opaque, ...b.opaque])].filter((source) => !guards.has(source)).sort() }];
}

function within(inner: Pattern[], outer: Pattern[]): Pattern[] {
  // Whether an unknown value fits cannot be told yet, and dropping it would hide someone who may authenticate.
  return inner.filter((pattern) => pattern.value === UNKNOWN || outer.some((other) => covers(other, pattern)));
}

/** Adds an alternative, folding it into one that differs from it in a single claim. */
function withAlternative(clauses: Clause[], added: Clause): Clause[] {
  for (const [index, clause] of clauses.entries()) {
    if (clause.claims.size !== added.claims.size || clause.opaque.join("\0") !== added.opaque.join("\0")) continue;
    const [difference, another] = [...added.claims].filter(([key, own]) => !samePatterns(clause.claims.get(key), own));
    if (!difference) return clauses;
    const [key, patterns] = difference;
    const existing = clause.claims.get(key);
    if (another || !existing) continue;
    return clauses.with(index, {
      ...clause,
      claims: new Map(clause.claims).set(key, tidy([...existing, ...patterns])),
    });
  }
  return [...clauses, added];
}

/** Sorted, and without patterns that another one covers. */
function tidy(patterns: Pattern[]): Pattern[] {
  const sorted = patterns.toSorted((a, b) =>
    a.value === b.value ? +b.prefix - +a.prefix : a.value < b.value ? -1 : 1,
  );
  const kept: Pattern[] = [];
  for (const pattern of sorted) {
    const last = kept.at(-1);
    if (!last || !covers(last, pattern)) kept.push(pattern);
  }
  return kept;
}
