// The file of findings that someone has accepted, so that a scheduled audit fails only on new ones.

import { createHash } from "node:crypto";
import { UserError } from "../../support/errors";
import { isRecord } from "../../validation/values";
import { MIB, readInput } from "../input";
import { DAY_MS, formatQuoted, parseTime } from "../text";

export interface Acceptance {
  /** The finding's ID. */
  finding: string;
  reason: string;
  /** The last day, in UTC. */
  until?: string;
}

const ID_LENGTH = 20;

const FORMAT = 'Write a list such as [{ finding: "<ID from the audit>", reason: "<why>", until: 2027-01-31 }].';

/** An ID that changes with any of the facts, but not with the order of their keys. */
export function createFindingId(...facts: unknown[]): string {
  const sortKeys = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return createHash("sha256").update(JSON.stringify(facts, sortKeys)).digest("hex").slice(0, ID_LENGTH);
}

export function hasEnded({ until }: Acceptance): boolean {
  return until !== undefined && Date.parse(until) + DAY_MS <= Date.now();
}

/** Reads YAML, and so JSON too. The result is by the findings' IDs. */
export async function readAcceptances(path: string | undefined): Promise<Map<string, Acceptance>> {
  const acceptances = new Map<string, Acceptance>();
  if (path === undefined) return acceptances;
  const { source, text } = await readInput(path, "a list of accepted findings", MIB);
  const yaml: typeof import("yaml") = require("yaml");
  // The failsafe schema keeps every value as text, so that an ID such as 12e34 does not become a number.
  const document = yaml.parseDocument(text, { schema: "failsafe" });
  const [error] = document.errors;
  if (error) throw new UserError(`${source} is not valid YAML or JSON, at line ${error.linePos?.[0].line}. ${FORMAT}`);
  const list: unknown = document.toJS() || [];
  if (!Array.isArray(list)) throw new UserError(`${source} is not a list. ${FORMAT}`);

  for (const [index, item] of list.entries()) {
    const reject = (problem: string): never => {
      throw new UserError(`${source}, entry ${index + 1}: ${problem}`);
    };
    const { finding, reason, until, ...others } = isRecord(item) ? item : reject(`it is not a map. ${FORMAT}`);
    // A misspelled `until` would accept the finding permanently.
    const [unknown] = Object.keys(others);
    if (unknown !== undefined) reject(`${formatQuoted(unknown)} is not known. Use finding, reason and until.`);
    if (typeof finding !== "string" || !new RegExp(`^[\\da-f]{${ID_LENGTH}}$`).test(finding))
      return reject(`finding is ${formatQuoted(finding)}. Copy the ID that the audit prints after "Finding:".`);
    if (typeof reason !== "string" || reason.trim() === "") return reject("reason is missing. Say why it is accepted.");
    const isDate = typeof until === "string" && !until.includes("T") && parseTime(until) !== undefined;
    if (until !== undefined && !isDate)
      reject(`until is ${formatQuoted(until)}. Write a date such as 2027-01-31, or leave it out.`);
    if (acceptances.has(finding)) reject(`finding ${finding} is listed twice. Keep one of the entries.`);
    acceptances.set(finding, { finding, reason: reason.trim(), until: isDate ? until : undefined });
  }
  return acceptances;
}
