import { expect, test } from "vitest";
import { UNKNOWN } from "../../dist/support/values.js";
import { checkLookedUpIds } from "../../dist/validation/look-ups.js";

const lookedUpClaims = { sub: "uniqueId" };
const rule = (sub, label = "api") => ({ label, lookedUpClaims, match: { claims: { sub } } });

test("a new ID under the same name is rejected, whatever the name's case and the match's form", () => {
  const [problem] = checkLookedUpIds(rule("2"), { label: "API", match: { subjectPrefix: "1" } });
  expect(problem.reason).toMatch(/sub was 1 and is now 2.*set uniqueId: "2"/);
});

test.each([
  ["the same ID", rule("1")],
  ["another name", rule("2", "worker")],
  ["an ID that is set explicitly", { ...rule("2"), lookedUpClaims: {} }],
  ["an ID that the preview does not know", rule(UNKNOWN)],
])("%s passes", (_, desired) => {
  expect(checkLookedUpIds(desired, rule("1"))).toEqual([]);
});
