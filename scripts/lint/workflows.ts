// Lints every workflow that this repository runs, ships, shows in its docs or generates. It needs a built dist/.

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { writeActionDirectory } from "../../dist/cli/init.js";
import { buildStep, cached } from "../../test/sandbox/core/cache.ts";
import { checkout } from "../../test/sandbox/core/paths.ts";
import { GO_BUILD, GO_ENV } from "../../test/sandbox/engine/go.ts";
import { pythonBin } from "../../test/sandbox/python/environment.ts";
import { generatedWorkflows } from "./generated-workflows.ts";
import { filesOf, lint } from "./tools.ts";

const read = (path: string): string => readFileSync(join(checkout, path), "utf8");
const isWorkflow = (text: string): boolean => /^jobs:/m.test(text);

async function buildActionlint(): Promise<string> {
  const module = "scripts/lint/actionlint";
  const directory = await cached("actionlint", [read(`${module}/go.mod`), read(`${module}/go.sum`)], (draft) => {
    const args = [...GO_BUILD, `-o=${join(draft, "actionlint")}`, "github.com/rhysd/actionlint/cmd/actionlint"];
    return buildStep("go", args, { cwd: join(checkout, module), env: GO_ENV });
  });
  return join(directory, "actionlint");
}

/** The workflows in the code blocks of the Markdown files, by file name. */
function documentedWorkflows(): [string, string][] {
  return filesOf("*.md").flatMap((page) =>
    [...read(page).matchAll(/^```ya?ml\n(.*?)^```/gms)]
      .map(([, code], index): [string, string] => [`${page}-${index + 1}.yml`, code])
      .filter(([, code]) => isWorkflow(code)),
  );
}

const [actionlint, zizmor] = [await buildActionlint(), join(await pythonBin(), "zizmor")];
const scratch = mkdtempSync(join(tmpdir(), "pulumi-wif-workflows-"));

function written([name, text]: [string, string]): string {
  const path = join(scratch, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

try {
  const shipped = filesOf("*.yml", "*.yaml").filter((path) => isWorkflow(read(path)));
  const fixed = [...shipped, ...documentedWorkflows().map(written)];
  const generated = generatedWorkflows().map(([name, text]) => written([`.github/workflows/${name}`, text]));
  // actionlint checks a local action only for a workflow in the same Git repository.
  const action = join(scratch, ".github/actions/wif");
  mkdirSync(join(scratch, ".git"));
  writeActionDirectory(action);

  // Without these two options, the result would depend on which other linters are installed.
  const all = [...fixed, ...generated];
  lint(`actionlint: ${all.length} workflows`, actionlint, ["-shellcheck=", "-pyflakes=", ...all]);

  const options = ["--offline", "--quiet", "--no-progress", "--strict-collection"];
  lint("zizmor: shipped workflows", zizmor, [...options, "--no-config", ".github/dependabot.yml", ...fixed]);
  lint("zizmor: generated workflows", zizmor, [...options, "--config=scripts/lint/zizmor.yml", action, ...generated]);
} finally {
  rmSync(scratch, { recursive: true });
}
