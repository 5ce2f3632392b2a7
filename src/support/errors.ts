/** A failure whose message is written for the user. */
export class UserError extends Error {}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
