// Runs Python in the sandbox. Only slow tests use this, so that `npm test` needs no Python.

import { delimiter, join } from "node:path";
import { checkout } from "../core/paths.ts";
import { type Env, type ProcessOptions, type ProcessResult, startProcess } from "../core/process.ts";
import { pythonBin } from "./environment.ts";

/** Runs Python with the sandbox's `workloadEnv` and `env` on top. Paths are relative to the checkout. */
export async function runPython(
  { workloadEnv }: { workloadEnv: Env },
  args: string[],
  options: Partial<ProcessOptions> = {},
): Promise<ProcessResult> {
  const bin = await pythonBin();
  const env = { ...workloadEnv, ...options.env };
  return startProcess(join(bin, "python"), args, {
    cwd: checkout,
    ...options,
    env: {
      ...env,
      PATH: [bin, env.PATH].join(delimiter),
      // Python loads startup/sitecustomize.py before the script.
      PYTHONPATH: [join(import.meta.dirname, "startup"), env.PYTHONPATH ?? []].flat().join(delimiter),
      PYTHONUNBUFFERED: "1",
    },
  }).result;
}
