import { ApiError, forbidsRetry } from "../http/errors";
import { backoffMs, MAX_RETRIES, readConsistent, sleep } from "../http/timing";
import { isSameValue } from "../support/values";
import type { Remote } from "./handler";

/**
 * Finds an object or creates it, while other stacks may do the same. It does not matter who wins: after a conflict
 * or a lost reply, whatever is there is the one to use.
 */
export async function createShared<T>(find: () => Promise<T | undefined>, create: () => Promise<T>): Promise<T> {
  let found = await find();
  for (let retry = 0; found === undefined; retry++) {
    try {
      return await create();
    } catch (error) {
      if (!(error instanceof ApiError && (error.inDoubt || error.is(409)))) throw error;
      found = await readConsistent(find, (answer) => answer !== undefined);
      if (found !== undefined) break;
      if (retry === MAX_RETRIES || forbidsRetry(error)) throw error;
      await sleep(backoffMs(retry));
    }
  }
  return found;
}

/** Says why a shared object cannot be used, if it cannot. `fix` completes "Edit it where it is managed, or …". */
export function wouldDeny(
  noun: string,
  { id, values }: Remote<{ name?: string }>,
  failures: (string | false)[],
  fix: string,
): string | undefined {
  const lines = failures.filter(Boolean).map((failure) => `  - ${failure}`);
  if (lines.length === 0) return undefined;
  return [
    `The shared ${noun} ${id} ("${values.name}") would deny this workload's tokens:`,
    ...lines,
    `A shared ${noun} is never changed from here. Edit it where it is managed, or ${fix}`,
  ].join("\n");
}

/** A shared key set may hold other workloads' keys too. */
export function holdsKeys(remote: object[] | undefined, wanted: object[]): boolean {
  return wanted.every((key) => remote?.some((other) => isSameValue(key, other)));
}

/** Says why a shared object that trusts other keys must not be used, and why adding keys to it is no fix. */
export function otherSigners(
  noun: string,
  { id, values }: Remote<{ name?: string }>,
  actual: string,
  wanted: string,
): string {
  return [
    `The keys of the shared ${noun} ${id} ("${values.name}") come from ${actual}, and must come only from ${wanted}.`,
    `Another cluster may have the same issuer URL. Two clusters cannot share an ${noun}, because each could sign tokens for the other's service accounts.`,
    "  - If these are two clusters, do not add or swap keys. Start each API server with a dedicated --service-account-issuer.",
    `  - If one cluster has rotated its keys, set the same keys in jwks and on the ${noun}, where it is managed.`,
  ].join("\n");
}
