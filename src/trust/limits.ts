// What is never evaluated here: a condition that would take too long, or whose meaning only the vendor knows.
// https://github.com/google/cel-spec/blob/master/doc/langdef.md

import { type Expression, evaluateCondition, formatExpression, listCalls, listNodes } from "./condition";

/** About a tenth of a second. Three nested loops over claims stay below it, and four do not. */
export const MAX_STEPS = 1_000_000;

/** How many items a claim is taken to have when there is no token to look at. */
const ASSUMED_ITEMS = 30;

/** A regular expression is compiled, and a time zone is loaded, at each call. */
const SLOW_CALL = { name: /^(matches|get[A-Z])/, steps: 100 };

const LOOPS = ["all", "exists", "exists_one", "filter", "map"];

const STANDARD_FUNCTIONS = new Set([
  ...LOOPS,
  ...`bool bytes contains double duration dyn endsWith has int matches size startsWith string timestamp type uint
  getDate getDayOfMonth getDayOfWeek getDayOfYear getFullYear getHours getMilliseconds getMinutes getMonth
  getSeconds`.split(/\s+/),
]);

export function findNonstandardFunction(expression: Expression | undefined): string | undefined {
  return listCalls(expression).find(({ name }) => !STANDARD_FUNCTIONS.has(name))?.name;
}

/** Whether evaluation could take more than `MAX_STEPS`, for these claims or else for those of a usual token. */
export function isTooCostly(expression: Expression | undefined, claims: object = {}): boolean {
  const claimItems = Math.max(ASSUMED_ITEMS, countLargestCollection(claims));
  return expression !== undefined && !(estimateCost(expression, claimItems, new Map()).steps <= MAX_STEPS);
}

/** Returns the value of an expression that never looks at the token, if it can be evaluated. */
export function evaluateConstant(expression: Expression): boolean | undefined {
  const readsClaims = listNodes(expression).some(({ op, args }) => op === "id" && args === "claims");
  if (readsClaims || findNonstandardFunction(expression) || isTooCostly(expression)) return undefined;
  const result = evaluateCondition(formatExpression(expression), {});
  return typeof result === "boolean" ? result : undefined;
}

interface Cost {
  /** It also bounds the size of the value, because a value has to be built or read. */
  steps: number;
  /** How many times a loop over the value runs. */
  items: number;
}

/** Reading a loop's variable costs its size, in `sizes`. That catches `map(x, x + x)`, which doubles at each use. */
function estimateCost(node: Expression, claimItems: number, sizes: ReadonlyMap<string, number>): Cost {
  const estimate = (part: Expression, scope = sizes): Cost => estimateCost(part, claimItems, scope);
  const sum = (costs: Cost[], key: keyof Cost): number => costs.reduce((total, cost) => total + cost[key], 0);

  if (node.op === "value") return { steps: 1 + (typeof node.args === "string" ? node.args.length / 100 : 0), items: 0 };
  if (node.op === "id") {
    const steps = sizes.get(node.args) ?? 1;
    return { steps, items: Math.max(claimItems, steps) };
  }
  if (node.op === "rcall" && LOOPS.includes(node.args[0])) {
    const [, receiver, [variable, ...body]] = node.args;
    const range = estimate(receiver);
    const scope = new Map(sizes).set(String(variable?.args), Math.max(1, range.steps / Math.max(1, range.items)));
    const bodies = body.map((part) => estimate(part, scope));
    return { steps: range.steps + range.items * (1 + sum(bodies, "steps")), items: range.items };
  }
  const parts = [node.args].flat(3).flatMap((part) => (typeof part === "string" ? [] : [estimate(part as Expression)]));
  const isSlow = (node.op === "call" || node.op === "rcall") && SLOW_CALL.name.test(node.args[0]);
  const steps = (isSlow ? SLOW_CALL.steps : 1) + sum(parts, "steps");
  if (node.op === "list" || node.op === "map") return { steps, items: node.args.length };
  if (node.op === "+") return { steps, items: sum(parts, "items") };
  // An item or a branch of a value is no larger than the whole.
  return { steps, items: Math.max(claimItems, steps, ...parts.map(({ items }) => items)) };
}

function countLargestCollection(claims: object): number {
  const pending: unknown[] = [claims];
  let largest = 0;
  for (const value of pending) {
    const members = typeof value === "object" && value !== null ? Object.values(value) : [];
    largest = Math.max(largest, members.length);
    for (const member of members) pending.push(member);
  }
  return largest;
}
