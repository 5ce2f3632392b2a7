import { type Command, Option } from "commander";
import { jsonOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
import { audit } from ".";
import { DEFAULT_UNUSED_DAYS, parseUnusedDays } from "./unused";

export function addAuditCommand(program: Command): void {
  program
    .command("audit")
    .summary("find drift, and broad, broken and forgotten trust in an organization")
    .description("Read every organization that there is a credential for, and change nothing.")
    .addOption(stateOption("to find drift, and the objects that none of these stacks manages"))
    .addOption(
      new Option("--accept <file>", "a YAML or JSON list of accepted findings, which do not fail the audit").conflicts(
        "adopt",
      ),
    )
    .option("--adopt", "print a TypeScript program that imports the unmanaged objects")
    .option(
      "--unused-days <days>",
      `note rules with no successful exchange in this many days; needs ANTHROPIC_COMPLIANCE_KEY (default: ${DEFAULT_UNUSED_DAYS})`,
      parseUnusedDays,
    )
    .addOption(
      new Option("--fail-on <what>", "exit with 1 if an API key is active").choices(["keys"]).conflicts("adopt"),
    )
    .addOption(vendorOption())
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi-wif audit
  pulumi-wif audit --fail-on keys --unused-days 30
  pulumi-wif audit --state dev.json --state prod.json --accept accepted-findings.yaml
  pulumi-wif audit --state prod.json --adopt > adopted.ts`,
    )
    .action(async (options) => printResult(await audit(options), options));
}
