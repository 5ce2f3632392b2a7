import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Readable } from "node:stream";
import { vi } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";

export { UNKNOWN } from "../support/provider-stack.ts";

export const BIN = join(checkout, JSON.parse(readFileSync(join(checkout, "package.json"), "utf8")).bin["pulumi-wif"]);

const require = createRequire(import.meta.url);
const HOME = "/nonexistent";

function parsed(args, result) {
  return { ...result, json: args.includes("--json") && result.stdout ? JSON.parse(result.stdout) : undefined };
}

/** Starts the installed command, with no variables but the given ones. With `--json`, its output is parsed too. */
export async function spawned(args, { env = {}, input = undefined, nodeArgs = [] } = {}) {
  const all = { HOME, NODE_COMPILE_CACHE: join(checkout, "node_modules/.cache/compiled"), ...env };
  return parsed(args, await startProcess(process.execPath, [...nodeArgs, BIN, ...args], { env: all, input }).result);
}

/** The same in this process, which saves loading the SDKs each time. Only one may run at a time. */
export async function run(args, { env = {}, input = "", isTTY = false } = {}) {
  const streams = { stdout: "", stderr: "", output: "" };
  const capture = (name) =>
    vi.spyOn(process[name], "write").mockImplementation((text) => {
      streams[name] += text;
      streams.output += text;
      return true;
    });
  const stdin = vi
    .spyOn(process, "stdin", "get")
    .mockReturnValue(Object.assign(Readable.from([Buffer.from(input)]), { isTTY }));
  const spies = [capture("stdout"), capture("stderr"), stdin];
  const own = { ...process.env };
  setVariables({ HOME, ...env });
  try {
    await require(join(checkout, "dist/cli/program.js")).main(args);
    return parsed(args, { code: process.exitCode, ...streams });
  } finally {
    process.exitCode = undefined;
    setVariables(own);
    for (const spy of spies) spy.mockRestore();
  }
}

function setVariables(variables) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(variables)) if (value !== undefined) process.env[name] = value;
}

/** The review of a preview's text: each workload's verdict, and its sentences in one text. */
export async function reviewed(input) {
  const { json, stderr } = await run(["review", "--json"], { input });
  if (!json) throw new Error(stderr);
  return Object.fromEntries(
    json.workloads.map(({ name, verdict, changes }) => [
      name,
      { verdict, text: changes.map(({ text }) => text).join("\n") },
    ]),
  );
}

export const RULE = {
  issuerId: "fdis_1",
  serviceAccountId: "svac_1",
  match: { audience: "api", subjectPrefix: "job" },
  workspaceIds: ["wrkspc_1"],
  appliesToAllWorkspaces: false,
  oauthScope: "workspace:inference",
  tokenLifetimeSeconds: 600,
};

/**
 * One step, as the engine writes it. Without `before` it creates, and without `after` it deletes. A type of two parts,
 * such as "anthropic:FederationRule", is a dynamic resource's.
 */
export function step(
  type,
  name,
  before,
  after,
  { op = !before ? "create" : after ? "update" : "delete", ...old } = {},
) {
  return {
    op,
    urn: `urn:pulumi:dev::app::${type.split(":").length > 2 ? type : `pulumi-nodejs:dynamic/${type}`}::${name}`,
    oldState: before && { id: "old_1", inputs: before, outputs: before, ...old },
    newState: after && { inputs: after },
  };
}

export function previewOf(steps) {
  const stack = { op: "same", urn: "urn:pulumi:dev::app::pulumi:pulumi:Stack::app-dev" };
  return JSON.stringify({ steps: [stack, ...steps], changeSummary: { same: 1 } }, null, 4);
}
