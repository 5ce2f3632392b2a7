// Reads `pulumi preview --json` into what happens to each resource. Unchanged ones may be there or not.
// Its format: https://github.com/pulumi/pulumi/blob/master/pkg/backend/display/json.go

import { stripVTControlCharacters } from "node:util";
import type { Props } from "../../lifecycle/state";
import { UserError } from "../../support/errors";
import { parseUrn } from "../../support/names";
import { hasUnknown } from "../../support/values";
import { asRecord, asRecords, isRecord } from "../../validation/values";
import { findFields, type Treatment } from "../../vendors/treatments";
import { type Input, parseDocuments } from "../input";
import { classify } from "../vendors";

/** A resource on one side of a step, as the engine writes it. */
export interface ResourceState {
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
  before?: ResourceState;
  after?: ResourceState;
  /** `before` and `after` are different objects. */
  replaced?: boolean;
  /** The old object leaves the stack and goes on existing. */
  retained?: boolean;
  /** Another resource imports the object, as after a rename, so this one leaves it in place. */
  handedOver?: boolean;
  /** For each new input, the changing resources that it comes from. */
  sources?: Record<string, Change[]>;
  /** In a refreshed preview: the state from before the refresh. `before` is what the refresh found. */
  recorded?: ResourceState;
  /** Nothing happens to the resource. It is here for what the refresh found. */
  isIdle?: boolean;
  /** The URNs of the resources that depend on this one and are deleted too. The engine deletes them first. */
  deletedDependents?: string[];
  /** The names of workspaces and projects, by ID, from every state in the preview. */
  workspaceNames?: Record<string, unknown>;
  /** The operation, if this command does not know it. */
  unknownOperation?: string;
}

interface Step extends Pick<Change, "urn" | "before" | "after"> {
  op: string;
  replaceReasons?: unknown;
}

const WRITES = ["create", "update", "replace"];

/** These change nothing at a vendor, or repeat a part of a `replace`. */
const IDLE =
  /^(same|refresh|diff|create-replacement|remove-pending-replace|(read|import)(-replacement)?|discard(-replaced)?)$/;

const HOW_TO_SAVE = "Save one with: pulumi preview --json > preview.json";

export function parseChanges(input: Input): Change[] {
  const allSteps = parseSteps(input).map(toStep);
  const steps = allSteps.filter(({ op }) => !IDLE.test(op));
  // With --refresh, a step that only reports drift can come first. What `up` would do comes last.
  const writes = new Map(steps.filter(({ op }) => WRITES.includes(op)).map((step) => [step.urn, step]));
  const deleted = new Set(steps.filter(({ op }) => op === "delete" || op === "replace").map(({ urn }) => urn));

  const changes = steps.flatMap((step): Change[] => {
    const { op, urn, before: old, after } = step;
    const isDelete = op === "delete" || op === "delete-replaced";
    if (!isDelete && !WRITES.includes(op)) return [{ urn, unknownOperation: op }];
    const isComplete = urn.startsWith("urn:") && (op === "create" || old) && (isDelete || after);
    if (!isComplete) throw new UserError(`${input.source} has an incomplete step to ${op} ${urn}. ${HOW_TO_SAVE}`);
    if ((writes.get(urn) ?? step) !== step) return [];

    // The engine also marks as pending what this very run would delete first, but that has a cause in the preview.
    const hasCause = step.replaceReasons !== undefined || old?.dependencies?.some((other) => deleted.has(other));
    const before = op === "create" || (old?.pendingReplacement && !hasCause) ? undefined : old;
    const stays = before?.retainOnDelete === true || deleted.has(before?.deletedWith ?? "");
    const replaced = op === "replace";
    return [{ urn, before, after: isDelete ? undefined : after, replaced, retained: stays && op !== "update" }];
  });
  linkChanges(changes);

  // A refresh step holds only the state from before it. What it found is the old state of the resource's next step.
  const recorded = new Map(allSteps.filter(({ op }) => op === "refresh").map(({ urn, before }) => [urn, before]));
  for (const { op, urn, before, after } of allSteps)
    if (op === "same" && recorded.has(urn)) changes.push({ urn, before, after, isIdle: true });
  const names = allSteps.flatMap(({ before }) => Object.entries(asRecord(before?.outputs.workspaceNames)));
  const workspaceNames = Object.fromEntries(names);
  return changes.map((change) => Object.assign(change, { recorded: recorded.get(change.urn), workspaceNames }));
}

/** Sets each change's `sources`, `deletedDependents` and `handedOver` from the other changes. */
function linkChanges(changes: Change[]): void {
  const byUrn = new Map(changes.map((change) => [change.urn, change]));
  const imports = changes.flatMap(({ before, after }) => (!before && after?.inputs.__import) || []);
  // An import ID may start with the ID of the object's container.
  const imported = new Set<unknown>(imports.flatMap((id) => [id, id.slice(id.indexOf("/") + 1)]));
  for (const change of changes) {
    const { before, after } = change;
    change.handedOver = !after && imported.has(before?.id);
    const isDeleted = (!after || change.replaced) && !change.retained && before?.custom !== false;
    const dependencies = isDeleted ? (before?.dependencies ?? []) : [];
    for (const dependency of dependencies.flatMap((urn) => byUrn.get(urn) ?? [])) {
      dependency.deletedDependents ??= [];
      dependency.deletedDependents.push(change.urn);
    }
    change.sources = {};
    for (const [key, urns] of Object.entries(after?.propertyDependencies ?? {})) {
      const sources = (urns ?? []).flatMap((urn) => byUrn.get(urn) ?? []);
      change.sources[key] = sources;
      // An object that is yet to be imported already has its ID in the `import` option.
      const id = sources.length === 1 && key.endsWith("Id") && sources[0]?.after?.inputs.__import;
      if (id && before && after && hasUnknown(after.inputs[key])) after.inputs[key] = id;
    }
  }
}

function toStep({ op, urn, oldState, newState, replaceReasons }: Record<string, unknown>): Step {
  const [before, after] = [parseState(oldState), parseState(newState)];
  const step = { op: String(op), urn: String(urn), before, after, replaceReasons };
  // The engine imports for the plugin. A dynamic resource does the same in a create that has `__import`.
  const id = op === "import" && classify(parseUrn(step.urn).type) && (after?.importID ?? after?.id);
  return after && id ? { ...step, op: "create", after: { ...after, inputs: { ...after.inputs, __import: id } } } : step;
}

function parseState(state: unknown): ResourceState | undefined {
  return isRecord(state) ? { inputs: {}, outputs: {}, ...state } : undefined;
}

function parseSteps(input: Input): Record<string, unknown>[] {
  const { source } = input;
  const { objects, log, failure } = parseDocuments(input);
  const [preview, another] = objects.filter((object) =>
    ["steps", "changeSummary", "diagnostics"].some((key) => key in object),
  );
  const error =
    asRecords(preview?.diagnostics).find(({ severity }) => severity === "error")?.message ??
    log.find((line) => line.startsWith("error: "));
  if (error !== undefined) {
    const said = stripVTControlCharacters(String(error)).trim().split("\n", 2).join(" ").slice(0, 400);
    throw new UserError(`${source} is from a preview that failed, so changes may be missing. Pulumi said: ${said}`);
  }
  // A second preview that is cut off is no object, and would pass for log lines.
  const isAppended = preview && log.some((line) => /^[\s{]*"(config|steps)":/.test(line));
  if (another || isAppended) throw new UserError(`${source} holds several previews. Review them one at a time.`);
  if (!preview && objects.some((object) => "sequence" in object))
    throw new UserError(`${source} is a stream of events. Unset PULUMI_ENABLE_STREAMING_JSON_PREVIEW. ${HOW_TO_SAVE}`);
  if (!preview) throw new UserError(`${failure ?? `${source} is not a preview in JSON.`} ${HOW_TO_SAVE}`);
  if (preview.maybeCorrupt)
    throw new UserError(`${source} is from a preview whose state may be corrupt. Repair the stack, and preview again.`);

  // Even a preview without changes has the stack's own step, and only one that ran to its end has a summary.
  const steps = asRecords(preview.steps);
  const { changeSummary: summary } = preview;
  if (steps.length === 0 || !isRecord(summary))
    throw new UserError(`${source} is from a preview that did not finish. ${HOW_TO_SAVE}`);
  const missing = [...WRITES, "delete"].find((op) => Number(summary[op]) > 0 && !steps.some((step) => step.op === op));
  if (missing) throw new UserError(`${source} counts steps that ${missing}, and lists none. ${HOW_TO_SAVE}`);
  return steps;
}

export function isCreated({ before, replaced }: Change): boolean {
  return !before || replaced === true;
}

/** Whether one of these inputs is unknown because it comes from an object that is yet to be created. */
export function isNew({ after, sources }: Change, keys: string[]): boolean {
  return keys.some((key) => hasUnknown(after?.inputs[key]) && sources?.[key]?.some(isCreated));
}

/** The inputs of a vendor's resource that have this treatment. */
export function findInputs({ urn }: Change, treatment: Treatment): string[] {
  const resource = classify(parseUrn(urn).type);
  return findFields(resource?.vendor.resources[resource.type]?.treatments ?? {}, treatment);
}

/** Whether a part of a vendor's resource, such as its account, comes from an object that is yet to be created. */
export function hasNewSource(change: Change, part: Treatment): boolean {
  return isNew(change, findInputs(change, part));
}
