// Who gains and who loses access between two matches, parts of which may be hidden.

import { describeDifference } from "../../issuers/difference";
import { createWording, describeClauses } from "../../issuers/wording";
import { hasUnknown, isHidden, SECRET, UNKNOWN } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import { subtractClauses } from "../../trust/compare";
import type { Match } from "../../trust/match";
import { formatCode } from "../text";
import { cannotTell, hiddenNote, ifChanged, type Note, narrows, widens } from "./notes";

/** Who a rule allows, and to what. */
export interface Access {
  match: Match;
  issuerUrl?: string;
  label?: string;
  /** Completes "gains access to …". */
  where: string;
}

/** Everyone that the match allows. The issuer is named apart, so a claim that repeats it is left out. */
export function everyone({ match, issuerUrl, label }: Access): string {
  const placeholder = (part: unknown): string => formatCode(hasUnknown(part) ? UNKNOWN : SECRET);
  if (typeof match !== "object" || typeof match.claims === "string") {
    return `${label ? formatCode(label) : "a workload"} with claims ${placeholder(match)}`;
  }
  const { iss: _, ...claims } = match.claims ?? {};
  const condition = isHidden(match.condition) ? undefined : match.condition;
  const clauses = toClauses({ ...match, claims, condition });
  const who = describeClauses(clauses, label, createWording(issuerUrl, clauses, formatCode));
  return condition === match.condition ? who : `${who} under a condition ${placeholder(match.condition)}`;
}

/** `isNew` says that what is unknown comes from an identity or an audience that is yet to be created. */
export function judgeWho(before: Access, after: Access, isNew: boolean): Note[] {
  const [old, now] = [before.match, after.match];
  if (isNew && hasUnknown(withoutAudience(now))) {
    return [
      widens(`${everyone(after)} gains access to ${after.where}.`),
      narrows(`${everyone(before)} loses access to ${before.where}.`),
    ];
  }
  if (typeof old !== "object" || typeof now !== "object") return [hiddenNote("the match", old, now)];
  const audience = isNew ? [newAudience(old.audience, now.audience)] : judgeAudience(old.audience, now.audience);
  const hidden = [withoutAudience(old), withoutAudience(now)].filter(isHidden);
  if (hidden.length === 0) return [...audience, ...compare(before, after)];

  // A hidden requirement can only narrow the rest of its match.
  const atMost = isHidden(withoutAudience(old))
    ? undefined
    : compare(before, { ...after, match: visiblePart(now, now) });
  if (atMost?.every(({ verdict }) => verdict === "narrows")) {
    return [
      ...audience,
      ...atMost,
      narrows("tokens must also meet a requirement that is secret, or known only after up."),
    ];
  }
  const visible = compare({ ...before, match: visiblePart(old, now) }, { ...after, match: visiblePart(now, old) });
  return [
    ...audience,
    ...visible.filter(({ verdict }) => verdict === "widens"),
    hiddenNote("a part of the match", ...hidden),
  ];
}

function compare(before: Access, after: Access): Note[] {
  const [old, now] = [toClauses(before.match), toClauses(after.match)];
  const [gained, lost] = [subtractClauses(now, old), subtractClauses(old, now)];
  const voice = createWording(after.issuerUrl, [...now, ...old], formatCode);
  const notes = [
    ...gained.regions.map((region) =>
      widens(`${describeDifference(region, old, after.label, voice)} gains access to ${after.where}.`),
    ),
    ...lost.regions.map((region) =>
      narrows(`${describeDifference(region, now, before.label, voice)} loses access to ${before.where}.`),
    ),
  ];
  if (!gained.doubt && !lost.doubt) return notes;
  const [from, to] = [before, after].map(({ match }) => (match.condition ? formatCode(match.condition) : "none"));
  const change = `the condition changes from ${from} to ${to}`;
  return [
    ...notes,
    gained.doubt
      ? cannotTell(`${change}, in a way that only a person can judge.`)
      : narrows(`${change}, which may deny other tokens too.`),
  ];
}

function judgeAudience(before: string | undefined, after: string | undefined): Note[] {
  return ifChanged("the audience", before, after, () =>
    before === undefined && after !== undefined
      ? [
          cannotTell(
            `the audience becomes ${formatCode(after)}. It was the vendor's default, which may differ by issuer.`,
          ),
        ]
      : [newAudience(before, after)],
  );
}

function newAudience(before: string | undefined, after: string | undefined): Note {
  const name = (audience?: string): string => (audience ? `audience ${formatCode(audience)}` : "the default audience");
  return widens(`tokens for ${name(after)} gain access, in place of those for ${name(before)}.`);
}

function withoutAudience(match: Match): Match {
  return typeof match === "object" ? { ...match, audience: undefined } : match;
}

/** The match without the requirements that are hidden in it, or in the other one. */
function visiblePart(match: Match, other: Match): Match {
  const shown = <K extends keyof Match>(key: K): Match[K] =>
    isHidden([match[key], other[key]]) ? undefined : match[key];
  const isOpen = [match.claims, other.claims].every((claims) => typeof claims !== "string");
  const claims = Object.entries((isOpen && match.claims) || {}).filter(
    ([name, value]) => !isHidden([value, other.claims?.[name]]),
  );
  return { subjectPrefix: shown("subjectPrefix"), condition: shown("condition"), claims: Object.fromEntries(claims) };
}
