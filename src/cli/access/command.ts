import { type Command, Option } from "commander";
import { jsonOption, repeatableOption, stateOption, vendorOption } from "../options";
import { printResult } from "../result";
import { VIEWS } from "../vendors";
import { access } from ".";

export function addAccessCommand(program: Command): void {
  const command = program
    .command("access")
    .summary("list who has access to each workspace and project")
    .description("Read the vendors, and list each federation rule and API key with what it grants. Changes nothing.");
  for (const { name, workspaceNoun: noun } of VIEWS)
    command.addOption(repeatableOption(`--${noun} <name>`, `only this ${name} ${noun}, by name or ID`));
  command
    .addOption(repeatableOption("--workload <text>", "only rows with this text in their workload, name or ID"))
    .addOption(stateOption("to name the workloads, confirm their stacks and mark drift"))
    .addOption(vendorOption())
    .addOption(
      new Option("--format <format>", "how to print the rows")
        .choices(["table", "csv", "mermaid"])
        .default("table")
        .conflicts("json"),
    )
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi-wif access --workspace Production
  pulumi-wif access --state prod.json --workload acme/shop
  pulumi-wif access --format csv > access.csv

Exit codes: 0 the list is complete, 2 a vendor could not be read.`,
    )
    .action(async (options) => {
      const targets = new Map(
        VIEWS.flatMap((view) => (options[view.workspaceNoun] ? [[view, options[view.workspaceNoun]]] : [])),
      );
      printResult(await access({ ...options, targets }), options);
    });
}
