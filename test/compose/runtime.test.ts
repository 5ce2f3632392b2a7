// Programs whose resources the engine could create and then never load again are stopped before the first one.
import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { writeFile } from "../sandbox/engine/project.ts";
import { Sandbox } from "../sandbox/index.ts";

const FEDERATE = `new (require("pulumi-wif").OidcFederation)("job", {
  issuerUrl: "https://issuer.example.com", subject: "job", anthropic: {},
});`;

let sandbox;
beforeAll(async () => {
  sandbox = await Sandbox.start();
});
afterAll(() => sandbox.close());

async function expectRefusal(stack, advice) {
  const { output } = await stack.up({ fails: true });
  expect(output).toContain(advice);
  expect(output).not.toMatch(/^\s+at /m);
  expect(sandbox.anthropic.server.requests).toEqual([]);
}

test("nested under a library, the package says to depend on it directly", async () => {
  const directory = join(sandbox.directory, "nested");
  const library = join(directory, "node_modules/library");
  writeFile(join(directory, "Pulumi.yaml"), "name: nested\nruntime: { name: nodejs, options: { typescript: false } }");
  writeFile(join(directory, "index.js"), 'require("library");');
  writeFile(join(library, "index.js"), FEDERATE);
  for (const part of ["package.json", "dist"]) {
    cpSync(join(checkout, part), join(library, "node_modules/pulumi-wif", part), { recursive: true });
  }
  mkdirSync(join(directory, "node_modules/@pulumi"));
  for (const name of ["@pulumi/pulumi", "@marcbachmann"]) {
    symlinkSync(join(checkout, "node_modules", name), join(directory, "node_modules", name));
  }

  await expectRefusal(sandbox.stack({ directory }), "Add pulumi-wif to the dependencies of the Pulumi project itself");
});

test("a runtime that says it is Bun is told to use Node", async () => {
  const program = `process.versions.bun = "1.4.4";\n${FEDERATE}`;
  await expectRefusal(sandbox.stack({ program }), "Set `runtime: nodejs` in Pulumi.yaml");
});

test("bundled by esbuild, the package says to keep it external", async () => {
  const { outputFiles } = await build({
    stdin: { contents: FEDERATE, resolveDir: checkout },
    bundle: true,
    platform: "node",
    external: ["@pulumi/*", "@anthropic-ai/sdk", "openai", "undici"],
    write: false,
  });
  await expectRefusal(sandbox.stack({ program: outputFiles[0].text }), "pass --external:pulumi-wif");
});
