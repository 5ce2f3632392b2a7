// The rows for other programs: CSV for a spreadsheet, and Mermaid for Markdown. In both, users' text must stay text.

import { UserError } from "../../support/errors";
import { escapeControlCharacters, formatCount } from "../text";
import { formatTarget, listMarks, listPermissions, type Row } from "./rows";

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

/** Mermaid's defaults for `maxEdges` and `maxTextSize`. Past either, it draws an error. */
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
    const terms = [...listMarks(row), ...listPermissions(row), ...(seconds ? [`${seconds} s`] : [])];
    const arrow = status !== "enabled" ? "-.->" : broad ? "==>" : "-->";
    lines.push(`  ${from} ${arrow}${terms.length > 0 ? `|${formatLabel(terms)}|` : ""} ${to}`);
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
 */
function formatLabel(lines: string[]): string {
  const special = /[^\p{L}\p{N} ,.()/-]|^(?!\d+ s$)\P{L}|(?<=www)\.|(?<=direction) /giu;
  const escaped = lines.map((line) =>
    escapeControlCharacters(line).replace(special, (each) => `#${each.codePointAt(0)};`),
  );
  return `"${escaped.join("<br>")}"`;
}
