// `pulumi-wif access`: lists who can use each workspace and project.

import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import type { VendorView } from "../../vendors/view";
import { checkDrift } from "../audit/drift";
import { listActiveKeys } from "../audit/keys";
import { hasFeedKey, readUsage, type Usage } from "../feed";
import { explainUnreadVendor, keepUserError, type Organization, readOrganization } from "../organizations";
import { printError, type Result } from "../output";
import { readStates } from "../state";
import { DAY_MS, formatCount, formatQuoted } from "../text";
import { type SourceOptions, selectVendors, VIEWS } from "../vendors";
import { formatCsv, formatMermaid, formatTable } from "./formats";
import { listRows, type Row } from "./rows";

interface AccessOptions extends SourceOptions {
  workload?: string[];
  format: "table" | "csv" | "mermaid";
  /** --workspace and --project: the names or IDs to list. */
  [workspaceNoun: string]: string | string[] | undefined;
}

/** How much of the feed is searched for a rule's last use: 90 days, and at most 20 requests. */
const [FEED_DAYS, FEED_EVENTS] = [90, 20_000];

/** For output that is not a terminal. */
const DEFAULT_COLUMNS = 100;

export async function access(options: AccessOptions): Promise<Result> {
  const vendors = chooseVendors(options);
  const states = await readStates(options.state);
  const notRead: string[] = [];
  const notes: string[] = [];
  const organizations: Organization[] = [];
  let rows: Row[] = [];
  for (const vendor of vendors) {
    const organization = await readOrganization(vendor, states).catch(keepUserError);
    if (organization instanceof UserError) {
      const reason = vendors.length > 1 ? explainUnreadVendor(organization) : organization.message;
      notRead.push(`${vendor.name} could not be read, so the list is incomplete. ${reason}`);
      continue;
    }
    organizations.push(organization);
    const targets = options[vendor.workspaceNoun];
    const ids = targets && [targets].flat().flatMap((named) => resolveTarget(organization, named));
    const { keys, failure } = await listActiveKeys(organization);
    if (failure) notRead.push(failure);
    const usage = await readLastUses(organization, notes);
    const drift = checkDrift(organization);
    if (drift.failure) notes.push(drift.failure);
    const all = listRows(organization, keys, drift.findings, usage);
    // What is granted in the whole organization is granted in each of its parts.
    rows = rows.concat(
      all.filter(({ target }) => !ids || target?.type === "organization" || ids.includes(target?.id ?? "")),
    );
  }
  if (organizations.length === 0) throw new UserError(notRead.join("\n"));
  const { workload, format } = options;
  if (workload) {
    const isListed = (row: Row): boolean => workload.some((text) => mentions(row, text));
    const { size } = new Set(rows.filter((row) => row.broad && !isListed(row)).map(({ id }) => id));
    if (size > 0)
      notes.push(
        `--workload only compares text. It left out ${formatCount(size, "broad rule")}, which may allow the same workload.`,
      );
    rows = rows.filter(isListed);
  }
  if (states.length === 0 && (workload || rows.some(({ managedBy }) => managedBy)))
    notes.push(
      "Stacks and resources are unverified: they come from the rules' descriptions. Pass --state to confirm them, and to name the workloads.",
    );

  const columns = Number(process.env.COLUMNS) || process.stdout.columns || DEFAULT_COLUMNS;
  const formats = {
    table: () => formatTable(rows, [...notes, ...notRead], columns),
    csv: () => formatCsv(rows),
    mermaid: () => formatMermaid(rows, notRead.length > 0),
  };
  // Other programs read these formats, so the remarks go to standard error.
  if (format !== "table") for (const line of [...notes, ...notRead.map((each) => `error: ${each}`)]) printError(line);
  return {
    text: formats[format](),
    json: {
      organizations: organizations.map(({ vendor, organizationId }) => ({ vendor: vendor.name, id: organizationId })),
      rows,
      notes,
      notRead,
    },
    isIncomplete: notRead.length > 0,
  };
}

/** A filter by workspace or project also chooses its vendor. */
function chooseVendors({ vendor: key, ...options }: AccessOptions): VendorView[] {
  const filtered = VIEWS.filter(({ workspaceNoun }) => options[workspaceNoun]);
  const excluded = filtered.find((vendor) => vendor.key !== (key ?? vendor.key));
  if (excluded)
    throw new UserError(
      `--${excluded.workspaceNoun} is for ${excluded.name}, which --vendor ${key} leaves out. Remove one of them.`,
    );
  return filtered.length > 0 ? filtered : selectVendors(key);
}

/** A mistyped name must not look like a workspace that nobody can use. Several may have the same name. */
function resolveTarget({ vendor, organizationId, workspaceNames }: Organization, named: string): string[] {
  const all = [...workspaceNames];
  const found = all.filter(([id, name]) => id === named || name.toLowerCase() === named.toLowerCase());
  if (found.length > 0) return found.map(([id]) => id);
  const names = formatList(all.map(([, name]) => formatQuoted(name)).sort(), "or");
  throw new UserError(
    `--${vendor.workspaceNoun} ${formatQuoted(named)} is not a live ${vendor.workspaceNoun} of ${vendor.name} organization ${organizationId}. Pass an ID, or ${names}.`,
  );
}

function mentions({ who, id, name, managedBy, lastUsedBy }: Row, text: string): boolean {
  return [who, id, name, managedBy?.resource, lastUsedBy].some((each) =>
    each?.toLowerCase().includes(text.toLowerCase()),
  );
}

/** Adds a note if the vendor has a feed that could not be read. */
async function readLastUses(organization: Organization, notes: string[]): Promise<Usage | undefined> {
  const { vendor, organizationId, rules } = organization;
  const feed = vendor.openFeed?.();
  if (!feed || rules.length === 0) return undefined;
  const limits = { since: Date.now() - FEED_DAYS * DAY_MS, maxEvents: FEED_EVENTS };
  if (hasFeedKey(feed)) {
    const usage = await readUsage(feed, organizationId, rules, limits).catch(keepUserError);
    if (!(usage instanceof UserError)) return usage;
    notes.push(`The last use of the rules at ${vendor.name} is not known. ${usage.message}`);
  } else notes.push(`Set ${feed.keyVariable} to see when each rule at ${vendor.name} was last used.`);
  return undefined;
}
