// One line on a terminal that says what a slow command is waiting for. Logs and pipes get none of it.

import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { RATE_LIMIT_CHANNEL, type RateLimitWait } from "../http/requests";
import { formatCount } from "./text";

const CLEAR_LINE = "\r\u001b[K";

/** Replaces the line. An empty text removes it. */
export function showProgress(text: string): void {
  if (process.stderr.isTTY && process.env.TERM !== "dumb") process.stderr.write(CLEAR_LINE + text);
}

export async function withRateLimitProgress<T>(action: () => Promise<T>): Promise<T> {
  const onWait = (message: unknown): void => {
    const { vendorName, waitMs, answered } = message as RateLimitWait;
    const text = `Waiting ${Math.ceil(waitMs / 1000)} s for ${vendorName}'s rate limit, after ${formatCount(answered, "request")}`;
    showProgress(waitMs > 0 ? text : "");
  };
  subscribe(RATE_LIMIT_CHANNEL, onWait);
  try {
    return await action();
  } finally {
    unsubscribe(RATE_LIMIT_CHANNEL, onWait);
  }
}
