// A record of the IDs that a component looked up by name. A rule keeps it, and so do the resources that the rule depends
// on: a rule that is new, or replaced with `--replace`, is checked without its previous inputs.

import type { Annotation } from "../lifecycle/handler";
import { hasUnknown, UNKNOWN } from "../support/values";
import type { Match } from "../trust/match";
import type { Problem } from "../validation/values";
import type { CommonRule } from "./rules";

export type LookUp = Pick<CommonRule, "label" | "match" | "lookedUpClaims">;

export interface LookUpMarks {
  /** The name and its IDs. Only the program's input has `lookedUpClaims`, which tells it apart from a stored record. */
  __lookUp?: LookUp;
  /** A rule's input, which is not stored. `--target-replace` checks only the rule, so the record is passed to it. */
  __siblingLookUp?: { desired: LookUp; recorded?: LookUp };
}

export const lookUpAnnotation: Annotation<LookUpMarks & Record<string, unknown>> = {
  key: "__lookUp",
  // While a preview does not know the IDs, the previous record stays.
  merge: ({ __lookUp: old }, { __lookUp: desired }) =>
    hasUnknown(desired) ? old : desired && { label: desired.label, match: desired.match },
  check: (olds, news) => {
    const { desired, recorded } = olds
      ? { desired: news.__lookUp, recorded: olds.__lookUp }
      : (news.__siblingLookUp ?? {});
    return desired && !hasUnknown([desired, recorded]) ? checkLookedUpIds(desired, recorded) : [];
  },
  // A refresh restores the inputs from the outputs, so IDs that the user has accepted must reach the outputs too.
  isOutdated: ({ __lookUp: recorded }, { __lookUp: desired }) => {
    if (!recorded || !desired || recorded.label?.toLowerCase() !== desired.label?.toLowerCase()) return false;
    return Object.entries(desired.match.claims ?? {}).some(([claim, id]) => recorded.match.claims?.[claim] !== id);
  },
};

/** A name can pass to someone else. The look-up then returns their IDs, and an unattended `up` would trust them. */
export function checkLookedUpIds(desired: CommonRule, deployed: CommonRule | undefined): Problem[] {
  const { label, lookedUpClaims = {} } = desired;
  if (!deployed || !label || label === UNKNOWN || hasUnknown(lookedUpClaims)) return [];
  // The stored record is compared instead. Unlike the match, it does not drift when a rule is edited by hand.
  if (desired.__lookUp && deployed.__lookUp) return [];
  if (label.toLowerCase() !== deployed.label?.toLowerCase()) return [];

  const changes = Object.keys(lookedUpClaims).flatMap((claim) => {
    const [before, after] = [deployed, desired].map(({ match }) => getRequiredValue(match, claim));
    const changed = before !== undefined && after !== undefined && after !== UNKNOWN && before !== after;
    return changed ? [`${claim} was ${before} and is now ${after}`] : [];
  });
  if (changes.length === 0) return [];
  const settings = Object.entries(lookedUpClaims).map(
    ([claim, argument]) => `${argument}: "${getRequiredValue(desired.match, claim)}"`,
  );
  const reason =
    `has other IDs than when it was deployed: ${changes.join(", and ")}. Someone else may have registered the name, ` +
    `so nothing was changed. Check who owns it now. To accept the change, set ${settings.join(" and ")}, and run ` +
    "`pulumi up --refresh`.";
  return [{ path: "The name", value: label, reason }];
}

function getRequiredValue({ claims, subjectPrefix }: Match, claim: string): string | undefined {
  return claims?.[claim] ?? (claim === "sub" ? subjectPrefix : undefined);
}
