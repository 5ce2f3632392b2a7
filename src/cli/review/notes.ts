import { hasUnknown, isHidden, isSameValue } from "../../support/values";
import type { VendorView } from "../../vendors/view";
import { formatCode } from "../text";

/** The most severe first. */
export const VERDICTS = ["widens", "cannot tell", "narrows", "unchanged"] as const;

export type Verdict = (typeof VERDICTS)[number];

/** One sentence of Markdown on one change. */
export interface Note {
  verdict: Verdict;
  text: string;
  /** It usually follows from another change of the workload, so it is left out beside a note with the same verdict. */
  isImplied?: true;
}

export const widens = (text: string): Note => ({ verdict: "widens", text });
export const narrows = (text: string): Note => ({ verdict: "narrows", text });
export const unchanged = (text: string): Note => ({ verdict: "unchanged", text });
export const cannotTell = (text: string): Note => ({ verdict: "cannot tell", text });
export const implied = (note: Note): Note => ({ ...note, isImplied: true });

export function mostSevereFirst(a: { verdict: Verdict }, b: { verdict: Verdict }): number {
  return VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict);
}

export function hiddenNote(what: string, ...values: unknown[]): Note {
  return cannotTell(
    `${what} ${hasUnknown(values) ? "will be known only after up" : "is secret, and may have changed"}.`,
  );
}

/** Judges a setting if it changes. Two secrets look alike, so a hidden value never counts as the same. */
export function ifChanged<T>(what: string, before: T, after: T, judge: (before: T, after: T) => Note[]): Note[] {
  if (isHidden([before, after])) return [hiddenNote(what, before, after)];
  return isSameValue(before, after) ? [] : judge(before, after);
}

/** For a number of seconds, more of which grants more. */
export function ifLonger(what: string, before: number | undefined, after: number | undefined): Note[] {
  return ifChanged(what, before, after, (old = 0, now = 0) => {
    const span = `from ${Number(old)} s to ${Number(now)} s`;
    return [now < old ? narrows(`${what} falls ${span}.`) : widens(`${what} rises ${span}.`)];
  });
}

/** "Anthropic workspace `wrkspc_…`" */
export function formatWorkspace({ name, place }: VendorView, id: string, defaultId: unknown): string {
  return id === "default" || id === defaultId ? `the default ${name} ${place}` : `${name} ${place} ${formatCode(id)}`;
}
