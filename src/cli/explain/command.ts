import type { Command } from "commander";
import { jsonOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
import { explain } from ".";

export function addExplainCommand(program: Command): void {
  program
    .command("explain")
    .summary("say why a token is denied")
    .description("Check an identity token against a rule. The token is never printed, sent or exchanged.")
    .argument(
      "[token-file]",
      "a JWT or its decoded claims as JSON; - is standard input (default: the workload's own token, else standard input, else in a GitHub job a new token)",
    )
    .option("--rule <rule>", "a rule's ID or name (default: the one in the workload's variables)")
    .addOption(stateOption("to read the rule from in place of the Admin API"))
    .addOption(vendorOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi-wif explain token.jwt --rule fdrl_01Ab
  pulumi-wif explain claims.json --rule ci
  aws sts get-web-identity-token --audience https://api.anthropic.com --signing-algorithm RS256 |
    pulumi-wif explain - --rule worker
  pulumi stack export --file state.json
  kubectl exec deploy/api -- cat /var/run/secrets/anthropic.com/token |
    pulumi-wif explain - --rule api --state state.json`,
    )
    .action(async (file, options) => printResult(await explain(file, options), options));
}
