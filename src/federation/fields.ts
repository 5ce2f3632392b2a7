// The arguments that mean the same at every vendor, and the `summary` output.

import type { Field, Summary } from "../lifecycle/handler";
import { hasUnknown } from "../support/values";
import { type Check, flag, optional, text } from "../validation/values";

/** The vendors do not tell an empty description from none. */
export function descriptionField(check: Check = text()): Field<unknown, string | undefined> {
  return { check: optional(check), normalize: (value) => value || undefined };
}

/** A generated SDK sends `false` where a Node program has nothing. */
export const exclusiveKeysField: Field<unknown, boolean | undefined> = {
  check: optional(flag),
  normalize: (value) => value || undefined,
  neverSent: true,
};

/** Pulumi updates an account before its rules, and deletes last. `order` lists the roles, the lowest first. */
export function listRoleWarnings(order: readonly string[], from: string | undefined, to: string): string[] {
  if (!from || !order.includes(from) || order.indexOf(to) <= order.indexOf(from)) return [];
  return [
    `The role rises from ${from} to ${to} before this update changes or deletes any rule, so a rule's old match gets ` +
      "it too. Only a component narrows its own rule first. To narrow another rule of this account, deploy that first.",
  ];
}

/** Of a new resource's string, `pulumi preview --diff` shows this many bytes of each of the first three lines. */
const VISIBLE = 150;

/** Joins the parts of a summary, which describe the values in `sources`. Lines break between parts first. */
export function formatSummary(parts: string[], sources: unknown[]): Summary {
  const text = parts.join(" ");
  const lines = parts.flatMap((part) => part.split("\n")).flatMap(wrap);
  return {
    text,
    folded: Buffer.byteLength(text) <= VISIBLE ? text : lines.join("\n"),
    isProvisional: hasUnknown(sources),
  };
}

function wrap(text: string): string[] {
  const [first = "", ...words] = text.split(" ");
  const lines = [first];
  for (const word of words) {
    const longer = `${lines.at(-1)} ${word}`;
    if (Buffer.byteLength(longer) > VISIBLE) lines.push(word);
    else lines[lines.length - 1] = longer;
  }
  return lines;
}
