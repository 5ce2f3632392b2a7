import * as fc from "fast-check";
import { expect, test } from "vitest";
import { covers, toClauses } from "../../dist/trust/clauses.js";
import { evaluateCondition } from "../../dist/trust/condition.js";
import { compileCel } from "../sandbox/core/cel.ts";

test.each([
  ['claims.sub.matches("(?i)^JOB$")', "job", true],
  ['claims.sub.matches("^[[:alpha:]]+$")', "job", true],
  ['claims.sub.matches("^[[:alpha:]]+$")', "a]", false],
  [String.raw`claims.sub.matches("\\Ajob\\z")`, "job", true],
  ['matches(claims.sub, "(?i)O")', "job", true],
  ['(claims.sub) // matches\n . matches("(?i)J") && claims["sub"].matches("(?i)B")', "job", true],
  ['("😀.matches(" + claims.sub).matches("(?i)^😀.MATCHES")', "job", true],
  ['[claims.sub].exists(name, name.matches("(?i)JOB"))', "job", true],
  // Backtracking would not finish.
  ['claims.sub.matches("^(a+)+$")', `${"a".repeat(200)}!`, false],
])("%s is evaluated by RE2", (condition, sub, expected) => {
  expect(evaluateCondition(condition, { sub })).toBe(expected);
});

test("a regular expression or a concatenation that is rewritten allows exactly the same tokens", async () => {
  const piece = fc.constantFrom("a", "b", "@", "\\.", "\\|", "(a|b)", "(?:ab|)", "(a\\||b)", ".", ".*", "?", "|", "$");
  const regex = fc
    .array(piece, { maxLength: 4 })
    .map((pieces) => `claims.x.matches(${JSON.stringify(`^${pieces.join("")}`)})`);
  const text = fc.string({ unit: fc.constantFrom("a", "@"), maxLength: 4 });
  const sum = fc.tuple(text, text).map(([mark, total]) => `claims.x + "${mark.slice(0, 2)}" + claims.y == "${total}"`);
  const values = ["", "a", "b", "@", ".", "|", "aa", "ab", "a@", "@a", "@@", "a|", "a.", "aab", "aa@"];

  const rewritten = (await fc.sample(fc.oneof(regex, sum), { seed: 3, numRuns: 400 }))
    .map((condition) => ({ condition, clauses: toClauses({ condition }) }))
    .filter(({ clauses }) => clauses.every(({ opaque }) => opaque.length === 0));
  expect(rewritten.length).toBeGreaterThan(80);
  for (const { condition, clauses } of rewritten) {
    const tokens = values.flatMap((x) => (condition.includes("claims.y") ? values : [""]).map((y) => ({ x, y })));
    const fits = (claims) =>
      clauses.some((clause) =>
        [...clause.claims].every(([key, patterns]) =>
          patterns.some((each) => covers(each, { value: claims[key], prefix: false })),
        ),
      );
    expect(tokens.filter(fits), condition).toEqual(
      tokens.filter((claims) => compileCel(condition).evaluate({ claims }) === true),
    );
  }
});
