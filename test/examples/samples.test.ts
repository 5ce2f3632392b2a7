// Vendors retire models. Each vendor's index.ts names the current one, and everything that users copy must agree.
import { globSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { VENDORS } from "../../dist/vendors/index.js";
import { checkout } from "../sandbox/core/paths.ts";

const MODEL = /\b(?:gpt-\d|claude-(?:\d|[a-z]+-\d))[\w.-]*\w|\bgpt-\d\b/g;

const files = globSync(["README.md", "{docs,examples,scripts,src}/**"], {
  cwd: checkout,
  exclude: ["**/node_modules", "**/__pycache__"],
})
  .filter((path) => statSync(join(checkout, path)).isFile())
  .map((path) => ({ path, text: readFileSync(join(checkout, path), "utf8") }));

const occurrences = (pattern) =>
  files.flatMap(({ path, text }) => (text.match(pattern) ?? []).map((match) => ({ path, match })));

test("the examples, the docs and the source name no model but the sample models", () => {
  const samples = Object.values(VENDORS).map(({ sample }) => sample.model);
  const named = occurrences(MODEL);
  expect(named.filter(({ match }) => !samples.includes(match))).toEqual([]);
  expect(new Set(named.map(({ match }) => match))).toEqual(new Set(samples));
});

test("Anthropic's SDK does not list the sample model as deprecated", () => {
  const sdk = dirname(createRequire(import.meta.url).resolve("@anthropic-ai/sdk"));
  const { DEPRECATED_MODELS } = createRequire(import.meta.url)(join(sdk, "internal/data/deprecated-models.js"));
  expect(Object.keys(DEPRECATED_MODELS)).not.toContain(VENDORS.anthropic.sample.model);
});

test("no sample reads a reply's first block, which may be a thinking block", () => {
  const readers = files.filter(({ text }) => /\bmessages\.create\(/.test(text));
  expect(readers.map(({ path }) => path)).toContain("examples/container/app.py");
  expect(readers.filter(({ text }) => /\bcontent\[0\]/i.test(text))).toEqual([]);
});

test("every workload in the examples is run by a test, or by a workflow that a test runs", () => {
  const tests = globSync(["test/**/*.{test,slow}.ts", "scripts/demo/*.ts", "examples/**/*.yml"], { cwd: checkout })
    .filter((path) => !path.endsWith("samples.test.ts"))
    .map((path) => readFileSync(join(checkout, path), "utf8"));
  // A __main__.py is a Pulumi program.
  const workloads = files
    .map(({ path }) => path)
    .filter((path) => /^examples\/.*(?<!\/__main__)\.(py|mts)$/.test(path));
  expect(workloads).toContain("examples/container/app.py");
  expect(workloads.filter((path) => !tests.some((text) => text.includes(basename(path))))).toEqual([]);
});
