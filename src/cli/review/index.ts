import { parseUrn } from "../../support/urn";
import { MAX_DOCUMENT_BYTES, readInput } from "../input";
import type { Result } from "../output";
import { reportExistingAccount } from "../platforms/kubernetes";
import { classify } from "../vendors";
import { judgeChange, judgeDrift } from "./judge";
import { formatComment, type ReviewedWorkload } from "./markdown";
import { mostSevereFirst, type Note } from "./notes";
import { type Change, parseChanges } from "./preview";

export async function review(file: string | undefined, { failOn }: { failOn?: "widen" }): Promise<Result> {
  const input = await readInput(file, "the output of `pulumi preview --json`", MAX_DOCUMENT_BYTES);
  const changes = parseChanges(input);
  const workloads = reviewWorkloads(changes);
  const verdict = workloads[0]?.verdict ?? "unchanged";
  const mayWiden = verdict === "widens" || verdict === "cannot tell";
  // Only a resource that is created or updated has outputs that a preview does not know.
  const mayBeIncomplete = !mayWiden && changes.some(({ after, isIdle }) => after && !isIdle && after.custom !== false);
  return {
    text: formatComment(verdict, workloads, mayBeIncomplete),
    json: { verdict, workloads },
    hasFinding: failOn === "widen" && mayWiden,
  };
}

function reviewWorkloads(changes: Change[]): ReviewedWorkload[] {
  const reviewed = groupByWorkload(changes).flatMap(({ name, type, members }): ReviewedWorkload[] => {
    const active = members.filter(({ isIdle }) => !isIdle);
    const byChange = active.map(judgeChange);
    const judged = byChange.filter((notes) => notes !== undefined);
    const widening = active.filter((_, index) => byChange[index]?.some(({ verdict }) => verdict === "widens"));
    const changedOutside = tidyNotes(members.flatMap(judgeDrift));
    if (judged.length + changedOutside.length === 0) return [];
    const notes = tidyNotes([...judged.flat(), ...reportExistingAccount(active, widening)]);
    const workload = { name, type, verdict: notes[0]?.verdict ?? "unchanged", changes: notes };
    if (changedOutside.length === 0) return [workload];
    const changedByProgram = tidyNotes(members.flatMap((change) => judgeChange(withoutDrift(change)) ?? []));
    return [{ ...workload, changedOutside, changedByProgram }];
  });
  return reviewed.sort((a, b) => mostSevereFirst(a, b) || compareText(a.name, b.name));
}

/** The change as it would be if nothing had happened outside Pulumi. */
function withoutDrift(change: Change): Change {
  const { recorded, after } = change;
  if (!recorded) return change;
  // Whatever comes from an object that is created again only because it was removed is the same as before.
  const inputs = Object.entries(after?.inputs ?? {}).map(([key, value]) => {
    const isRestored = change.sources?.[key]?.some((source) => source.recorded && !source.before);
    return [key, isRestored ? recorded.inputs[key] : value];
  });
  return { ...change, before: recorded, after: after && { ...after, inputs: Object.fromEntries(inputs) } };
}

interface Workload {
  name: string;
  type: string;
  members: Change[];
}

/** A workload is a federation with all its children, which have its name, or else a resource on its own. */
function groupByWorkload(changes: Change[]): Workload[] {
  const workloads = new Map<string, Workload>();
  // Who can authenticate comes first. The engine's own order differs from run to run.
  const isRule = (urn: string): boolean =>
    classify(parseUrn(urn).type)?.type === "rule" || urn.includes(":FederatedIdentityCredential::");
  const rank = ({ urn }: Change): string => `${+!isRule(urn)}${urn.replaceAll("pulumi-nodejs:dynamic/", "wif:")}`;
  const ranked = changes.map((change) => ({ change, key: rank(change) })).sort((a, b) => compareText(a.key, b.key));
  for (const { change } of ranked) {
    const { types, name } = parseUrn(change.urn);
    const depth = types.findIndex((type) => /^wif:index:\w+Federation$/.test(type));
    const path = depth >= 0 ? types.slice(0, depth + 1) : types;
    const key = JSON.stringify([path, name]);
    const type = (path.at(-1) ?? "").replace(/^(wif:index:|wif:|pulumi-nodejs:dynamic\/|.*:)/, "");
    const workload = workloads.get(key) ?? { name, type, members: [] };
    workload.members.push(change);
    workloads.set(key, workload);
  }
  return [...workloads.values()];
}

/** Drops repeats, and puts the most severe first. */
function tidyNotes(notes: Note[]): Note[] {
  const stated = new Set(notes.filter(({ isImplied }) => !isImplied).map(({ verdict }) => verdict));
  // A doubt adds nothing once access is known to widen.
  if (stated.has("widens")) stated.add("cannot tell");
  const needed = notes.filter(({ verdict, isImplied }) => !isImplied || !stated.has(verdict));
  return [...new Map(needed.map(({ verdict, text }) => [text, { verdict, text }])).values()].sort(mostSevereFirst);
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : +(a > b);
}
