// The audit of one organization.

import { formatList } from "../../issuers/wording";
import { filterByRole } from "../../vendors/view";
import type { State } from "../state";
import { escapeControlCharacters, formatCount } from "../text";
import { getNoun } from "../vendors";
import { CATEGORIES, checkObjects, type Finding } from "./findings";
import { type ActiveKey, describeKey, listActiveKeys } from "./keys";
import { checkUnmanaged, type Organization } from "./unmanaged";
import { checkUnusedRules } from "./unused";

/** A finding as `--json` prints it. */
interface Reported extends Omit<Finding, "entry"> {
  vendor: string;
  object: { type: string; id: string; name?: string };
}

export interface Report extends Organization {
  findings: Reported[];
  keys: ActiveKey[];
  hasAllKeys: boolean;
  notChecked: string[];
}

export async function auditOrganization(
  { vendor, inventory }: Organization,
  states: State[],
  options: { unusedDays?: number; failOn?: "keys" },
): Promise<Report> {
  const { keys, failure } = await listActiveKeys(vendor, inventory);
  const unused = await checkUnusedRules(vendor, inventory, options.unusedDays);
  const managed = states.flatMap(({ entries }) => entries);
  const objectFindings = [
    ...checkObjects(vendor, inventory, managed),
    ...(states.length > 0 ? checkUnmanaged(vendor, inventory, states) : []),
    ...unused.findings,
  ].map(({ category, entry, problem, fix }): Reported => {
    const object = { type: getNoun(entry), id: entry.id, name: entry.values.name };
    return { category, vendor: vendor.name, object, problem, fix };
  });
  const keyFindings = keys.map((key): Reported => {
    // The audit cannot run without its own key, so failing on that key would always fail.
    const category = options.failOn === "keys" && !key.variable ? "API key" : "note";
    const object = { type: "API key", id: key.id, name: key.name };
    return { category, vendor: vendor.name, object, ...describeKey(key, vendor) };
  });
  const findings = [...objectFindings, ...keyFindings];
  findings.sort((a, b) => CATEGORIES.indexOf(a.category) - CATEGORIES.indexOf(b.category));
  const notChecked = [failure, unused.failure].filter((line) => line !== undefined);
  return { vendor, inventory, findings, keys, hasAllKeys: failure === undefined, notChecked };
}

export function formatReport({ vendor, inventory, findings, keys, hasAllKeys }: Report): string {
  const counts = (["rule", "issuer", "account"] as const).map((role) =>
    formatCount(filterByRole(inventory.entries, role).length, getNoun({ vendor, role })),
  );
  const { length } = findings.filter(({ category }) => category !== "note");
  const verdict = length > 0 ? formatCount(length, "finding") : "no findings";
  const keyCount = hasAllKeys ? ` It has ${formatCount(keys.length, "active API key")}.` : "";
  const head = `${vendor.name} organization ${inventory.organizationId}: ${verdict} in ${formatList(counts, "and")}.${keyCount}`;
  const sections = CATEGORIES.flatMap((category) => {
    const lines = findings
      .filter((finding) => finding.category === category)
      .flatMap(({ object: { type, id, name }, problem, fix }) => [
        `  - ${type} ${id}${name ? ` (${name})` : ""}: ${problem}`,
        `    Fix: ${fix}`,
      ]);
    return lines.length > 0 ? ["", `${category[0]?.toUpperCase()}${category.slice(1)}:`, ...lines] : [];
  });
  return [head, ...sections].map(escapeControlCharacters).join("\n");
}
