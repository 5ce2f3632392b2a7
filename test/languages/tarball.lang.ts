// The plugin as users get it: packed, installed with npm, and called from each language on the real engine.
import { appendFileSync, cpSync, globSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { current, Directory, pack, repository } from "../package/user.ts";
import { remoteProgram } from "../plugin/programs.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { Sandbox } from "../sandbox/index.ts";
import { runPython } from "../sandbox/python/index.ts";
import { otherComponents } from "./components.ts";
import { startProxy } from "./proxy.ts";
import { goProgram, pythonSdk } from "./sdks.ts";
import { expectAccess, expectDestroyed } from "./workloads.ts";

const PLUGINS = { providers: [{ name: "wif", path: "node_modules/.bin" }] };
const BIN = "./node_modules/.bin/pulumi-resource-wif";

let sandbox, installed, schema, schemaFile;

/** A project beside the installed plugin. */
function project(files = {}) {
  const user = new Directory(sandbox, files);
  symlinkSync(join(installed.path, "node_modules"), join(user.path, "node_modules"));
  return user;
}

const yamlStack = (name, body) =>
  sandbox.stack({
    directory: project({
      "Pulumi.yaml": stringify({ name, runtime: "yaml", ...body }, { aliasDuplicateObjects: false }),
    }).path,
  });

/** A copy of an example, with a repository and a cluster for it. */
async function prepareExample(name) {
  const { path } = project();
  cpSync(join(checkout, "examples", name), path, { recursive: true });
  appendFileSync(join(path, "Pulumi.yaml"), stringify({ plugins: PLUGINS }));
  const world = { repository: `acme/${name}`, cluster: await sandbox.azure.addCluster("rg", name) };
  sandbox.github.addRepository(world.repository);
  const projectId = sandbox.openai.organization.defaultProject.id;
  const config = { repository: world.repository, resourceGroupName: "rg", clusterName: name, projectId };
  return { world, stack: automatable(sandbox.stack({ directory: path, config })) };
}

/** The Automation API reads the configuration from the project's directory. */
function automatable(stack) {
  stack.write("Pulumi.dev.yaml", readFileSync(stack.configFile, "utf8"));
  return stack;
}

beforeAll(async () => {
  sandbox = await Sandbox.start();
  const tarball = await pack(await repository(sandbox));
  installed = new Directory(sandbox);
  const clouds = ["aws", "azure-native", "azuread", "gcp", "github", "kubernetes"].map((name) => `@pulumi/${name}`);
  await installed.run(
    "npm",
    "install",
    "--prefix=.",
    "--ignore-scripts",
    tarball,
    ...current("@pulumi/pulumi", ...clouds),
  );

  schema = JSON.parse((await yamlStack("schema", {}).run(["package", "get-schema", BIN])).stdout);
  schemaFile = join(sandbox.directory, "schema.json");
  writeFileSync(schemaFile, JSON.stringify(schema));
});
afterAll(() => sandbox.close());

test("YAML: the example deploys, its workloads authenticate, and it previews clean, refreshes and is destroyed", async () => {
  const { stack, world } = await prepareExample("yaml");
  const { outputs, warnings } = await stack.up({ preview: true });
  expect(warnings).toEqual([]);
  await expectAccess(sandbox, outputs, world);
  expect((await stack.refresh()).changes).toEqual({});
  expect((await stack.preview()).changes).toEqual({});
  await stack.destroy();
  expectDestroyed(sandbox, outputs, world);
});

test("YAML: every other component deploys, its workload authenticates, and it previews clean", async () => {
  const { resources, outputs, tokens } = await otherComponents(sandbox);
  const inExamples = ["wif:index:GithubActionsFederation", "wif:index:AksFederation"];
  const components = Object.keys(schema.resources).filter((token) => schema.resources[token].isComponent);
  const deployed = [...Object.values(resources).map(({ type }) => type), ...inExamples];
  expect(components.filter((type) => !deployed.includes(type))).toEqual([]);

  const stack = yamlStack("others", { plugins: PLUGINS, resources, outputs });
  const result = await stack.up({ preview: true });
  expect(result.warnings).toEqual([]);
  for (const [name, tokenOf] of Object.entries(tokens)) {
    const env = result.outputs.envs[name];
    expect(await sandbox.anthropic.firstRequest(env, await tokenOf(env, result.outputs)), name).toBe("admitted");
  }
  expect((await stack.preview()).changes).toEqual({});
});

test("Python: the example does the same with the generated SDK", async () => {
  const { stack, world } = await prepareExample("python");
  const PYTHONPATH = await pythonSdk(schemaFile, sandbox.directory);
  const script = join(import.meta.dirname, "automation.py");
  const changesOf = async (operation) => {
    const { code, stdout, output } = await stack.withEngine({ PYTHONPATH }, (env) =>
      runPython(sandbox, [script, operation], { cwd: stack.directory, env }),
    );
    expect(code, output).toBe(0);
    return JSON.parse(stdout);
  };

  const planned = await changesOf("preview");
  expect(await changesOf("up")).toEqual(planned);
  const outputs = stack.outputs();
  await expectAccess(sandbox, outputs, world);
  expect(await changesOf("refresh")).toEqual({});
  expect(await changesOf("preview")).toEqual({});
  await changesOf("destroy");
  expectDestroyed(sandbox, outputs, world);
});

test("Go: a program compiles against the generated SDK, and deploys", async () => {
  const { anthropic, github } = sandbox;
  github.addRepository("acme/gopher");
  const executable = await goProgram(schemaFile, sandbox.directory);
  const { path } = project({ "Pulumi.yaml": stringify({ name: "go", runtime: "go", plugins: PLUGINS }) });
  const stack = automatable(sandbox.stack({ directory: path }));
  const { code, output } = await stack.withEngine({}, (env) => startProcess(executable, [], { cwd: path, env }).result);
  expect(code, output).toBe(0);

  const { env, summary } = stack.outputs();
  expect(summary).toContain("acme/gopher");
  const token = await github.token({ repository: "acme/gopher", branch: "main" });
  expect(await anthropic.firstRequest(env, token)).toBe("admitted");
});

test("the schema passes Pulumi's validation, and the .NET and Java SDKs generate with no outside request", async () => {
  const proxy = await startProxy();
  const stack = yamlStack("generate", {});
  Object.assign(stack.env, proxy.env);
  expect((await stack.run(["schema", "check", schemaFile])).output).toBe("");

  // The .NET generator downloads the package's logo, and Pulumi's if there is none.
  const logo = createServer((_, response) => response.end("logo"));
  await new Promise((resolve) => logo.listen(0, "127.0.0.1", () => resolve(undefined)));
  onTestFinished(() => void logo.close());
  stack.write(
    "schema.json",
    JSON.stringify({ ...schema, logoUrl: `http://127.0.0.1:${logo.address().port}/logo.png` }),
  );

  for (const [language, extension, source] of [
    ["dotnet", "cs", "./schema.json"],
    ["java", "java", BIN],
  ]) {
    await stack.installLanguageHost(language);
    await stack.run(["package", "gen-sdk", source, `--language=${language}`]);
    const files = globSync(`sdk/${language}/**/*.${extension}`, { cwd: stack.directory }).join("\n").toLowerCase();
    const paths = Object.keys(schema.resources).map((token) => token.replace(/^wif:(index:)?/, "").replace(":", "/"));
    expect(paths.filter((path) => !files.includes(`/${path.toLowerCase()}.${extension}`))).toEqual([]);
  }
  expect(proxy.blocked).toEqual([]);
});

test("a program that has a second copy of @pulumi/pulumi and a cloud SDK beside the plugin works", async () => {
  sandbox.github.addRepository("acme/copies");
  const plugins = { providers: [{ name: "wif", path: join(installed.path, "node_modules/.bin") }] };
  const runtime = { name: "nodejs", options: { typescript: false } };
  const { path } = new Directory(sandbox, {
    "Pulumi.yaml": stringify({ name: "copies", runtime, plugins }),
    "index.js": remoteProgram(`
      exports.env = remote("GithubActionsFederation", "ci", { repository: "acme/copies", anthropic: {} }).env;`),
  });
  symlinkSync(join(checkout, "node_modules"), join(path, "node_modules"));
  const { outputs } = await sandbox.stack({ directory: path }).up();
  expect(sandbox.github.job({ repository: "acme/copies" }).vars).toEqual(outputs.env);
});
