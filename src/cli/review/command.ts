import { type Command, Option } from "commander";
import { jsonOption } from "../options";
import { printResult } from "../result";
import { review } from ".";

export function addReviewCommand(program: Command): void {
  program
    .command("review")
    .summary("say who gains or loses access in a preview")
    .description("Turn a preview into a Markdown comment on who gains or loses access. Works offline.")
    .argument("[file]", "the output of `pulumi preview --json` (default: standard input)")
    .addOption(new Option("--fail-on <verdict>", "exit with 1 if access widens, or may").choices(["widen"]))
    .addOption(jsonOption())
    .addHelpText(
      "after",
      `
Examples:
  pulumi preview --json | pulumi-wif review
  pulumi-wif review preview.json --fail-on widen > comment.md`,
    )
    .action(async (file, options) => printResult(await review(file, options), options));
}
