// The command line: its options, its help and its exit codes.

import { Command, CommanderError, Option } from "commander";
import { getErrorMessage, UserError } from "../support/errors";
import { audit } from "./audit";
import { DEFAULT_UNUSED_DAYS, unusedDaysIn } from "./audit/unused";
import { explain } from "./explain";
import { history } from "./history";
import { COULD_NOT_TELL, FINE, type Result } from "./result";
import { review } from "./review";
import { escapeControlCharacters, printableJson, withoutTokens } from "./text";
import { VIEWS } from "./vendors";

/** Messages repeat arguments, and someone will pass a token as one. */
export function complain(message: string): void {
  const lines = withoutTokens(message).trimEnd().split("\n");
  process.stderr.write(`${lines.map(escapeControlCharacters).join("\n")}\n`);
}

function show({ text, json, exitCode }: Result, options: { json?: boolean }): void {
  process.stdout.write(`${options.json ? printableJson(json) : text}\n`);
  process.exitCode = exitCode;
}

const json = (): Option => new Option("--json", "print JSON in place of text");

const vendor = (): Option =>
  new Option("--vendor <name>", "look at this vendor only").choices(VIEWS.map(({ key }) => key));

const state = (purpose: string): Option =>
  new Option("--state <file>", `a \`pulumi stack export\`, ${purpose} (repeatable)`).argParser(
    (file, earlier: string[] = []) => [...earlier, file],
  );

const program = new Command("pulumi-wif")
  .description("Review, explain and audit keyless access to Claude and OpenAI.")
  .version(require("../../package.json").version)
  .exitOverride()
  .configureOutput({ outputError: complain })
  .showHelpAfterError("Add --help to see the options.")
  .addHelpText(
    "after",
    `
Examples:
  pulumi preview --json | pulumi-wif review
  pulumi-wif explain token.jwt --rule ci --state state.json
  pulumi-wif history --since 1h
  pulumi-wif audit

Exit codes: 0 fine, 1 a finding, 2 could not tell.`,
  );

program
  .command("review")
  .summary("say who gains or loses access in a preview")
  .description("Turn a preview into a Markdown comment on who gains or loses access. Works offline.")
  .argument("[file]", "the output of `pulumi preview --json` (default: standard input)")
  .addOption(new Option("--fail-on <verdict>", "exit with 1 if access widens, or may").choices(["widen"]))
  .addOption(json())
  .addHelpText(
    "after",
    `
Examples:
  pulumi preview --json | pulumi-wif review
  pulumi-wif review preview.json --fail-on widen > comment.md`,
  )
  .action(async (file, options) => show(await review(file, options), options));

program
  .command("explain")
  .summary("say why a token is denied")
  .description("Check an identity token against a rule. The token is never printed, sent or exchanged.")
  .argument(
    "[token-file]",
    "a JWT or its decoded claims as JSON; - is standard input (default: the workload's own token, else standard input)",
  )
  .option("--rule <rule>", "a rule's ID or name (default: the one in the workload's variables)")
  .addOption(state("to read the rule from in place of the Admin API"))
  .addOption(vendor())
  .addOption(json())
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
  .action(async (file, options) => show(await explain(file, options), options));

program
  .command("history")
  .summary("say which exchanges were denied, and why")
  .description(
    "Read Anthropic's activity feed with the key in ANTHROPIC_COMPLIANCE_KEY, and explain each group of denials " +
      "against today's rule. OpenAI keeps no such record.",
  )
  .option("--since <time>", "a duration, such as 30m or 7d, or a time, such as 2026-01-31T09:00Z", "24h")
  .option("--rule <rule>", "a rule's ID or name (default: every rule)")
  .addOption(state("to read the rules from in place of the Admin API"))
  .addOption(vendor())
  .addOption(json())
  .addHelpText(
    "after",
    `
Examples:
  pulumi-wif history
  pulumi-wif history --since 7d --rule ci --state state.json

Exit codes: 0 no denial, 1 a denial, 2 could not tell.`,
  )
  .action(async (options) => show(await history(options), options));

program
  .command("audit")
  .summary("find broad, broken and forgotten trust in an organization")
  .description("Read every organization that there is a credential for, and change nothing.")
  .addOption(state("to name the objects that none of these stacks manages"))
  .option("--adopt", "print a TypeScript program that imports the unmanaged objects")
  .option(
    "--unused-days <days>",
    `note rules with no successful exchange in this many days; needs ANTHROPIC_COMPLIANCE_KEY (default: ${DEFAULT_UNUSED_DAYS})`,
    unusedDaysIn,
  )
  .addOption(new Option("--fail-on <what>", "exit with 1 if an API key is active").choices(["keys"]).conflicts("adopt"))
  .addOption(vendor())
  .addOption(json())
  .addHelpText(
    "after",
    `
Examples:
  pulumi-wif audit
  pulumi-wif audit --fail-on keys --unused-days 30
  pulumi-wif audit --state dev.json --state prod.json
  pulumi-wif audit --state prod.json --adopt > adopted.ts`,
  )
  .action(async (options) => show(await audit(options), options));

/** Writes to the process's streams and sets its exit code. It never rejects. */
export async function main(args: string[]): Promise<void> {
  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? FINE : COULD_NOT_TELL;
    if (error instanceof CommanderError) return;
    const unexpected = `The input is not as expected (${getErrorMessage(error)}). If it is as Pulumi wrote it, please report this.`;
    complain(`error: ${error instanceof UserError ? error.message : unexpected}`);
  }
}
