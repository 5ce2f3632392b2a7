// The options that several commands share.

import { Option } from "commander";
import { VIEWS } from "./vendors";

export function jsonOption(): Option {
  return new Option("--json", "print JSON in place of text");
}

export function vendorOption(): Option {
  return new Option("--vendor <name>", "look at this vendor only").choices(VIEWS.map(({ key }) => key));
}

export function stateOption(purpose: string): Option {
  return repeatableOption("--state <file>", `a \`pulumi stack export\`, ${purpose}`);
}

export function repeatableOption(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser((value, earlier: string[] = []) => [
    ...earlier,
    value,
  ]);
}
