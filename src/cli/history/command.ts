import type { Command } from "commander";
import { jsonOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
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
    .action(async (options) => printResult(await history(options), options));
}
