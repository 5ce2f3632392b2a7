// Writes a Pulumi program that imports objects as they are.

import { check } from "../../lifecycle/plan";
import { findChangedFields, listFields, type Props } from "../../lifecycle/state";
import { hasUnknown, isSameValue } from "../../support/values";
import { isIdentifier } from "../../trust/cel";
import { isRecord } from "../../validation/values";
import type { Entry, Resource } from "../../vendors/view";
import { SIGNATURE, type State } from "../state";
import { escapeControlCharacters } from "../text";
import { getNoun, listRules } from "../vendors";
import { ForeignOwners, findAccountsWithWorkspaces, findUnmanaged, type Organization } from "./unmanaged";

export interface Adoption {
  program: string;
  adopted: string[];
  leftOut: { id: string; reason: string }[];
}

const HEADER = `// Imports objects as they are: \`pulumi up\` changes nothing, and fails where an object has changed since.
// After that, remove the import options. From then on \`pulumi destroy\` removes the objects, except the issuers and
// providers, which other stacks may share.
import * as wif from "pulumi-wif";`;

/** An inventory lists each object after those that it refers to, and so does the program. */
export function writeAdoption(organizations: Organization[], states: State[]): Adoption {
  const [foreign, complete] = [new ForeignOwners(states), findAccountsWithWorkspaces(states)];
  const entries = organizations
    .flatMap(({ vendor, inventory }) => findUnmanaged(vendor, inventory, states))
    .filter(({ role, values }) => role !== "membership" || !complete.has(values.serviceAccountId));
  const all = organizations.flatMap(({ inventory }) => inventory.entries);
  // With its issuer's URL, a rule is judged as the audit judged it.
  const urls = new Map(listRules(all).map(({ entry, issuer }) => [entry, issuer?.url]));
  const withUrl = (entry: Entry): Entry =>
    urls.has(entry) ? { ...entry, values: { ...entry.values, issuerUrl: urls.get(entry) } } : entry;
  const imports = entries.map(withUrl).flatMap((entry) => {
    const resource = entry.vendor.resources[entry.role];
    if (!resource) return [];
    const { args, problem } = deriveArguments(entry, resource);
    const conflict = foreign.managesWorkspaces(entry) && "Another package manages some of its workspaces.";
    return [{ entry, resource, args, problem: conflict || problem }];
  });
  const possible = imports.filter(({ problem }) => !problem);
  const references = possible.flatMap(({ args }) => Object.entries(args).filter(([key]) => isReference(key)));
  const referred = new Set(references.map(([, id]) => id));
  const [uniqueName, uniqueVariable] = [createNumbering("-"), createNumbering("")];
  const variables = new Map<unknown, string>();
  const names = new Map<unknown, string>();

  const statements = imports.map(({ entry, resource, args, problem }) => {
    const { vendor, role, id, values } = entry;
    if (problem) return `// Left out: ${escapeControlCharacters(`${vendor.name} ${getNoun(entry)} ${id}. ${problem}`)}`;
    const className = ["wif", vendor.namespace, resource.className].filter(Boolean).join(".");
    const account = names.get(values.serviceAccountId) ?? values.serviceAccountId;
    const slug = toSlug(role === "membership" ? `${account}-${values.workspaceId}` : (values.name ?? id));
    names.set(id, uniqueName(slug, className));

    const lines = Object.entries(args).map(([key, value]) => {
      const variable = isReference(key) ? variables.get(value) : undefined;
      const remark = key === "allowBroadMatch" ? " // Narrow the match: `pulumi-wif audit` says how." : "";
      return `  ${key}: ${variable ? `${variable}.id` : formatLiteral(value, "  ")},${remark}`;
    });
    const options = `{ import: ${formatLiteral(id)}${role === "issuer" ? ", retainOnDelete: true" : ""} }`;
    const call = `new ${className}(${formatLiteral(names.get(id))}, {\n${lines.join("\n")}\n}, ${options});`;
    if (!referred.has(id)) return call;
    // The noun at the end keeps it from being a keyword.
    const words = `${/^\d/.test(slug) ? "the-" : ""}${slug}-${role}`;
    variables.set(id, uniqueVariable(words.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())));
    return `const ${variables.get(id)} = ${call}`;
  });
  return {
    program: [HEADER, ...(statements.length > 0 ? statements : ["// There is nothing to import."])].join("\n\n"),
    adopted: possible.map(({ entry }) => entry.id),
    leftOut: imports.flatMap(({ entry: { id }, problem: reason }) => (reason ? [{ id, reason }] : [])),
  };
}

/** Whether an argument holds another object's ID, as `issuerId` does. */
function isReference(key: string): boolean {
  return key.endsWith("Id");
}

/** The fewest arguments that describe the object, checked as a preview would check them. */
function deriveArguments(
  { vendor, role, id, values }: Entry,
  { handler }: Resource,
): { args: Props; problem?: string } {
  const needed = listFields(handler).filter(
    ([key, field]) => values[key] !== undefined && !isSameValue(values[key], field.default),
  );
  const args: Props = Object.fromEntries(needed.map(([key]) => [key, values[key]]));
  if (role === "rule" && vendor.isConsoleOnly(vendor.rule(values))) {
    return { args, problem: `Only the Console can manage a rule with scope ${vendor.rule(values).scopes?.join(" ")}.` };
  }
  if (hasUnknown(args) || ["__proto__", SIGNATURE].some((key) => JSON.stringify(args).includes(`"${key}":`))) {
    return { args, problem: "It holds text that has a special meaning to Pulumi." };
  }
  const findProblem = (tried: Props): string | undefined => {
    const { inputs, failures } = check(handler, {}, { ...tried, __import: id });
    const [differing] = failures.length > 0 ? [] : findChangedFields(handler, inputs, values);
    return failures[0]?.reason ?? (differing && `No argument reproduces its ${differing} exactly.`);
  };
  if (!findProblem(args)) return { args };
  const broad = role === "rule" ? { ...args, allowBroadMatch: true } : args;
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
