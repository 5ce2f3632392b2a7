import { type Command, Option } from "commander";
import { jsonOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
import { revoke } from ".";

export function addRevokeCommand(program: Command): void {
  program
    .command("revoke")
    .summary("stop a workload's rules now, without Pulumi")
    .description("Stop rules at the vendors, with the deployer's credentials. They stay stopped until --undo.")
    .argument("<names...>", "the names of components, or the IDs of rules")
    .option("--stack <stack>", "look for the names in this stack only, written as stack or project/stack")
    .addOption(stateOption("to look for the names in that stack"))
    .option("--undo", "restore the rules as they were")
    .option("--yes", "do not ask first")
    .addOption(new Option("--dry-run", "show the rules, and change nothing").conflicts("yes"))
    .addOption(vendorOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi-wif revoke ci
  pulumi-wif revoke ci api --stack prod --yes
  pulumi-wif revoke --undo fdrl_01AbCd

Exit codes: 0 every rule is stopped (or restored), 1 a rule is not, 2 could not tell.`,
    )
    .action(async (names, options) => printResult(await revoke(names, options), options));
}
