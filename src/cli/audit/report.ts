// The audit of one organization.

import { formatList } from "../../issuers/wording";
import { type Entry, filterByType } from "../../vendors/view";
import type { Organization } from "../organizations";
import { createSecretMask, type State } from "../state";
import { formatCount, formatQuoted } from "../text";
import { getNoun, listRules } from "../vendors";
import { type Acceptance, createFindingId, hasEnded } from "./accepted";
import { checkDrift, listRemoteFields } from "./drift";
import { CATEGORIES, checkObjects, type Finding } from "./findings";
import { type ActiveKey, describeKey, listActiveKeys } from "./keys";
import { checkUnmanaged } from "./unmanaged";
import { checkUnusedRules } from "./unused";

/** A finding as `--json` prints it. */
interface Reported extends Omit<Finding, "entry"> {
  /** It changes when the object or the problem does. */
  id: string;
  vendor: string;
  object: { type: string; id: string; name?: string };
  /** Also present after it has ended. */
  acceptance?: Acceptance;
}

export interface Report extends Organization {
  findings: Reported[];
  accepted: Reported[];
  keys: ActiveKey[];
  hasAllKeys: boolean;
  /** A check that was asked for could not run, so the audit must not pass. */
  isIncomplete: boolean;
  notChecked: string[];
}

export async function auditOrganization(
  organization: Organization,
  states: State[],
  acceptances: Map<string, Acceptance>,
  options: { unusedDays?: number; failOn?: "keys" },
): Promise<Report> {
  const { vendor } = organization;
  const { keys, failure } = await listActiveKeys(organization);
  const unused = await checkUnusedRules(organization, options.unusedDays);
  const drift = checkDrift(organization, states);
  const listFacts = createFactLister(organization);
  const mask = createSecretMask(states);
  const objectFindings = [
    ...drift.findings,
    ...checkObjects(organization, states),
    ...(states.length > 0 ? checkUnmanaged(organization, states) : []),
    ...unused.findings,
  ].map(({ category, entry, problem, fix, changes }): Reported => {
    const object = { type: getNoun(entry), id: entry.id, name: entry.values.name && mask(entry.values.name) };
    // A number that is not among the facts only counts something, such as the failed fetches of an issuer's keys.
    const id = createFindingId(category, entry.id, listFacts(entry), problem.replace(/\b\d+ /g, ""));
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
    ...organization,
    findings: all.filter((finding) => !isAccepted(finding)),
    accepted: all.filter(isAccepted),
    keys,
    hasAllKeys: failure === undefined,
    isIncomplete: drift.failure !== undefined || (options.failOn === "keys" && failure !== undefined),
    notChecked: [drift.failure, failure, unused.failure].filter((line) => line !== undefined),
  };
}

/** What someone who accepts a finding has seen: the object's fields and, for a rule, its issuer and its account's roles. */
function createFactLister({ vendor, inventory, byId, roles }: Organization): (entry: Entry) => unknown[] {
  const rules = new Map(listRules(inventory.entries).map(({ entry, rule }) => [entry.id, rule]));
  const listFacts = (entry: Entry | undefined): unknown[] => {
    const handler = entry && vendor.resources[entry.type]?.handler;
    if (!handler) return [];
    const rule = rules.get(entry.id);
    return [
      Object.fromEntries([...listRemoteFields(handler), "revoked"].map((key) => [key, entry.values[key]])),
      roles.get(entry.id),
      rule && [rule.issuerId, rule.accountId].map((id) => listFacts(byId.get(id))),
    ];
  };
  return listFacts;
}

/** Returns lines that are not yet escaped. */
export function formatReport({ vendor, inventory, findings, accepted, keys, hasAllKeys }: Report): string[] {
  const counts = (["rule", "issuer", "account"] as const).map((type) =>
    formatCount(filterByType(inventory.entries, type).length, getNoun({ vendor, type })),
  );
  const { length } = findings.filter(({ category }) => category !== "note");
  const verdict = length > 0 ? formatCount(length, "finding") : "no findings";
  const keyCount = hasAllKeys ? ` It has ${formatCount(keys.length, "active API key")}.` : "";
  const head = `${vendor.name} organization ${inventory.organizationId}: ${verdict} in ${formatList(counts, "and")}.${keyCount}`;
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
    return [
      head,
      ...changes.map(({ verdict, text }) => `      ${verdict}: ${quoteCodeSpans(text)}`),
      `    Fix: ${fix}`,
      ...(category === "note"
        ? []
        : [`    Finding: ${id}${acceptance ? `, accepted only until ${acceptance.until}` : ""}`]),
    ];
  });
  return lines.length > 0 ? ["", `${title}:`, ...lines] : [];
}

/** `review` writes values as Markdown, and the rest of an audit writes them in quotes. This undoes `formatCode`. */
function quoteCodeSpans(markdown: string): string {
  return markdown.replace(/(``+) (.*?) \1|`([^`]*)`/g, (_, _fence, padded, plain) => formatQuoted(padded ?? plain));
}
