import { parseUrn } from "../../support/urn";
import { MAX_DOCUMENT_BYTES, readInput } from "../input";
import { FINDING, FINE, type Result } from "../result";
import { classify } from "../vendors";
import { judgeChange } from "./judge";
import { formatComment, type ReviewedWorkload } from "./markdown";
import { mostSevereFirst, type Note } from "./notes";
import { type Change, parseChanges } from "./preview";

export interface ReviewOptions {
  failOn?: "widen";
}

export async function review(file: string | undefined, { failOn }: ReviewOptions): Promise<Result> {
  const input = await readInput(file, "the output of `pulumi preview --json`", MAX_DOCUMENT_BYTES);
  const workloads = reviewWorkloads(parseChanges(input));
  const verdict = workloads[0]?.verdict ?? "unchanged";
  const fails = failOn === "widen" && (verdict === "widens" || verdict === "cannot tell");
  return { text: formatComment(verdict, workloads), json: { verdict, workloads }, exitCode: fails ? FINDING : FINE };
}

/** A workload is a federation with all its children, which have its name, or else a resource on its own. */
function reviewWorkloads(changes: Change[]): ReviewedWorkload[] {
  const found = new Map<string, Omit<ReviewedWorkload, "verdict">>();
  // Who can authenticate comes first. The engine's own order differs from run to run.
  const isRule = ({ urn }: Change): boolean =>
    classify(parseUrn(urn).type)?.role === "rule" || urn.includes(":FederatedIdentityCredential::");
  const rank = (change: Change): string =>
    `${+!isRule(change)}${change.urn.replaceAll("pulumi-nodejs:dynamic/", "wif:")}`;
  for (const change of changes.toSorted((a, b) => compareText(rank(a), rank(b)))) {
    const notes = judgeChange(change);
    if (!notes) continue;
    const { types, name } = parseUrn(change.urn);
    const depth = types.findIndex((type) => /^wif:index:\w+Federation$/.test(type));
    const path = depth >= 0 ? types.slice(0, depth + 1) : types;
    const key = JSON.stringify([path, name]);
    const type = (path.at(-1) ?? "").replace(/^(wif:index:|wif:|pulumi-nodejs:dynamic\/|.*:)/, "");
    const workload = found.get(key) ?? { name, type, changes: [] };
    workload.changes.push(...notes);
    found.set(key, workload);
  }
  return [...found.values()]
    .map(({ name, type, changes }): ReviewedWorkload => {
      const sorted = dropRepeats(changes).sort(mostSevereFirst);
      return { name, type, verdict: sorted[0]?.verdict ?? "unchanged", changes: sorted };
    })
    .sort((a, b) => mostSevereFirst(a, b) || compareText(a.name, b.name));
}

function dropRepeats(notes: Note[]): Note[] {
  const stated = new Set(notes.filter(({ isImplied }) => !isImplied).map(({ verdict }) => verdict));
  const needed = notes.filter(({ verdict, isImplied }) => !isImplied || !stated.has(verdict));
  return [...new Map(needed.map(({ verdict, text }) => [text, { verdict, text }])).values()];
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : +(a > b);
}
