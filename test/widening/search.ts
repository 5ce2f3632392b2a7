// Deploys the workloads round by round on the real engine, and checks the property after every write to a vendor.
// They share one stack, so that a few runs of the engine try many pairs of programs.

import { join } from "node:path";
import { run } from "../cli/command.ts";
import { faults } from "../sandbox/index.ts";
import { HURRIED } from "../support/provider-stack.ts";
import { listIntended, writeProgram } from "./model.ts";
import { World } from "./world.ts";

/** The fault for a request, by how many requests it comes after the one that was chosen. */
const FAULTS = {
  rejected: (distance) => distance === 0 && faults.status(400),
  lostReply: (distance) => distance === 0 && faults.loseReply(),
  outage: (distance) => distance >= 0 && (distance === 0 ? faults.loseReply() : faults.status(400)),
};

export class Search {
  /** The first violation of each workload. */
  violations = new Map();
  /** The kinds of event that happened. */
  seen = new Set();
  /** The turn of the requests that belong to no workload. */
  #shared = {};

  constructor(sandbox, workloads) {
    this.world = new World(sandbox);
    this.stack = sandbox.stack({ program: "", env: HURRIED });
    this.plan = join(sandbox.directory, "plan.json");
    this.workloads = workloads.map((workload) => ({
      ...workload,
      tokens: this.world.addWorkload(workload),
      program: workload.first,
      turns: [],
    }));
    for (const { server } of [sandbox.anthropic, sandbox.openai]) {
      server.inject((request, proceed) => this.#intercept(request, proceed));
    }
  }

  /** A model that allowed too much would hide every fault, so the first deployment must match it exactly. */
  async deployFirst() {
    for (const workload of this.workloads) this.#startTurn(workload, {}).verdict = "widens";
    this.stack.setProgram(writeProgram(this.workloads, this.world));
    await this.stack.up();
    for (const workload of this.workloads) this.#checkExact(workload);
  }

  /** Plays each workload's round of this index. */
  async playRound(index, { refresh = false, sharedFailure = undefined } = {}) {
    for (const workload of this.workloads) this.#startTurn(workload, workload.rounds[index], refresh);
    const flags = refresh ? ["--refresh"] : [];
    const steps = await this.#review(flags);
    this.#shared = { failure: sharedFailure };
    for (const { turn } of this.workloads) turn.failure = turn.round.failure;

    // One workload's failure must not stop the others. But under --continue-on-error the engine never finishes if a
    // replacement deletes first and that delete fails, so those replacements get a plain update.
    const apart = this.workloads.filter((workload) => mayDeleteFirst(workload, steps));
    const others = this.workloads.filter((workload) => !apart.includes(workload));
    const select = (flag) => apart.flatMap(({ name }) => [flag, `**::${name}`]);
    await this.#up([...flags, ...listReplacements(others), ...select("--exclude"), "--continue-on-error"]);
    if (apart.length > 0) await this.#up([...flags, ...listReplacements(apart), ...select("--target")]);

    const mayHaveStoppedAll = this.#shared.hasFailed && sharedFailure.kind !== "lostReply";
    for (const workload of this.workloads) {
      const { turn, turns } = workload;
      turn.failure = undefined;
      this.#finishTurn(workload);
      if (turn.hasFailed && apart.includes(workload)) this.seen.add("a failure where a replacement deletes first");
      const isUndisturbed = !turn.hasFailed && !mayHaveStoppedAll && !turns.some(({ round }) => round.byHand);
      if (isUndisturbed && others.includes(workload)) this.#checkExact(workload);
    }
    this.#shared = {};
  }

  /** Deploys what the review saw, with no edit and no failure. Returns the errors. */
  async deployPlan() {
    for (const workload of this.workloads) this.#startTurn(workload, {}, true);
    await this.#review(["--refresh", "--save-plan", this.plan]);
    const all = await this.#up(["--refresh", "--plan", this.plan, "--continue-on-error"]);
    // After a replacement has failed, the engine may try to delete the old rule's provider or account before the rule.
    const errors = all.filter(
      (error) => !/Could not (delete|archive) (identity provider|service account)|^update failed/.test(error),
    );
    for (const workload of this.workloads) {
      this.#finishTurn(workload);
      if (errors.length === 0) this.#checkExact(workload);
    }
    return errors;
  }

  /** A turn is one workload's part in a round. This makes the edits that come before the preview. */
  #startTurn(workload, round, refresh = false) {
    const { world } = this;
    const unedited = world.listLive(workload);
    world.editByHand(workload, round.byHand);
    if (round.takeover) workload.tokens.push(...world.takeOver(workload));
    const before = world.listLive(workload);
    const removedByHand = subtract(unedited, before);
    if (removedByHand.length + subtract(before, unedited).length > 0) this.seen.add(`by hand: ${round.byHand}`);
    if (removedByHand.length > 0 && workload.turn.hasFailed) this.seen.add("an edit by hand after a failure");

    const previous = workload.program;
    if (!workload.isAbandoned) workload.program = { ...previous, ...round.edit };
    workload.turn = { round, refresh, previous, before, removedByHand };
    workload.turns.push(workload.turn);
    return workload.turn;
  }

  #finishTurn(workload) {
    const { platform, program, turn } = workload;
    this.#check(workload);
    const live = this.world.listLive(workload);
    if (live.length > 0 && ["oidc", "rule"].includes(platform)) this.seen.add(`claims: ${program.form}`);
    if (subtract(live, turn.before).length > 0) this.seen.add(`a gain after "${turn.verdict}"`);
    if (subtract(turn.before, live).length > 0) this.seen.add("a loss");
  }

  /** Returns the preview's steps. A rejected program would stop the whole update, so its author takes it back. */
  async #review(flags) {
    this.stack.setProgram(writeProgram(this.workloads, this.world));
    const args = [...flags, ...listReplacements(this.workloads)];
    const { code, stdout, steps, errors } = await this.stack.previewJson({ args, fails: "maybe" });
    if (code !== 0) {
      const rejected = this.workloads.filter(
        ({ name, turn, turns }) =>
          errors.join().includes(name) && turns.some(({ round }) => round.mayBeRejected) && !turn.isRejected,
      );
      if (rejected.length === 0) throw new Error(`The preview of valid programs failed:\n${errors.join("\n")}`);
      for (const workload of rejected) {
        const { turn, title } = workload;
        turn.isRejected = true;
        this.seen.add(`rejected: ${title}`);
        // No earlier program is acceptable once a name has a new owner.
        workload.isAbandoned = workload.turns.some(({ round }) => round.takeover);
        workload.program = { ...turn.previous, declared: !workload.isAbandoned };
      }
      return this.#review(flags);
    }
    const { json } = await run(["review", "--json"], { input: stdout });
    for (const workload of this.workloads) {
      // Resources outside a component are listed one by one, the most severe first.
      const { verdict = "nothing", changes = [] } = json.workloads.find(({ name }) => name === workload.name) ?? {};
      workload.turn.verdict = verdict;
      for (const { text } of changes) this.#checkLabel(workload, text);
    }
    return steps;
  }

  async #up(args) {
    const { output, steps, errors } = await this.stack.up({ args, fails: "maybe" });
    for (const { name, turn } of this.workloads) {
      const isReplaced = steps.some((step) => step.name === name && step.op === "replace");
      if (isReplaced && turn.round.replace) this.seen.add(`--replace: ${turn.round.replace}`);
    }
    if (output.includes("was edited outside Pulumi")) this.seen.add("an update that stopped at an edit by hand");
    // Under --continue-on-error, the engine can delete what a skipped resource depends on.
    if (output.includes("snapshot integrity")) await this.stack.run(["state", "repair", "--yes"]);
    return errors;
  }

  async #intercept(request, proceed) {
    const name = this.world.findOwner(request);
    const owner = this.workloads.find((workload) => workload.name === name);
    const turn = owner?.turn ?? this.#shared;
    const fault = turn.failure && drawFault(turn, request);
    if (fault) {
      turn.hasFailed = true;
      this.seen.add(owner ? `failure: ${turn.failure.kind}` : "a failure of a shared request");
    }
    try {
      return await (fault ? fault(request, proceed) : proceed());
    } finally {
      if (request.method !== "GET") for (const workload of owner ? [owner] : this.workloads) this.#check(workload);
    }
  }

  /** The property. */
  #check(workload) {
    const { program, turn, turns } = workload;
    const gained = subtract(this.world.listLive(workload), turn.before);
    if (gained.length === 0) return;
    const [unintended] = subtract(gained, listIntended(workload, program, this.world));
    if (unintended) this.#report(workload, `the program does not allow ${unintended}`);
    if (!["widens", "cannot tell"].includes(turn.verdict)) {
      this.#report(workload, `review said ${turn.verdict} of ${gained[0]}`);
    }

    // "Cannot tell" excuses any gain, so edits by hand have a stricter rule. Only a refresh, or a change of the
    // program that grants it, brings back what was taken away.
    const isUnchanged = (ability) =>
      turns.every(
        ({ previous }) =>
          previous.ownAccount === program.ownAccount && listIntended(workload, previous, this.world).includes(ability),
      );
    const restored = gained.find((ability) => turn.removedByHand.includes(ability) && isUnchanged(ability));
    if (restored && !turn.refresh) this.#report(workload, `an edit by hand was undone, for ${restored}`);
  }

  #checkExact(workload) {
    const [live, intended] = [this.world.listLive(workload), listIntended(workload, workload.program, this.world)];
    const [[extra], [missing]] = [subtract(live, intended), subtract(intended, live)];
    if (extra || missing) this.#report(workload, extra ? `the update left ${extra}` : `the update lacks ${missing}`);
    if (workload.turns.at(-2)?.hasFailed)
      this.seen.add(`a retry ${workload.turn.refresh ? "with" : "without"} a refresh`);
  }

  /** A verdict is of little use if it gives the workload's name to another repository. */
  #checkLabel(workload, text) {
    if (!text.includes(this.world.otherRepository.id)) return;
    this.seen.add("a review of another repository's access");
    if (text.includes(`acme/${workload.name}`)) this.#report(workload, `review said "${text}"`);
  }

  #report({ name, title, platform, vendor, first, turns }, problem) {
    const story = JSON.stringify({ platform, vendor, first, rounds: turns.slice(1).map(({ round }) => round) });
    if (!this.violations.has(name)) this.violations.set(name, `${name} (${title}): ${problem}. ${story}`);
  }
}

/** Counts a request of this turn, and returns its fault if it has one. */
function drawFault(turn, { method }) {
  const { kind, at, fromFirstWrite } = turn.failure;
  // A failed refresh would end the round for all workloads before it began.
  const waitsForWrite = fromFirstWrite || turn.refresh;
  if (turn.requests === undefined && waitsForWrite && method === "GET") return undefined;
  turn.requests = (turn.requests ?? 0) + 1;
  return FAULTS[kind](turn.requests - 1 - at);
}

/** Unlike a URN, a pattern may match nothing, as when a refresh has dropped the rule. */
function listReplacements(workloads) {
  const types = { rule: "**:FederationRule", children: "**:dynamic/**", everything: "**" };
  return workloads.flatMap(({ name, platform, vendor, program, turn: { round } }) => {
    // `--replace` creates first, which cannot work for a membership or a Kubernetes service account.
    const hasFixedId = platform === "kubernetes" || (vendor === "anthropic" && !program.ownAccount);
    return round.replace ? ["--replace", `${types[hasFixedId ? "rule" : round.replace]}::${name}`] : [];
  });
}

function mayDeleteFirst({ name, vendor, program }, steps) {
  // An OpenAI rule is replaced if it loses a matcher, which a preview cannot see while the claims are unknown.
  if (vendor === "openai" && program.form === "unknown") return true;
  const own = steps.filter((step) => step.name === name);
  const findIndex = (op, urn) => own.findIndex((step) => step.op === op && step.urn === urn);
  return own.some(({ op, urn }, index) => op === "delete-replaced" && index < findIndex("create-replacement", urn));
}

function subtract(abilities, others) {
  return abilities.filter((ability) => !others.includes(ability));
}
