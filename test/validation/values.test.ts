import { expect, test } from "vitest";
import { UNKNOWN } from "../../dist/support/values.js";
import * as values from "../../dist/validation/values.js";

const { atMost, conceal, flag, formatProblem, integer, listOf, mapOf, notEmpty, oneOf, optional, shape, text } = values;

const check = shape({
  name: text(notEmpty, atMost(3)),
  seconds: optional(integer(1, 9)),
  mode: optional(oneOf(["a", "b"])),
  flags: optional(listOf(flag)),
  labels: optional(mapOf(text(notEmpty), text())),
});
const messagesFor = (args) => check({ name: "ci", ...args }, "job").map((problem) => formatProblem(problem));

test.each([
  [{ name: undefined }, "job.name is missing. Pass a string."],
  [{ name: 7 }, "job.name 7 has the wrong type. Pass a string."],
  [{ name: " " }, 'job.name " " is empty. Pass a value.'],
  [{ name: "😀😀😀😀" }, 'job.name "😀😀😀😀" has 4 characters. Shorten it to 3.'],
  [{ seconds: Number.NaN }, "job.seconds NaN is out of range. Pass a whole number from 1 to 9."],
  [{ seconds: 1.5 }, "job.seconds 1.5 is out of range. Pass a whole number from 1 to 9."],
  [{ mode: "c" }, 'job.mode "c" is not allowed. Use one of "a", "b".'],
  [{ flags: [] }, "job.flags [] is empty. Pass at least one item."],
  [{ flags: [true, "false"] }, 'job.flags[1] "false" has the wrong type. Pass true or false.'],
  [{ labels: { team: null } }, "job.labels.team is missing. Pass a string."],
  [{ nmae: "ci" }, "job.nmae is not an argument here. Use name, seconds, mode, flags, labels."],
])("%j is reported with its path, its value and the fix", (args, message) => {
  expect(messagesFor(args)).toEqual([message]);
});

test("a value that a preview does not know passes, at any depth", () => {
  expect(messagesFor({ name: UNKNOWN, seconds: UNKNOWN, flags: [UNKNOWN], labels: { team: UNKNOWN } })).toEqual([]);
});

test("a message repeats no secret, no password and no long value", () => {
  const format = (value, isSecret?) => formatProblem({ path: "url", value, reason: "is wrong." }, isSecret);
  expect(format("hush", true)).toBe("url [secret] is wrong.");
  expect(format("https://ana:hush@example.com")).toBe('url "https://[secret]@example.com" is wrong.');
  expect(format("a".repeat(10_000)).length).toBeLessThan(250);
  expect(conceal("hush-more is not hush", { a: ["hush"], b: "hush-more", c: "is" })).toBe("[secret] is not [secret]");
});
