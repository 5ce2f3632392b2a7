// What the commands know of a platform's component, beyond what the issuer catalogue says of its tokens.

import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { type Note, reportHidden, unchanged } from "../review/notes";
import { type Change, isNew } from "../review/preview";

/** Returns no notes if the change has no effect on access. */
export type Judge = (change: Change) => Note[];

/** Every type of cloud resource that a component creates. `review` cannot judge a child of another type. */
export type Children = Record<string, Judge>;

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
