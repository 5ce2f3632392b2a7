// What the commands write: results, errors and progress.

import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { RATE_LIMIT_CHANNEL, type RateLimitWait } from "../http/requests";
import { escapeControlCharacters, formatCount, formatJson, withoutTokens } from "./text";

export const FINE = 0;
const FINDING = 1;
export const COULD_NOT_TELL = 2;

/** What a command has to say, for people and for programs. */
export interface Result {
  text: string;
  json: object;
  hasFinding?: boolean;
  /** Something could not be read or checked. A finding takes precedence in the exit code. */
  isIncomplete?: boolean;
}

export function printResult({ text, json, hasFinding, isIncomplete }: Result, options: { json?: boolean }): void {
  process.stdout.write(`${options.json ? formatJson(json) : text}\n`);
  process.exitCode = hasFinding ? FINDING : isIncomplete ? COULD_NOT_TELL : FINE;
}

/** Writes to standard error. Messages repeat arguments, and someone will pass a token as one. */
export function printError(message: string): void {
  const lines = withoutTokens(message).trimEnd().split("\n");
  process.stderr.write(`${lines.map(escapeControlCharacters).join("\n")}\n`);
}

const CLEAR_LINE = "\r\u001b[K";

/** Replaces a terminal's line that says what a slow command is waiting for. An empty text removes it. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY && process.env.TERM !== "dumb") process.stderr.write(CLEAR_LINE + text);
}

export async function withRateLimitProgress<T>(action: () => Promise<T>): Promise<T> {
  const onWait = (message: unknown): void => {
    const { vendorName, waitMs, answered } = message as RateLimitWait;
    const text = `Waiting ${Math.ceil(waitMs / 1000)} s for ${vendorName}'s rate limit, after ${formatCount(answered, "request")}`;
    showProgress(waitMs > 0 ? text : "");
  };
  subscribe(RATE_LIMIT_CHANNEL, onWait);
  try {
    return await action();
  } finally {
    unsubscribe(RATE_LIMIT_CHANNEL, onWait);
  }
}
