import { expect } from "vitest";
import { tryAttempt } from "../../scripts/demo/scene.ts";

/** Runs a scene's workloads against its example, which the test has deployed. Returns what the allowed one printed. */
export async function expectScene(sandbox, scene, outputs) {
  const attempts = await scene.attempts(sandbox, outputs);
  const results = [];
  for (const attempt of attempts) results.push({ who: attempt.who, ...(await tryAttempt(sandbox, attempt)) });

  expect(results).toMatchObject(attempts.map(({ who, allowed }) => ({ who, allowed })));
  expect(new Set(results.map(({ allowed }) => allowed))).toEqual(new Set([true, false]));
  return results.find(({ allowed }) => allowed).output;
}
