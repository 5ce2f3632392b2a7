// What the commands know of a platform's component, beyond what the issuer catalogue says of its tokens.

import type { Advice } from "../../issuers/platform";
import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { type Note, reportHidden, unchanged } from "../review/notes";
import { type Change, isNew } from "../review/preview";

/** Returns no notes if the change has no effect on access. */
export type Judge = (change: Change) => Note[];

export interface PlatformView {
  /** Every type of cloud resource that the component creates. `review` cannot judge a child of another type. */
  children: Record<string, Judge>;
  /** Finds the judge for a type that can affect access outside any component too. */
  standalone?(type: string): Judge | undefined;
  /** What follows from a workload's changes together. `widening` are those of `changes` that widen access. */
  judgeWorkload?(changes: Change[], widening: Change[]): Note[];
  /** The claims that a rule's label shows its workload to have, although the rule does not match them. */
  claimsFromLabel?(label: string, issuerUrl: string): Record<string, string> | undefined;
  /** What `audit` notes about a subject that the component would reject. */
  caution?(subject: string): Advice | undefined;
}

export const grantsNothing: Judge = () => [];

/** A resource that grants one thing, so that a change takes that away and grants another. */
export interface Permission {
  /** "the role assignment" */
  noun: string;
  /** The inputs that only name the resource. */
  names: RegExp;
  gain(inputs: Props): Note;
  loss(inputs: Props): Note;
}

export function judgePermission({ noun, names, gain, loss }: Permission): Judge {
  return (change) => {
    const { before, after, replaced, retained } = change;
    const gains = after ? [gain(after.inputs)] : [];
    const losses = before
      ? [retained ? unchanged(`${noun} leaves the stack but is retained.`) : loss(before.inputs)]
      : [];
    if (!before || !after) return [...gains, ...losses];

    const keys = Object.keys({ ...before.inputs, ...after.inputs }).filter(
      (key) => !key.startsWith("__") && !names.test(key),
    );
    const pairs = keys.map((key) => [before.inputs[key], after.inputs[key]]);
    const differs = pairs.some((pair) => !isHidden(pair) && !isSameValue(pair[0], pair[1]));
    // The same names mean other objects in another account or subscription.
    const hasMoved = replaced && before.provider !== after.provider;
    if (differs || hasMoved || isNew(change, keys)) return [...gains, ...losses];
    return isHidden(pairs) ? [reportHidden(`a part of ${noun}`, pairs)] : [];
  };
}
