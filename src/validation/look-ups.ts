// A name, such as a repository's or a service account's, can pass to someone else. A look-up then returns their IDs, and
// an unattended `pulumi up` would trust them. So the IDs are compared with those that were deployed for the name.

import { hasUnknown, UNKNOWN } from "../support/values";
import type { Match } from "../trust/match";
import type { Problem } from "./values";

/** A name, and the claims that a rule requires for it. */
export interface LookUp {
  issuerUrl?: string;
  label?: string;
  ids: Record<string, string | undefined>;
}

export function toLookUp({ issuerUrl, label, match }: Omit<LookUp, "ids"> & { match: Match }): LookUp {
  return { issuerUrl, label, ids: { sub: match.subjectPrefix, ...match.claims } };
}

/** Release 0.1.0 did not record the issuer. */
export function isSameName(current: LookUp, { issuerUrl = current.issuerUrl, label }: LookUp): boolean {
  return issuerUrl === current.issuerUrl && label !== undefined && label.toLowerCase() === current.label?.toLowerCase();
}

/** `argumentNames` has the looked-up claims, each with the argument that sets it explicitly. */
export function findTakeover(
  { label, ids }: LookUp,
  { ids: previous }: LookUp,
  argumentNames: Record<string, string>,
): Problem | undefined {
  const changes = Object.keys(argumentNames)
    .filter((claim) => previous[claim] !== undefined && ![undefined, UNKNOWN, previous[claim]].includes(ids[claim]))
    .map((claim) => `${claim} was ${previous[claim]} and is now ${ids[claim]}`);
  if (changes.length === 0) return undefined;
  const settings = Object.entries(argumentNames).map(([claim, argument]) => `${argument}: "${ids[claim]}"`);
  const reason =
    `has other IDs than when it was deployed: ${changes.join(", and ")}. Someone else may have registered the name, ` +
    `so nothing was changed. Check who owns it now. To accept the change, set ${settings.join(" and ")}, and run ` +
    "`pulumi up --refresh`.";
  return { path: "The name", value: label, reason };
}

type Rule = Parameters<typeof toLookUp>[0] & { lookedUpClaims?: Record<string, string> };

/** Rejects a rule whose `lookedUpClaims` differ from its previous inputs while its label does not. */
export function checkLookedUpIds(desired: Rule, deployed: Rule | undefined): Problem[] {
  const { label, lookedUpClaims = {} } = desired;
  if (!deployed || hasUnknown([label, lookedUpClaims])) return [];
  const [current, previous] = [toLookUp(desired), { ...toLookUp(deployed), issuerUrl: undefined }];
  const problem = isSameName(current, previous) && findTakeover(current, previous, lookedUpClaims);
  return problem ? [problem] : [];
}
