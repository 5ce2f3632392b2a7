// What a user does before the first `pulumi up`, in a directory outside the checkout.
import { cpSync, existsSync, mkdtempSync, readFileSync, symlinkSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { expect } from "vitest";
import { buildAtomically } from "../sandbox/core/cache.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { writeFile } from "../sandbox/engine/project.ts";
import type { Sandbox, Stack } from "../sandbox/index.ts";

const manifest = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));

/** The path of a tool that the checkout installs. */
export const tool = (name: string) => join(checkout, "node_modules/.bin", name);

/** These packages at the versions that the checkout has. */
export const current = (...names: string[]) => names.map((name) => `${name}@${manifest.devDependencies[name]}`);

/** These peers at the oldest versions that the package accepts. */
export const oldest = (...names: string[]) =>
  names.map((name) => `${name}@${/[\d.]+/.exec(manifest.peerDependencies[name])[0]}`);

// The user's registry settings stay. What npm tells the script that runs these tests, the checkout's tools included, goes.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(npm_(?!config_(registry|userconfig|cache)$)|NODE_ENV$|GIT_(DIR|INDEX_FILE|WORK_TREE)$)/.test(name),
);
const path = (process.env.PATH ?? "").split(delimiter).filter((entry) => !entry.includes("node_modules"));

type Files = Record<string, string | object>;

/** It is removed with its sandbox. */
export class Directory {
  readonly sandbox: Sandbox;
  readonly path: string;
  /** Where the `node` is that commands get. */
  node = dirname(process.execPath);

  constructor(sandbox: Sandbox, files: Files = {}) {
    this.sandbox = sandbox;
    this.path = mkdtempSync(join(sandbox.directory, "user-"));
    this.write(files);
  }

  write(files: Files): void {
    for (const [name, content] of Object.entries(files)) {
      writeFile(join(this.path, name), typeof content === "string" ? content : JSON.stringify(content));
    }
  }

  /** Gives the command's standard output, and throws if it fails. */
  async run(command: string, ...args: string[]): Promise<string> {
    const env = {
      ...Object.fromEntries(inherited),
      PATH: [this.node, ...path].join(delimiter),
      npm_config_prefer_offline: "true",
      npm_config_audit: "false",
      npm_config_fund: "false",
      npm_config_update_notifier: "false",
    };
    const { code, stdout, output } = await startProcess(command, args, { cwd: this.path, env }).result;
    if (code !== 0) throw new Error(`${basename(command)} ${args.join(" ")} failed:\n${output}`);
    return stdout;
  }

  /** A stack of the project here, with Pulumi's type check on. */
  stack(config = {}): Stack {
    const PATH = [this.node, this.sandbox.env.PATH].join(delimiter);
    return this.sandbox.stack({ directory: this.path, config, env: { PATH, PULUMI_NODEJS_TRANSPILE_ONLY: undefined } });
  }
}

let repositories = 0;

const CLIENT = `
const { ANTHROPIC_BASE_URL, ANTHROPIC_API_KEY } = process.env;
fetch(ANTHROPIC_BASE_URL + "/v1/messages", {
  method: "POST",
  headers: { "x-api-key": ANTHROPIC_API_KEY, "anthropic-version": "2023-06-01", "content-type": "application/json" },
  body: JSON.stringify({ model: "claude-haiku-5-5", max_tokens: 16, messages: [{ role: "user", content: "Hello" }] }),
}).then((response) => response.text()).then(console.log);`;

/** Deploys a program that takes a repository and exports `env`, uses both installed commands, and returns the outputs. */
export async function expectGithubAccess(user: Directory) {
  const { github, anthropic } = user.sandbox;
  const repository = `acme/shop${++repositories}`;
  github.addRepository(repository);
  const { outputs } = await user.stack({ repository }).up();
  const verdict = async (branch) => anthropic.firstRequest(outputs.env, await github.token({ repository, branch }));
  expect([await verdict("main"), await verdict("other")]).toEqual(["admitted", "match_condition"]);

  const runInstalled = async (name, args, env) => {
    const PATH = [user.node, env.PATH].join(delimiter);
    const command = join(user.path, "node_modules/.bin", name);
    return (await startProcess(command, args, { cwd: user.path, env: { ...env, PATH } }).result).output;
  };
  const job = { ...user.sandbox.workloadEnv, ...github.job({ repository }).env, ...outputs.env };
  expect(await runInstalled("wif", ["run", "--", "node", "--eval", CLIENT], job)).toContain("Hello from the sandbox");
  expect(await runInstalled("pulumi-wif", ["access", "--json"], user.sandbox.env)).toContain(
    outputs.env.ANTHROPIC_FEDERATION_RULE_ID,
  );
  return outputs;
}

/** Makes a directory a git repository with one commit. */
export async function commitAll(directory: Directory): Promise<void> {
  await directory.run("git", "init");
  await directory.run("git", "add", ".");
  const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"];
  await directory.run(
    "git",
    ...settings.flatMap((setting) => ["-c", setting]),
    "commit",
    "--no-verify",
    "--message=Test",
  );
}

/** A git repository of the working tree as it is now. */
export async function repository(sandbox: Sandbox): Promise<Directory> {
  const copy = new Directory(sandbox);
  const left = ["node_modules", "dist", ".git"].map((name) => join(checkout, name));
  cpSync(checkout, copy.path, { recursive: true, filter: (source) => !left.includes(source) });
  await commitAll(copy);
  return copy;
}

/**
 * Runs `npm pack` in such a repository, over the output of an earlier build, and returns the tarball's path. The tarball is
 * kept under the hash of the repository's files, so that the suites that install it share one.
 */
export async function pack(source: Directory): Promise<string> {
  const tree = (await source.run("git", "write-tree")).trim();
  const directory = join(checkout, "node_modules/.cache/packed", tree);
  if (!existsSync(directory)) {
    symlinkSync(join(checkout, "node_modules"), join(source.path, "node_modules"));
    source.write({ "dist/deleted.js": "" });
    await buildAtomically(directory, (draft) => source.run("npm", "pack", "--pack-destination", draft));
  }
  return join(directory, `${manifest.name}-${manifest.version}.tgz`);
}

/** The compiler options of `pulumi new typescript` that bear on us. They do not skip the check of declarations. */
export function tsconfig(resolution: "node10" | "nodenext"): object {
  const module = resolution === "node10" ? "commonjs" : "nodenext";
  return { compilerOptions: { strict: true, target: "es2020", module, moduleResolution: resolution } };
}
