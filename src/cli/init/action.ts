// Writes a GitHub action that holds the wif command itself, so a job downloads and installs nothing.

import * as fs from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { getErrorMessage, UserError } from "../../support/errors";

const DEFAULT_PATH = ".github/actions/wif";
const HEADER = "Written by `pulumi-wif init action`. Run that command again to upgrade.";

const METADATA = `# ${HEADER}
name: wif
description: >-
  Gives the rest of the job keyless access to Claude and OpenAI, through a proxy on loopback.
  It needs the permission id-token: write, and the env of a GithubActionsFederation.
runs:
  using: node24
  main: start.cjs
  post: stop.cjs
`;

/** Creates or upgrades the action, and returns the next steps. */
export function writeActionDirectory(directory: string | undefined): string {
  const target = directory === undefined ? join(findRepositoryRoot(resolve()), DEFAULT_PATH) : resolve(directory);
  const shown = relative(".", target) || ".";
  const buildStage = (stage: string): string =>
    `// ${HEADER}\nprocess.argv.push("action", "${stage}");\nrequire("./wif.cjs");\n`;
  // A .js file would be read as an ES module in a repository whose package.json says so.
  const files = {
    "action.yml": METADATA,
    "start.cjs": buildStage("start"),
    "stop.cjs": buildStage("stop"),
    "wif.cjs": fs.readFileSync(join(__dirname, "../../wif.js")),
  };

  const existing = ["action.yaml", ...Object.keys(files)].find((name) => fs.existsSync(join(target, name)));
  if (existing && !(existing === "action.yml" && fs.readFileSync(join(target, existing), "utf8").includes(HEADER))) {
    throw new UserError(
      `${join(shown, existing)} already exists, and is not part of the wif action. Name another directory, as in: pulumi-wif init action .github/actions/keyless`,
    );
  }
  try {
    fs.mkdirSync(target, { recursive: true });
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(join(target, name), content);
  } catch (error) {
    throw new UserError(`Could not write ${shown}: ${getErrorMessage(error)}`);
  }

  const path = relative(findRepositoryRoot(target), target).replaceAll(sep, "/");
  return (
    `Wrote the wif action to ${shown}. Commit it, and set this argument of GithubActionsFederation:\n\n` +
    `  workflowAction: ${JSON.stringify(`./${path}`)}\n\n` +
    "The workflow output then uses the action. For the owner's other repositories, pass this instead:\n\n" +
    `  ${JSON.stringify(`OWNER/REPOSITORY${path && `/${path}`}@COMMIT`)}\n\n` +
    "If this repository is private, allow them access under Settings > Actions > General.\n"
  );
}

/** A workflow names an action by its path from the root. Outside a repository, the working directory counts as the root. */
function findRepositoryRoot(directory: string): string {
  if (fs.existsSync(join(directory, ".git"))) return directory;
  return dirname(directory) === directory ? resolve() : findRepositoryRoot(dirname(directory));
}
