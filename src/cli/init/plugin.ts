// Writes a directory from which Pulumi installs and starts the plugin. It holds this package as a tarball, so a fresh
// clone of the user's project needs neither this repository nor a build.

import { execSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { getErrorMessage, UserError } from "../../support/errors";

interface Manifest {
  name: string;
  version: string;
  files: string[];
  dependencies: Record<string, string>;
  peerDependencies: Record<string, string>;
}

const ROOT = join(__dirname, "../../..");
const PLUGIN_NAME = "pulumi-resource-wif";
const manifest: Manifest = require("../../../package.json");

/** The names of the optional peers, such as "github" for `@pulumi/github`. */
export const CLOUD_SDKS: string[] = Object.keys(manifest.peerDependencies)
  .map((name) => name.replace("@pulumi/", ""))
  .filter((name) => name !== "pulumi");

/** Creates or upgrades the directory, and returns the next steps. An upgrade keeps the SDKs and their versions. */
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
  try {
    fs.mkdirSync(directory, { recursive: true });
    const earlier = fs
      .readdirSync(directory)
      .find((name) => existing?.dependencies?.[manifest.name] === `file:${name}`);
    if (earlier) fs.rmSync(join(directory, earlier));
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(directory, name), content);
  } catch (error) {
    throw new UserError(`Could not write ${directory}: ${getErrorMessage(error)}`);
  }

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
