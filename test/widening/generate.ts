// Generates workloads: a first program, and for each later round an edit of it, an edit by hand and a failing request.

import * as fc from "fast-check";
import { OPENAI_SCOPES, ROLES, SCOPES, STAGES } from "./model.ts";

const FIELDS = {
  declared: fc.constantFrom(true, true, true, true, false),
  enabled: fc.constantFrom(true, true, true, true, false),
  filter: fc.constantFrom("main", "main", "beta", "all", "all"),
  form: fc.constantFrom("plain", "plain", "plain", "plain", "ownGetter", "secret", "unknown"),
  stage: fc.constantFrom(undefined, ...STAGES),
  target: fc.constantFrom(0, 1),
  role: fc.constantFrom(...ROLES),
  scope: fc.constantFrom(...SCOPES),
  scopes: fc.constantFrom(undefined, OPENAI_SCOPES.slice(0, 1), OPENAI_SCOPES.slice(0, 2)),
  description: fc.constantFrom("one", "two", "three"),
  lifetime: fc.constantFrom(300, 600),
  ownAccount: fc.constantFrom(true, true, false),
};

/** Real edits change one field or a few, and a program that only narrows gives a silent widening nowhere to hide. */
const edit = fc
  .tuple(fc.record(FIELDS), fc.subarray(Object.keys(FIELDS), { minLength: 1, maxLength: 5 }))
  .map(([values, keys]) => Object.fromEntries(keys.map((key) => [key, values[key]])));

/** `at` counts a workload's requests in one round: all of them, or those from its first write on. */
const failure = fc.record({
  kind: fc.constantFrom("rejected", "lostReply", "outage"),
  at: fc.oneof(fc.nat(1), fc.nat(3), fc.nat(9)),
  fromFirstWrite: fc.boolean(),
});

const orNothing = (arbitrary) => fc.oneof(arbitrary, fc.constant(undefined));

const round = fc.record({
  edit,
  byHand: orNothing(fc.constantFrom("tighten", "loosen", "disable", "lowerScope", "lowerRole", "repoint")),
  replace: fc.constantFrom(undefined, undefined, undefined, undefined, undefined, "rule", "everything"),
  failure: orNothing(failure),
});

const USUAL = { declared: true, enabled: true, filter: "main", form: "plain" };
const OPEN = { ...USUAL, filter: "all", stage: undefined };
const afterFirstWrite = (kind, at) => ({ kind, at, fromFirstWrite: true });

/**
 * Openings that chance would rarely find. Every seed has each once, and generates what the opening leaves out. Programs
 * that may be rejected are only here, because each rejection costs a preview.
 */
const OPENINGS = {
  "an exclusion": { platform: "github", rounds: [{ edit: { filter: "exclusion" }, mayBeRejected: true }] },
  "an unset claim": { platform: "rule", rounds: [{ edit: { form: "unset" }, mayBeRejected: true }] },
  "a Map": { platform: "rule", rounds: [{ edit: { form: "map" }, mayBeRejected: true }] },
  "a class's getter": { platform: "oidc", rounds: [{ edit: { form: "classGetter" }, mayBeRejected: true }] },
  "an inherited claim": { platform: "oidc", rounds: [{ edit: { form: "inherited" }, mayBeRejected: true }] },
  "another cluster": { platform: "kubernetes", rounds: [{ edit: { cluster: 1 }, mayBeRejected: true }] },
  "a re-registered repository": {
    platform: "github",
    vendor: "anthropic",
    first: { ...USUAL, ownAccount: true },
    rounds: [{ takeover: true, replace: "children", mayBeRejected: true }],
  },
  "a re-created Google account": {
    platform: "google",
    vendor: "anthropic",
    first: { ...USUAL, ownAccount: true },
    rounds: [{ takeover: true, replace: "children", mayBeRejected: true }],
  },
  "a claim that the preview does not know": {
    platform: "rule",
    rounds: [{ edit: { form: "unknown", filter: "beta" } }],
  },
  "a rule tightened by hand": {
    platform: "oidc",
    vendor: "anthropic",
    first: { ...OPEN, description: "one" },
    rounds: [{ byHand: "tighten", edit: { description: "two" } }],
  },
  "a scope lowered by hand": {
    platform: "rule",
    first: { ...USUAL, scope: SCOPES[1], lifetime: 600 },
    rounds: [{ byHand: "lowerScope", edit: { lifetime: 300 } }],
  },
  "a rule disabled by hand": {
    platform: "oidc",
    vendor: "openai",
    first: { ...USUAL, scopes: undefined },
    rounds: [{ byHand: "disable", edit: { scopes: OPENAI_SCOPES.slice(0, 1) } }],
  },
  "an edit by hand after a failed update": {
    platform: "oidc",
    vendor: "anthropic",
    first: { ...OPEN, lifetime: 600 },
    rounds: [{ edit: { lifetime: 300 }, failure: afterFirstWrite("outage", 0) }, { byHand: "tighten" }],
  },
  "a role raised while the rule narrows": {
    platform: "oidc",
    vendor: "anthropic",
    first: { ...OPEN, role: ROLES[0] },
    rounds: [{ edit: { role: ROLES[2], filter: "main" }, failure: afterFirstWrite("rejected", 1) }, {}],
  },
  "a role raised while a replaced rule waits to be deleted": {
    platform: "oidc",
    vendor: "anthropic",
    first: { ...OPEN, role: ROLES[0] },
    rounds: [
      { edit: { filter: "main" }, replace: "rule", failure: afterFirstWrite("rejected", 1) },
      { edit: { role: ROLES[2] } },
    ],
  },
  "a rule pointed at another repository": { platform: "github", rounds: [{ byHand: "repoint" }, {}] },
  "a replacement that fails to delete first": {
    platform: "oidc",
    vendor: "openai",
    rounds: [{ edit: { filter: "all" }, failure: afterFirstWrite("rejected", 0) }],
  },
};

/** Independent workloads: one for each opening, and `count` that are all chance. */
export async function generateWorkloads(seed, count, rounds) {
  const workload = fc.record({
    platform: fc.constantFrom("oidc", "oidc", "oidc", "github", "rule"),
    vendor: fc.constantFrom("anthropic", "anthropic", "openai"),
    first: fc.record(FIELDS),
    rounds: fc.array(round, { minLength: rounds, maxLength: rounds }),
  });
  const openings = Object.entries(OPENINGS).map(([title, opening]) => ({ title, first: USUAL, ...opening }));
  const samples = await fc.sample(workload, { seed, numRuns: openings.length + count, unbiased: true });
  return samples.map((sample, index) => {
    const opening = openings[index] ?? { title: "chance" };
    const { title, platform, vendor } = { ...sample, ...opening };
    return {
      name: `case${index}x`,
      title,
      platform,
      vendor: platform === "rule" ? "anthropic" : vendor,
      first: { ...sample.first, ...opening.first },
      rounds: Object.assign(sample.rounds, opening.rounds),
    };
  });
}

/** For each round, a failure among the requests that serve all workloads, such as those for a shared issuer. */
export function generateSharedFailures(seed, rounds) {
  return fc.sample(orNothing(failure), { seed, numRuns: rounds, unbiased: true });
}
