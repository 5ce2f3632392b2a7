// The real clients are large, so they are installed into the cache directory on first use, and not with the package.

import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { buildStep, cached } from "../sandbox/core/cache.ts";
import { pythonBin } from "../sandbox/python/environment.ts";

const PROJECT = join(import.meta.dirname, "node");

/** A directory whose node_modules has the clients of node/package.json. */
export function installNodeClients(): Promise<string> {
  return cached("clients", [readFileSync(join(PROJECT, "package-lock.json"), "utf8")], async (draft) => {
    cpSync(PROJECT, draft, { recursive: true });
    await buildStep("npm", ["ci", "--prefix=.", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd: draft });
    // This script only links the binary for this platform, which is in an optional dependency.
    await buildStep(process.execPath, ["install.cjs"], { cwd: join(draft, "node_modules/@anthropic-ai/claude-code") });
  });
}

/** The `bin` directory of a virtual environment that has the clients of requirements.txt. */
export function installPythonClients(): Promise<string> {
  return pythonBin(join(import.meta.dirname, "requirements.txt"));
}
