import type { Command } from "commander";
import { UserError } from "../../support/errors";
import { jsonOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
import { formatQuoted, parseTime } from "../text";
import { history } from ".";

export function addHistoryCommand(program: Command): void {
  program
    .command("history")
    .summary("say which exchanges were denied, and why")
    .description(
      "Read Anthropic's activity feed with the key in ANTHROPIC_COMPLIANCE_KEY, and explain each group of denials " +
        "against today's rule. OpenAI keeps no such record.",
    )
    .option("--since <time>", "a duration, such as 30m or 7d, or a time, such as 2026-01-31T09:00Z", "24h")
    .option("--rule <rule>", "a rule's ID or name (default: every rule)")
    .addOption(stateOption("to read the rules from in place of the Admin API"))
    .addOption(vendorOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi-wif history
  pulumi-wif history --since 7d --rule ci --state state.json

Exit codes: 0 no denial, 1 a denial, 2 could not tell.`,
    )
    .action(async (options) => printResult(await history({ ...options, since: parseSince(options.since) }), options));
}

const SECONDS: Record<string, number> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** The time that `--since` names, in milliseconds. */
function parseSince(since: string): number {
  const text = since.trim();
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([smhdw])$/.exec(text) ?? [];
  if (Number(amount) > 0) return Math.max(0, Date.now() - Number(amount) * (SECONDS[unit] ?? 0) * 1000);

  const time = parseTime(text);
  if (time === undefined) {
    throw new UserError(
      `--since ${formatQuoted(since)} is not a duration or a time. Write it as 30m, 24h, 7d, 2026-01-31 or 2026-01-31T09:00Z.`,
    );
  }
  if (time > Date.now()) throw new UserError(`--since ${formatQuoted(since)} is in the future. Pass an earlier time.`);
  return Math.max(0, time);
}
