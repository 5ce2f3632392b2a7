import { Command, CommanderError } from "commander";
import { getErrorMessage, UserError } from "../support/errors";
import { addAccessCommand } from "./access/command";
import { addAuditCommand } from "./audit/command";
import { addExplainCommand } from "./explain/command";
import { addHistoryCommand } from "./history/command";
import { addInitCommand } from "./init/command";
import { withRateLimitProgress } from "./progress";
import { COULD_NOT_TELL, FINE, printError } from "./result";
import { addReviewCommand } from "./review/command";
import { addRevokeCommand } from "./revoke/command";

/** In the order of the help. Each declares its options in its folder's command.ts. */
const COMMANDS = [
  addReviewCommand,
  addAccessCommand,
  addAuditCommand,
  addExplainCommand,
  addHistoryCommand,
  addRevokeCommand,
  addInitCommand,
];

/** Writes to the process's streams and sets its exit code. It never rejects. */
export async function main(args: string[]): Promise<void> {
  const program = new Command("pulumi-wif")
    .description("Review, explain and audit keyless access to Claude and OpenAI.")
    .version(require("../../package.json").version)
    .exitOverride()
    .configureOutput({ outputError: printError })
    .showHelpAfterError("Add --help to see the options.")
    .addHelpText(
      "after",
      `
Examples:
  pulumi preview --json | pulumi-wif review
  pulumi-wif explain token.jwt --rule ci --state state.json
  pulumi-wif history --since 1h
  pulumi-wif access --workspace Production
  pulumi-wif audit --state state.json
  pulumi-wif revoke ci

Exit codes: 0 fine, 1 a finding, 2 could not tell.`,
    );
  for (const addCommand of COMMANDS) addCommand(program);
  try {
    await withRateLimitProgress(() => program.parseAsync(args, { from: "user" }));
  } catch (error) {
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? FINE : COULD_NOT_TELL;
    if (error instanceof CommanderError) return;
    const unexpected = `The input is not as expected (${getErrorMessage(error)}). If it is as Pulumi wrote it, please report this.`;
    printError(`error: ${error instanceof UserError ? error.message : unexpected}`);
  }
}
