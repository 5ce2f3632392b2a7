// Reading a vendor's activity feed, which `history` and `audit` both do.

import type { Feed, FeedEvent } from "../vendors/records";
import { readVariable } from "../vendors/view";
import { formatCount, formatTime } from "./text";

const CLEAR_LINE = "\r\u001b[K";

export function hasFeedKey(feed: Feed): boolean {
  return readVariable(feed.keyVariable) !== undefined;
}

/** Like `feed.eventsSince`. On a terminal, a read of more than one page shows its progress. */
export async function* readFeed(feed: Feed, since: number): AsyncGenerator<FeedEvent[]> {
  let [pages, events] = [0, 0];
  const showsProgress = (): boolean => pages > 1 && process.stderr.isTTY && process.env.TERM !== "dumb";
  try {
    for await (const page of feed.eventsSince(since)) {
      pages++;
      events += page.length;
      if (showsProgress()) {
        const at = page.at(-1)?.at;
        const position = at === undefined ? "" : `, back to ${formatTime(at)}`;
        process.stderr.write(`${CLEAR_LINE}Reading the feed: ${formatCount(events, "event")}${position}`);
      }
      yield page;
    }
  } finally {
    if (showsProgress()) process.stderr.write(CLEAR_LINE);
  }
}
