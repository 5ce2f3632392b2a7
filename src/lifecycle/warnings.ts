// A provider's methods can fail, but they cannot return a warning. The engine shows what a provider writes to stderr.

import { UNKNOWN } from "../support/values";
import { conceal } from "../validation/values";
import { type AnyHandler, isShared, type Props, remoteIn, secretsOf } from "./state";

/** A replacement checks a resource twice. */
const written = new Set<string>();

/** Warns about a resource. `deployed` holds its previous inputs, whose secrets the message may repeat too. */
export function warn(resource: Props, message: string, deployed: Props = {}): void {
  const text = conceal(message, [secretsOf(resource), secretsOf(deployed)]).replaceAll(UNKNOWN, "[unknown]");
  const line = `warning: ${resource.__logicalName}: ${text.replaceAll("\n", " ")}\n`;
  if (!written.has(line)) process.stderr.write(line);
  written.add(line);
}

const saidOfShared = new Set<string>();

/** Hundreds of resources may use one shared object, so only the first of them gets each warning. */
export function warnIfShared(handler: AnyHandler, id: string, state: Props, desired: Props = state): void {
  if (!isShared(handler, desired)) return;
  for (const message of handler.sharing?.warnings?.(desired, remoteIn(id, state)) ?? []) {
    if (!saidOfShared.has(message)) warn(desired, message, state);
    saidOfShared.add(message);
  }
}
