// A record of the IDs that a component looked up by name. A rule keeps it, and so do the resources that the rule depends
// on: a rule that is new, or replaced with `--replace`, is checked without its previous inputs.

import { hasUnknown } from "../support/values";
import type { Problem } from "../validation/values";
import { type Judged, lookUpProblems } from "./rules";

export type LookUp = Pick<Judged, "label" | "match" | "lookedUpClaims">;

export interface LookUpMarks {
  /** The name and its IDs. Only the program's input has `lookedUpClaims`, which tells it apart from a stored record. */
  __lookUp?: LookUp;
  /** A rule's input, which is not stored. `--target-replace` checks only the rule, so the record is passed to it. */
  __siblingLookUp?: { desired: LookUp; recorded?: LookUp };
}

/** The record to store. While a preview does not know the IDs, the previous record stays. */
export function lookUpRecord({ __lookUp: old }: LookUpMarks, { __lookUp: desired }: LookUpMarks): LookUp | undefined {
  return hasUnknown(desired) ? old : desired && { label: desired.label, match: desired.match };
}

export function takeoverProblems(olds: LookUpMarks | undefined, news: LookUpMarks): Problem[] {
  const { desired, recorded } = olds
    ? { desired: news.__lookUp, recorded: olds.__lookUp }
    : (news.__siblingLookUp ?? {});
  return desired && !hasUnknown([desired, recorded]) ? lookUpProblems(desired, recorded) : [];
}

/** A refresh restores the inputs from the outputs, so IDs that the user has accepted must reach the outputs too. */
export function contradictsRecord({ __lookUp: recorded }: LookUpMarks, { __lookUp: desired }: LookUpMarks): boolean {
  if (!recorded || !desired || recorded.label?.toLowerCase() !== desired.label?.toLowerCase()) return false;
  return Object.entries(desired.match.claims ?? {}).some(([claim, id]) => recorded.match.claims?.[claim] !== id);
}
