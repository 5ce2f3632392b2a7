import { UserError } from "../../support/errors";
import type { Inventory, VendorView } from "../../vendors/view";
import { COULD_NOT_TELL, FINDING, FINE, type Result } from "../result";
import { readStates, type State } from "../state";
import { escapeControlCharacters } from "../text";
import { lacksCredential, VIEWS } from "../vendors";
import { adoption } from "./adopt";
import { ForeignOwners } from "./foreign";
import { keyJson } from "./keys";
import { type Report, reportOn, textOf } from "./report";
import { accountsWithWorkspaces, requireSameOrganization, unmanagedIn } from "./unmanaged";

export interface AuditOptions {
  vendor?: VendorView["key"];
  state?: string[];
  adopt?: boolean;
  unusedDays?: number;
  failOn?: "keys";
}

interface Organization {
  vendor: VendorView;
  inventory: Inventory;
}

export async function audit(options: AuditOptions): Promise<Result> {
  const states = await readStates(options.state);
  const { organizations, skipped } = await readOrganizations(options.vendor, states);
  const notAudited = skipped.map(({ name }) => `${name} was not audited: there is no credential for it.`);
  if (options.adopt) {
    const complete = accountsWithWorkspaces(states);
    const unmanaged = organizations.flatMap(({ vendor, inventory }) => unmanagedIn(vendor, inventory, states));
    const adopted = adoption(
      unmanaged.filter(({ role, values }) => role !== "membership" || !complete.has(values.serviceAccountId)),
      organizations.flatMap(({ inventory }) => inventory.entries),
      new ForeignOwners(states),
    );
    const text = [adopted.program, ...notAudited.map((line) => `// ${line}`)].join("\n\n");
    return { text, json: { ...adopted, notAudited }, exitCode: FINE };
  }

  const reports: Report[] = [];
  for (const { vendor, inventory } of organizations) reports.push(await reportOn(vendor, inventory, states, options));
  const findings = reports.flatMap((report) => report.findings);
  const notChecked = reports.flatMap((report) => report.notChecked);
  // A check that was asked for and could not run must not pass.
  const isIncomplete = options.failOn === "keys" && reports.some(({ hasAllKeys }) => !hasAllKeys);
  return {
    text: [...reports.map(textOf), ...notChecked.map(escapeControlCharacters), ...notAudited].join("\n\n"),
    json: {
      organizations: reports.map(({ vendor, inventory }) => ({ vendor: vendor.name, id: inventory.organizationId })),
      findings,
      keys: reports.flatMap(({ vendor, keys }) => keys.map((key) => keyJson(key, vendor))),
      notChecked,
      notAudited,
    },
    exitCode: findings.some(({ category }) => category !== "note") ? FINDING : isIncomplete ? COULD_NOT_TELL : FINE,
  };
}

/** A vendor without a credential is skipped, unless the user names it or a state has objects there. */
async function readOrganizations(
  key: string | undefined,
  states: State[],
): Promise<{ organizations: Organization[]; skipped: VendorView[] }> {
  const organizations: Organization[] = [];
  const skipped = new Map<VendorView, string>();
  const inStates = new Set(
    states.flatMap(({ entries, interrupted }) => [...entries, ...interrupted]).map(({ vendor }) => vendor),
  );
  for (const vendor of VIEWS.filter((candidate) => candidate.key === (key ?? candidate.key))) {
    try {
      const inventory = await vendor.list();
      requireSameOrganization(vendor, inventory, states);
      organizations.push({ vendor, inventory });
    } catch (error) {
      if (!lacksCredential(error) || inStates.has(vendor)) throw error;
      skipped.set(vendor, error.message);
    }
  }
  if (organizations.length === 0) throw new UserError([...skipped.values()].join("\n"));
  return { organizations, skipped: [...skipped.keys()] };
}
