// Generates and builds the Python and Go SDKs.
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildStep, cached } from "../sandbox/core/cache.ts";
import { ENGINE_MODULE, GO_BUILD, GO_ENV } from "../sandbox/engine/go.ts";
import { pythonBin } from "../sandbox/python/environment.ts";

const GO = join(import.meta.dirname, "go");
const SETUPTOOLS = "setuptools==84.2.1";

/** Builds a directory of Go files with the engine's requirements, most of which are compiled already. */
async function buildGo(module: string, program: string): Promise<string> {
  const requirements = readFileSync(join(ENGINE_MODULE, "go.mod"), "utf8");
  // Released programs import the SDK by this path.
  writeFileSync(join(module, "go.mod"), requirements.replace(/^module .*/, "module example.com/pulumi-wif/sdk/go"));
  cpSync(join(ENGINE_MODULE, "go.sum"), join(module, "go.sum"));
  cpSync(join(GO, program, "main.go"), join(module, "main.go"));
  await buildStep("go", [...GO_BUILD, "-ldflags=-s -w", `-o=${program}`, "."], { cwd: module, env: GO_ENV });
  return join(module, program);
}

/** Returns the directory of the SDK, which is created in `parent`. */
export async function generateSdk(language: string, schemaFile: string, parent: string): Promise<string> {
  const inputs = [join(GO, "gensdk/main.go"), join(ENGINE_MODULE, "go.mod")].map((path) => readFileSync(path, "utf8"));
  const tool = await cached("gensdk", inputs, (draft) => buildGo(draft, "gensdk"));
  const directory = mkdtempSync(join(parent, `${language}-sdk-`));
  await buildStep(join(tool, "gensdk"), [language, schemaFile, directory]);
  return directory;
}

/** Compiles go/program against the generated SDK, and returns the executable. */
export async function goProgram(schemaFile: string, parent: string): Promise<string> {
  return buildGo(await generateSdk("go", schemaFile, parent), "program");
}

/** Installs the generated SDK with pip, and returns the directory for PYTHONPATH. */
export async function pythonSdk(schemaFile: string, parent: string): Promise<string> {
  const python = join(await pythonBin(), "python");
  const install = (target: string, args: string[], env = {}) =>
    buildStep(python, ["-m", "pip", "install", "--quiet", "--no-deps", `--target=${target}`, ...args], { env });
  // pip would otherwise download the latest.
  const backend = await cached("setuptools", [SETUPTOOLS], (draft) => install(draft, [SETUPTOOLS]));
  const target = mkdtempSync(join(parent, "site-packages-"));
  const source = await generateSdk("python", schemaFile, parent);
  await install(target, ["--no-index", "--no-build-isolation", source], { PYTHONPATH: backend });
  return target;
}
