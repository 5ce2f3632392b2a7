// The cheap checks of the manual. Those that compile the package are in `npm run docs:check`.
import { globSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";
import { brokenLinks, isBroken, linksOf, readPage } from "../../scripts/docs/markdown.ts";
import { omissionsIn } from "../../scripts/docs/reference.ts";
import { readSurface } from "../../scripts/docs/surface.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { writeFile } from "../sandbox/engine/project.ts";

const read = (path) => readFileSync(join(checkout, path), "utf8");
const find = (...patterns) => globSync(patterns, { cwd: checkout });

function treeOf(files) {
  const root = mkdtempSync(join(tmpdir(), "pulumi-wif-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries(files)) writeFile(join(root, path), text);
  return root;
}

test("every relative link leads to a file, and to a heading of it", () => {
  expect(brokenLinks(checkout)).toEqual([]);

  const root = treeOf({
    "README.md": "[a](docs/a.md#whos-in) [b](docs/b.md) [`c`](docs/a.md#comment) `[d](code)`",
    "docs/a.md": "## Who's `in`\n\n```sh\n# comment\n```\n[up](../README.md) [self](#out)",
  });
  expect(brokenLinks(root)).toEqual(["README.md: docs/b.md", "README.md: docs/a.md#comment", "docs/a.md: #out"]);
});

test("the README leads to every page", () => {
  const linked = linksOf(readPage(checkout, "README.md"));
  expect(find("docs/**/*.md").filter((path) => !linked.includes(path))).toEqual([]);
});

/** The text of every string in a module, with the literals of a long message joined and `…` for what varies. */
function stringsIn(source) {
  const textOf = (node) => {
    if (ts.isStringLiteralLike(node)) return node.text;
    if (ts.isTemplateExpression(node))
      return [node.head, ...node.templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join("…");
    if (!ts.isBinaryExpression(node) || node.operatorToken.kind !== ts.SyntaxKind.PlusToken) return "…";
    return textOf(node.left) + textOf(node.right);
  };
  const strings = [];
  const visit = (node) => {
    strings.push(textOf(node));
    node.forEachChild(visit);
  };
  visit(ts.createSourceFile("module.ts", source, ts.ScriptTarget.Latest));
  return strings
    .filter((text) => text !== "…")
    .join("…")
    .replace(/\s+/g, " ");
}

/** A message is put together from several strings, so it is compared sentence by sentence, around its `<variables>`. */
function partsMissingFrom(strings, quote) {
  const parts = quote.replace(/\s+/g, " ").split(/<[^>]+>|(?<=\.) /);
  return parts.map((part) => part.replace(/^\W+|\W+$/g, "")).filter((part) => !strings.includes(part));
}

test("every error that troubleshooting quotes is one that the source can give", () => {
  const strings = find("src/**/*.ts")
    .map((path) => stringsIn(read(path)))
    .join("…");
  // Other projects' errors have plain headings.
  const entries = [...read("docs/troubleshooting.md").matchAll(/^### `([^\n]+ [^\n]+)`\n\n(?:```text\n(.*?)^```)?/gms)];

  expect(entries.length).toBeGreaterThan(8);
  for (const [, heading, message = ""] of entries) {
    expect.soft(message.replace(/\s+/g, " ")).toContain(heading);
    expect.soft(partsMissingFrom(strings, message), heading).toEqual([]);
  }

  const sample = stringsIn('// Ask again.\nfail("The " + noun + " is " + "gone. Try later.");');
  expect(partsMissingFrom(sample, "The <noun> is gone.\nTry later. Ask again.")).toEqual(["Ask again"]);
});

test("the manual has the package's own version and its oldest Node", () => {
  const { version, engines } = JSON.parse(read("package.json"));
  const manual = find("*.md", "docs/**/*.md").map(read).join("\n");
  const stated = (pattern) => new Set([...manual.matchAll(pattern)].map(([, value]) => value));

  expect(stated(/pulumi-wif-([\d.]+)\.tgz/g)).toEqual(new Set([version]));
  expect(stated(/Node ([\d.]+)\sor later/g)).toEqual(new Set([engines.node.replace(">=", "")]));
});

test("every page that the code refers to exists", () => {
  const files = find("{src,scripts,examples,test}/**/*.{ts,mts,py,yml,yaml}").filter(
    (path) => !path.startsWith("test/docs/"),
  );
  const links = files.flatMap((path) => read(path).match(/(?<![\w/])docs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []);

  expect(links).not.toEqual([]);
  expect(links.filter((link) => isBroken(checkout, "README.md", link))).toEqual([]);
});

test("every example is deployed by a test", () => {
  // The demo's test plays all its scenes.
  const tests = find("test/**/*.{test,slow,lang}.ts", "scripts/demo/*.ts")
    .filter((path) => !path.startsWith("test/docs/"))
    .map(read)
    .join("\n");
  const programs = find("examples/**/Pulumi.yaml").map((path) => relative("examples", dirname(path)));
  const isTested = (name) => {
    if (programs.includes(name)) return new RegExp(`[eE]xample(: |\\()"${name}"`).test(tests);
    if (read("Pulumi.yaml").includes(`examples/${name}/`)) return tests.includes("directory: checkout");
    if (find(`examples/${name}/index.*`).length > 0) return false;
    // It holds several programs, or only a workflow, which a test must then read.
    return programs.some((program) => program.startsWith(`${name}/`)) || tests.includes(`examples/${name}/`);
  };
  const entries = readdirSync(join(checkout, "examples"), { withFileTypes: true });
  const folders = entries.filter((entry) => entry.isDirectory()).map(({ name }) => name);

  expect([...new Set([...folders, ...programs])].filter((name) => !isTested(name))).toEqual([]);
});

test("a class needs an example, and an argument needs a comment, its default and what a change does", () => {
  const root = treeOf({
    "index.ts": `
      interface Inherited { bare: string }
      /** Keys. */
      export interface Nested {
        /** Updated in place. */ noDefault?: string;
      }
      /** A thing. */
      export interface ThingArgs extends Inherited {
        /** Says nothing more. */ silent: string;
        /** A change replaces it. @default none */ complete?: Nested;
      }
      /** Has no example. */
      export class Thing { constructor(name: string, args: ThingArgs) {} }`,
  });
  const omissions = omissionsIn(readSurface(join(root, "index.ts")));

  expect(omissions.map((omission) => /:\d+: (.*?)\./.exec(omission)[1]).sort()).toEqual([
    "Thing has no @example",
    "bare does not say what a change does",
    "bare has no doc comment",
    "noDefault is optional, and has no @default",
    "silent does not say what a change does",
  ]);
});
