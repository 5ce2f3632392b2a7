import { UserError } from "../../support/errors";
import type { VendorView } from "../../vendors/view";
import { COULD_NOT_TELL, FINDING, FINE, type Result } from "../result";
import { readStates, type State } from "../state";
import { escapeControlCharacters } from "../text";
import { lacksCredential, VIEWS } from "../vendors";
import { writeAdoption } from "./adopt";
import { keyToJson } from "./keys";
import { auditOrganization, formatReport, type Report } from "./report";
import { assertSameOrganization, type Organization } from "./unmanaged";

export interface AuditOptions {
  vendor?: VendorView["key"];
  state?: string[];
  adopt?: boolean;
  unusedDays?: number;
  failOn?: "keys";
}

export async function audit(options: AuditOptions): Promise<Result> {
  const states = await readStates(options.state);
  const { organizations, skipped } = await readOrganizations(options.vendor, states);
  const notAudited = skipped.map(({ name }) => `${name} was not audited: there is no credential for it.`);
  if (options.adopt) {
    const adopted = writeAdoption(organizations, states);
    const text = [adopted.program, ...notAudited.map((line) => `// ${line}`)].join("\n\n");
    return { text, json: { ...adopted, notAudited }, exitCode: FINE };
  }

  const reports: Report[] = [];
  for (const organization of organizations) reports.push(await auditOrganization(organization, states, options));
  const findings = reports.flatMap((report) => report.findings);
  const notChecked = reports.flatMap((report) => report.notChecked);
  // A check that was asked for and could not run must not pass.
  const isIncomplete = options.failOn === "keys" && reports.some(({ hasAllKeys }) => !hasAllKeys);
  return {
    text: [...reports.map(formatReport), ...notChecked.map(escapeControlCharacters), ...notAudited].join("\n\n"),
    json: {
      organizations: reports.map(({ vendor, inventory }) => ({ vendor: vendor.name, id: inventory.organizationId })),
      findings,
      keys: reports.flatMap(({ vendor, keys }) => keys.map((key) => keyToJson(key, vendor))),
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
      assertSameOrganization(vendor, inventory, states);
      organizations.push({ vendor, inventory });
    } catch (error) {
      if (!lacksCredential(error) || inStates.has(vendor)) throw error;
      skipped.set(vendor, error.message);
    }
  }
  if (organizations.length === 0) throw new UserError([...skipped.values()].join("\n"));
  return { organizations, skipped: [...skipped.keys()] };
}
