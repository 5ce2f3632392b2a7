// Writes a Pulumi program that imports objects as they are.

import * as catalogue from "../../issuers/catalogue";
import { findBroadMatch } from "../../issuers/guardrails";
import { identifyIssuer, listPinnedFields } from "../../issuers/origin";
import type { Platform } from "../../issuers/platform";
import { check } from "../../lifecycle/check";
import { findChangedFields, listFields, type Props } from "../../lifecycle/state";
import { uniqueName } from "../../support/names";
import { hasUnknown, isSameValue } from "../../support/values";
import { isIdentifier } from "../../trust/cel";
import { toClauses } from "../../trust/clauses";
import { isRecord } from "../../validation/values";
import { VENDORS, type VendorKey } from "../../vendors";
import type { Entry, Resource } from "../../vendors/view";
import type { KnownRule, Organization } from "../organizations";
import { parseManagedBy, SIGNATURE, type State } from "../state";
import { escapeControlCharacters } from "../text";
import { getNoun, isCreatedAsShared } from "../vendors";
import { findAccountsWithWorkspaces, findDescribedStack, findUnmanaged, hasForeignWorkspaces } from "./unmanaged";

interface Adoption {
  program: string;
  adopted: string[];
  leftOut: { id: string; reason: string }[];
  suggestions: { id: string; component: string }[];
}

const HEADER = `// Imports objects as they are: \`pulumi up\` changes nothing, and fails where an object has changed since.
// After that, remove the import options. From then on \`pulumi destroy\` removes the objects, except the issuers and
// providers, which other stacks may share.
import * as wif from "pulumi-wif";`;

/** An inventory lists each object after those that it refers to, and so does the program. */
export function writeAdoption(organizations: Organization[], states: State[]): Adoption {
  const complete = findAccountsWithWorkspaces(states);
  const rules = new Map(organizations.flatMap(({ rulesById }) => [...rulesById]));
  const reasons = new Map(organizations.flatMap((organization) => [...findReasonsToLeaveOut(organization)]));
  const imports = organizations.flatMap(findUnmanaged).flatMap((entry) => {
    const resource = entry.vendor.resources[entry.type];
    if (!resource || (entry.type === "membership" && complete.has(entry.values.serviceAccountId))) return [];
    const known = rules.get(entry.id);
    // With its issuer's URL, a rule is judged as the audit judged it.
    const values = known ? { ...entry.values, issuerUrl: known.issuer?.url } : entry.values;
    const { args, problem } = deriveArguments({ ...entry, values }, resource);
    const conflict = hasForeignWorkspaces(entry, states) && "Another package manages some of its workspaces.";
    const component = known && !findDescribedStack(entry) ? suggestComponent(known) : undefined;
    return [{ entry, resource, args, component, problem: reasons.get(entry.id) ?? (conflict || problem) }];
  });
  const possible = imports.filter(({ problem }) => !problem);
  const references = possible.flatMap(({ args }) => Object.entries(args).filter(([key]) => isReference(key)));
  const referred = new Set(references.map(([, id]) => id));
  const [numberName, numberVariable] = [createNumbering("-"), createNumbering("")];
  const variables = new Map<unknown, string>();
  const names = new Map<unknown, string>();

  const statements = imports.map(({ entry, resource, args, component, problem }) => {
    const { vendor, type, id, values } = entry;
    if (problem) return `// Left out: ${escapeControlCharacters(`${vendor.name} ${getNoun(entry)} ${id}. ${problem}`)}`;
    const className = ["wif", vendor.namespace, resource.className].filter(Boolean).join(".");
    const account = names.get(values.serviceAccountId) ?? values.serviceAccountId;
    const slug = toSlug(type === "membership" ? `${account}-${values.workspaceId}` : (values.name ?? id));
    names.set(id, numberName(slug, className));

    const lines = Object.entries(args).map(([key, value]) => {
      const variable = isReference(key) ? variables.get(value) : undefined;
      const remark = key === "allowBroadMatch" ? " // Narrow the match: `pulumi-wif audit` says how." : "";
      return `  ${key}: ${variable ? `${variable}.id` : formatLiteral(value, "  ")},${remark}`;
    });
    const options = `{ import: ${formatLiteral(id)}${type === "issuer" ? ", retainOnDelete: true" : ""} }`;
    const call = `new ${className}(${formatLiteral(names.get(id))}, {\n${lines.join("\n")}\n}, ${options});`;
    if (component)
      return `// This rule fits wif.${component}. To switch, declare one, move the workload to it, and remove this rule.\n${call}`;
    if (!referred.has(id)) return call;
    // The noun at the end keeps it from being a keyword.
    const words = `${/^\d/.test(slug) ? "the-" : ""}${slug}-${type}`;
    variables.set(id, numberVariable(words.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())));
    return `const ${variables.get(id)} = ${call}`;
  });
  return {
    program: [HEADER, ...(statements.length > 0 ? statements : ["// There is nothing to import."])].join("\n\n"),
    adopted: possible.map(({ entry }) => entry.id),
    leftOut: imports.flatMap(({ entry: { id }, problem: reason }) => (reason ? [{ id, reason }] : [])),
    suggestions: possible.flatMap(({ entry: { id }, component }) => (component ? [{ id, component }] : [])),
  };
}

/** By ID, the objects that no program should take over. An account's memberships go with it. */
function findReasonsToLeaveOut({ vendor, entries, byId, rules, states }: Organization): Map<unknown, string> {
  const reasons = new Map<unknown, string>();
  const isAdmin =
    "It administers the organization, as a deployer's account does. Destroying it could lock the deployer out.";
  for (const entry of entries) {
    const stack = findDescribedStack(entry);
    if (stack && !states.some((state) => state.stack === stack))
      reasons.set(entry.id, `Its description says that ${stack} manages it.`);
    else if (isCreatedAsShared(entry)) reasons.set(entry.id, "Components share it, and no stack needs to own it.");
    else if (entry.type === "account" && vendor.roles(entry.values).inOrganization) reasons.set(entry.id, isAdmin);
  }
  for (const { entry, rule } of rules) {
    if (rule.scopes?.some((scope) => scope === vendor.adminScope)) reasons.set(rule.accountId, isAdmin);
    // Not every vendor's accounts have a description, but a component names its account after itself.
    const owner = reasons.has(entry.id) && parseManagedBy(entry.values.description);
    const name = byId.get(rule.accountId)?.values.name?.replace(/[\da-f]{8}$/, "");
    if (owner && name === uniqueName(owner.resource, "") && !reasons.has(rule.accountId))
      reasons.set(rule.accountId, `It belongs to rule ${entry.id}, which ${findDescribedStack(entry)} manages.`);
  }
  for (const { type, id, values } of entries) {
    if (type === "membership" && reasons.has(values.serviceAccountId))
      reasons.set(id, "Its service account is left out.");
  }
  return reasons;
}

/** Each component, with its platforms and the catalogue's fields of which a match must pin one. */
const COMPONENTS: [string, Platform[], string[]][] = [
  ["GithubActionsFederation", [catalogue.github], ["repository", "repositoryId"]],
  ["AwsRoleFederation", [catalogue.aws], ["role"]],
  ["GoogleServiceAccountFederation", [catalogue.google], ["email", "uniqueId"]],
  ["AzureManagedIdentityFederation", [catalogue.entra], ["principal", "resource"]],
  ["AksFederation", [catalogue.aks], ["name"]],
  ["KubernetesFederation", [catalogue.kubernetes, catalogue.eks, catalogue.gke], ["name"]],
];

/** A component is for one workload, in one workspace or project. */
function suggestComponent({ rule: { match, workspaceIds }, issuer }: KnownRule): string | undefined {
  const clauses = toClauses(match);
  if (!issuer || workspaceIds?.length !== 1 || clauses.length === 0 || findBroadMatch(match, issuer.url))
    return undefined;
  const origin = identifyIssuer(issuer.url, clauses);
  const [name = "OidcFederation"] =
    COMPONENTS.find(([, platforms, fields]) => {
      const pinned = clauses.flatMap((clause) => listPinnedFields(origin, clause));
      const values = new Set(pinned.map((each) => fields.map((field) => each[field] ?? "").join("")));
      return origin.isKnown && platforms.includes(origin.platform) && values.size === 1 && !values.has("");
    }) ?? [];
  return name;
}

/** Whether an argument holds another object's ID, as `issuerId` does. */
function isReference(key: string): boolean {
  return key.endsWith("Id");
}

/** The fewest arguments that describe the object, checked as a preview would check them. */
function deriveArguments(
  { vendor, type, id, values }: Entry,
  { handler }: Resource,
): { args: Props; problem?: string } {
  const needed = listFields(handler).filter(
    ([key, field]) => values[key] !== undefined && !isSameValue(values[key], field.default),
  );
  const args: Props = Object.fromEntries(needed.map(([key]) => [key, values[key]]));
  if (type === "rule" && vendor.isConsoleOnly(vendor.rule(values))) {
    return { args, problem: `Only the Console can manage a rule with scope ${vendor.rule(values).scopes?.join(" ")}.` };
  }
  if (hasUnknown(args) || ["__proto__", SIGNATURE].some((key) => JSON.stringify(args).includes(`"${key}":`))) {
    return { args, problem: "It holds text that has a special meaning to Pulumi." };
  }
  const findProblem = (tried: Props): string | undefined => {
    const session = VENDORS[vendor.key as VendorKey].createSession();
    const { inputs, failures } = check(session, handler, {}, { ...tried, __import: id });
    const [differing] = failures.length > 0 ? [] : findChangedFields(handler, inputs, values);
    return failures[0]?.reason ?? (differing && `No argument reproduces its ${differing} exactly.`);
  };
  if (!findProblem(args)) return { args };
  const broad = type === "rule" ? { ...args, allowBroadMatch: true } : args;
  return { args: broad, problem: findProblem(broad) };
}

function toSlug(text: string): string {
  const slug = text.toLowerCase().replace(/[^a-z\d]+/g, "-");
  return slug.slice(0, 80).replace(/^-|-$/g, "") || "unnamed";
}

/** Returns each text once within a scope, and then with a number. */
function createNumbering(separator: string): (text: string, scope?: string) => string {
  const taken = new Set<string>();
  return (text, scope = "") => {
    let candidate = text;
    for (let number = 2; taken.has(`${scope} ${candidate}`); number++) candidate = `${text}${separator}${number}`;
    taken.add(`${scope} ${candidate}`);
    return candidate;
  };
}

function formatLiteral(value: unknown, indent = ""): string {
  if (Array.isArray(value)) return `[${value.map((item) => formatLiteral(item, indent)).join(", ")}]`;
  // JavaScript reads these escapes back.
  if (!isRecord(value)) return escapeControlCharacters(JSON.stringify(value));
  const members = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(
      ([key, item]) =>
        `${indent}  ${isIdentifier(key) ? key : formatLiteral(key)}: ${formatLiteral(item, `${indent}  `)},\n`,
    );
  return `{\n${members.join("")}${indent}}`;
}
