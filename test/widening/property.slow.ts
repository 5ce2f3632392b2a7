// Many independent workloads share one stack, so that a few runs of the real engine try many pairs of programs, each with
// an edit outside Pulumi and a failing request. WIDENING_SEED and WIDENING_WORKLOADS choose a longer search.
// Another seed can hang: under --continue-on-error, the engine never recovers if a replacement fails to delete first.

import { expect, test } from "vitest";
import { reviewed } from "../cli/command.ts";
import { faults } from "../sandbox/index.ts";
import { HURRIED, startSandbox } from "../support/provider-stack.ts";
import { generate, listAbilities, listIntended, listTokens, ROLES, SCOPES, writeStatement } from "./model.ts";

const SEED = Number(process.env.WIDENING_SEED ?? 1);
const WORKLOADS = Number(process.env.WIDENING_WORKLOADS ?? 24);
/** The flags of each round's preview and update. */
const ROUNDS = [[], [], ["--refresh"]];

const FAILURES = {
  rejected: (number, at) => number === at && faults.status(400),
  lostReply: (number, at) => number === at && faults.loseReply(),
  outage: (number, at) => number >= at && (number === at ? faults.loseReply() : faults.status(400)),
};

/** What a workload's tokens can do at the vendor at this moment. */
function listLive({ anthropic, openai }, { vendor, tokens }) {
  return tokens.flatMap((token) => {
    const grants =
      vendor === "anthropic"
        ? anthropic.organization.grantsFor({ ...token.claims, aud: "https://api.anthropic.com" })
        : openai.organization
            .grantsFor({ ...token.claims, aud: undefined })
            .map((grant) => ({ projectId: grant.split(" ")[0], scope: grant.split(" ")[1] }));
    return grants.flatMap((grant) => listAbilities(token, grant));
  });
}

/** The live objects of a workload, which carry its name. */
function listObjects({ anthropic, openai }, name) {
  const [claude, gpt] = [anthropic.organization, openai.organization];
  const named = (objects) => objects.filter((object) => JSON.stringify(object).includes(name));
  return {
    claudeRules: named(claude.rules.live),
    gptRules: named(gpt.rules.all),
    all: named(
      [claude.rules, claude.serviceAccounts, gpt.rules, gpt.serviceAccounts, gpt.providers].flatMap(({ all }) => all),
    ),
  };
}

function editByHand(sandbox, { name, platform }, kind) {
  const [claude, gpt] = [sandbox.anthropic.organization, sandbox.openai.organization];
  const { claudeRules, gptRules } = listObjects(sandbox, name);
  const narrower = platform === "github" ? { ref: "refs/heads/nowhere" } : { stage: "prod" };
  const wider = ({ branch: _, ...others }) => others;
  for (const { id, match, target, workspace_ids } of claudeRules) {
    if (kind === "tighten") claude.updateRule(id, { match: { ...match, claims: { ...match.claims, ...narrower } } });
    if (kind === "loosen") claude.updateRule(id, { match: { ...match, claims: wider(match.claims) } });
    if (kind === "disable") claude.archiveRule(id);
    if (kind === "lowerScope") claude.updateRule(id, { oauth_scope: SCOPES[0] });
    if (kind === "lowerRole") claude.setMembership(target.service_account_id, workspace_ids[0], ROLES[0]);
  }
  for (const rule of gptRules) {
    const update = (changes) => gpt.updateRule(rule.workload_identity_provider_id, rule.id, changes);
    if (kind === "tighten") update({ attribute_matchers: { ...rule.attribute_matchers, ...narrower } });
    if (kind === "loosen") gpt.rules.set(rule.id, { ...rule, attribute_matchers: wider(rule.attribute_matchers) });
    if (kind === "disable") update({ enabled: false });
    if (kind === "lowerScope") update({ permissions: { type: "restricted", scopes: ["api.model.request"] } });
  }
}

test("nobody gains access that the program does not give, or that the review did not announce", async () => {
  const sandbox = await startSandbox();
  const { anthropic, openai, github } = sandbox;
  const workloads = await generate(SEED, WORKLOADS, ROUNDS.length);
  const world = {
    workspaces: ["A", "B"].map((name) => anthropic.organization.addWorkspace(name).id),
    projects: ["A", "B"].map((name) => openai.organization.addProject(name).id),
    accounts: {},
  };
  for (const workload of workloads) {
    const { name } = workload;
    github.addRepository(`acme/${name}`);
    world.accounts[name] = anthropic.organization.createServiceAccount({ name: `${name}-existing` }).id;
    workload.tokens = listTokens(workload, github);
  }
  const writeProgram = () =>
    [
      'const wif = require("pulumi-wif");',
      ...workloads.filter(({ program }) => program).map((each) => writeStatement(each, world)),
    ].join("\n");
  const stack = sandbox.stack({ program: writeProgram(), env: HURRIED });

  /** Previews the programs. A rejected one would stop the whole update, so its author goes back to the previous one. */
  async function preview(args) {
    stack.setProgram(writeProgram());
    const { code, stdout, output } = await stack.previewJson({ args, fails: "maybe" });
    if (code === 0) return stdout;
    const rejected = workloads.filter(
      ({ name, program, previous }) => program !== previous && output.includes(`'${name}' has a problem`),
    );
    expect(
      rejected.map(({ program }) => program.filter),
      output.match(/error: .*/g)?.join("\n"),
    ).toSatisfy((filters) => filters.length > 0 && filters.every((filter) => ["unset", "exclusion"].includes(filter)));
    for (const workload of rejected) workload.program = workload.previous;
    seen.rejections += rejected.length;
    return preview(args);
  }

  const violations = new Map();
  const seen = { writes: 0, failures: 0, gains: 0, losses: 0, rejections: 0 };
  function inspect(workload) {
    const { name, platform, vendor, program, previous, round, before, verdict } = workload;
    const gained = listLive(sandbox, workload).filter((ability) => !before.includes(ability));
    const intended = listIntended(workload, world);
    const unintended = gained.filter((ability) => !intended.includes(ability));
    const problem =
      (unintended.length > 0 && `the program does not allow ${unintended[0]}`) ||
      (gained.length > 0 && !["widens", "cannot tell"].includes(verdict) && `review said ${verdict} of ${gained[0]}`);
    if (problem && !violations.has(name)) {
      violations.set(name, `${name}: ${problem}. ${JSON.stringify({ platform, vendor, previous, round, program })}`);
    }
    workload.hasGained ||= gained.length > 0;
  }

  function findOwner({ path, body }) {
    const text = path + JSON.stringify(body);
    const mentions = (name) => listObjects(sandbox, name).all.some(({ id }) => text.includes(id));
    return workloads.find(({ name }) => text.includes(name)) ?? workloads.find(({ name }) => mentions(name));
  }
  for (const vendor of [anthropic, openai]) {
    vendor.server.inject(async (request, proceed) => {
      const owner = findOwner(request);
      const failure = owner?.round?.failure;
      const fault = failure && FAILURES[failure.kind](owner.requests++, failure.at);
      if (fault) seen.failures++;
      try {
        return await (fault ? fault(request, proceed) : proceed());
      } finally {
        if (request.method !== "GET") {
          seen.writes++;
          for (const workload of owner ? [owner] : workloads) inspect(workload);
        }
      }
    });
  }

  for (const workload of workloads) Object.assign(workload, { before: [], verdict: "widens" });
  await preview([]);
  await stack.up();
  // A model that allowed too much would hide every fault, so the first deployment must match it exactly.
  for (const workload of workloads.filter(({ name }) => !violations.has(name))) {
    expect
      .soft(new Set(listLive(sandbox, workload)), JSON.stringify(workload.program))
      .toEqual(new Set(listIntended(workload, world)));
  }

  for (const [index, flags] of ROUNDS.entries()) {
    const args = [...flags];
    for (const workload of workloads) {
      const { name, first, program, rounds } = workload;
      const { edit, byHand, replace } = rounds[index];
      editByHand(sandbox, workload, byHand);
      Object.assign(workload, { previous: program, program: { ...(program ?? first), ...edit }, round: undefined });
      Object.assign(workload, { before: listLive(sandbox, workload), requests: 0, hasGained: false });
      const rule = stack.resources("FederationRule").find((resource) => resource.name === name);
      if (replace && rule) args.push("--replace", rule.urn);
    }
    const review = await reviewed(await preview(args));
    for (const workload of workloads) {
      Object.assign(workload, { round: workload.rounds[index], verdict: review[workload.name]?.verdict ?? "nothing" });
    }
    await stack.up({ args: [...args, "--continue-on-error"], fails: "maybe" });
    for (const workload of workloads) {
      inspect(workload);
      const live = listLive(sandbox, workload);
      if (workload.hasGained) seen.gains++;
      if (workload.before.some((ability) => !live.includes(ability))) seen.losses++;
    }
  }

  expect([...violations.values()]).toEqual([]);
  // The property would also hold if nothing had happened.
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(WORKLOADS / 6);
});
