// The one place where files and standard input are read, however an editor or a shell saved them.

import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { stripVTControlCharacters } from "node:util";
import { getErrorMessage, UserError } from "../support/errors";
import { isRecord } from "../validation/values";

export const MIB = 1024 * 1024;

/** For previews and states. One of 2,000 workloads takes about a fifth of this. */
export const MAX_DOCUMENT_BYTES = 400 * MIB;

/** Log lines that look like the start of a document, after which the search gives up. */
const MAX_FALSE_STARTS = 20;

export interface Input {
  /** What messages call it. */
  source: string;
  text: string;
}

/** Without a path, or with "-", reads standard input. */
export async function readInput(path: string | undefined, what: string, maxBytes: number): Promise<Input> {
  const file = path === "-" ? undefined : path;
  const source = file ?? "standard input";
  if (path === undefined && process.stdin.isTTY)
    throw new UserError(`Name the file that holds ${what}, or pipe it in.`);
  const tooLarge = new UserError(`${source} is larger than ${maxBytes / MIB} MiB, the limit for ${what}.`);
  const chunks: Buffer[] = [];
  try {
    if (file !== undefined && (await stat(file)).size > maxBytes) throw tooLarge;
    let size = 0;
    for await (const chunk of file === undefined ? process.stdin : createReadStream(file, { highWaterMark: MIB })) {
      size += chunk.length;
      if (size > maxBytes) throw tooLarge;
      chunks.push(chunk);
    }
  } catch (error) {
    if (error === tooLarge) throw error;
    const reason = /^E[A-Z]+: ([^,]+)/.exec(getErrorMessage(error))?.[1] ?? getErrorMessage(error);
    throw new UserError(`Could not read ${source}: ${reason}. Name the file that holds ${what}.`);
  }
  const text = decode(Buffer.concat(chunks), source);
  if (text.trim() === "") throw new UserError(`${source} is empty. It should hold ${what}.`);
  return { source, text };
}

function decode(bytes: Buffer, source: string): string {
  // These inputs start with ASCII, so a zero byte gives UTF-16 away even without a byte-order mark.
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const encoding = isLittle ? "utf-16le" : (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // A byte-order mark also turns up in the middle, where a saved file was appended to a log.
    if (!text.includes("\0")) return text.replace(/^\uFEFF+/gm, "");
  } catch {
    // The error is thrown below. Guessing a code page could make two different names look the same.
  }
  throw new UserError(
    `${source} is neither UTF-8 nor UTF-16 text, or ends inside a character. Save it again as UTF-8.`,
  );
}

export interface Documents {
  objects: Record<string, unknown>[];
  /** The lines around them. */
  log: string[];
  /** Why something that began as a document is none. */
  failure?: string;
}

/** The JSON objects that start on a line of their own, among whatever else was logged. */
export function parseDocuments({ text }: Input): Documents {
  const found: Documents = { objects: [], log: [] };
  const start = /^\{/gm;
  const trimmed = text.trimStart();
  let [end, falseStarts] = [0, 0];
  for (let match = start.exec(trimmed); match && falseStarts < MAX_FALSE_STARTS; match = start.exec(trimmed)) {
    const close = findEndOfObject(trimmed, match.index);
    try {
      if (close === undefined) throw new Error("it is cut off");
      const parsed: unknown = JSON.parse(trimmed.slice(match.index, close));
      if (isRecord(parsed)) found.objects.push(parsed);
      found.log.push(trimmed.slice(end, match.index));
      start.lastIndex = end = close;
    } catch {
      // The parser's own message quotes the text, which may hold a secret.
      found.failure = close === undefined ? "is cut off" : "is not valid JSON";
      falseStarts++;
    }
  }
  const around = [...found.log, found.objects.length > 0 ? trimmed.slice(end) : trimmed.slice(0, MIB)];
  return { ...found, log: stripVTControlCharacters(around.join("\n")).split(/[\r\n]+/) };
}

function findEndOfObject(text: string, from: number): number | undefined {
  const token = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}]/g;
  token.lastIndex = from;
  let depth = 0;
  while (token.test(text)) {
    const last = text[token.lastIndex - 1];
    if (last === "{") depth++;
    else if (last === "}" && --depth === 0) return token.lastIndex;
  }
  return undefined;
}
