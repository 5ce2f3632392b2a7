import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { hiddenNote, type Note, unchanged } from "../review/notes";
import type { Judge } from "./platform";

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
  return (change, plan) => {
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
    const elsewhere = replaced && before.provider !== after.provider;
    if (differs || elsewhere || plan.isNew(change, ...keys)) return [...gains, ...losses];
    return isHidden(pairs) ? [hiddenNote(`a part of ${noun}`, pairs)] : [];
  };
}
