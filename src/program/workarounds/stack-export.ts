// Why: under `--replace` the engine sends a provider nothing of the resource that it replaces. A program can ask the
// engine for the state, but a plugin cannot unless it is constructing a component. The CLI can always read it.
// Remove when: `Check` gets the previous state of a resource that `--replace` replaces.
// Source: isTargetedReplace in https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/step_generator.go

import { execFile } from "node:child_process";
import { promisify } from "node:util";

export interface ExportedResource {
  urn: string;
  id?: string;
  /** Secrets are encrypted. */
  outputs?: Record<string, unknown>;
  /** It has been replaced, and the engine has yet to delete it. */
  delete?: boolean;
}

const TIMEOUT_MS = 120_000;

/** The resources in the state of the stack that is being deployed, or undefined if they cannot be read. */
export async function exportStack(project: string, stack: string): Promise<ExportedResource[] | undefined> {
  try {
    const all = await runPulumi<{ name: string; updateInProgress?: boolean }[]>("ls", "--json", `--project=${project}`);
    // A URN does not name the Pulumi organization, and several may have a stack of this name.
    const named = all.filter(({ name }) => name.split("/").at(-1) === stack);
    const [only, another] = named.length > 1 ? named.filter(({ updateInProgress }) => updateInProgress) : named;
    if (!only || another) return undefined;
    const state = await runPulumi<{ deployment?: { resources?: ExportedResource[] } }>(
      "export",
      `--stack=${only.name}`,
    );
    return (state.deployment?.resources ?? []).filter((resource) => !resource.delete);
  } catch {
    return undefined;
  }
}

async function runPulumi<Result>(...args: string[]): Promise<Result> {
  const env = { ...process.env, PULUMI_SKIP_UPDATE_CHECK: "true" };
  const options = { env, timeout: TIMEOUT_MS, maxBuffer: Number.POSITIVE_INFINITY };
  const { stdout } = await promisify(execFile)("pulumi", ["stack", ...args, "--non-interactive"], options);
  return JSON.parse(stdout);
}

export const UNREADABLE_STATE =
  "The stack's state could not be read, so `pulumi up --replace` is not checked for another organization's " +
  "credentials or for edits made by hand. Check that `pulumi stack export` works here, or use --replace only with --refresh.";
