// Decides whether a resource can affect access, and how to judge it. What is not understood is "cannot tell".

import { formatList } from "../../issuers/wording";
import { parseUrn } from "../../support/names";
import { isHidden, isSameValue } from "../../support/values";
import { formatCode } from "../text";
import { classify, classifyForeign, type ForeignType, isVendorType } from "../vendors";
import { cannotTell, doubtReplacement, type Note, widens } from "./notes";
import { judgeObject, judgeRefresh } from "./objects";
import { findPlatformJudge, grantsNothing, type Judge } from "./platforms";
import type { Change } from "./preview";

/** Returns nothing if the change cannot affect access. A change at a vendor is listed even if it has no notes. */
export function judgeChange(change: Change): Note[] | undefined {
  const type = classify(parseUrn(change.urn).type);
  const judge: Judge = type ? () => judgeObject(type, change) : findJudge(change);
  if (judge === grantsNothing) return undefined;
  if (change.unknownOperation) return askForUpgrade(change.unknownOperation);
  const notes = judge(change);
  return type || notes.length > 0 ? notes : undefined;
}

/** Says who gained or lost access by what was changed outside Pulumi. Only a refreshed preview shows that. */
export function judgeDrift(change: Change): Note[] {
  const { urn, recorded, before } = change;
  if (!recorded || isSameValue(recorded.outputs, before?.outputs)) return [];
  const type = classify(parseUrn(urn).type);
  return type ? judgeRefresh(type, change) : (judgeChange({ urn, before: recorded, after: before }) ?? []);
}

function findJudge(change: Change): Judge {
  const { types, type, name } = parseUrn(change.urn);
  // A component grants only through its children, and a Pulumi provider only through its resources.
  const isComponent =
    (change.after ?? change.before)?.custom === false || /^wif:index:(\w+Federation|EntraAudience)$/.test(type);
  if (isComponent || type.startsWith("pulumi:")) return grantsNothing;
  if (isVendorType(type) || type.startsWith("wif:")) return () => askForUpgrade(type);

  const foreign = classifyForeign(type);
  if (foreign) return () => judgeForeign(foreign, type, change);
  // The plugin declares a child that several components share directly under the stack.
  const inComponent = types.some((each) => each.startsWith("wif:index:")) || name.startsWith("wif-shared-");
  const judge = findPlatformJudge(type, inComponent);
  if (!judge) return inComponent ? judgeUnknownChild : grantsNothing;
  if (judge === grantsNothing) return judge;
  return () => [...judge(change), ...doubtReplacement(`the ${formatCode(type.replace(/.*:/, ""))}`, change)];
}

function askForUpgrade(what: string): Note[] {
  return [cannotTell(`this pulumi-wif does not know ${formatCode(what)}. Upgrade the package.`)];
}

const NOUNS: Record<ForeignType["type"], string> = {
  rule: "federation rule",
  binding: "rule's workspace",
  issuer: "issuer",
  account: "service account",
  membership: "membership or role",
};

/** Inputs are named and not interpreted: one that is not known here could undo what the others seem to say. */
function judgeForeign({ type }: ForeignType, token: string, change: Change): Note[] {
  const what = `another package's ${NOUNS[type]} (${formatCode(token)}) ${describeOperation(change)}`;
  return type === "rule" && !change.before
    ? [widens(`${what}, so whoever it matches gains access. Read its match in the preview.`)]
    : [cannotTell(`${what}. Read the change in the preview.`)];
}

function judgeUnknownChild(change: Change): Note[] {
  const type = formatCode(parseUrn(change.urn).type);
  return [cannotTell(`a child of an unknown type (${type}) ${describeOperation(change)}. Check what it grants.`)];
}

function describeOperation({ before, after, replaced, retained }: Change): string {
  if (!before) return "is created";
  if (!after) return retained ? "leaves the stack but is retained" : "is deleted";
  const changed = Object.keys({ ...before.inputs, ...after.inputs }).filter(
    (key) =>
      !key.startsWith("__") && (isHidden(after.inputs[key]) || !isSameValue(before.inputs[key], after.inputs[key])),
  );
  const inputs = changed.length > 0 ? `, which may change ${formatList(changed.map(formatCode), "and")}` : "";
  return `is ${replaced ? "replaced" : "updated"}${inputs}`;
}
