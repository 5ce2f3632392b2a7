import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";

/** The demo must use the sandbox's settings and none of its caller's. */
const INHERITED = {
  ANTHROPIC_API_KEY: "inherited",
  OPENAI_API_KEY: "inherited",
  GITHUB_OWNER: "inherited",
  PULUMI_STACK: "inherited",
  AWS_PROFILE: "inherited",
  GOOGLE_PROJECT: "inherited",
};

/** `npm start`. It gets PATH and the home directory, where it finds the engine. */
export function start(args, input = undefined) {
  const { PATH, HOME, XDG_CACHE_HOME, TMPDIR } = process.env;
  const env = { PATH, HOME, XDG_CACHE_HOME, TMPDIR, ...INHERITED, FORCE_COLOR: "0" };
  return startProcess(process.execPath, ["scripts/demo/main.ts", ...args], { cwd: checkout, env, input }).result;
}
