// The sources for every other platform: a command, a file and a variable.

import { exec } from "node:child_process";
import { readFileSync } from "node:fs";
import { requireVariable } from "../environment";
import { TemporaryError, WorkloadError } from "../errors";
import { TIMEOUT_MS } from "../http";
import type { Source } from "./source";

export const command: Source = {
  name: "command",
  listMarkers: () => ["WIF_TOKEN_COMMAND"],
  mayShareTokens: true,

  configure({ env, audience }) {
    const fix = "Set it to a command that prints a token for $WIF_AUDIENCE.";
    const line = requireVariable(env, "WIF_TOKEN_COMMAND", fix);
    // The audience travels in a variable, so the shell never parses it.
    const options = { env: { ...env, WIF_AUDIENCE: audience }, timeout: TIMEOUT_MS, killSignal: "SIGKILL" as const };
    return () =>
      new Promise((resolve, reject) => {
        exec(line, options, (error, stdout) => {
          if (!error) return resolve(stdout);
          // Neither the command nor its output is shown, since either may contain a secret.
          const { killed, code, signal } = error;
          const outcome = killed ? `took over ${TIMEOUT_MS / 1000} s` : `exited with ${code ?? signal}`;
          reject(new TemporaryError(`WIF_TOKEN_COMMAND ${outcome}. Run it by hand to see its output.`));
        }).stdin?.end();
      });
  },
};

export const file: Source = {
  name: "file",
  listMarkers: ({ prefix }) => [`${prefix}_IDENTITY_TOKEN_FILE`],
  mayShareTokens: true,

  configure({ env, vendor }) {
    const name = `${vendor.prefix}_IDENTITY_TOKEN_FILE`;
    const path = requireVariable(env, name, "Set it to the path of the identity token.");
    return async () => readTokenFile(name, path);
  },
};

export const variable: Source = {
  name: "env",
  listMarkers: ({ prefix }) => [`${prefix}_IDENTITY_TOKEN`],
  mayShareTokens: true,

  configure({ env, vendor }) {
    const token = requireVariable(env, `${vendor.prefix}_IDENTITY_TOKEN`, "Set it to the identity token.");
    return async () => token;
  },
};

/** Call it for each exchange, because the kubelet and other agents replace the file. */
export function readTokenFile(name: string, path: string): string {
  try {
    return readFileSync(path, "utf8").trim();
  } catch (error) {
    // The path is left out, because a common mistake is to put the token itself there.
    const { code } = error as NodeJS.ErrnoException;
    throw new WorkloadError(
      `Cannot read the file that ${name} names (${code}). Check the path and the volume's mount.`,
    );
  }
}
