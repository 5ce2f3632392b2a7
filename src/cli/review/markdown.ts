import { formatList } from "../../issuers/wording";
import { formatCode, formatCount } from "../text";
import { type Note, VERDICTS, type Verdict } from "./notes";

export interface ReviewedWorkload {
  name: string;
  /** The component's class, or a standalone resource's. */
  type: string;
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

/** The workloads must be in order, the most severe first. */
export function formatComment(verdict: Verdict, workloads: ReviewedWorkload[], mayBeIncomplete: boolean): string {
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

function formatWorkload({
  name,
  type,
  verdict,
  changes,
  changedOutside,
  changedByProgram = [],
}: ReviewedWorkload): string {
  const causes = changedOutside && [
    "- Changed outside Pulumi:",
    ...formatNotes(changedOutside, "  "),
    changedByProgram.length > 0 ? "- Changed by the program:" : "- Changed by the program: nothing.",
    ...formatNotes(changedByProgram, "  "),
  ];
  return [`${formatCode(name)} (${formatCode(type)}): **${verdict}**`, ...formatNotes(changes), ...(causes ?? [])].join(
    "\n",
  );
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
