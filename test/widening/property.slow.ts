// At every step, whoever can authenticate is allowed by what was live before or by the new program. Whenever that set
// grows, `review` said "widens" or "cannot tell". WIDENING_SEED and WIDENING_WORKLOADS choose another search.

import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { generateSharedFailures, generateWorkloads } from "./generate.ts";
import { Search } from "./search.ts";

const { WIDENING_SEED, WIDENING_WORKLOADS } = process.env;
const SEED = Number(WIDENING_SEED ?? 2);
const WORKLOADS = Number(WIDENING_WORKLOADS ?? 9);
const ROUNDS = [{}, {}, { refresh: true }];

/** What the default seed must visit. */
const KINDS = [
  ...["tighten", "loosen", "disable", "lowerScope", "lowerRole", "repoint"].map((kind) => `by hand: ${kind}`),
  ...["rejected", "lostReply", "outage"].map((kind) => `failure: ${kind}`),
  ...["plain", "ownGetter", "secret", "unknown"].map((form) => `claims: ${form}`),
  ...["rule", "everything"].map((what) => `--replace: ${what}`),
  ...["an exclusion", "an unset claim", "a Map", "a class's getter", "an inherited claim"].map(
    (title) => `rejected: ${title}`,
  ),
  ...["another cluster", "a re-registered repository", "a re-created Google account"].map(
    (title) => `rejected: ${title}`,
  ),
  'a gain after "widens"',
  'a gain after "cannot tell"',
  "a loss",
  "a failure of a shared request",
  "a failure where a replacement deletes first",
  "an edit by hand after a failure",
  "an update that stopped at an edit by hand",
  "a retry without a refresh",
  "a retry with a refresh",
  "a review of another repository's access",
];

test("nobody gains access that the program does not give, or that the review did not announce", async () => {
  const search = new Search(await startSandbox(), await generateWorkloads(SEED, WORKLOADS, ROUNDS.length));
  const sharedFailures = await generateSharedFailures(SEED, ROUNDS.length);
  await search.deployFirst();
  for (const [index, options] of ROUNDS.entries()) {
    await search.playRound(index, { ...options, sharedFailure: sharedFailures[index] });
  }
  const errors = await search.deployPlan();

  expect.soft([...search.violations.values()]).toEqual([]);
  expect.soft(errors).toEqual([]);
  // The property would also hold if nothing had happened. Another search may miss a kind by chance.
  if (!WIDENING_SEED && !WIDENING_WORKLOADS) expect(KINDS.filter((kind) => !search.seen.has(kind))).toEqual([]);
});

test("under an update plan, the same holds for components that are declared inside apply", async () => {
  const workloads = (await generateWorkloads(SEED, 0, 0)).filter(({ platform }) => platform === "oidc");
  for (const { first } of workloads) first.inApply = true;
  const search = new Search(await startSandbox(), workloads);
  const errors = await search.deployPlan();

  expect([...search.violations.values()]).toEqual([]);
  expect(errors.join()).toContain("no steps were expected for this resource");
});
