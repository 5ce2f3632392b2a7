// What the catalogue says about one token.

import { claimKeyOf } from "../trust/clauses";
import type { Claims } from "../trust/evaluate";
import { type Fields, fieldsIn } from "./forms";
import { identifyTokenIssuer, readClaim } from "./origin";
import type { FormatText } from "./platform";
import { described, namesOf, termOf } from "./wording";

/** The terms after these tend to repeat them. */
const MAX_TERMS = 3;

/** The workload that a token comes from. Nothing in it differs from run to run, and any claim may be missing. */
export function describeTokenWorkload(claims: Claims, show: FormatText = (text) => text): string {
  const origin = identifyTokenIssuer(claims);
  const { workloads, names, terms = {} } = origin.platform;
  const values = new Map(stringClaimsIn(claims, []));
  const fields: Fields = { ...origin.fields };
  for (const [key, value] of values) {
    Object.assign(fields, readClaim(origin.platform, key, { value, prefix: false })?.[0]?.fields);
  }
  const fitting = workloads.filter((template) => fieldsIn(template).every((name) => name in fields));
  // People know a workload by its name rather than by its ID.
  const template = fitting.find((each) => fieldsIn(each).some((name) => name in (names?.ids ?? {}))) ?? fitting[0];
  // Another issuer may merely use the same claim names.
  if (!template || !origin.isKnown) {
    const said = (key: string): string => show(values.get(key) ?? "(none)");
    return `subject ${said("sub")} of issuer ${said("iss")}`;
  }
  const voice = { origin, show };
  const details = Object.keys(terms)
    .slice(0, MAX_TERMS)
    .flatMap((key) => {
      const value = values.get(key);
      return value ? [`${termOf(key, voice).preposition} ${namesOf(key, [{ value, prefix: false }], voice)}`] : [];
    });
  return [described(template, fields, show), ...details].join(" ");
}

/** By key. No claim in the catalogue is nested more deeply than three names. */
function stringClaimsIn(value: unknown, path: string[]): [string, string][] {
  if (typeof value === "string") return [[claimKeyOf(path), value]];
  if (typeof value !== "object" || value === null || path.length === 3) return [];
  return Object.entries(value).flatMap(([name, member]) => stringClaimsIn(member, [...path, name]));
}
