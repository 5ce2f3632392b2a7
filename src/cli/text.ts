// Text from previews, tokens and vendors is untrusted. These functions escape it.

import { redactTokens } from "../support/errors";
import { SECRET, UNKNOWN } from "../support/values";
import { VENDORS } from "../vendors";

const MAX_SHOWN = 300;

export const DAY_MS = 86_400_000;

/** Spells out the characters that would break a line, move a terminal's cursor or reorder what is read. */
export function escapeControlCharacters(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** Replaces whatever looks like a JWT or a vendor's key, also after a prefix such as "prod_". */
export function withoutTokens(text: string): string {
  return redactTokens(
    text,
    "[token]",
    20,
    Object.values(VENDORS).flatMap(({ keyPrefixes }) => keyPrefixes),
  );
}

/** JSON in which the characters that `escapeControlCharacters` spells out are escapes too. */
export function formatJson(value: unknown): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value, null, 2).replace(/(?!\n)[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character.split("").map(escaped).join(""),
  );
}

/** A value as a Markdown code span, inside which nothing is markup, a mention or a link. */
export function formatCode(value: unknown): string {
  if (value === UNKNOWN) return "(known after up)";
  if (value === SECRET) return "(secret)";
  const whole = escapeControlCharacters(String(value).replaceAll(UNKNOWN, "(known after up)")) || " ";
  const text = whole.length > MAX_SHOWN ? `${[...whole].slice(0, MAX_SHOWN).join("")}…` : whole;
  const longest = Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length));
  const fence = "`".repeat(longest + 1);
  return longest > 0 ? `${fence} ${text} ${fence}` : fence + text + fence;
}

/** A value for the terminal, in quotes, so that a stray space or slash shows. */
export function formatQuoted(value: unknown): string {
  return escapeControlCharacters(JSON.stringify(value) ?? "absent");
}

/** In UTC, to the second. */
export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

/** Reads 2026-01-31 or 2026-01-31T09:00Z. A time of day needs a zone, since readers assume different ones. */
export function parseTime(text: string): number | undefined {
  const [, day] = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = Date.parse(text);
  // JavaScript reads February 30 as a day in March.
  return day && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day) ? time : undefined;
}

/**
 * CI runners obey "##[" and "##vso[" anywhere in a line of a log, and "::" at its start.
 * See https://learn.microsoft.com/en-us/azure/devops/pipelines/scripts/logging-commands
 */
export function escapeLogCommands(line: string): string {
  return line.replace(/#(?=(vso)?\[)/gi, "\\u{23}").replace(/^(\s*):(?=:)/, "$1\\u{3a}");
}

/** Joins paragraphs of untrusted lines for a terminal or a CI log, and leaves out the empty ones. */
export function formatParagraphs(paragraphs: string[][]): string {
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(escapeControlCharacters).map(escapeLogCommands).join("\n"))
    .join("\n\n");
}

/** "1 rule", "2 rules" */
export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}
