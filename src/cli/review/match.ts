// Who gains and who loses access between two matches, parts of which may be hidden.

import { createWording, describeClauses, describeDifference } from "../../issuers/wording";
import { hasUnknown, isHidden, SECRET, UNKNOWN } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import { subtractClauses } from "../../trust/compare";
import type { Match } from "../../trust/match";
import { formatCode } from "../text";
import { cannotTell, judgeSetting, type Note, narrows, reportHidden, widens } from "./notes";

/** Who a rule allows, and to what. */
export interface Access {
  match: Match;
  issuerUrl?: string;
  label?: string;
  /** Its workspaces or projects, in words. */
  target: string;
}

/** Everyone that the match allows. The issuer is named apart, so a claim that repeats it is left out. */
export function describeAllowed({ match, issuerUrl, label }: Access): string {
  const placeholder = (part: unknown): string => formatCode(hasUnknown(part) ? UNKNOWN : SECRET);
  if (typeof match !== "object" || typeof match.claims === "string") {
    return `${label ? formatCode(label) : "a workload"} with claims ${placeholder(match)}`;
  }
  const { iss: _, ...claims } = match.claims ?? {};
  const condition = isHidden(match.condition) ? undefined : match.condition;
  const clauses = toClauses({ ...match, claims, condition });
  const allowed = describeClauses(clauses, label, createWording(issuerUrl, clauses, formatCode));
  return condition === match.condition ? allowed : `${allowed} under a condition ${placeholder(match.condition)}`;
}

/** `isPending` says that what is unknown comes from an identity or an audience that is yet to be created. */
export function judgeMatch(before: Access, after: Access, isPending: boolean): Note[] {
  const [old, now] = [before.match, after.match];
  if (isPending && hasUnknown(withoutAudience(now))) {
    return [
      widens(`${describeAllowed(after)} gains access to ${after.target}.`),
      narrows(`${describeAllowed(before)} loses access to ${before.target}.`),
    ];
  }
  if (typeof old !== "object" || typeof now !== "object") return [reportHidden("the match", old, now)];
  const audience = isPending
    ? [reportNewAudience(old.audience, now.audience)]
    : judgeAudience(old.audience, now.audience);
  const hidden = [withoutAudience(old), withoutAudience(now)].filter(isHidden);
  if (hidden.length === 0) return [...audience, ...compareMatches(before, after)];

  // A hidden requirement can only narrow the rest of its match.
  const atMost = isHidden(withoutAudience(old))
    ? undefined
    : compareMatches(before, { ...after, match: dropHiddenParts(now, now) });
  const extraRequirement = narrows("tokens must also meet a requirement that is secret, or known only after up.");
  if (atMost?.every(({ verdict }) => verdict === "narrows")) return [...audience, ...atMost, extraRequirement];
  const visible = compareMatches(
    { ...before, match: dropHiddenParts(old, now) },
    { ...after, match: dropHiddenParts(now, old) },
  );
  const gains = visible.filter(({ verdict }) => verdict === "widens");
  return [...audience, ...gains, reportHidden("a part of the match", ...hidden)];
}

function compareMatches(before: Access, after: Access): Note[] {
  const [old, now] = [toClauses(before.match), toClauses(after.match)];
  const [gained, lost] = [subtractClauses(now, old), subtractClauses(old, now)];
  const wording = createWording(after.issuerUrl, [...now, ...old], formatCode);
  const notes = [
    ...gained.sets.map((set) =>
      widens(`${describeDifference(set, old, after.label, wording)} gains access to ${after.target}.`),
    ),
    ...lost.sets.map((set) =>
      narrows(`${describeDifference(set, now, before.label, wording)} loses access to ${before.target}.`),
    ),
  ];
  if (!gained.doubt && !lost.doubt) return notes;
  const [from, to] = [before, after].map(({ match }) => (match.condition ? formatCode(match.condition) : "none"));
  const change = `the condition changes from ${from} to ${to}`;
  if (gained.doubt) return [...notes, cannotTell(`${change}, in a way that only a person can judge.`)];
  return [...notes, narrows(`${change}, which may deny other tokens too.`)];
}

function judgeAudience(before: string | undefined, after: string | undefined): Note[] {
  return judgeSetting("the audience", before, after, () => {
    if (before !== undefined || after === undefined) return [reportNewAudience(before, after)];
    const audience = formatCode(after);
    return [cannotTell(`the audience becomes ${audience}. It was the vendor's default, which may differ by issuer.`)];
  });
}

function reportNewAudience(before: string | undefined, after: string | undefined): Note {
  const name = (audience?: string): string => (audience ? `audience ${formatCode(audience)}` : "the default audience");
  return widens(`tokens for ${name(after)} gain access, in place of those for ${name(before)}.`);
}

function withoutAudience(match: Match): Match {
  return typeof match === "object" ? { ...match, audience: undefined } : match;
}

/** The match without the requirements that are hidden in it, or in the other one. */
function dropHiddenParts(match: Match, other: Match): Match {
  const shown = <K extends keyof Match>(key: K): Match[K] =>
    isHidden([match[key], other[key]]) ? undefined : match[key];
  const isOpen = [match.claims, other.claims].every((claims) => typeof claims !== "string");
  const claims = Object.entries((isOpen && match.claims) || {}).filter(
    ([name, value]) => !isHidden([value, other.claims?.[name]]),
  );
  return { subjectPrefix: shown("subjectPrefix"), condition: shown("condition"), claims: Object.fromEntries(claims) };
}
