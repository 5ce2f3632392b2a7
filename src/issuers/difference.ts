// Says in a few words who is in a surplus: only what sets them apart from those that the other side allows.

import { type Clause, samePatterns } from "../trust/clauses";
import type { Range, Region } from "../trust/compare";
import { describeClauses, describeWorkload, formatList, inReadingOrder, namesOf, termOf, type Voice } from "./wording";

/** Completes "… gains access", as in "branch next". `others` is the side that was subtracted. */
export function describeDifference(region: Region, others: Clause[], label: string | undefined, voice: Voice): string {
  const { clause, ranges, unless } = region;
  const [nearest] = others
    .map((other) => ({ other, keys: inReadingOrder(keysApart(region, other), voice) }))
    .sort((a, b) => a.keys.length - b.keys.length);
  const keys = nearest?.keys ?? [];
  const isAnotherWorkload = describeWorkload(clause.claims, voice)?.keys.some((key) => keys.includes(key));
  if (!nearest || (isAnotherWorkload && unless.length === 0)) return describeClauses([clause], label, voice);

  const phrases = keys.map((key, index) => {
    const phrase = rangeIn(key, ranges.get(key), voice);
    return index === 0 ? phrase : `${termOf(key, voice).preposition} ${phrase}`;
  });
  const added = clause.opaque.filter((source) => !nearest.other.opaque.includes(source));
  return [
    phrases.join(" ") || "a token",
    ...(added.length > 0 ? [`where ${formatList(added.map(voice.show), "and")}`] : []),
    ...(unless.length > 0 ? [`that fails ${formatList(unless.map(voice.show), "or")}`] : []),
  ].join(" ");
}

/** The claims on which a region and a clause differ. */
function keysApart({ ranges }: Region, { claims }: Clause): string[] {
  return [...new Set([...ranges.keys(), ...claims.keys()])].filter((key) => {
    const { among, except = [] } = ranges.get(key) ?? {};
    return except.length > 0 || !samePatterns(among, claims.get(key));
  });
}

function rangeIn(key: string, { among, except }: Range = { except: [] }, voice: Voice): string {
  const { noun, always } = termOf(key, voice);
  const all = among ? namesOf(key, among, voice) : `any ${noun}`;
  if (except.length === 0) return all;
  const others = namesOf(key, except, voice);
  const absent = among || always ? "" : ` (or no ${noun})`;
  return `${all} other than ${others.startsWith(`${noun} `) ? others.slice(noun.length + 1) : others}${absent}`;
}
