// Reads `pulumi preview --json` into what happens to each resource. Unchanged ones may be there or not.

import { stripVTControlCharacters } from "node:util";
import type { Props } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { parseUrn } from "../../support/urn";
import { isRecord } from "../../validation/values";
import { type Input, parseDocuments } from "../input";
import { asRecords } from "../state";
import { classify } from "../vendors";

/** A resource on one side of a step, as the engine writes it. */
export interface Side {
  id?: string;
  /** False for a component. */
  custom?: boolean;
  importID?: string;
  inputs: Props;
  outputs: Props;
  provider?: string;
  dependencies?: string[];
  propertyDependencies?: Record<string, string[] | null>;
  retainOnDelete?: boolean;
  deletedWith?: string;
  pendingReplacement?: boolean;
}

export interface Change {
  urn: string;
  before?: Side;
  after?: Side;
  /** The two sides are different objects. */
  replaced: boolean;
  /** The old object leaves the stack and goes on existing. */
  retained: boolean;
  /** The operation, if this command does not know it. */
  unknownOperation?: string;
}

const WRITES = ["create", "update", "replace"];

/** These change nothing at a vendor, or repeat a part of a `replace`. */
const IDLE =
  /^(same|refresh|diff|create-replacement|remove-pending-replace|(read|import)(-replacement)?|discard(-replaced)?)$/;

const AGAIN = "Save one with: pulumi preview --json > preview.json";

export function changesIn(input: Input): Change[] {
  const steps = stepsIn(input)
    .map(importAsCreate)
    .filter(({ op }) => !IDLE.test(String(op)));
  // With --refresh, a step that only reports drift can come first. What `up` would do comes last.
  const writes = new Map(steps.filter(({ op }) => WRITES.includes(String(op))).map((step) => [step.urn, step]));
  const deleted = new Set(steps.filter(({ op }) => op === "delete" || op === "replace").map(({ urn }) => urn));

  return steps.flatMap((step): Change[] => {
    const [urn, op] = [String(step.urn), String(step.op)];
    const [old, after] = [sideOf(step.oldState), sideOf(step.newState)];
    const isDelete = op === "delete" || op === "delete-replaced";
    if (!isDelete && !WRITES.includes(op)) return [{ urn, replaced: false, retained: false, unknownOperation: op }];
    const isComplete = urn.startsWith("urn:") && (op === "create" || old) && (isDelete || after);
    if (!isComplete) throw new UserError(`${input.source} has an incomplete step to ${op} ${urn}. ${AGAIN}`);
    if ((writes.get(urn) ?? step) !== step) return [];

    // The engine also marks as pending what this very run would delete first, but that has a cause in the preview.
    const hasCause = step.replaceReasons !== undefined || old?.dependencies?.some((other) => deleted.has(other));
    const before = op === "create" || (old?.pendingReplacement && !hasCause) ? undefined : old;
    const stays = before?.retainOnDelete === true || deleted.has(before?.deletedWith);
    const replaced = op === "replace";
    return [{ urn, before, after: isDelete ? undefined : after, replaced, retained: stays && op !== "update" }];
  });
}

/** The engine imports for the plugin. A dynamic resource does the same in a create that has `__import`. */
function importAsCreate(step: Record<string, unknown>): Record<string, unknown> {
  const state = step.op === "import" && classify(parseUrn(String(step.urn)).type) ? sideOf(step.newState) : undefined;
  const id = state?.importID ?? state?.id;
  return state && id
    ? { ...step, op: "create", newState: { ...state, inputs: { ...state.inputs, __import: id } } }
    : step;
}

function sideOf(state: unknown): Side | undefined {
  return isRecord(state) ? { inputs: {}, outputs: {}, ...state } : undefined;
}

function stepsIn(input: Input): Record<string, unknown>[] {
  const reject = (problem: string): never => {
    throw new UserError(`${input.source} ${problem}`);
  };
  const { objects, log, failure } = parseDocuments(input);
  const [preview, another] = objects.filter((object) =>
    ["steps", "changeSummary", "diagnostics"].some((key) => key in object),
  );
  const error =
    asRecords(preview?.diagnostics).find(({ severity }) => severity === "error")?.message ??
    log.find((line) => line.startsWith("error: "));
  if (error !== undefined) {
    const said = stripVTControlCharacters(String(error)).trim().split("\n", 2).join(" ").slice(0, 400);
    reject(`is from a preview that failed, so changes may be missing. Pulumi said: ${said}`);
  }
  // One that is cut off is no object, and would pass for log lines.
  const isAppended = preview && log.some((line) => /^[\s{]*"(config|steps)":/.test(line));
  if (another || isAppended) reject("holds several previews. Review them one at a time.");
  if (!preview) {
    const isStream = objects.some((object) => "sequence" in object);
    if (isStream) reject(`is a stream of events. Unset PULUMI_ENABLE_STREAMING_JSON_PREVIEW. ${AGAIN}`);
    return reject(`${failure ?? "is not a preview in JSON"}. ${AGAIN}`);
  }
  if (preview.maybeCorrupt)
    reject("is from a preview whose state may be corrupt. Repair the stack, and preview again.");

  // Even a preview without changes has the stack's own step, and only one that ran to its end has a summary.
  const steps = asRecords(preview.steps);
  const { changeSummary: summary } = preview;
  if (steps.length === 0 || !isRecord(summary)) return reject(`is from a preview that did not finish. ${AGAIN}`);
  const missing = [...WRITES, "delete"].find((op) => Number(summary[op]) > 0 && !steps.some((step) => step.op === op));
  if (missing) reject(`counts steps that ${missing}, and lists none. ${AGAIN}`);
  return steps;
}
