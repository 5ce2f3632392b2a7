// The command line: each command's options and help. Its folder or file has what it does.

import { Command, CommanderError, Option } from "commander";
import { getErrorMessage, UserError } from "../support/errors";
import { access } from "./access";
import { audit } from "./audit";
import { DEFAULT_UNUSED_DAYS, parseUnusedDays } from "./audit/findings";
import { explain } from "./explain";
import { history } from "./history";
import { CLOUD_SDKS, writeActionDirectory, writePluginDirectory } from "./init";
import { COULD_NOT_TELL, FINE, printError, printResult, type Result, withRateLimitProgress } from "./output";
import { review } from "./review";
import { revoke } from "./revoke";
import { VIEWS } from "./vendors";

/** A command that prints a result, as text or with --json. */
interface Definition {
  name: string;
  summary: string;
  description: string;
  argument?: [name: string, description: string];
  options: Option[];
  examples: string[];
  exitCodes?: string;
  run(options: object, argument: unknown): Promise<Result>;
}

const EXAMPLES = [
  "pulumi preview --json | pulumi-wif review",
  "pulumi-wif explain token.jwt --rule ci --state state.json",
  "pulumi-wif history --since 1h",
  "pulumi-wif access --workspace Production",
  "pulumi-wif audit --state state.json",
  "pulumi-wif revoke ci",
];

/** Writes to the process's streams and sets its exit code. It never rejects. */
export async function main(args: string[]): Promise<void> {
  const program = new Command("pulumi-wif")
    .description("Review, explain and audit keyless access to Claude and OpenAI.")
    .version(require("../../package.json").version)
    .exitOverride()
    .configureOutput({ outputError: printError })
    .showHelpAfterError("Add --help to see the options.")
    .addHelpText("after", formatHelp(EXAMPLES, "0 fine, 1 a finding, 2 could not tell"));
  for (const definition of defineCommands()) addCommand(program, definition);
  addInitCommand(program);
  try {
    await withRateLimitProgress(() => program.parseAsync(args, { from: "user" }));
  } catch (error) {
    process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? FINE : COULD_NOT_TELL;
    if (error instanceof CommanderError) return;
    const unexpected = `The input is not as expected (${getErrorMessage(error)}). If it is as Pulumi wrote it, please report this.`;
    printError(`error: ${error instanceof UserError ? error.message : unexpected}`);
  }
}

function defineCommands(): Definition[] {
  return [
    {
      name: "review",
      summary: "say who gains or loses access in a preview",
      description: "Turn a preview into a Markdown comment on who gains or loses access. Works offline.",
      argument: ["[file]", "the output of `pulumi preview --json` (default: standard input)"],
      options: [new Option("--fail-on <verdict>", "exit with 1 if access widens, or may").choices(["widen"])],
      examples: [
        "pulumi preview --json | pulumi-wif review",
        "pulumi-wif review preview.json --fail-on widen > comment.md",
      ],
      run: review,
    },
    {
      name: "access",
      summary: "list who has access to each workspace and project",
      description: "Read the vendors, and list each federation rule and API key with what it grants. Changes nothing.",
      options: [
        ...VIEWS.map(({ name, workspaceNoun: noun }) =>
          createRepeatableOption(`--${noun} <name>`, `only this ${name} ${noun}, by name or ID`),
        ),
        createRepeatableOption("--workload <text>", "only rows with this text in their workload, name or ID"),
        createStateOption("to name the workloads, confirm their stacks and mark drift"),
        createVendorOption(),
        new Option("--format <format>", "how to print the rows")
          .choices(["table", "csv", "mermaid"])
          .default("table")
          .conflicts("json"),
      ],
      examples: [
        "pulumi-wif access --workspace Production",
        "pulumi-wif access --state prod.json --workload acme/shop",
        "pulumi-wif access --format csv > access.csv",
      ],
      exitCodes: "0 the list is complete, 2 a vendor could not be read",
      run: access,
    },
    {
      name: "audit",
      summary: "find drift, and broad, broken and forgotten trust in an organization",
      description: "Read every organization that there is a credential for, and change nothing.",
      options: [
        createStateOption("to find drift, and the objects that none of these stacks manages"),
        new Option(
          "--accept <file>",
          "a YAML or JSON list of accepted findings, which do not fail the audit",
        ).conflicts("adopt"),
        new Option("--adopt", "print a TypeScript program that imports the unmanaged objects"),
        new Option(
          "--unused-days <days>",
          `note rules with no successful exchange in this many days; needs ANTHROPIC_COMPLIANCE_KEY (default: ${DEFAULT_UNUSED_DAYS})`,
        ).argParser(parseUnusedDays),
        new Option("--fail-on <what>", "exit with 1 if an API key is active").choices(["keys"]).conflicts("adopt"),
        createVendorOption(),
      ],
      examples: [
        "pulumi-wif audit",
        "pulumi-wif audit --fail-on keys --unused-days 30",
        "pulumi-wif audit --state dev.json --state prod.json --accept accepted-findings.yaml",
        "pulumi-wif audit --state prod.json --adopt > adopted.ts",
      ],
      run: audit,
    },
    {
      name: "explain",
      summary: "say why a token is denied",
      description: "Check an identity token against a rule. The token is never printed, sent or exchanged.",
      argument: [
        "[token-file]",
        "a JWT or its decoded claims as JSON; - is standard input (default: the workload's own token, else standard input, else in a GitHub job a new token)",
      ],
      options: [
        new Option("--rule <rule>", "a rule's ID or name (default: the one in the workload's variables)"),
        createStateOption("to read the rule from in place of the Admin API"),
        createVendorOption(),
      ],
      examples: [
        "pulumi-wif explain token.jwt --rule fdrl_01Ab",
        "pulumi-wif explain claims.json --rule ci",
        "aws sts get-web-identity-token --audience https://api.anthropic.com --signing-algorithm RS256 |",
        "  pulumi-wif explain - --rule worker",
        "pulumi stack export --file state.json",
        "kubectl exec deploy/api -- cat /var/run/secrets/anthropic.com/token |",
        "  pulumi-wif explain - --rule api --state state.json",
      ],
      run: explain,
    },
    {
      name: "history",
      summary: "say which exchanges were denied, and why",
      description:
        "Read Anthropic's activity feed with the key in ANTHROPIC_COMPLIANCE_KEY, and explain each group of denials " +
        "against today's rule. OpenAI keeps no such record.",
      options: [
        new Option("--since <time>", "a duration, such as 30m or 7d, or a time, such as 2026-01-31T09:00Z").default(
          "24h",
        ),
        new Option("--rule <rule>", "a rule's ID or name (default: every rule)"),
        createStateOption("to read the rules from in place of the Admin API"),
        createVendorOption(),
      ],
      examples: ["pulumi-wif history", "pulumi-wif history --since 7d --rule ci --state state.json"],
      exitCodes: "0 no denial, 1 a denial, 2 could not tell",
      run: history,
    },
    {
      name: "revoke",
      summary: "stop a workload's rules now, without Pulumi",
      description: "Stop rules at the vendors, with the deployer's credentials. They stay stopped until --undo.",
      argument: ["<names...>", "the names of components, or the IDs of rules"],
      options: [
        new Option("--stack <stack>", "look for the names in this stack only, written as stack or project/stack"),
        createStateOption("to look for the names in that stack"),
        new Option("--undo", "restore the rules as they were"),
        new Option("--yes", "do not ask first"),
        new Option("--dry-run", "show the rules, and change nothing").conflicts("yes"),
        createVendorOption(),
      ],
      examples: [
        "pulumi-wif revoke ci",
        "pulumi-wif revoke ci api --stack prod --yes",
        "pulumi-wif revoke --undo fdrl_01AbCd",
      ],
      exitCodes: "0 every rule is stopped (or restored), 1 a rule is not, 2 could not tell",
      run: revoke,
    },
  ];
}

function addCommand(program: Command, definition: Definition): void {
  const { name, summary, description, argument, options, examples, exitCodes, run } = definition;
  const command = program.command(name).summary(summary).description(description);
  if (argument) command.argument(...argument);
  for (const option of options) command.addOption(option);
  command
    .option("--json", "print JSON in place of text")
    .addHelpText("after", formatHelp(examples, exitCodes))
    .action(async () => printResult(await run(command.opts(), command.processedArgs[0]), command.opts()));
}

function formatHelp(examples: string[], exitCodes?: string): string {
  return `\nExamples:\n  ${examples.join("\n  ")}${exitCodes ? `\n\nExit codes: ${exitCodes}.` : ""}`;
}

function addInitCommand(program: Command): void {
  const init = program.command("init").summary("write the files that a project needs");

  init
    .command("plugin")
    .summary("install the wif plugin in a Python, Go, YAML, .NET or Java project")
    .description(
      "Write a directory that holds this version of the wif plugin. Commit it, and `pulumi install` sets the plugin " +
        "up in every clone. Run the command again to upgrade the plugin, or to add an SDK.",
    )
    .argument("[directory]", "where to write it", "wif")
    .addOption(
      new Option("--sdk <names...>", "the cloud SDKs that your components need (default: github)").choices(CLOUD_SDKS),
    )
    .addHelpText(
      "after",
      formatHelp(["pulumi-wif init plugin", "pulumi-wif init plugin --sdk github azure-native azuread kubernetes"]),
    )
    .action((directory: string, { sdk }: { sdk?: string[] }) => {
      process.stdout.write(writePluginDirectory(directory, sdk));
    });

  init
    .command("action")
    .summary("write a GitHub action that gives the rest of a job keyless access")
    .description(
      "Write a self-contained GitHub action that starts the wif proxy, and points the job's later steps at it. " +
        "Commit it. Run the command again to upgrade the action.",
    )
    .argument("[directory]", "where to write it (default: .github/actions/wif in this repository)")
    .action((directory: string | undefined) => {
      process.stdout.write(writeActionDirectory(directory));
    });
}

function createVendorOption(): Option {
  return new Option("--vendor <name>", "look at this vendor only").choices(VIEWS.map(({ key }) => key));
}

function createStateOption(purpose: string): Option {
  return createRepeatableOption("--state <file>", `a \`pulumi stack export\`, ${purpose}`);
}

function createRepeatableOption(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser((value, earlier: string[] = []) => [
    ...earlier,
    value,
  ]);
}
