import { escapeControlCharacters, printableJson, withoutTokens } from "./text";

export const FINE = 0;
export const FINDING = 1;
export const COULD_NOT_TELL = 2;

/** What a command has to say, for people and for programs. */
export interface Result {
  text: string;
  json: object;
  exitCode: typeof FINE | typeof FINDING | typeof COULD_NOT_TELL;
}
export function printResult({ text, json, exitCode }: Result, options: { json?: boolean }): void {
  process.stdout.write(`${options.json ? printableJson(json) : text}\n`);
  process.exitCode = exitCode;
}

/** Writes to standard error. Messages repeat arguments, and someone will pass a token as one. */
export function printError(message: string): void {
  const lines = withoutTokens(message).trimEnd().split("\n");
  process.stderr.write(`${lines.map(escapeControlCharacters).join("\n")}\n`);
}
