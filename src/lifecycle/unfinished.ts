import { getErrorMessage, UserError } from "../support/errors";

/** A failure after which something may exist at the service, so the engine must keep it in state. See state.ts. */
export class Unfinished extends UserError {
  constructor(
    cause: unknown,
    readonly id: string,
    readonly state: Record<string, unknown>,
  ) {
    super(getErrorMessage(cause));
  }
}
