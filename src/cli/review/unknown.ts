// What cannot be read is never reported as unchanged.

import { formatList } from "../../issuers/wording";
import { isHidden, isSameValue } from "../../support/values";
import type { ForeignType } from "../foreign";
import { formatCode } from "../text";
import { cannotTell, type Note, widens } from "./notes";
import type { Change } from "./preview";

const NOUNS: Record<ForeignType["role"], string> = {
  rule: "federation rule",
  binding: "rule's workspace",
  issuer: "issuer",
  account: "service account",
  membership: "membership or role",
};

/** Inputs are named and not interpreted: one that is not known here could undo what the others seem to say. */
export function judgeForeign({ role }: ForeignType, type: string, change: Change): Note[] {
  const what = `another package's ${NOUNS[role]} (${formatCode(type)}) ${happening(change)}`;
  return role === "rule" && !change.before
    ? [widens(`${what}, so whoever it matches gains access. Read its match in the preview.`)]
    : [cannotTell(`${what}. Read the change in the preview.`)];
}

export function judgeUnknownChild(type: string, change: Change): Note[] {
  return [cannotTell(`a child of an unknown type (${formatCode(type)}) ${happening(change)}. Check what it grants.`)];
}

function happening({ before, after, replaced, retained }: Change): string {
  if (!before) return "is created";
  if (!after) return retained ? "leaves the stack but is retained" : "is deleted";
  const changed = Object.keys({ ...before.inputs, ...after.inputs }).filter(
    (key) =>
      !key.startsWith("__") && (isHidden(after.inputs[key]) || !isSameValue(before.inputs[key], after.inputs[key])),
  );
  const inputs = changed.length > 0 ? `, which may change ${formatList(changed.map(formatCode), "and")}` : "";
  return `is ${replaced ? "replaced" : "updated"}${inputs}`;
}
