import { UserError } from "../../support/errors";
import { formatQuoted } from "../text";

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** The time that `--since` names, in milliseconds. A time of day needs a zone, since readers assume different ones. */
export function startOf(since: string): number {
  const text = since.trim();
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (Number(amount) > 0) return Math.max(0, Date.now() - Number(amount) * (SECONDS[unit] ?? 0) * 1000);

  const [, day] = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = Date.parse(text);
  // JavaScript reads February 30 as a day in March.
  if (!day || Number.isNaN(time) || !new Date(day).toISOString().startsWith(day)) {
    throw new UserError(
      `--since ${formatQuoted(since)} is not a duration or a time. Write it as 30m, 24h, 7d, 2026-01-31 or 2026-01-31T09:00Z.`,
    );
  }
  if (time > Date.now()) throw new UserError(`--since ${formatQuoted(since)} is in the future. Pass an earlier time.`);
  return Math.max(0, time);
}
