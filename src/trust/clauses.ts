// Rewrites a match in a normal form, so that guardrails, summaries and comparisons read it alike however it is written.
//
// 1. A match is a list of alternatives, called clauses. An empty list allows nobody, and an empty clause anybody.
// 2. A clause gives each of its claims a list of patterns, each an exact value or a prefix. One of them must fit.
// 3. Every rewrite is exact. A test with no exact rewrite stays CEL text in `opaque`, where it proves nothing.
// 4. Patterns and opaque tests are sorted, and a pattern that another one covers is dropped.
// 5. Requirements that contradict each other remove their clause. Clauses that differ in one claim are merged.
// 6. The audience is not part of the form.

import { UNKNOWN } from "../support/values";
import { claim, isIdentifier, type Pattern, parsePattern, quote } from "./cel";
import { type Expression, formatExpression, listNodes, listOperands, parseCondition } from "./condition";
import { evaluateConstant, isTooCostly } from "./limits";
import type { Match } from "./match";

/** One way for a token to pass a match. */
export interface Clause {
  /** Each of these claims must be a string that fits one of its patterns. Keys come from `toClaimKey` or `toSuffixKey`. */
  claims: ReadonlyMap<string, Pattern[]>;
  /** CEL that must also hold, and that this form cannot express. */
  opaque: string[];
}

/** Past this many alternatives, a part of a condition stays opaque. */
const MAX_CLAUSES = 256;
const MAX_REGEX_PATTERNS = 64;

const ANYONE: Clause = { claims: new Map(), opaque: [] };

/** A token passes the match exactly when it has the audience and satisfies one of these. */
export function toClauses(match: Match): Clause[] {
  const { subjectPrefix, claims = {}, condition } = match;
  const parts = Object.entries(claims).map(([name, value]) =>
    requirePatterns(toClaimKey([name]), [{ value, prefix: false }]),
  );
  if (subjectPrefix) parts.push(requirePatterns("sub", [parsePattern(subjectPrefix)]));
  if (condition) {
    const expression = condition === UNKNOWN ? undefined : parseCondition(condition);
    parts.push(expression ? expand(expression, !isTooCostly(expression)) : keepOpaque(condition));
  }
  return parts.reduce(requireBoth, [ANYONE]);
}

/** `sub` for a plain top-level claim, `["example.com"]["team"]` for any other. */
export function toClaimKey(path: string[]): string {
  const [first = "", ...rest] = path;
  return rest.length === 0 && isIdentifier(first) ? first : path.map((name) => `[${quote(name)}]`).join("");
}

/** The key for the rest of a claim that starts with another claim, as workflow_ref starts with repository. */
export function toSuffixKey(key: string, other: string): string {
  return `${key} after ${other}`;
}

/** The keys of the claims that an expression reads. A nested claim comes before the claims that contain it. */
export function listClaimKeys(expression: Expression | undefined): string[] {
  return listNodes(expression).flatMap((node) => readClaimKey(node) ?? []);
}

/** The keys of all claims that a clause tests, in its opaque parts too. */
export function listTestedKeys({ claims, opaque }: Clause): string[] {
  return [...claims.keys(), ...opaque.flatMap((source) => listClaimKeys(parseCondition(source)))];
}

/** The claim that a key stands for, if it is a whole top-level claim. */
export function getClaimName(key: string): string | undefined {
  const [, quoted] = /^\[("(?:[^"\\]|\\.)*")\]$/.exec(key) ?? [];
  return quoted ? JSON.parse(quoted) : isIdentifier(key) ? key : undefined;
}

/** The expression that reads the claim with this key. */
export function toOperand(key: string): string {
  return key.startsWith("[") ? `claims${key}` : claim(key);
}

/** Whether every value that fits `inner` fits `outer`. */
export function covers(outer: Pattern, inner: Pattern): boolean {
  return outer.prefix ? inner.value.startsWith(outer.value) : !inner.prefix && inner.value === outer.value;
}

export function isSamePatternList(a: Pattern[] | undefined, b: Pattern[] | undefined): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Each part of a costly condition may be just below the limit, so none of its constants is evaluated. */
function expand(expression: Expression, foldsConstants: boolean): Clause[] {
  if (expression.op === "&&" || expression.op === "||") {
    const [left, right] = [expand(expression.args[0], foldsConstants), expand(expression.args[1], foldsConstants)];
    const size = expression.op === "&&" ? left.length * right.length : left.length + right.length;
    if (size <= MAX_CLAUSES)
      return expression.op === "&&" ? requireBoth(left, right) : right.reduce(addAlternative, left);
  }
  const constant = foldsConstants ? evaluateConstant(expression) : undefined;
  if (constant !== undefined) return constant ? [ANYONE] : [];
  return rewriteComparison(expression) ?? keepOpaque(formatExpression(expression));
}

function rewriteComparison(expression: Expression): Clause[] | undefined {
  if (expression.op === "==") {
    const [left, right] = expression.args;
    return rewriteEquality(left, right) ?? rewriteEquality(right, left);
  }
  if (expression.op === "in") {
    const [left, right] = expression.args;
    return right.op === "list" ? rewriteMembership(left, right.args) : undefined;
  }
  if (expression.op !== "rcall") return undefined;
  const [method, receiver, [argument, extra]] = expression.args;
  const key = readClaimKey(receiver);
  if (key === undefined || !argument || extra) return undefined;
  if (method === "matches") return rewriteRegex(key, readString(argument) ?? "");
  const other = argument.op === "+" ? readClaimKey(argument.args[0]) : undefined;
  const value = readString(argument.op === "+" && other ? argument.args[1] : argument);
  if (method !== "startsWith" || value === undefined) return undefined;
  return requirePatterns(other ? toSuffixKey(key, other) : key, [{ value, prefix: true }]);
}

const CHARACTER = String.raw`[^\\^$.*+?()[\]{}|]|\\[!-/:-@[-\x60{-~]`;
const PIECE = new RegExp(String.raw`(${CHARACTER})|\((?:\?:)?((?:${CHARACTER}|\|)*)\)`, "gy");

/** Rewrites an RE2 expression that starts with `^` and has only text and choices, such as `^job:(plan|apply)$`. */
function rewriteRegex(key: string, regex: string): Clause[] | undefined {
  if (!regex.startsWith("^")) return undefined;
  let values = [""];
  let read = 1;
  for (const [piece, character, choices = ""] of regex.slice(1).matchAll(PIECE)) {
    const options = [...`${character ?? choices}|`.matchAll(/((?:\\.|[^\\|])*)\|/gs)];
    values = values.flatMap((value) => options.map(([, option = ""]) => value + option.replace(/\\(.)/g, "$1")));
    if (values.length > MAX_REGEX_PATTERNS) return undefined;
    read += piece.length;
  }
  const end = regex.slice(read);
  const patterns = values.map((value) => ({ value, prefix: end !== "$" }));
  return ["$", "", ".*"].includes(end) ? requirePatterns(key, patterns) : undefined;
}

/** Rewrites `claims.a == "x"`, and `claims.a + "@" + claims.b == "x@y"` if the text can be split in only one way. */
function rewriteEquality(sum: Expression, total: Expression): Clause[] | undefined {
  const operands = listOperands(sum, "+");
  let clauses = [ANYONE];
  let rest = readString(total);
  for (const [index, operand] of operands.entries()) {
    const [key, text, next] = [readClaimKey(operand), readString(operand), operands[index + 1]];
    if (rest === undefined || (key === undefined && (text === undefined || !rest.startsWith(text)))) return undefined;
    const separator = (next && readString(next)) ?? "";
    const end: number = text?.length ?? (next ? rest.indexOf(separator) : rest.length);
    // A separator that occurs twice could also be a part of the claim.
    if (key && next && (separator === "" || end < 0 || end !== rest.lastIndexOf(separator))) return undefined;
    if (key) clauses = requireBoth(clauses, requirePatterns(key, [{ value: rest.slice(0, end), prefix: false }]));
    rest = rest.slice(end);
  }
  return rest === "" ? clauses : undefined;
}

function rewriteMembership(subject: Expression, candidates: Expression[]): Clause[] | undefined {
  const key = readClaimKey(subject);
  const values = candidates.map(readString).filter((value) => value !== undefined);
  if (key === undefined || values.length < candidates.length) return undefined;
  const patterns = values.map((value) => ({ value, prefix: false }));
  return requirePatterns(key, patterns);
}

function readString(expression: Expression): string | undefined {
  return expression.op === "value" && typeof expression.args === "string" ? expression.args : undefined;
}

/** The key of the claim, if the expression is nothing but one claim. */
export function readClaimKey(expression: Expression, path: string[] = []): string | undefined {
  if (expression.op === "id") return expression.args === "claims" && path.length > 0 ? toClaimKey(path) : undefined;
  if (expression.op !== "." && expression.op !== "[]") return undefined;
  const name = expression.op === "." ? expression.args[1] : readString(expression.args[1]);
  return name === undefined ? undefined : readClaimKey(expression.args[0], [name, ...path]);
}

function requirePatterns(key: string, patterns: Pattern[]): Clause[] {
  return patterns.length === 0 ? [] : [{ claims: new Map([[key, normalizePatterns(patterns)]]), opaque: [] }];
}

function keepOpaque(source: string): Clause[] {
  return [{ claims: new Map(), opaque: [source] }];
}

function requireBoth(left: Clause[], right: Clause[]): Clause[] {
  return left.flatMap((a) => right.flatMap((b) => intersect(a, b)));
}

function intersect(a: Clause, b: Clause): Clause[] {
  const claims = new Map(a.claims);
  for (const [key, theirs] of b.claims) {
    const ours = claims.get(key);
    const common = ours ? normalizePatterns([...filterCovered(ours, theirs), ...filterCovered(theirs, ours)]) : theirs;
    if (common.length === 0) return [];
    claims.set(key, common);
  }
  // A claim that must fit a pattern is present, so a `has()` guard on it adds nothing.
  const guards = new Set([...claims.keys()].map((key) => `has(claims.${key})`));
  return [{ claims, opaque: [...new Set([...a.opaque, ...b.opaque])].filter((source) => !guards.has(source)).sort() }];
}

function filterCovered(inner: Pattern[], outer: Pattern[]): Pattern[] {
  // Whether an unknown value fits cannot be told yet, and dropping it would hide someone who may authenticate.
  return inner.filter((pattern) => pattern.value === UNKNOWN || outer.some((other) => covers(other, pattern)));
}

/** Adds an alternative, folding it into one that differs from it in a single claim. */
function addAlternative(clauses: Clause[], added: Clause): Clause[] {
  for (const [index, clause] of clauses.entries()) {
    if (clause.claims.size !== added.claims.size || clause.opaque.join("\0") !== added.opaque.join("\0")) continue;
    const [difference, another] = [...added.claims].filter(
      ([key, own]) => !isSamePatternList(clause.claims.get(key), own),
    );
    if (!difference) return clauses;
    const [key, patterns] = difference;
    const existing = clause.claims.get(key);
    if (another || !existing) continue;
    return clauses.with(index, {
      ...clause,
      claims: new Map(clause.claims).set(key, normalizePatterns([...existing, ...patterns])),
    });
  }
  return [...clauses, added];
}

function normalizePatterns(patterns: Pattern[]): Pattern[] {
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
