import { type Command, Option } from "commander";
import { writeActionDirectory } from "./action";
import { CLOUD_SDKS, writePluginDirectory } from "./plugin";

export function addInitCommand(program: Command): void {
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
      `
Examples:
  pulumi-wif init plugin
  pulumi-wif init plugin --sdk github azure-native azuread kubernetes`,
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
