// `pulumi-wif revoke`: stops rules at the vendors, or restores them.

import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { timeoutMs } from "../../http/timing";
import { UserError } from "../../support/errors";
import type { VendorView } from "../../vendors/view";
import { explainUnreadVendor, keepUserError, type Organization, readOrganization } from "../organizations";
import { printError, type Result } from "../output";
import { readStates } from "../state";
import { formatCount } from "../text";
import { type SourceOptions, selectVendors } from "../vendors";
import { buildReport, describeTarget, type Outcome } from "./report";
import { type Candidate, hasName, listCandidates, type Scope, selectTargets } from "./targets";

interface RevokeOptions extends SourceOptions {
  stack?: string;
  undo?: boolean;
  yes?: boolean;
  dryRun?: boolean;
}

/** How long one vendor's rules wait for the other vendor's lists, as a part of a request's timeout: 5 s by default. */
const GRACE = 1 / 6;

export async function revoke(options: RevokeOptions, names: string[]): Promise<Result> {
  if (!options.yes && !options.dryRun && !process.stdin.isTTY)
    throw new UserError("There is no terminal in which to ask. Pass --yes to go ahead, or --dry-run to see the rules.");
  const vendors = selectVendors(options.vendor);
  const states = (await readStates(options.state)).map((state) => ({
    ...state,
    entries: state.entries.filter(({ vendor }) => vendors.includes(vendor)),
  }));
  const scope: Scope = { states, stack: options.stack };
  const read = new Map<VendorView, Organization>();
  const errors = new Map<VendorView, UserError>();
  const pending = vendors.map(async (vendor) => {
    // No rule needs its service account to be read.
    const result = await readOrganization(vendor, states, () => false).catch(keepUserError);
    if (result instanceof UserError) errors.set(vendor, result);
    else read.set(vendor, result);
    return read.has(vendor);
  });
  /** In the order of the vendors, whichever answered first. */
  const listOrganizations = (): Organization[] => vendors.flatMap((vendor) => read.get(vendor) ?? []);

  const outcomes: Outcome[] = [];
  /** Handles the rules at the vendors that have answered. Returns why the names cannot be used, if they cannot. */
  const handleAnswers = async (): Promise<string | undefined> => {
    const organizations = listOrganizations();
    const candidates = listCandidates(organizations, states);
    const { targets, problem } = selectUsable(names, candidates, scope, organizations.length < vendors.length);
    const planned = organizations.flatMap((organization) =>
      targets
        .filter(({ entry }) => entry.vendor === organization.vendor)
        .filter(({ entry }) => !outcomes.some(({ target }) => target.entry.id === entry.id))
        .map((target): Outcome => ({ target, organization, status: "unchanged" })),
    );
    const isConfirmed = planned.length > 0 && !options.dryRun && (options.yes || (await confirm(planned, options)));
    outcomes.push(...(isConfirmed ? await Promise.all(planned.map((each) => apply(each, options))) : planned));
    return problem;
  };

  // A vendor that hangs or limits requests must not keep the other's rules live.
  const all = Promise.all(pending);
  const isLate = await Promise.race([all.then(() => false), waitForGrace(pending, all)]);
  if (isLate && !options.dryRun) {
    await handleAnswers();
    for (const { target, status } of outcomes)
      printError(`${target.entry.vendor.name} rule ${target.entry.id}: ${status}`);
    printError("Waiting for the other vendor.");
  }
  await all;
  const problem = await handleAnswers();
  const failures = listFailures(names, listCandidates(listOrganizations(), states), errors);
  if (problem && outcomes.length === 0) throw new UserError([problem, ...failures, "Nothing was changed."].join("\n"));
  return buildReport(outcomes, problem ? [problem, ...failures] : failures, options);
}

/** An unclear name stops nothing. But one that may be at a vendor that was not read must not spare the other names. */
function selectUsable(
  names: string[],
  candidates: Candidate[],
  scope: Scope,
  isVendorMissing: boolean,
): { targets: Candidate[]; problem?: string } {
  try {
    return { targets: selectTargets(names, candidates, scope) };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const found = names.filter((name) => candidates.some((each) => each.entry.id === name || hasName(each, name)));
    const targets = isVendorMissing ? selectUsable(found, candidates, scope, false).targets : [];
    return { targets, problem: error.message };
  }
}

/** Resolves to true a while after the first vendor has been read. */
async function waitForGrace(pending: Promise<boolean>[], all: Promise<unknown>): Promise<true> {
  await Promise.race(pending.map(async (isRead) => (await isRead) || all));
  return sleep(GRACE * timeoutMs(), true, { ref: false });
}

async function confirm(planned: Outcome[], { undo }: RevokeOptions): Promise<boolean> {
  printError(planned.flatMap(describeTarget).join("\n"));
  process.stderr.write(`\n${undo ? "Restore" : "Revoke"} ${formatCount(planned.length, "rule")}? [y/N] `);
  const lines = createInterface({ input: process.stdin });
  const { value: answer = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  return /^y(es)?$/i.test(answer.trim());
}

async function apply(planned: Outcome, { undo = false }: RevokeOptions): Promise<Outcome> {
  const { entry } = planned.target;
  try {
    const found = await planned.organization.setRevoked(entry, !undo);
    if (typeof found !== "object") return { ...planned, status: found ?? "deleted" };
    const { enabled, revoked } = entry.vendor.rule({ ...found.values });
    return { ...planned, status: revoked ? "revoked" : enabled ? "live" : "disabled" };
  } catch (error) {
    return { ...planned, status: "failed", error: keepUserError(error).message };
  }
}

/** Says which vendors could not be read, apart from those where no name can have a rule. */
function listFailures(names: string[], candidates: Candidate[], errors: Map<VendorView, UserError>): string[] {
  const mayHaveRule = (vendor: VendorView, name: string): boolean => {
    const known = candidates.filter((each) => each.entry.id === name || (each.deployed && hasName(each, name)));
    return known.length === 0 || known.some(({ entry }) => entry.vendor === vendor);
  };
  return [...errors]
    .filter(([vendor]) => names.some((name) => mayHaveRule(vendor, name)))
    .map(
      ([vendor, error]) =>
        `${vendor.name} could not be read, so no rule there was changed. ${explainUnreadVendor(error)}`,
    );
}
