import { MissingCredentialError } from "../../http/errors";
import { UserError } from "../../support/errors";
import { type Organization, readOrganization } from "../organizations";
import type { Result } from "../output";
import { readStates, type State } from "../state";
import { escapeControlCharacters, escapeLogCommands } from "../text";
import { type SourceOptions, selectVendors } from "../vendors";
import { readAcceptances } from "./accepted";
import { writeAdoption } from "./adopt";
import { keyToJson } from "./keys";
import { auditOrganization, formatReport, type Report } from "./report";

interface AuditOptions extends SourceOptions {
  accept?: string;
  adopt?: boolean;
  unusedDays?: number;
  failOn?: "keys";
}

export async function audit(options: AuditOptions): Promise<Result> {
  const acceptances = await readAcceptances(options.accept);
  const states = await readStates(options.state);
  const { organizations, notAudited } = await readOrganizations(options.vendor, states);
  if (options.adopt) {
    const adopted = writeAdoption(organizations, states);
    const text = [adopted.program, ...notAudited.map((line) => `// ${line}`)].join("\n\n");
    return { text, json: { ...adopted, notAudited } };
  }

  const reports: Report[] = [];
  for (const organization of organizations)
    reports.push(await auditOrganization(organization, states, acceptances, options));
  const findings = reports.flatMap((report) => report.findings);
  const accepted = reports.flatMap((report) => report.accepted);
  const notChecked = reports.flatMap((report) => report.notChecked);
  const seen = new Set([...findings, ...accepted].map(({ id }) => id));
  const unmatchedAcceptances = [...acceptances.values()].filter(({ finding }) => !seen.has(finding));
  const remarks = [
    ...notChecked,
    ...unmatchedAcceptances.map(
      ({ finding, reason }) =>
        `The accepted finding ${finding} (${reason}) was not found. It was fixed, or its object has changed.`,
    ),
  ];
  const paragraphs = [...reports.map(formatReport), ...[...remarks, ...notAudited].map((line) => [line])];
  return {
    text: paragraphs.map((lines) => lines.map(escapeControlCharacters).map(escapeLogCommands).join("\n")).join("\n\n"),
    json: {
      organizations: reports.map(({ vendor, inventory }) => ({ vendor: vendor.name, id: inventory.organizationId })),
      findings,
      accepted,
      unmatchedAcceptances,
      keys: reports.flatMap((report) => report.keys.map((key) => keyToJson(key, report))),
      notChecked,
      notAudited,
    },
    hasFinding: findings.some(({ category }) => category !== "note"),
    isIncomplete: reports.some((report) => report.isIncomplete),
  };
}

/** A vendor without a credential is skipped, unless the user names it or a state has objects there. */
async function readOrganizations(
  key: string | undefined,
  states: State[],
): Promise<{ organizations: Organization[]; notAudited: string[] }> {
  const organizations: Organization[] = [];
  const skipped = new Map<string, string>();
  const inStates = new Set(
    states.flatMap(({ entries, pending }) => [...entries, ...pending]).map(({ vendor }) => vendor),
  );
  for (const vendor of selectVendors(key)) {
    try {
      organizations.push(await readOrganization(vendor, states));
    } catch (error) {
      if (!(error instanceof MissingCredentialError) || inStates.has(vendor)) throw error;
      skipped.set(vendor.name, error.message);
    }
  }
  if (organizations.length === 0) throw new UserError([...skipped.values()].join("\n"));
  const notAudited = [...skipped.keys()].map((name) => `${name} was not audited: there is no credential for it.`);
  return { organizations, notAudited };
}
