// `pulumi-wif audit`: runs the checks on each organization, and reports their findings.

import { MissingCredentialError } from "../../http/errors";
import { formatList } from "../../issuers/wording";
import { UserError } from "../../support/errors";
import { type Entry, filterByType } from "../../vendors/view";
import { type Organization, readOrganization } from "../organizations";
import type { Result } from "../output";
import { createSecretMask, readStates, type State } from "../state";
import { formatCount, formatParagraphs, formatQuoted } from "../text";
import { getNoun, type SourceOptions, selectVendors } from "../vendors";
import { type Acceptance, createFindingId, hasEnded, readAcceptances } from "./accepted";
import { writeAdoption } from "./adopt";
import { checkDrift, listRemoteFields } from "./drift";
import { CATEGORIES, checkObjects, checkUnusedRules, type Finding } from "./findings";
import { type ActiveKey, describeKey, keyToJson, listActiveKeys } from "./keys";
import { checkUnmanaged } from "./unmanaged";

interface AuditOptions extends SourceOptions {
  accept?: string;
  adopt?: boolean;
  unusedDays?: number;
  failOn?: "keys";
}

/** A finding as `--json` prints it. */
interface Reported extends Omit<Finding, "entry"> {
  /** It changes when the object or the problem does. */
  id: string;
  vendor: string;
  object: { type: string; id: string; name?: string };
  /** Also present after it has ended. */
  acceptance?: Acceptance;
}

interface Report {
  organization: Organization;
  findings: Reported[];
  accepted: Reported[];
  keys: ActiveKey[];
  hasAllKeys: boolean;
  /** A check that was asked for could not run, so the audit must not pass. */
  isIncomplete: boolean;
  notChecked: string[];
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
  for (const organization of organizations) reports.push(await auditOrganization(organization, acceptances, options));
  const findings = reports.flatMap((report) => report.findings);
  const accepted = reports.flatMap((report) => report.accepted);
  const notChecked = reports.flatMap((report) => report.notChecked);
  const seen = new Set([...findings, ...accepted].map(({ id }) => id));
  const unmatchedAcceptances = [...acceptances.values()].filter(({ finding }) => !seen.has(finding));
  const unmatched = unmatchedAcceptances.map(
    ({ finding, reason }) =>
      `The accepted finding ${finding} (${reason}) was not found. It was fixed, or its object has changed.`,
  );
  const remarks = [...notChecked, ...unmatched, ...notAudited].map((line) => [line]);
  return {
    text: formatParagraphs([...reports.map(formatReport), ...remarks]),
    json: {
      organizations: organizations.map(({ vendor, organizationId }) => ({ vendor: vendor.name, id: organizationId })),
      findings,
      accepted,
      unmatchedAcceptances,
      keys: reports.flatMap(({ keys, organization }) => keys.map((key) => keyToJson(key, organization))),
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
  const inStates = states.flatMap(({ entries, pending }) => [...entries, ...pending]).map(({ vendor }) => vendor);
  for (const vendor of selectVendors(key)) {
    try {
      organizations.push(await readOrganization(vendor, states));
    } catch (error) {
      if (!(error instanceof MissingCredentialError) || inStates.includes(vendor)) throw error;
      skipped.set(vendor.name, error.message);
    }
  }
  if (organizations.length === 0) throw new UserError([...skipped.values()].join("\n"));
  const notAudited = [...skipped.keys()].map((name) => `${name} was not audited: there is no credential for it.`);
  return { organizations, notAudited };
}

async function auditOrganization(
  organization: Organization,
  acceptances: Map<string, Acceptance>,
  options: AuditOptions,
): Promise<Report> {
  const { vendor, states } = organization;
  const { keys, failure } = await listActiveKeys(organization);
  const unused = await checkUnusedRules(organization, options.unusedDays);
  const drift = checkDrift(organization);
  const mask = createSecretMask(states);
  const objectFindings = [
    ...drift.findings,
    ...checkObjects(organization),
    ...(states.length > 0 ? checkUnmanaged(organization) : []),
    ...unused.findings,
  ].map(({ category, entry, problem, fix, changes }): Reported => {
    const object = { type: getNoun(entry), id: entry.id, name: entry.values.name && mask(entry.values.name) };
    // A number that is not among the facts only counts something, such as the failed fetches of an issuer's keys.
    const id = createFindingId(category, entry.id, listFacts(organization, entry), problem.replace(/\b\d+ /g, ""));
    const masked = changes?.map(({ verdict, text }) => ({ verdict, text: mask(text) }));
    return { id, category, vendor: vendor.name, object, problem: mask(problem), fix: mask(fix), changes: masked };
  });
  const keyFindings = keys.map((key): Reported => {
    // The audit cannot run without its own key, so failing on that key would always fail.
    const category = options.failOn === "keys" && !key.variable ? "API key" : "note";
    const object = { type: "API key", id: key.id, name: key.name };
    const id = createFindingId(key.id, key.workspaceId, key.accountId, key.bypasses.toSorted());
    return { id, category, vendor: vendor.name, object, ...describeKey(key, organization) };
  });
  const all = [...objectFindings, ...keyFindings]
    .map((finding) => ({ ...finding, acceptance: acceptances.get(finding.id) }))
    .sort((a, b) => CATEGORIES.indexOf(a.category) - CATEGORIES.indexOf(b.category));
  const isAccepted = ({ acceptance }: Reported): boolean => acceptance !== undefined && !hasEnded(acceptance);
  return {
    organization,
    findings: all.filter((finding) => !isAccepted(finding)),
    accepted: all.filter(isAccepted),
    keys,
    hasAllKeys: failure === undefined,
    isIncomplete: drift.failure !== undefined || (options.failOn === "keys" && failure !== undefined),
    notChecked: [drift.failure, failure, unused.failure].filter((line) => line !== undefined),
  };
}

/** What someone who accepts a finding has seen: the object's fields and, for a rule, its issuer and its account's roles. */
function listFacts(organization: Organization, entry: Entry | undefined): unknown[] {
  const { vendor, byId, rulesById, roles } = organization;
  const handler = entry && vendor.resources[entry.type]?.handler;
  if (!handler) return [];
  const rule = rulesById.get(entry.id)?.rule;
  return [
    Object.fromEntries([...listRemoteFields(handler), "revoked"].map((key) => [key, entry.values[key]])),
    roles.get(entry.id),
    rule && [rule.issuerId, rule.accountId].map((id) => listFacts(organization, byId.get(id))),
  ];
}

/** Returns lines that are not yet escaped. */
function formatReport({ organization, findings, accepted, keys, hasAllKeys }: Report): string[] {
  const { vendor, entries, organizationId } = organization;
  const counts = (["rule", "issuer", "account"] as const).map((type) =>
    formatCount(filterByType(entries, type).length, getNoun({ vendor, type })),
  );
  const { length } = findings.filter(({ category }) => category !== "note");
  const verdict = length > 0 ? formatCount(length, "finding") : "no findings";
  const keyCount = hasAllKeys ? ` It has ${formatCount(keys.length, "active API key")}.` : "";
  const head = `${vendor.name} organization ${organizationId}: ${verdict} in ${formatList(counts, "and")}.${keyCount}`;
  const sections = CATEGORIES.flatMap((category) => {
    const listed = findings.filter((finding) => finding.category === category);
    return formatSection(`${category[0]?.toUpperCase()}${category.slice(1)}`, listed);
  });
  return [head, ...sections, ...formatSection("Accepted", accepted)];
}

function formatSection(title: string, findings: Reported[]): string[] {
  const lines = findings.flatMap(({ id, category, object, problem, fix, changes = [], acceptance }) => {
    const head = `  - ${object.type} ${object.id}${object.name ? ` (${object.name})` : ""}: ${problem}`;
    const until = acceptance?.until ? ` (until ${acceptance.until})` : "";
    if (acceptance && !hasEnded(acceptance)) return [head, `    Reason: ${acceptance.reason}${until}`];
    const effects = changes.map(({ verdict, text }) => `      ${verdict}: ${quoteCodeSpans(text)}`);
    const idLine = `    Finding: ${id}${acceptance ? `, accepted only until ${acceptance.until}` : ""}`;
    return [head, ...effects, `    Fix: ${fix}`, ...(category === "note" ? [] : [idLine])];
  });
  return lines.length > 0 ? ["", `${title}:`, ...lines] : [];
}

/** `review` writes values as Markdown, and the rest of an audit writes them in quotes. This undoes `formatCode`. */
function quoteCodeSpans(markdown: string): string {
  return markdown.replace(/(``+) (.*?) \1|`([^`]*)`/g, (_, _fence, padded, plain) => formatQuoted(padded ?? plain));
}
