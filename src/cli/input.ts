// The one place where files and standard input are read, however an editor, a shell or a CI log saved them.

import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { getSystemErrorMap } from "node:util";
import { gunzipSync } from "node:zlib";
import { getErrorMessage, UserError } from "../support/errors";
import { parseJsonObject } from "../support/values";

export const MIB = 1024 * 1024;

/** For previews and states. One of 2,000 workloads takes about a fifth of this. */
export const MAX_DOCUMENT_BYTES = 400 * MIB;

/** Log lines that look like the start of a document, after which the search gives up. */
const MAX_FALSE_STARTS = 20;

/** Colours, and the sequences in which Buildkite keeps its times. JSON cannot hold a raw escape character. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it removes
const ESCAPES = /\x1b(?:\[[0-?]*[ -/]*[@-~]|[\]_][^\x07\x1b\n]*(?:\x07|\x1b\\))/g;

/** A time at the start of a line. `gh run view --log` puts the job and the step before it, and GitLab a stream after it. */
const TIMESTAMPS =
  /(^|\n)(?:[^\t\n]*\t[^\t\n]*\t\uFEFF?)?(?:\[?\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.,:+Z-]*\]?(?: \d\d[OE])?|\[\d\d:\d\d:[\d.]+\]|\d\d:\d\d:[\d.]+ ?)[ \t]?/g;

export interface Input {
  /** What messages call it. */
  source: string;
  text: string;
  /** It had a log's timestamps, so the log may have masked some of its values. */
  isLog?: boolean;
}

/** Without a path, or with "-", reads standard input. */
export async function readInput(path: string | undefined, what: string, maxBytes: number): Promise<Input> {
  if (path === undefined && process.stdin.isTTY)
    throw new UserError(`Name the file that holds ${what}, or pipe it in.`);
  const input = await readPossiblyEmpty(path, what, maxBytes);
  if (input.text.trim() === "") throw new UserError(`${input.source} is empty. It should hold ${what}.`);
  return input;
}

export async function readPossiblyEmpty(path: string | undefined, what: string, maxBytes: number): Promise<Input> {
  const file = path === "-" ? undefined : path;
  const source = file ?? "standard input";
  const tooLarge = new UserError(`${source} is larger than ${maxBytes / MIB} MiB, the limit for ${what}.`);
  let bytes: Buffer;
  try {
    if (file !== undefined && (await stat(file)).size > maxBytes) throw tooLarge;
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of file === undefined ? process.stdin : createReadStream(file, { highWaterMark: MIB })) {
      size += chunk.length;
      if (size > maxBytes) throw tooLarge;
      chunks.push(chunk);
    }
    bytes = Buffer.concat(chunks);
    // A self-managed backend compresses its checkpoints if PULUMI_DIY_BACKEND_GZIP is set.
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) bytes = gunzipSync(bytes, { maxOutputLength: maxBytes });
  } catch (error) {
    const { code, errno = 0, syscall } = error as NodeJS.ErrnoException;
    if (error === tooLarge || code === "ERR_BUFFER_TOO_LARGE") throw tooLarge;
    const reason = (syscall && getSystemErrorMap().get(errno)?.[1]) ?? getErrorMessage(error);
    throw new UserError(`Could not read ${source}: ${reason}. Name the file that holds ${what}.`);
  }
  const plain = decode(bytes, source).replace(ESCAPES, "");
  const text = plain.replace(TIMESTAMPS, "$1");
  return { source, text, isLog: text.length < plain.length };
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

interface Documents {
  objects: Record<string, unknown>[];
  /** The lines around them. */
  log: string[];
  /** Says why something that began as a document is none. */
  failure?: string;
}

/** The JSON objects that start on a line of their own, among whatever else was logged. */
export function parseDocuments({ source, text, isLog }: Input): Documents {
  const found: Documents = { objects: [], log: [] };
  const start = /^\{/gm;
  const trimmed = text.trimStart();
  const masked = `${source} has parts that a CI log masked.`;
  let [end, falseStarts] = [0, 0];
  for (let match = start.exec(trimmed); match && falseStarts < MAX_FALSE_STARTS; match = start.exec(trimmed)) {
    const close = findEndOfObject(trimmed, match.index);
    const json = trimmed.slice(match.index, close);
    // Two masked values look alike, so a change between them would not be seen.
    const isMasked = /\*\*\*|\[MASKED\]/.test(json);
    const parsed = close === undefined || (isLog && isMasked) ? undefined : parseJsonObject(json);
    if (parsed && close !== undefined) {
      found.objects.push(parsed);
      found.log.push(trimmed.slice(end, match.index));
      start.lastIndex = end = close;
    } else {
      const defect = close === undefined ? `${source} is cut off.` : `${source} is not valid JSON.`;
      found.failure = isMasked ? masked : defect;
      falseStarts++;
    }
  }
  const rest = found.objects.length > 0 ? trimmed.slice(end) : trimmed.slice(0, MIB);
  if (found.objects.length === 0 && /^\*\*\*\s*$/m.test(rest)) found.failure = masked;
  if (found.objects.length === 0 && /^[^\s"{].{0,200}\s\{?"\w+":/m.test(rest))
    found.failure ??= `${source} has text before each line of its JSON, as a CI log does.`;
  return { ...found, log: [...found.log, rest].join("\n").split(/[\r\n]+/) };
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
