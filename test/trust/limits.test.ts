import { expect, test } from "vitest";
import { toClauses } from "../../dist/trust/clauses.js";
import { evaluate, findReasonNotToEvaluate } from "../../dist/trust/evaluate.js";

const nest = (depth, range, body = "true") =>
  Array.from({ length: depth }).reduce((inner, _, index) => `${range}.all(v${index}, ${inner})`, body);
const TEN = "[0,1,2,3,4,5,6,7,8,9]";
const NAMES = JSON.stringify(Array.from({ length: 200 }, (_, index) => `team-${index}-agents`));

// Evaluating any of these would take minutes, or all memory.
test.each([
  ["nested loops over literals", nest(9, TEN)],
  ["nested loops over claims", nest(9, "claims.groups")],
  ["a list that doubles", `[[1]]${".map(x, x + x)".repeat(40)}.size() == 1`],
  ["a string that doubles", `["a"]${".map(x, x + x)".repeat(40)}[0].size() == 1`],
  ["a tree that doubles", `[1]${".map(x, [x, x])".repeat(40)} == [1]${".map(x, [x, x])".repeat(40)}`],
  ["loops over a variable", `[${TEN}].all(list, ${nest(9, "list")})`],
  ["loops over an item", nest(9, `[${TEN}][0]`)],
  ["loops over a branch", nest(9, `(true ? ${TEN} : [])`)],
  ["loops over a map", nest(20, "{'a': 1, 'b': 2, 'c': 3}")],
  ["regular expressions in loops", nest(5, TEN, "'a'.matches('^[a-z]{1,900}$')")],
])("%s are past the cost limit, and are never evaluated", (_, condition) => {
  const undecided = expect.stringContaining("1,000,000 steps");
  expect(evaluate({ condition }, { groups: [...TEN] })).toMatchObject([{ passed: false, undecided }]);
  expect(toClauses({ condition })).toMatchObject([{ opaque: [expect.any(String)] }]);
});

test.each([
  `claims.groups.exists(group, group in ${NAMES})`,
  `${NAMES}.exists(name, claims.groups.exists(group, group.startsWith(name)))`,
  `claims.groups.filter(group, group in ${NAMES}).map(group, group + "!").exists(group, group.matches("^team"))`,
  "claims.details.exists(each, each.actions.exists(action, each.locations.exists(at, action + at == 'ab')))",
])("a demanding but real condition is within the limit: %#", (condition) => {
  expect(findReasonNotToEvaluate(condition)).toBeUndefined();
});

test("a token's own lists count against the limit", () => {
  const match = { condition: nest(3, "claims.groups") };
  expect(evaluate(match, { groups: [1, 2] })).toMatchObject([{ passed: true }]);
  expect(evaluate(match, { groups: Array(5000).fill(1) })[0].undecided).toContain("limit");
});

test.each([
  ["claims.sub.split('/')[0] == 'a'", "split"],
  ["claims.sub.extract('{name}/') == 'a'", "extract"],
  ["claims.sub == 'a/b' || claims.sub.lowerAscii() == 'c'", "lowerAscii"],
  ["'A'.lowerAscii() == 'b'", "lowerAscii"],
])("%s gets no verdict", (condition, name) => {
  expect(evaluate({ condition }, { sub: "a/b" })).toMatchObject([{ undecided: expect.stringContaining(`${name}()`) }]);
  expect(toClauses({ condition })).not.toEqual([]);
});

test("a standard part beside such a function is still judged", () => {
  const match = { condition: "claims.team == 'a' && claims.sub.split('/')[0] == 'a'" };
  const list = (team) => evaluate(match, { sub: "a/b", team }).map(({ expected, undecided }) => [expected, !undecided]);
  const split = ['claims.sub.split("/")[0] == "a"', false];
  expect(list("a")).toEqual([split]);
  expect(list("b")).toEqual([['claims.team == "a"', true], split]);
});
