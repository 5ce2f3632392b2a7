// Runs the user's program as if wif were not there: the same terminal, signals and exit status.

import { readFileSync } from "node:fs";
import { constants } from "node:os";
import type { Environment } from "./environment";
import { log } from "./errors";

const IS_WINDOWS = process.platform === "win32";

const FORWARDED: NodeJS.Signals[] = IS_WINDOWS
  ? ["SIGINT", "SIGBREAK"]
  : ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2"];

/** A terminal sends these to the child as well. A second Ctrl-C would make many programs skip their cleanup. */
const FROM_KEYBOARD: NodeJS.Signals[] = ["SIGINT", "SIGQUIT", "SIGBREAK"];

/** Resolves to the exit code. If Ctrl-C or the like ended the child, it ends this process too, so a shell's loop stops. */
export function runChild([program = "", ...args]: string[], env: Environment): Promise<number> {
  for (const signal of FORWARDED) {
    process.on(signal, () => (FROM_KEYBOARD.includes(signal) && isInForeground()) || child.kill(signal));
  }
  // On Windows, cross-spawn finds npm's .cmd files and escapes their arguments.
  const { spawn }: typeof import("node:child_process") = require(IS_WINDOWS ? "cross-spawn" : "node:child_process");
  const child = spawn(program, args, { env, stdio: "inherit" });

  return new Promise((resolve) => {
    child.on("error", ({ code }: NodeJS.ErrnoException) => {
      log(`Cannot run ${JSON.stringify(program)} (${code}). Check that it is executable, and on the PATH.`);
      resolve(code === "ENOENT" ? 127 : 126);
    });
    child.on("exit", (code, signal) => {
      if (signal === "SIGINT" || signal === "SIGTERM" || signal === "SIGHUP") {
        process.removeAllListeners(signal).kill(process.pid, signal);
      }
      resolve(signal ? 128 + constants.signals[signal] : (code ?? 1));
    });
  });
}

function isInForeground(): boolean {
  if (process.platform !== "linux") return [0, 1, 2].some(require("node:tty").isatty);
  // After the program's name come its state, parent, process group, session, terminal and the terminal's process group.
  const [, , group, , , terminalGroup] = readFileSync("/proc/self/stat", "utf8")
    .replace(/^.*\) /s, "")
    .split(" ");
  return group === terminalGroup;
}
