import type { ASTNode, Environment } from "@marcbachmann/cel-js" with { "resolution-mode": "import" };
import { quote } from "./cel";

export type Expression = ASTNode;

const BINARY = new Set(["==", "!=", "<", "<=", ">", ">=", "in", "+", "-", "*", "/", "%"]);

const RE2_METHOD = "matchesRe2";

let loaded: Environment | undefined;

function loadEnvironment(): Environment {
  if (!loaded) {
    const cel: { Environment: typeof Environment } = require("@marcbachmann/cel-js");
    loaded = new cel.Environment({ homogeneousAggregateLiterals: false })
      .registerVariable("claims", "map<string, dyn>")
      .registerFunction("matches(string, string): bool", matches)
      .registerFunction(`string.${RE2_METHOD}(string): bool`, matches);
  }
  return loaded;
}

/** CEL's regular expressions are RE2's. They differ from JavaScript's, and take linear time whatever the pattern is. */
function matches(text: string, pattern: string): boolean {
  const { RE2JS }: typeof import("re2js") = require("re2js");
  return RE2JS.compile(pattern).matcher(text).find();
}

/** The library's own `matches` method uses JavaScript's expressions and cannot be replaced, so calls are renamed. */
function renameMatchesCalls(source: string): string {
  if (!source.includes("matches")) return source;
  const upToName = /^((?:[\s.)]|\/\/.*\n)*)matches/;
  return listNodes(parseCondition(source))
    .flatMap((node) => (node.op === "rcall" && node.args[0] === "matches" ? [node.args[1].end] : []))
    .sort((a, b) => b - a)
    .reduce((text, end) => text.slice(0, end) + text.slice(end).replace(upToName, `$1${RE2_METHOD}`), source);
}

/** A regular expression in the condition that RE2 does not accept. */
export function findInvalidRegex(source: string): string | undefined {
  const patterns = listNodes(source.includes("matches") ? parseCondition(source) : undefined).flatMap((node) => {
    const operands = node.op === "rcall" ? node.args[2] : node.op === "call" ? node.args[1].slice(1) : [];
    const isMatches = (node.op === "rcall" || node.op === "call") && node.args[0] === "matches";
    return isMatches && typeof operands[0]?.args === "string" && operands[0].op === "value" ? [operands[0].args] : [];
  });
  return patterns.find((pattern) => evaluateCondition(`matches("", ${quote(pattern)})`, {}) instanceof Error);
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
  const { valid, type, error } = loadEnvironment().check(source);
  if (valid) return type === "bool" || type === "dyn" ? undefined : `it gives a ${type}, not true or false`;
  // The vendors do not publish their CEL functions, so one that this library lacks is theirs to judge.
  if (error?.code === "no_matching_overload") return undefined;
  return error?.summary ?? "it cannot be parsed";
}

/** The result of a condition for these claims. Only `true` allows the token. */
export function evaluateCondition(source: string, claims: Record<string, unknown>): boolean | Error {
  try {
    const result: unknown = loadEnvironment().evaluate(renameMatchesCalls(source), { claims });
    return typeof result === "boolean" ? result : new Error("The condition evaluates to neither true nor false.");
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}

/** The value of an expression that never looks at the token. */
export function evaluateConstant(expression: Expression): boolean | undefined {
  if (listNodes(expression).some(({ op, args }) => op === "id" && args === "claims")) return undefined;
  const result = evaluateCondition(formatExpression(expression), {});
  return typeof result === "boolean" ? result : undefined;
}

/** An expression's text in a normal spelling, so that equal texts mean equal expressions. */
export function formatExpression(expression: Expression): string {
  const cel: { serialize(expression: Expression): string } = require("@marcbachmann/cel-js");
  const verbatim = (text: string): Expression => ({ op: "id", args: text }) as Expression;
  // The library rounds numbers, splits characters, and drops parentheses that matter, as in 1 - (2 + 3).
  const exact = (part: unknown, isOperand = false): unknown => {
    if (Array.isArray(part)) return part.map((item) => exact(item));
    if (!isNode(part)) return part;
    const { op, args } = part;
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
  return loadEnvironment().check(source).type === "bool";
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

export function listNodes(part: unknown): Expression[] {
  if (Array.isArray(part)) return part.flatMap(listNodes);
  return isNode(part) ? [part, ...listNodes(part.args)] : [];
}

function isNode(part: unknown): part is Expression {
  return typeof part === "object" && part !== null && "op" in part && "args" in part;
}
