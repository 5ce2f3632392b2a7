// Reads a claim's value as named fields. This is how a subject, or a prefix of it, proves what separate claims would.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";

export type Fields = Record<string, string>;

/** What every value that fits a pattern has in common, if the value is of one form. */
export interface Reading {
  fields: Fields;
  /** Set if the pattern is an exact value that ends too early. It shows the whole form. */
  truncates?: string;
}

/**
 * A template such as "org:{org}:app:{app}", or a function that returns nothing if the pattern does not fit. A field is
 * not empty and has no colon. A last field `{name...}` may have colons, as a lone field may, and `{name?}` may also
 * be empty.
 */
export type Form = string | ((pattern: Pattern) => Reading | undefined);

const FIELD = /\{(\w+)(\.\.\.|\?)?\}/g;

export function fieldsIn(template: string): string[] {
  return [...template.matchAll(FIELD)].map(([, name = ""]) => name);
}

export function filledIn(template: string, fill: (field: string) => string): string {
  return template.replace(FIELD, (_, name: string) => fill(name));
}

/** One reading for each form that a token could have. A value that is not known yet is taken to have the first form. */
export function readingsOf(forms: Form | Form[], pattern: Pattern): Reading[] {
  const all = [forms].flat();
  if (pattern.value === UNKNOWN) {
    const [first = ""] = all;
    const names = typeof first === "string" ? fieldsIn(first) : Object.keys(first(pattern)?.fields ?? {});
    return [{ fields: Object.fromEntries(names.map((name) => [name, UNKNOWN])) }];
  }
  const readings = all.flatMap((form) => (typeof form === "string" ? read(form, pattern) : form(pattern)) ?? []);
  const whole = readings.filter(({ truncates }) => !truncates);
  return whole.length > 0 ? whole : readings;
}

/** A prefix pins only the fields whose separator it includes: "app:shop" also starts "app:shop-evil". */
function read(template: string, { value, prefix }: Pattern): Reading | undefined {
  const fields: Fields = {};
  const partial = (): Reading =>
    prefix ? { fields } : { fields, truncates: filledIn(template, (name) => `<${name}>`) };
  const parts = template.split(FIELD);
  let rest = value;
  for (let index = 0; ; index += 3) {
    const [literal = "", name, modifier, next] = parts.slice(index);
    if (!rest.startsWith(literal)) return literal.startsWith(rest) ? partial() : undefined;
    rest = rest.slice(literal.length);
    if (name === undefined) return rest === "" ? { fields } : undefined;

    const end = next ? rest.indexOf(next.charAt(0)) : -1;
    const text = end < 0 ? rest : rest.slice(0, end);
    if (end === 0 || (text.includes(":") && !modifier && template !== `{${name}}`)) return undefined;
    if (end < 0 && (prefix || next || (text === "" && modifier !== "?"))) return partial();
    fields[name] = text;
    rest = rest.slice(text.length);
  }
}
