#!/usr/bin/env node
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { getErrorMessage } from "../support/errors";
import { runActionStage } from "./action";
import {
  checkReady,
  DEFAULT_DRAIN_SECONDS,
  DEFAULT_PORT,
  exitOnSignals,
  printToken,
  runProgram,
  serve,
} from "./commands";
import { parseInteger } from "./environment";
import { log, WorkloadError } from "./errors";
import { SOURCE_NAMES } from "./sources";
import { VENDORS } from "./vendors";

/** The bundler replaces this with the version of the package. */
declare const VERSION: string;

const HELP = `Gives any Claude or OpenAI client keyless access, through a proxy on loopback.
It reads the env that a pulumi-wif component outputs.

Usage:
  wif run [options] -- <program> [arguments]   Run a program behind the proxy
  wif serve [options]                          Run the proxy alone, until SIGTERM
  wif ready [--wait <seconds>]                 Exit with 0 if wif serve is ready
  wif token [options] <${VENDORS.map(({ key }) => key).join("|")}>       Print an access token

Options:
  --source <name>      Where identity tokens come from (or WIF_SOURCE). Detected by default.
                       One of: ${SOURCE_NAMES}
  --keep-github-oidc   Let the program request GitHub's identity tokens, to log in to a cloud
  -h, --help           Show this help
  --version            Show the version

Variables of wif serve:
  WIF_KEY              The API key that clients must send. Required
  WIF_PORT             The port on 127.0.0.1. Default: ${DEFAULT_PORT}
  WIF_DRAIN_SECONDS    How long open requests may continue after SIGTERM. Default: ${DEFAULT_DRAIN_SECONDS}
`;

const OPTIONS = {
  source: { type: "string" },
  wait: { type: "string" },
  "keep-github-oidc": { type: "boolean" },
  help: { type: "boolean", short: "h" },
  version: { type: "boolean" },
} as const;

async function main(argv: string[]): Promise<number> {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  const program = argv.slice(end + 1);
  const { values, positionals } = parseOptions(argv.slice(0, end));
  if (values.help || values.version) {
    writeFileSync(1, values.help ? HELP : `${VERSION}\n`);
    return 0;
  }

  const env = { ...process.env, ...(values.source !== undefined && { WIF_SOURCE: values.source }) };
  const [command, ...operands] = positionals;
  if (command === "run") {
    if (program[0] && operands.length === 0) return runProgram(env, program, values["keep-github-oidc"] ?? false);
    throw new WorkloadError("Put the program after two dashes, as in: wif run -- python main.py");
  }
  const extra = [...operands.slice(command === "token" || command === "action" ? 1 : 0), ...program];
  if (extra.length > 0) throw new WorkloadError(`Unexpected argument ${JSON.stringify(extra[0])}. See wif --help.`);
  switch (command) {
    case "serve":
      return serve(env);
    case "ready":
      return checkReady(env, parseInteger("--wait", values.wait ?? "0", 3600));
    case "token":
      return printToken(env, operands[0]);
    case "action":
      return runActionStage(env, operands[0]);
    default:
      throw new WorkloadError(
        `${command ? `Unknown command ${JSON.stringify(command)}.` : "Name a command."}\n\n${HELP}`,
      );
  }
}

function parseOptions(
  args: string[],
): ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>> {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    const [problem] = getErrorMessage(error).split(/\.\s/);
    throw new WorkloadError(`${problem}. A program and its options go after two dashes. See wif --help.`);
  }
}

exitOnSignals();
// Without a listener, SIGUSR1 opens Node's debugger, through which any local process could read the tokens.
if (process.platform !== "win32") process.on("SIGUSR1", () => {});

main(process.argv.slice(2)).then(process.exit, (error: unknown) => {
  log(error);
  process.exit(1);
});
