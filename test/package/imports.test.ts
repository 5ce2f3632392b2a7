// The import rules of .dependency-cruiser.cjs, tried on a copy of the source.
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { writeFile } from "../sandbox/engine/project.ts";

const FORBIDDEN = {
  "src/support/a.ts": ["../trust/cel", "@pulumi/pulumi"],
  "src/trust/a.ts": ["../issuers/guardrails", "../validation/values", "../lifecycle/state", "@pulumi/pulumi", "openai"],
  "src/issuers/a.ts": ["../validation/values", "@pulumi/pulumi"],
  "src/validation/a.ts": ["../http/errors", "../vendors/anthropic/checks", "@pulumi/pulumi", "../program/arguments"],
  "src/http/a.ts": ["../lifecycle/state", "openai"],
  "src/lifecycle/a.ts": ["../vendors/openai/api", "@anthropic-ai/sdk", "@pulumi/pulumi", "../program/resource"],
  "src/program/a.ts": ["../vendors/anthropic/constants", "../components/oidc/federation", "@pulumi/azuread"],
  "src/vendors/anthropic/a-handler.ts": ["../openai/api", "../../cli/text", "@pulumi/pulumi", "./grant"],
  "src/vendors/openai/a.ts": ["../anthropic/api", "../../components/oidc/federation", "../../program/resource"],
  "src/vendors/openai/resources.ts": ["openai", "./api", "./rule-handler", "@pulumi/kubernetes"],
  "src/components/oidc/a.ts": ["../../vendors/anthropic/api", "../../lifecycle/create", "../../cli/text", "openai"],
  "src/components/aks/a.ts": ["@pulumi/kubernetes/core/v1", "../github/runs", "../../vendors/openai/rule-handler"],
  "src/components/kubernetes/a.ts": ["../azure/names", "../aks/cluster"],
  "src/components/github/a.ts": ["@pulumi/github", "../azure/names", "@anthropic-ai/sdk", "../../index"],
  "src/cli/audit/a.ts": ["@pulumi/pulumi", "../../components/oidc/federation", "../../vendors/anthropic/grant"],
  "src/workload/a.ts": ["../vendors/list", "../lifecycle/state", "../cli/text", "@pulumi/pulumi", "openai"],
  "src/provider.ts": ["@pulumi/pulumi", "./program/resource", "./index"],
  "test/sandbox/core/a.ts": ["../../../src/trust/cel", "../../../dist/index.js", "pulumi-wif", "pulumi-wif/provider"],
};

const FORMS = {
  import: (from) => `import "${from}";`,
  "export type": (from) => `export type { A } from "${from}";`,
  require: (from) => `require("${from}");`,
};

test.each(Object.keys(FORMS))("the linter rejects each %s that crosses a boundary", (form) => {
  const tree = mkdtempSync(join(tmpdir(), "pulumi-wif-"));
  onTestFinished(() => rmSync(tree, { recursive: true }));
  for (const path of [".dependency-cruiser.cjs", "src", "dist/index.js"]) {
    cpSync(join(checkout, path), join(tree, path), { recursive: true });
  }
  symlinkSync(join(checkout, "node_modules"), join(tree, "node_modules"));
  const files = Object.entries(FORBIDDEN);
  for (const [file, sources] of files) writeFile(join(tree, file), sources.map(FORMS[form]).join("\n"));

  const args = ["--output-type=json", "--max-depth=1", ...Object.keys(FORBIDDEN)];
  const { stdout } = spawnSync(join(checkout, "node_modules/.bin/depcruise"), args, { cwd: tree, encoding: "utf8" });
  const { modules } = JSON.parse(stdout);
  const rejected = (file) =>
    modules
      .find(({ source }) => source === file)
      .dependencies.flatMap(({ module, valid }) => (valid ? [] : module))
      .sort();
  expect(files.map(([file]) => [file, rejected(file)])).toEqual(
    files.map(([file, sources]) => [file, sources.toSorted()]),
  );
});
