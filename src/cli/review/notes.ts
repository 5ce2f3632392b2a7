import { formatList } from "../../issuers/wording";
import { hasUnknown, isHidden, isSameValue } from "../../support/values";
import { asRecord } from "../../validation/values";
import type { Entry } from "../../vendors/view";
import { formatCode } from "../text";
import type { Change } from "./preview";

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
export const markImplied = (note: Note): Note => ({ ...note, isImplied: true });

export function mostSevereFirst(a: { verdict: Verdict }, b: { verdict: Verdict }): number {
  return VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict);
}

export function reportHidden(what: string, ...values: unknown[]): Note {
  const reason = hasUnknown(values) ? "will be known only after up" : "is secret, and may have changed";
  return cannotTell(`${what} ${reason}.`);
}

/** A replacement is written from the program alone, and only a refresh shows what it replaces. */
export function doubtReplacement(what: string, { before, replaced, recorded }: Change): Note[] {
  const text = `${what} is replaced, which undoes any restriction made outside Pulumi. Preview with \`--refresh\`.`;
  return before && replaced && !recorded ? [markImplied(cannotTell(text))] : [];
}

/** Judges a setting if it changes. Two secrets look alike, so a hidden value never counts as the same. */
export function judgeSetting<T>(what: string, before: T, after: T, judge: (before: T, after: T) => Note[]): Note[] {
  if (isHidden([before, after])) return [reportHidden(what, before, after)];
  return isSameValue(before, after) ? [] : judge(before, after);
}

/** Judges a number of seconds, where a longer time grants more. */
export function judgeDuration(what: string, before: number | undefined, after: number | undefined): Note[] {
  return judgeSetting(what, before, after, (old = 0, now = 0) => {
    const span = `from ${Number(old)} s to ${Number(now)} s`;
    return [now < old ? narrows(`${what} falls ${span}.`) : widens(`${what} rises ${span}.`)];
  });
}

/** The items that only `after` has, and those that only `before` has. */
export function compareLists<T>(before: T[], after: T[]): [added: T[], removed: T[]] {
  const subtract = (list: T[], others: T[]): T[] => list.filter((a) => !others.some((b) => isSameValue(a, b)));
  return [subtract(after, before), subtract(before, after)];
}

/** "scope `a`", "scopes `a` and `b`" */
export function formatValues(noun: string, values: string[]): string {
  return `${noun}${values.length > 1 ? "s" : ""} ${formatList(values.map(formatCode), "and")}`;
}

/** "Anthropic workspace `Production` (`wrkspc_…`)". The ID stays, because anyone may give two the same name. */
export function formatWorkspace({ vendor, values }: Entry, id: string): string {
  const noun = `${vendor.name} ${vendor.workspaceNoun}`;
  if (id === "default" || id === values.defaultWorkspaceId) return `the default ${noun}`;
  const name = asRecord(values.workspaceNames)[id];
  return typeof name === "string" ? `${noun} ${formatCode(name)} (${formatCode(id)})` : `${noun} ${formatCode(id)}`;
}
