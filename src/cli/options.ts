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
  return new Option("--state <file>", `a \`pulumi stack export\`, ${purpose} (repeatable)`).argParser(
    (file, earlier: string[] = []) => [...earlier, file],
  );
}
