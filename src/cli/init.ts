// `pulumi-wif init`: writes the files that a project needs.

import { execSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve, sep } from "node:path";
import { getErrorMessage, UserError } from "../support/errors";

interface Manifest {
  name: string;
  version: string;
  files: string[];
  dependencies: Record<string, string>;
  peerDependencies: Record<string, string>;
}

const ROOT = join(__dirname, "../..");
const PLUGIN_NAME = "pulumi-resource-wif";
const manifest: Manifest = require("../../package.json");

/** The names of the optional peers, such as "github" for `@pulumi/github`. */
export const CLOUD_SDKS: string[] = Object.keys(manifest.peerDependencies)
  .map((name) => name.replace("@pulumi/", ""))
  .filter((name) => name !== "pulumi");

/**
 * Writes a directory from which Pulumi installs and starts the plugin, and returns the next steps. It holds this package
 * as a tarball, so a fresh clone needs neither this repository nor a build. An upgrade keeps the SDKs and their versions.
 */
export function writePluginDirectory(directory: string, sdks: string[] | undefined): string {
  const existing = readExistingManifest(directory);
  const peers = ["pulumi", ...(sdks ?? (existing ? [] : ["github"]))].map((name) => `@pulumi/${name}`);
  const tarball = packThisPackage();
  const dependencies = {
    ...Object.fromEntries(peers.map((name) => [name, manifest.peerDependencies[name]])),
    ...existing?.dependencies,
    [manifest.name]: `file:${tarball.name}`,
  };
  const main = `node_modules/${manifest.name}/dist/plugin/main.js`;
  const files = {
    [tarball.name]: tarball.content,
    "package.json": `${JSON.stringify({ ...existing, name: PLUGIN_NAME, private: true, main, dependencies }, null, 2)}\n`,
    "PulumiPlugin.yaml": "runtime:\n  name: nodejs\n  options:\n    typescript: false\n",
    ".gitignore": "node_modules/\n",
  };
  const earlier =
    existing && fs.readdirSync(directory).find((name) => existing.dependencies?.[manifest.name] === `file:${name}`);
  writeFiles(directory, directory, files, earlier);

  // Pulumi would look for a bare name in its registry.
  const path = `./${relative(".", directory)}`;
  const quoted = /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
  return (
    `Wrote the wif plugin ${manifest.version} to ${path}. Add it to your Pulumi project:\n\n` +
    `  pulumi package add ${quoted}\n\n` +
    "Then commit that directory and Pulumi.yaml. In a fresh clone, run `pulumi install`.\n"
  );
}

/** Returns nothing for a new or empty directory, and rejects one that this command did not write. */
function readExistingManifest(directory: string): Partial<Manifest> | undefined {
  try {
    if (!fs.existsSync(directory) || fs.readdirSync(directory).length === 0) return undefined;
    const existing = JSON.parse(fs.readFileSync(join(directory, "package.json"), "utf8"));
    if (existing.name === PLUGIN_NAME) return existing;
  } catch {
    // Whatever is there is not the plugin.
  }
  throw new UserError(
    `${directory} already exists, and does not hold the wif plugin. Name another directory, as in: pulumi-wif init plugin plugins/wif`,
  );
}

/** Packs a copy without scripts, because npm would run `prepare`, and an installed package cannot be built. */
function packThisPackage(): { name: string; content: Buffer } {
  const copy = fs.mkdtempSync(join(tmpdir(), "pulumi-wif-"));
  try {
    for (const path of [...manifest.files, "LICENSE"].filter((name) => fs.existsSync(join(ROOT, name)))) {
      fs.cpSync(join(ROOT, path), join(copy, path), { recursive: true });
    }
    const published = { ...manifest, scripts: undefined, devDependencies: undefined };
    fs.writeFileSync(join(copy, "package.json"), JSON.stringify(published, null, 2));
    const [{ filename, shasum }] = JSON.parse(
      execSync("npm pack --json --offline --no-update-notifier", { cwd: copy, encoding: "utf8", stdio: "pipe" }),
    );
    // npm does not read a tarball again if its lockfile already has that name.
    const name = `${manifest.name}-${manifest.version}-${shasum.slice(0, 8)}.tgz`;
    return { name, content: fs.readFileSync(join(copy, filename)) };
  } catch (error) {
    throw new UserError(`Could not pack the plugin. Check that npm is installed. ${getErrorMessage(error)}`);
  } finally {
    fs.rmSync(copy, { recursive: true, force: true });
  }
}

const ACTION_PATH = ".github/actions/wif";
const ACTION_HEADER = "Written by `pulumi-wif init action`. Run that command again to upgrade.";

const ACTION_METADATA = `# ${ACTION_HEADER}
name: wif
description: >-
  Gives the rest of the job keyless access to Claude and OpenAI, through a proxy on loopback.
  It needs the permission id-token: write, and the env of a GithubActionsFederation.
runs:
  using: node24
  main: start.cjs
  post: stop.cjs
`;

/** Writes a GitHub action that holds the wif command, so a job downloads and installs nothing. Returns the next steps. */
export function writeActionDirectory(directory: string | undefined): string {
  const target = directory === undefined ? join(findRepositoryRoot(resolve()), ACTION_PATH) : resolve(directory);
  const shown = relative(".", target) || ".";
  const buildStage = (stage: string): string =>
    `// ${ACTION_HEADER}\nprocess.argv.push("action", "${stage}");\nrequire("./wif.cjs");\n`;
  // A .js file would be read as an ES module in a repository whose package.json says so.
  const files = {
    "action.yml": ACTION_METADATA,
    "start.cjs": buildStage("start"),
    "stop.cjs": buildStage("stop"),
    "wif.cjs": fs.readFileSync(join(__dirname, "../wif.js")),
  };

  const existing = ["action.yaml", ...Object.keys(files)].find((name) => fs.existsSync(join(target, name)));
  if (
    existing &&
    !(existing === "action.yml" && fs.readFileSync(join(target, existing), "utf8").includes(ACTION_HEADER))
  ) {
    throw new UserError(
      `${join(shown, existing)} already exists, and is not part of the wif action. Name another directory, as in: pulumi-wif init action .github/actions/keyless`,
    );
  }
  writeFiles(target, shown, files);

  const path = relative(findRepositoryRoot(target), target).replaceAll(sep, "/");
  return (
    `Wrote the wif action to ${shown}. Commit it, and set this argument of GithubActionsFederation:\n\n` +
    `  workflowAction: ${JSON.stringify(`./${path}`)}\n\n` +
    "The workflow output then uses the action. For the owner's other repositories, pass this instead:\n\n" +
    `  ${JSON.stringify(`OWNER/REPOSITORY${path && `/${path}`}@COMMIT`)}\n\n` +
    "If this repository is private, allow them access under Settings > Actions > General.\n"
  );
}

/** A workflow names an action by its path from the root. Outside a repository, the working directory counts as the root. */
function findRepositoryRoot(directory: string): string {
  if (fs.existsSync(join(directory, ".git"))) return directory;
  return dirname(directory) === directory ? resolve() : findRepositoryRoot(dirname(directory));
}

/** `outdated` names a file to remove first. */
function writeFiles(directory: string, shown: string, files: Record<string, string | Buffer>, outdated?: string): void {
  try {
    fs.mkdirSync(directory, { recursive: true });
    if (outdated) fs.rmSync(join(directory, outdated));
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(directory, name), content);
  } catch (error) {
    throw new UserError(`Could not write ${shown}: ${getErrorMessage(error)}`);
  }
}
