// Writes a Pulumi program that imports objects as they are.

import { check } from "../../lifecycle/plan";
import { findChangedFields, listFields, type Props } from "../../lifecycle/state";
import { hasUnknown, isSameValue } from "../../support/values";
import { isIdentifier } from "../../trust/cel";
import { isRecord } from "../../validation/values";
import { type Entry, filterByRole, type Resource } from "../../vendors/view";
import { SIGNATURE } from "../state";
import { escapeControlCharacters } from "../text";
import { getNoun } from "../vendors";
import type { ForeignOwners } from "./foreign";

export interface Adoption {
  program: string;
  adopted: string[];
  leftOut: { id: string; reason: string }[];
}

const REFERENCES = ["issuerId", "providerId", "serviceAccountId"];

const HEADER = `// Imports objects as they are: \`pulumi up\` changes nothing, and fails where an object has changed since.
// After that, remove the import options. From then on \`pulumi destroy\` removes the objects, except the issuers and
// providers, which other stacks may share.
import * as wif from "pulumi-wif";`;

/** Each entry must come after those that it refers to. `all` holds the issuers, whether or not they are imported. */
export function adoption(entries: Entry[], all: Entry[], foreign: ForeignOwners): Adoption {
  const urls = new Map(filterByRole(all, "issuer").map(({ vendor, id, values }) => [id, vendor.issuer(values).url]));
  // With its issuer's URL, a rule is judged as the audit judged it.
  const withUrl = (entry: Entry): Entry => {
    if (entry.role !== "rule") return entry;
    return { ...entry, values: { ...entry.values, issuerUrl: urls.get(entry.vendor.rule(entry.values).issuerId) } };
  };
  const plans = entries.map(withUrl).flatMap((entry) => {
    const resource = entry.vendor.resources[entry.role];
    if (!resource) return [];
    const plan = argumentsFor(entry, resource);
    const obstacle = foreign.bind(entry) ? "Another package manages some of its workspaces." : plan.obstacle;
    return [{ entry, resource, args: plan.args, obstacle }];
  });
  const possible = plans.filter(({ obstacle }) => !obstacle);
  const referred = new Set(possible.flatMap(({ args }) => REFERENCES.map((key) => args[key])));
  const [uniqueName, uniqueVariable] = [numbering("-"), numbering("")];
  const variables = new Map<unknown, string>();
  const names = new Map<unknown, string>();

  const statements = plans.map(({ entry, resource, args, obstacle }) => {
    const { vendor, role, id, values } = entry;
    if (obstacle)
      return `// Left out: ${escapeControlCharacters(`${vendor.name} ${getNoun(entry)} ${id}. ${obstacle}`)}`;
    const className = ["wif", vendor.namespace, resource.className].filter(Boolean).join(".");
    const account = names.get(values.serviceAccountId) ?? values.serviceAccountId;
    const slug = slugOf(role === "membership" ? `${account}-${values.workspaceId}` : (values.name ?? id));
    names.set(id, uniqueName(slug, className));

    const lines = Object.entries(args).map(([key, value]) => {
      const variable = REFERENCES.includes(key) ? variables.get(value) : undefined;
      const remark = key === "allowBroadMatch" ? " // Narrow the match: `pulumi-wif audit` says how." : "";
      return `  ${key}: ${variable ? `${variable}.id` : literal(value, "  ")},${remark}`;
    });
    const options = `{ import: ${literal(id)}${role === "issuer" ? ", retainOnDelete: true" : ""} }`;
    const call = `new ${className}(${literal(names.get(id))}, {\n${lines.join("\n")}\n}, ${options});`;
    if (!referred.has(id)) return call;
    // The noun at the end keeps it from being a keyword.
    const words = `${/^\d/.test(slug) ? "the-" : ""}${slug}-${role}`;
    variables.set(id, uniqueVariable(words.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase())));
    return `const ${variables.get(id)} = ${call}`;
  });
  return {
    program: [HEADER, ...(statements.length > 0 ? statements : ["// There is nothing to import."])].join("\n\n"),
    adopted: possible.map(({ entry }) => entry.id),
    leftOut: plans.flatMap(({ entry: { id }, obstacle: reason }) => (reason ? [{ id, reason }] : [])),
  };
}

/** The fewest arguments that describe the object, checked as a preview would check them. */
function argumentsFor({ vendor, role, id, values }: Entry, { handler }: Resource): { args: Props; obstacle?: string } {
  const needed = listFields(handler).filter(
    ([key, field]) => values[key] !== undefined && !isSameValue(values[key], field.default),
  );
  const args: Props = Object.fromEntries(needed.map(([key]) => [key, values[key]]));
  if (role === "rule" && vendor.isConsoleOnly(vendor.rule(values))) {
    return { args, obstacle: `Only the Console can manage a rule with scope ${values.oauthScope}.` };
  }
  if (hasUnknown(args) || ["__proto__", SIGNATURE].some((key) => JSON.stringify(args).includes(`"${key}":`))) {
    return { args, obstacle: "It holds text that has a special meaning to Pulumi." };
  }
  const obstacleTo = (tried: Props): string | undefined => {
    const { inputs, failures } = check(handler, {}, { ...tried, __import: id });
    const [differing] = failures.length > 0 ? [] : findChangedFields(handler, inputs, values);
    return failures[0]?.reason ?? (differing && `No argument reproduces its ${differing} exactly.`);
  };
  if (!obstacleTo(args)) return { args };
  const broad = role === "rule" ? { ...args, allowBroadMatch: true } : args;
  return { args: broad, obstacle: obstacleTo(broad) };
}

function slugOf(text: string): string {
  return (
    text
      .toLowerCase()
      .replace(/[^a-z\d]+/g, "-")
      .slice(0, 80)
      .replace(/^-|-$/g, "") || "unnamed"
  );
}

/** Returns each text once within a scope, and then with a number. */
function numbering(separator: string): (text: string, scope?: string) => string {
  const taken = new Set<string>();
  return (text, scope = "") => {
    let candidate = text;
    for (let number = 2; taken.has(`${scope} ${candidate}`); number++) candidate = `${text}${separator}${number}`;
    taken.add(`${scope} ${candidate}`);
    return candidate;
  };
}

function literal(value: unknown, indent = ""): string {
  if (Array.isArray(value)) return `[${value.map((item) => literal(item, indent)).join(", ")}]`;
  // `printable` writes escapes that JavaScript reads back.
  if (!isRecord(value)) return escapeControlCharacters(JSON.stringify(value));
  const members = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${indent}  ${isIdentifier(key) ? key : literal(key)}: ${literal(item, `${indent}  `)},\n`);
  return `{\n${members.join("")}${indent}}`;
}
