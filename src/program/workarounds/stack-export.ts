// Why: under `--replace` the engine sends a provider nothing of the resource that it replaces. A program can ask the
// engine for the state, but a plugin cannot unless it is constructing a component. The CLI can always read it.
// Remove when: `Check` gets the previous state of a resource that `--replace` replaces.
// Source: isTargetedReplace in https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/step_generator.go

import { execFile } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";

export interface ExportedResource {
  urn: string;
  id?: string;
  /** Secrets are encrypted. */
  outputs?: Record<string, unknown>;
  /** It has been replaced, and the engine has yet to delete it. */
  delete?: boolean;
}

const TIMEOUT_MS = 60_000;
const [ATTEMPTS, PAUSE_MS] = [10, 50];

/**
 * Returns undefined if every attempt fails. A file backend empties a file of attributes at each checkpoint, and a read
 * in that moment fails. See `setAttrs` in the Go package gocloud.dev/blob/fileblob.
 */
export async function retryRead<T>(read: () => Promise<T | undefined>): Promise<T | undefined> {
  for (let attempt = 1; ; attempt++) {
    const result = await read().catch(() => undefined);
    if (result !== undefined || attempt === ATTEMPTS) return result;
    await setTimeout(PAUSE_MS);
  }
}

/** The resources in the state of the stack that is being deployed, or undefined if they cannot be read. */
export function exportStack(project: string, stack: string): Promise<ExportedResource[] | undefined> {
  return retryRead(async () => {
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
  });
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
