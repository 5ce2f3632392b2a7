// A vendor also answers 404 to a credential that may not see an object. Taking that for "deleted" would drop a live
// object from the state.

import { hasStatus } from "../http/errors";
import { UserError } from "../support/errors";
import type { AnyHandler, Props } from "./state";

/** Call this before concluding from "not found" that an object does not exist. */
export async function requireVisible(handler: AnyHandler, id: string, known: Props): Promise<void> {
  try {
    await handler.probe?.(known);
  } catch (error) {
    if (!hasStatus(error, 403, 404)) throw error;
    throw new UserError(
      `The ${handler.noun} ${id} was not found, but it may still exist: the credential cannot list that type of ` +
        `object either. ${error.message}`,
    );
  }
}
