// `pulumi-wif review`: groups the changes of a preview by workload, and writes their verdicts as a Markdown comment.

import { formatList } from "../../issuers/wording";
import { parseUrn } from "../../support/names";
import { MAX_DOCUMENT_BYTES, readInput } from "../input";
import type { Result } from "../output";
import { formatCode, formatCount } from "../text";
import { classify } from "../vendors";
import { judgeChange, judgeDrift } from "./judge";
import { mostSevereFirst, type Note, VERDICTS, type Verdict } from "./notes";
import { reportExistingAccount } from "./platforms";
import { type Change, parseChanges } from "./preview";

interface Workload {
  name: string;
  /** The component's class, or a standalone resource's. */
  type: string;
  members: Change[];
}

interface ReviewedWorkload extends Omit<Workload, "members"> {
  verdict: Verdict;
  /** What `up` does. The verdict rests on these alone. */
  changes: Note[];
  /** These two are set if a refresh found a change of access. `up` undoes the first and applies the second. */
  changedOutside?: Note[];
  changedByProgram?: Note[];
}

/** GitHub rejects comments of over 65,536 characters. The rest is for the footer, and for what a workflow adds. */
const MAX_BYTES = 60_000;

/** One workload must not crowd out the others. */
const MAX_LIST_BYTES = 6000;

const TITLES: Record<Verdict, string> = {
  widens: "Access widens",
  "cannot tell": "Cannot tell whether access widens",
  narrows: "Access narrows",
  unchanged: "Access is unchanged",
};

const ICONS: Record<Verdict, string> = { widens: "➕ ", "cannot tell": "❓ ", narrows: "➖ ", unchanged: "" };

const INCOMPLETE =
  "A preview can miss resources that are declared inside `apply`. `pulumi up --plan` deploys only what it showed.";

export async function review({ failOn }: { failOn?: "widen" }, file: string | undefined): Promise<Result> {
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

/** The workloads must be in order, the most severe first. */
function formatComment(verdict: Verdict, workloads: ReviewedWorkload[], mayBeIncomplete: boolean): string {
  const head = `## ${TITLES[verdict]}\n\n${workloads.length > 0 ? countVerdicts(workloads) : "No workload's access is touched"}.`;
  const blocks = formatWhatFits(workloads, formatWorkload, MAX_BYTES);
  const rest = workloads.slice(blocks.length);
  const footer = `**Left out to fit a comment:** ${countVerdicts(rest)}. \`pulumi-wif review --json\` lists them all.`;
  return [head, ...blocks, ...(rest.length > 0 ? [footer] : []), ...(mayBeIncomplete ? [INCOMPLETE] : [])].join("\n\n");
}

/** "3 workloads: 2 widen and 1 narrows" */
function countVerdicts(workloads: ReviewedWorkload[]): string {
  const parts = VERDICTS.flatMap((verdict) => {
    const { length } = workloads.filter((workload) => workload.verdict === verdict);
    const verb = verdict === "cannot tell" ? "cannot be judged" : length === 1 ? verdict : verdict.replace(/s$/, "");
    return length > 0 ? [`${length.toLocaleString("en-US")} ${verb}`] : [];
  });
  return `${formatCount(workloads.length, "workload")}: ${formatList(parts, "and")}`;
}

function formatWorkload(workload: ReviewedWorkload): string {
  const { name, type, verdict, changes, changedOutside, changedByProgram = [] } = workload;
  const causes = changedOutside && [
    "- Changed outside Pulumi:",
    ...formatNotes(changedOutside, "  "),
    changedByProgram.length > 0 ? "- Changed by the program:" : "- Changed by the program: nothing.",
    ...formatNotes(changedByProgram, "  "),
  ];
  const head = `${formatCode(name)} (${formatCode(type)}): **${verdict}**`;
  return [head, ...formatNotes(changes), ...(causes ?? [])].join("\n");
}

function formatNotes(notes: Note[], indent = ""): string[] {
  const lines = formatWhatFits(notes, ({ verdict, text }) => ICONS[verdict] + text, MAX_LIST_BYTES);
  const rest = notes.length - lines.length;
  const footer = rest > 0 ? [`${formatCount(rest, "change")} left out: see \`pulumi-wif review --json\`.`] : [];
  return [...lines, ...footer].map((line) => `${indent}- ${line}`);
}

/** Whole items only: half a code span would turn a name into markup. */
function formatWhatFits<T>(items: T[], format: (item: T) => string, maxBytes: number): string[] {
  const texts: string[] = [];
  let bytes = 0;
  for (const item of items) {
    const text = format(item);
    bytes += Buffer.byteLength(text) + 2;
    if (bytes > maxBytes) break;
    texts.push(text);
  }
  return texts;
}
