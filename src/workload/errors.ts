import { writeSync } from "node:fs";
import { getErrorMessage } from "../support/errors";

/** A failure whose message is written for the user, and contains no token. */
export class WorkloadError extends Error {}

/** A failure that may pass by itself, such as a timeout or a 503. */
export class TemporaryError extends WorkloadError {
  constructor(
    message: string,
    readonly retryAfterSeconds = 0,
  ) {
    super(message);
  }
}

/** Writes to stderr without `process.stderr`, which would make a pipe that the child shares non-blocking. */
export function log(message: unknown): void {
  try {
    writeSync(2, `wif: ${getErrorMessage(message)}\n`);
  } catch {
    // A closed or full stderr must not stop the proxy.
  }
}

/** Returns another server's text in a form that is safe to print: one short line, without control characters or JWTs. */
export function sanitizeText(text: string): string {
  return text
    .replace(/eyJ[\w-]*\.[\w.-]*/g, "[token]")
    .replace(/[\p{C}\s]+/gu, " ")
    .slice(0, 400)
    .trim();
}
