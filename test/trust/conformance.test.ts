// Runs the CEL language's conformance cases through the product's checker and evaluator. The cases are the work of the
// CEL authors (https://github.com/google/cel-spec, Apache-2.0), as Buf packages them in @bufbuild/cel-spec.

import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { evaluateCondition, findConditionError, formatExpression, parseCondition } from "../../dist/trust/condition.js";
import { compileCel } from "../sandbox/core/cel.ts";

const { tests } = createRequire(import.meta.url)("@bufbuild/cel-spec/testdata/conformance.js");

/** The others are about protocol buffers, extensions and hosts, which a condition over JSON claims does not meet. */
const SUITES = "basic comparisons conversions fields fp_math integer_math lists logic macros parse string timestamps";

/** Where the library departs from the language. Each pattern is tested against a case's path and expression. */
const DEPARTURES = {
  "bytes and unsigned integers, which JSON does not have": /\bb['"]|\du\b|uint\(/,
  "results at the limits of 64-bit numbers, timestamps and durations": /_range|int64_min|922337|nanos/,
  "map literals with keys that are not strings": /\{(\d|true|null)/,
  "field names in backticks": /`/,
  "a number that starts with its decimal point": / \.\d/,
  "an operator on the items of an empty list literal": /\[\]\.all/,
  "a timestamp or duration that is converted to a string or to itself":
    /(string|timestamp|duration)\((timestamp|duration)\(/,
  "a time zone given as an offset": /getHours\('02:00'\)/,
  "a duration plus a timestamp, in that order": /add_time_to_duration /,
};

function toLiteral(value) {
  const [[type, content]] = Object.entries(value);
  if (type === "listValue") {
    const items = (content.values ?? []).map(toLiteral);
    return items.includes(undefined) ? undefined : `[${items}]`;
  }
  if (type === "doubleValue") return typeof content === "number" ? content.toExponential() : undefined;
  const literals = { boolValue: `${content}`, int64Value: content, stringValue: JSON.stringify(content) };
  return type === "nullValue" ? "null" : literals[type];
}

function listCases(suite, path = "") {
  const own = (suite.tests ?? []).map(({ original }) => ({ ...original, path: `${path}${original.name}` }));
  return [...own, ...(suite.suites ?? []).flatMap((each) => listCases(each, `${path}${each.name}/`))];
}

// A case with disableCheck is one that CEL's own type checker rejects.
const cases = listCases(tests)
  .filter(({ path }) => SUITES.split(" ").includes(path.split("/")[0]))
  .filter(({ bindings, container, checkOnly, disableCheck }) => !(bindings || container || checkOnly || disableCheck))
  .filter(({ expr, value }) => !/google\.|TestAll/.test(expr) && (!value || toLiteral(value) !== undefined));

function conforms({ expr, value = { boolValue: true }, evalError }) {
  if (evalError) return evaluateCondition(`dyn(${expr}\n) == null`, {}) instanceof Error;
  const condition = `(${expr}\n) == ${toLiteral(value)}`;
  if (findConditionError(condition) !== undefined) return false;
  // The parts of a condition are evaluated in their normal spelling, which must mean the same.
  return [condition, formatExpression(parseCondition(condition))].every((each) => evaluateCondition(each, {}) === true);
}

test("the conformance cases pass, apart from the known departures", () => {
  const failures = cases.filter((each) => !conforms(each)).map(({ path, expr }) => `${path} ${expr}`);
  const patterns = Object.values(DEPARTURES);
  expect(failures.filter((failure) => !patterns.some((pattern) => pattern.test(failure)))).toEqual([]);
  expect(patterns.filter((pattern) => !failures.some((failure) => pattern.test(failure)))).toEqual([]);
  expect(cases.length - failures.length).toBeGreaterThanOrEqual(786);
});

// The conformance cases have literal operands. A claim's type is known only at run time, which takes other code paths.
const VALUES = [
  undefined,
  null,
  "a",
  "",
  2,
  2.5,
  true,
  [],
  ["a", "b"],
  [2],
  {},
  { a: "a" },
  { a: { b: "a" } },
  { constructor: "a" },
];

test.each([
  "has(claims['https://sts.amazonaws.com/'].a)",
  "has(claims['https://sts.amazonaws.com/'].a.b)",
  "has(claims.x) && has(claims.x.a)",
  "!has(claims.x) || claims.x == 'a'",
  "has(claims.x.constructor)",
  "'x' in claims",
  "'a' in claims.x",
  "2 in claims.x",
  "claims.x in ['a', 2]",
  "claims.x == 2",
  "claims.x != 'a'",
  "claims.x != null",
  "claims.x == ['a', 'b']",
  "claims.x > 2",
  "claims.x.a == 'a'",
  "claims.x['a'] == 'a'",
  "claims.x[0] == 'a'",
  "size(claims.x) > 0",
  "claims.x.exists(item, item == 'a')",
  "claims.x.all(item, item.startsWith('a'))",
  "claims.x.exists_one(item, item.matches('^[ab]$'))",
  "claims.x.filter(item, item != 'a').size() == 1",
  "claims.x.map(item, item + '!') == ['a!', 'b!']",
  "[claims.x].exists(item, has(item.a))",
  "type(claims.x) == list ? 'a' in claims.x : claims.x == 'a'",
  "string(claims.x) == '2'",
  "int(claims.x) == 2",
  "claims.x ? true : false",
  "claims.x || claims.y == 'a'",
  "claims.x.endsWith('a') || claims.x.contains('b')",
  "claims.x < int(timestamp('2030-01-01T00:00:00Z'))",
  "timestamp(int(claims.x)) < timestamp('2030-01-01T00:00:00Z')",
])("%s is valid, and allows the same tokens as another implementation", (condition) => {
  expect(findConditionError(condition)).toBeUndefined();
  // In CEL a key whose value is null is present. The other implementation says that it is not.
  const values = VALUES.filter((x) => x !== null || !/has\(|in claims$/.test(condition));
  const tokens = values.map((x) => (x === undefined ? {} : { x, "https://sts.amazonaws.com/": x }));
  const allowed = tokens.filter((claims) => compileCel(condition).evaluate({ claims }) === true);
  expect(allowed).not.toEqual([]);
  expect(tokens.filter((claims) => evaluateCondition(condition, claims) === true)).toEqual(allowed);
});
