// The rows as a table for a terminal, as CSV, and as a Mermaid diagram. In each, users' text must stay text.

import { UserError } from "../../support/errors";
import { escapeControlCharacters, escapeLogCommands, formatCount } from "../text";
import type { Row } from "./rows";

/** `Anthropic workspace "Production"`, with the ID if there is no name. */
function formatTarget({ vendor, target }: Row): string {
  if (!target) return `${vendor} rules that apply nowhere`;
  return `${vendor} ${target.type} ${target.name === undefined ? target.id : `"${target.name}"`}`;
}

/** What a reader must not overlook, in capitals. */
function listWarnings({ status, broad, drifted }: Row): string[] {
  return [status !== "enabled" && status.toUpperCase(), broad && "BROAD", drifted && "DRIFTED"].filter(
    (warning) => typeof warning === "string",
  );
}

/** The scopes, and then the roles. */
function listPermissions({ type, scopes, role, organizationRole }: Row): string[] {
  return [
    ...(scopes ?? (type === "rule" ? ["any scope"] : [])),
    ...(role ? [role] : []),
    ...(organizationRole ? [`organization ${organizationRole}`] : []),
  ];
}

const GAP = "  ";

/** A narrower terminal wraps the lines itself. */
const MIN_WIDTH = 40;

/** A cell is a list of paragraphs. A column whose cells are all empty is left out. */
const COLUMNS: [title: string, toCell: (row: Row) => string[]][] = [
  ["WHO", (row) => [[...listWarnings(row).map((warning) => `[${warning}]`), row.who].join(" ")]],
  ["SCOPE AND ROLE", listPermissions],
  ["TOKENS", ({ tokenLifetimeSeconds: seconds }) => (seconds ? [`${seconds} s`] : [])],
  [
    "STACK",
    ({ managedBy }) => (managedBy ? [`${managedBy.project}/${managedBy.stack}`, `(${managedBy.resource})`] : ["none"]),
  ],
  ["LAST USED", formatLastUse],
];

/** A table for each workspace and project, wrapped to the terminal's width. */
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

type Cell = string | number | boolean | undefined;

const CSV_COLUMNS: Record<string, (row: Row) => Cell> = {
  vendor: ({ vendor }) => vendor,
  target_type: ({ target }) => target?.type,
  target_name: ({ target }) => target?.name,
  target_id: ({ target }) => target?.id,
  who: ({ who }) => who,
  status: ({ status }) => status,
  broad: ({ broad }) => broad,
  drifted: ({ drifted }) => drifted,
  all_workspaces: ({ allWorkspaces }) => allWorkspaces,
  scopes: ({ scopes }) => scopes?.join(" "),
  role: ({ role }) => role,
  organization_role: ({ organizationRole }) => organizationRole,
  token_lifetime_seconds: ({ tokenLifetimeSeconds }) => tokenLifetimeSeconds,
  stack: ({ managedBy }) => managedBy && `${managedBy.project}/${managedBy.stack}`,
  resource: ({ managedBy }) => managedBy?.resource,
  last_used_at: ({ lastUsedAt }) => (lastUsedAt === null ? "never" : lastUsedAt),
  last_used_by: ({ lastUsedBy }) => lastUsedBy,
  not_used_since: ({ notUsedSince }) => notUsedSince,
  type: ({ type }) => type,
  name: ({ name }) => name,
  id: ({ id }) => id,
  service_account_id: ({ serviceAccountId }) => serviceAccountId,
  issuer: ({ issuer }) => issuer?.url,
  audience: ({ match }) => match?.audience,
};

export function formatCsv(rows: Row[]): string {
  const records = rows.map((row) => Object.values(CSV_COLUMNS).map((toCell) => formatCsvCell(toCell(row))));
  const text = [Object.keys(CSV_COLUMNS), ...records].map((cells) => cells.join(",")).join("\n");
  // Without a byte-order mark, Excel reads UTF-8 in the system's code page.
  return /\P{ASCII}/u.test(text) ? `\uFEFF${text}` : text;
}

/**
 * An apostrophe keeps a spreadsheet from reading text as a formula, a number or a date. In some languages, Excel also
 * starts a cell at each semicolon. See https://owasp.org/www-community/attacks/CSV_Injection
 */
function formatCsvCell(cell: Cell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  const text = escapeControlCharacters(cell).replace(
    /(?<=^|;)(?=[\s"]*[=+\-@＝＋－＠])|^(?=[\d.][\d\s.,:/%eE+-]*$)/g,
    "'",
  );
  return `"${text.replaceAll('"', '""')}"`;
}

/** Past either default, Mermaid draws an error. See https://mermaid.js.org/config/schema-docs/config.html#maxtextsize */
const [MAX_EDGES, MAX_TEXT_SIZE] = [500, 50_000];

/** A fenced block, ready for a Markdown file or a comment. */
export function formatMermaid(rows: Row[], isIncomplete: boolean): string {
  const ids = new Map<string, string>();
  const lines = ["flowchart LR"];
  const declare = (key: string, shape: string, className?: string): string => {
    if (!ids.has(key)) {
      ids.set(key, `n${ids.size}`);
      lines.push(`  ${ids.get(key)}${shape}${className ? `:::${className}` : ""}`);
    }
    return ids.get(key) ?? "";
  };
  for (const row of rows) {
    const { vendor, who, issuer, target, broad, status, tokenLifetimeSeconds: seconds } = row;
    const label = formatLabel([who, ...(issuer ? [issuer.url] : [])]);
    // One workload's rules at several vendors share a node. Two keys with one name do not.
    const from = declare(`${label} ${issuer ? "" : row.id}`, `[${label}]`, broad && "broad");
    const to = declare(`${vendor} ${target?.id}`, `[(${formatLabel([formatTarget(row)])})]`);
    const labels = [...listWarnings(row), ...listPermissions(row), ...(seconds ? [`${seconds} s`] : [])];
    const arrow = status !== "enabled" ? "-.->" : broad ? "==>" : "-->";
    lines.push(`  ${from} ${arrow}${labels.length > 0 ? `|${formatLabel(labels)}|` : ""} ${to}`);
  }
  if (isIncomplete) declare("incomplete", '["Incomplete, because a vendor could not be read in full"]', "broad");
  if (ids.size === 0) declare("empty", '["No rule or API key"]');
  const diagram = [...lines, "  classDef broad stroke:#c00,stroke-width:3px"].join("\n");
  if (rows.length <= MAX_EDGES && diagram.length <= MAX_TEXT_SIZE) return `\`\`\`mermaid\n${diagram}\n\`\`\``;
  throw new UserError(
    `A picture of ${formatCount(rows.length, "row")} is more than Mermaid draws. Choose fewer with --workspace, --project or --workload.`,
  );
}

/**
 * Mermaid reads Markdown, HTML and directives inside quotes, so all but a few characters become entity codes. So do
 * the start of a list, the dot of a link, and the space in "direction LR", which Mermaid finds anywhere in a line.
 * See https://mermaid.js.org/syntax/flowchart.html#entity-codes-to-escape-characters
 */
function formatLabel(lines: string[]): string {
  const special = /[^\p{L}\p{N} ,.()/-]|^(?!\d+ s$)\P{L}|(?<=www)\.|(?<=direction) /giu;
  const escaped = lines.map((line) =>
    escapeControlCharacters(line).replace(special, (each) => `#${each.codePointAt(0)};`),
  );
  return `"${escaped.join("<br>")}"`;
}
