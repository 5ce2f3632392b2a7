// The rows as a table for each workspace and project, wrapped to the terminal's width.

import { escapeControlCharacters, escapeLogCommands, formatCount } from "../text";
import { formatTarget, listMarks, listPermissions, type Row } from "./rows";

const GAP = "  ";

/** A narrower terminal wraps the lines itself. */
const MIN_WIDTH = 40;

/** A cell is a list of paragraphs. A column whose cells are all empty is left out. */
const COLUMNS: [title: string, toCell: (row: Row) => string[]][] = [
  ["WHO", (row) => [[...listMarks(row).map((mark) => `[${mark}]`), row.who].join(" ")]],
  ["SCOPE AND ROLE", listPermissions],
  ["TOKENS", ({ tokenLifetimeSeconds: seconds }) => (seconds ? [`${seconds} s`] : [])],
  [
    "STACK",
    ({ managedBy }) => (managedBy ? [`${managedBy.project}/${managedBy.stack}`, `(${managedBy.resource})`] : ["none"]),
  ],
  ["LAST USED", formatLastUse],
];

export function formatTable(rows: Row[], notes: string[], terminalWidth: number): string {
  const width = Math.max(MIN_WIDTH, terminalWidth);
  const columns = COLUMNS.filter(([, toCell]) => rows.some((row) => toCell(row).length > 0));
  const widths = fitColumns(
    columns.map(([title, toCell]) =>
      rows.flatMap(toCell).reduce((most, text) => Math.max(most, measure(escapeControlCharacters(text))), title.length),
    ),
    width - GAP.length * columns.length,
  );
  const formatCells = (cells: string[][], gutter = GAP): string[] => {
    const wrapped = cells.map((cell, index) => cell.flatMap((text) => wrap(text, widths[index] ?? 0)));
    return Array.from({ length: Math.max(...wrapped.map(({ length }) => length)) }, (_, line) => {
      const texts = wrapped.map(
        ({ [line]: text = "" }, index) => text + " ".repeat(Math.max(0, (widths[index] ?? 0) - measure(text))),
      );
      return gutter + texts.join(GAP);
    });
  };

  const lines = rows.flatMap((row, index) => {
    const { target, vendor, broad } = row;
    const previous = rows[index - 1];
    const isFirst = previous?.vendor !== vendor || previous.target?.id !== target?.id;
    const heading = `${formatTarget(row)}${target?.name === undefined ? "" : ` (${target.id})`}`;
    const gutter = broad ? "! " : GAP;
    return [
      ...(isFirst ? [...wrap(heading, width), ...formatCells(columns.map(([title]) => [title]))] : []),
      ...formatCells(
        columns.map(([, toCell]) => toCell(row)),
        gutter,
      ),
      ...listDetails(row).flatMap((text) => wrap(text, width - 2 * GAP.length).map((line) => gutter + GAP + line)),
      "",
    ];
  });
  const count = (type: Row["type"]): string =>
    formatCount(new Set(rows.flatMap((row) => (row.type === type ? row.id : []))).size, type);
  const footer = [`Listed ${count("rule")} and ${count("API key")}.`, ...notes].flatMap((text) => wrap(text, width));
  return [...lines, ...footer].map((line) => escapeLogCommands(line.trimEnd())).join("\n");
}

function formatLastUse({ lastUsedAt, notUsedSince }: Row): string[] {
  if (notUsedSince) return ["not since", notUsedSince.slice(0, 10)];
  return lastUsedAt === undefined ? [] : [lastUsedAt?.slice(0, 10) ?? "never"];
}

function listDetails({ type, id, name, issuer, broad, allWorkspaces, target, lastUsedBy }: Row): string[] {
  if (type === "API key") return [`API key ${id}`];
  return [
    `rule ${name ? `${name} (${id})` : id}${issuer ? `, issuer ${issuer.url}` : ""}`,
    ...(lastUsedBy ? [`Last used by ${lastUsedBy}.`] : []),
    ...(broad ? [`The match allows ${broad}.`] : []),
    ...(allWorkspaces ? [`The rule applies to every ${target?.type} that its service account joins.`] : []),
  ];
}

/** Narrows the widest columns to one common width, until all of them fit. */
function fitColumns(natural: number[], available: number): number[] {
  const cap = (limit: number): number[] => natural.map((width) => Math.min(width, limit));
  let limit = available;
  while (cap(limit).reduce((sum, width) => sum + width, 0) > available && limit > 2) limit--;
  return cap(limit);
}

/** Escapes the text, and breaks it at spaces. Only a word that is wider than a line is split. */
function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  let [line, used] = ["", 0];
  const append = (piece: string, separator: string): void => {
    const size = measure(piece);
    if (used > 0 && used + separator.length + size > width) {
      lines.push(line);
      [line, used] = ["", 0];
    }
    [line, used] = used > 0 ? [line + separator + piece, used + separator.length + size] : [line + piece, size];
  };
  for (const word of escapeControlCharacters(text).split(" ")) {
    const pieces = measure(word) > width ? [...word] : [word];
    for (const [index, piece] of pieces.entries()) append(piece, index === 0 ? " " : "");
  }
  return [...lines, line];
}

/** The cells that a terminal uses: two for East Asian scripts and emoji, and none for combining marks. */
function measure(text: string): number {
  const wide = text.match(
    /[\p{Emoji_Presentation}\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{scx=Hangul}\uff01-\uff60]/gu,
  );
  return [...text.replace(/\p{M}/gu, "")].length + (wide?.length ?? 0);
}
