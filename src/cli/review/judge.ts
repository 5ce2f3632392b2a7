// Decides whether a resource can affect access, and which judge applies.

import { parseUrn } from "../../support/urn";
import { classifyForeign } from "../foreign";
import { judgeOf } from "../platforms";
import { grantsNothing, type Judge } from "../platforms/platform";
import { formatCode } from "../text";
import { classify } from "../vendors";
import { cannotTell, type Note } from "./notes";
import { judgeObject } from "./objects";
import type { Plan } from "./plan";
import type { Change } from "./preview";
import { judgeForeign, judgeUnknownChild } from "./unknown";

/** Nothing if the change is not worth listing. A change at a vendor is listed even if it has no notes. */
export function judge(change: Change, plan: Plan): Note[] | undefined {
  const { type } = parseUrn(change.urn);
  const { vendor, role } = classify(type) ?? {};
  const judgeIt: Judge = vendor && role ? () => judgeObject(vendor, role, change, plan) : judgeOutsideVendors(change);
  if (judgeIt === grantsNothing) return undefined;
  if (change.unknownOperation) return notKnown(change.unknownOperation);
  const notes = judgeIt(change, plan);
  return role || notes.length > 0 ? notes : undefined;
}

function judgeOutsideVendors(change: Change): Judge {
  const { types, type, name } = parseUrn(change.urn);
  // A component grants only through its children, and a Pulumi provider only through its resources.
  const isComponent =
    (change.after ?? change.before)?.custom === false || /^wif:index:(\w+Federation|EntraAudience)$/.test(type);
  if (isComponent || type.startsWith("pulumi:")) return grantsNothing;
  if (classify(type) || type.startsWith("wif:")) return () => notKnown(type);

  const foreign = classifyForeign(type);
  if (foreign) return () => judgeForeign(foreign, type, change);
  // The plugin declares a child that several components share directly under the stack.
  const inComponent = types.some((each) => each.startsWith("wif:index:")) || name.startsWith("wif-shared-");
  return judgeOf(type, inComponent) ?? (inComponent ? () => judgeUnknownChild(type, change) : grantsNothing);
}

function notKnown(what: string): Note[] {
  return [cannotTell(`this pulumi-wif does not know ${formatCode(what)}. Upgrade the package.`)];
}
