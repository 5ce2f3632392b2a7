import type { Env, ProcessResult } from "../../test/sandbox/core/process.ts";
import type { Properties } from "../../test/sandbox/core/property-values.ts";
import type { Sandbox, Stack } from "../../test/sandbox/index.ts";

/** The client of every scene. It knows nothing about federation. */
export const APP = "examples/container/app.mts";

/** One workload that tries to reach the vendors. */
export interface Attempt {
  who: string;
  /** Whether the unedited example allows it. `npm start -- all` fails on any other result. */
  allowed: boolean;
  run(): Promise<ProcessResult>;
}

/** One example, which is deployed, tried by its workload and by other workloads, and destroyed. */
export interface Scene {
  /** For `npm start -- NAME`. */
  name: string;
  title: string;
  /** The Pulumi program, relative to the root of the repository. */
  program: string;
  /** Creates what the example expects to exist, and returns its stack. */
  prepare(sandbox: Sandbox): Stack | Promise<Stack>;
  attempts(sandbox: Sandbox, outputs: Properties): Attempt[] | Promise<Attempt[]>;
}

/** Runs the client behind `wif run`. `env` has all the variables that its host would set. */
export function runApp(sandbox: Sandbox, env: Env, questions: string[] = []): Promise<ProcessResult> {
  return sandbox.wif(["run", "--", "node", APP, ...questions], { env });
}

/** Runs a workload. A failure counts as a denial only if a vendor recorded one. */
export async function tryAttempt(
  sandbox: Sandbox,
  { who, run }: Pick<Attempt, "who" | "run">,
): Promise<{ allowed: boolean; output: string }> {
  const countDenials = (): number =>
    [...sandbox.anthropic.history, ...sandbox.openai.history].filter(({ reason }) => reason).length;
  const before = countDenials();
  const { code, output } = await run();
  if (code !== 0 && countDenials() === before) throw new Error(`${who} failed, but no vendor denied it:\n${output}`);
  return { allowed: code === 0, output };
}
