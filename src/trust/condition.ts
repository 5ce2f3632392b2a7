// Parses, checks and evaluates CEL. test/trust/conformance.test.ts lists where the library departs from the language.
// https://github.com/marcbachmann/cel-js#readme

import type { ASTNode, Environment } from "@marcbachmann/cel-js" with { "resolution-mode": "import" };
import { quote } from "./cel";

export type Expression = ASTNode;

const BINARY = new Set(["==", "!=", "<", "<=", ">", ">=", "in", "+", "-", "*", "/", "%"]);

let loaded: Environment | undefined;

function loadEnvironment(): Environment {
  if (!loaded) {
    const cel: { Environment: typeof Environment } = require("@marcbachmann/cel-js");
    loaded = new cel.Environment({ homogeneousAggregateLiterals: false })
      .registerVariable("claims", "map<string, dyn>")
      .registerFunction("matches(string, string): bool", matches)
      .registerFunction("hasKey(map, string): bool", (map: object, key: string) =>
        map instanceof Map ? map.has(key) : Object.hasOwn(map, key),
      )
      .registerFunction("int(google.protobuf.Timestamp): int", (time: Date) => BigInt(Math.floor(+time / 1000)));
  }
  return loaded;
}

/** CEL's regular expressions are RE2's. They differ from JavaScript's, and take linear time whatever the pattern is. */
function matches(text: string, pattern: string): boolean {
  const { RE2JS }: typeof import("re2js") = require("re2js");
  return RE2JS.compile(pattern).matcher(text).find();
}

/**
 * The library's `matches` method uses JavaScript's regular expressions, and its `has` rejects an index, as in
 * has(claims["a"].b). Neither can be replaced, so their calls go to functions of ours.
 */
function redirectCalls(source: string): string {
  const redirect = (node: Expression): Expression => {
    const call = (name: string, ...operands: unknown[]): Expression =>
      ({ op: "call", args: [name, operands] }) as Expression;
    if (node.op === "rcall" && node.args[0] === "matches") return call("matches", node.args[1], ...node.args[2]);
    const [field, extra] = node.op === "call" && node.args[0] === "has" ? node.args[1] : [];
    return field?.op === "." && !extra ? call("hasKey", field.args[0], { op: "value", args: field.args[1] }) : node;
  };
  const expression = /has|matches/.test(source) && parseCondition(source);
  return expression ? formatExpression(expression, redirect) : source;
}

/** Returns a regular expression in the condition that RE2 does not accept. */
export function findInvalidRegex(source: string): string | undefined {
  return listCalls(parseCondition(source))
    .flatMap(({ name, operands: [, pattern] }) => (name === "matches" && pattern?.op === "value" ? [pattern.args] : []))
    .filter((pattern) => typeof pattern === "string")
    .find((pattern) => evaluateCondition(`matches("", ${quote(pattern)})`, {}) instanceof Error);
}

/** The syntax tree of a condition, or nothing if it is not CEL. */
export function parseCondition(source: string): Expression | undefined {
  try {
    return loadEnvironment().parse(source).ast;
  } catch {
    return undefined;
  }
}

/** Why a condition can never be evaluated, if that is so. */
export function findConditionError(source: string): string | undefined {
  const { valid, type, error } = loadEnvironment().check(redirectCalls(source));
  if (valid) return type === "bool" || type === "dyn" ? undefined : `it gives a ${type}, not true or false`;
  // The vendors do not publish their CEL functions, so one that this library lacks is theirs to judge.
  if (error?.code === "no_matching_overload") return undefined;
  return error?.summary ?? "it cannot be parsed";
}

/** Only `true` allows the token. Ask `findReasonNotToEvaluate` first, because nothing here limits the time. */
export function evaluateCondition(source: string, claims: Record<string, unknown>): boolean | Error {
  try {
    const result: unknown = loadEnvironment().evaluate(redirectCalls(source), { claims: toMaps(claims) });
    return typeof result === "boolean" ? result : new Error("The condition evaluates to neither true nor false.");
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}

/** The library does not take an object for a map if it has a key named "constructor". */
function toMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toMaps);
  if (typeof value !== "object" || value === null) return value;
  return new Map(Object.entries(value).map(([key, member]) => [key, toMaps(member)]));
}

/** Writes an expression in a normal spelling, so that equal texts mean equal expressions. `edit` sees each node. */
export function formatExpression(expression: Expression, edit = (node: Expression): Expression => node): string {
  const cel: { serialize(expression: Expression): string } = require("@marcbachmann/cel-js");
  const verbatim = (text: string): Expression => ({ op: "id", args: text }) as Expression;
  // The library rounds numbers, splits characters, and drops parentheses that matter, as in 1 - (2 + 3).
  const exact = (part: unknown, isOperand = false): unknown => {
    if (Array.isArray(part)) return part.map((item) => exact(item));
    if (!isNode(part)) return part;
    const { op, args } = edit(part);
    if (op === "value" && typeof args === "string") return verbatim(quote(args));
    if (op === "value" && typeof args === "number" && !Number.isSafeInteger(args)) {
      return verbatim(Number.isInteger(args) ? args.toExponential() : String(args));
    }
    if (op === "value") return part;
    const binds = BINARY.has(op) && Array.isArray(args);
    const node = { op, args: binds ? [exact(args[0]), exact(args[1], true)] : exact(args, op === "-_") } as Expression;
    return isOperand && (binds || ["?:", "&&", "||"].includes(op)) ? verbatim(`(${cel.serialize(node)})`) : node;
  };
  return cel.serialize(exact(expression) as Expression);
}

/** Whether a condition is known to be true or false, rather than a claim of any type. */
export function returnsBoolean(source: string): boolean {
  return loadEnvironment().check(redirectCalls(source)).type === "bool";
}

/**
 * Exchanges two variables' names and leaves all other text as it is. Unlike a one-way renaming this cannot capture a
 * macro's own variable, and doing it again undoes it. Text that is not CEL comes back unchanged.
 */
export function swapVariables(source: string, one: string, other: string): string {
  return listNodes(parseCondition(source))
    .filter(({ op, args }) => op === "id" && (args === one || args === other))
    .sort((a, b) => b.start - a.start)
    .reduce(
      (text, { args, start, end }) => text.slice(0, start) + (args === one ? other : one) + text.slice(end),
      source,
    );
}

/** Lists the calls of functions, methods and macros. A method's receiver is its first operand. */
export function listCalls(expression: Expression | undefined): { name: string; operands: Expression[] }[] {
  return listNodes(expression).flatMap(({ op, args }) => {
    if (op === "rcall") return [{ name: args[0], operands: [args[1], ...args[2]] }];
    return op === "call" ? [{ name: args[0], operands: args[1] }] : [];
  });
}

/** The operands of a chain of one operator, such as a, b and c in a && b && c. */
export function listOperands(expression: Expression, op: "&&" | "+"): Expression[] {
  return expression.op === op
    ? (expression.args as Expression[]).flatMap((side) => listOperands(side, op))
    : [expression];
}

export function listNodes(part: unknown): Expression[] {
  if (Array.isArray(part)) return part.flatMap(listNodes);
  return isNode(part) ? [part, ...listNodes(part.args)] : [];
}

function isNode(part: unknown): part is Expression {
  return typeof part === "object" && part !== null && "op" in part && "args" in part;
}
