import { channel } from "node:diagnostics_channel";
import { setTimeout } from "node:timers/promises";
import { UserError } from "../support/errors";
import { forbidsRetry, hasStatus, isInDoubt } from "./errors";

/** Takes the place of stderr where the engine hides that. */
export const DEBUG_CHANNEL = "pulumi-wif:debug";

/** Logs a line if PULUMI_WIF_DEBUG is set. A message must hold no header and no body. */
export function logDebug(message: string): void {
  if (/^(0|false)?$/i.test(process.env.PULUMI_WIF_DEBUG ?? "")) return;
  const line = `pulumi-wif ${new Date().toISOString()} ${message}`;
  if (channel(DEBUG_CHANNEL).hasSubscribers) channel(DEBUG_CHANNEL).publish(line);
  else process.stderr.write(`${line}\n`);
}

export function sleep(milliseconds: number, reason: string): Promise<void> {
  logDebug(`waiting ${Math.round(milliseconds)} ms ${reason}`);
  return setTimeout(milliseconds);
}

function readMilliseconds(variable: string, defaultSeconds: number): number {
  const value = process.env[variable];
  const seconds = value ? Number(value) : defaultSeconds;
  if (seconds > 0 && seconds <= 3600) return Math.ceil(seconds * 1000);
  throw new UserError(
    `${variable} "${value}" is not a number of seconds above 0 and up to 3600. Unset it for ${defaultSeconds}.`,
  );
}

export function timeoutMs(): number {
  return readMilliseconds("PULUMI_WIF_TIMEOUT_SECONDS", 30);
}

/** Every pause is a multiple of this one. */
export function pauseMs(): number {
  return readMilliseconds("PULUMI_WIF_PAUSE_SECONDS", 0.5);
}

/** Six tries in all wait about 15 s. */
export const MAX_RETRIES = 5;

export function backoffMs(retry: number): number {
  return pauseMs() * 2 ** Math.min(retry, MAX_RETRIES) * (0.75 + Math.random() / 2);
}

/** Sends a create again after a conflict or a lost reply, until it succeeds or `recover` returns the object. */
export async function retryCreate<T>(
  create: () => Promise<T>,
  recover: (error: unknown, isLastTry: boolean) => Promise<T | undefined>,
): Promise<T> {
  for (let retry = 0; ; retry++) {
    try {
      return await create();
    } catch (error) {
      const isLastTry = retry === MAX_RETRIES || !(isInDoubt(error) || hasStatus(error, 409)) || forbidsRetry(error);
      const found = await recover(error, isLastTry);
      if (found) return found;
      if (isLastTry) throw error;
      await sleep(backoffMs(retry), "before the create is sent again");
    }
  }
}

/**
 * Reads can lag a write by about a second. These pauses add up to five.
 * Measured at Anthropic by https://github.com/ippontech/terraform-provider-anthropic
 */
export const CONSISTENCY_PAUSES = [1, 2, 3, 4];

/** Reads until the answer is consistent, or until the service has had time to catch up with any recent write. */
export async function readConsistent<T>(read: () => Promise<T>, isConsistent: (answer: T) => boolean): Promise<T> {
  let answer = await read();
  for (const pauses of CONSISTENCY_PAUSES) {
    if (isConsistent(answer)) break;
    await sleep(pauses * pauseMs(), "for a consistent read");
    answer = await read();
  }
  return answer;
}
