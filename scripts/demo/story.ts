// What a newcomer sees first: one workload is deployed, run, listed and revoked, on one screen.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "../../test/sandbox/core/paths.ts";
import type { Env, ProcessResult } from "../../test/sandbox/core/process.ts";
import type { Run } from "../../test/sandbox/github/index.ts";
import { faults, type Sandbox, type Stack } from "../../test/sandbox/index.ts";
import { JOBS, githubActions as scene } from "./github-actions.ts";
import * as print from "./print.ts";
import { runApp, tryAttempt } from "./scene.ts";

/** What to call a resource, by the end of its type. */
const NOUNS: Record<string, string> = {
  FederationIssuer: "issuer",
  ServiceAccount: "service account",
  FederationRule: "federation rule",
  ActionsVariable: "Actions variable",
};

/** A check that `explain --json` reports. */
interface Check {
  name: string;
  result: string;
  actual: string;
}

export async function story(sandbox: Sandbox): Promise<void> {
  const program = readFileSync(join(checkout, scene.program), "utf8");
  console.log("To type the commands yourself: npm start -- shell. For every platform: npm start -- all.\n");
  print.quote(/^.*new \w+Federation\([\s\S]*?\);$/m.exec(program)?.[0] ?? program);

  print.command("pulumi up");
  const stack = await scene.prepare(sandbox);
  const { env } = (await stack.up()).outputs;
  print.quote(listCreated(stack).join("\n"));

  const [push, ...others] = JOBS;
  print.command(`wif run -- node app.mts    # an unchanged client in ${push.who}`);
  await runPastExpiry(sandbox, { ...sandbox.github.job(push.run).env, ...env });

  const tryJob = async (who: string, run: Run): Promise<string[]> => {
    const job = { ...sandbox.github.job(run).env, ...env };
    const { allowed } = await tryAttempt(sandbox, { who, run: () => runApp(sandbox, job) });
    return [who, print.verdict(allowed), allowed ? "" : await explainDenial(sandbox, run, env)];
  };
  const rows: string[][] = [];
  for (const { who, run } of others) rows.push(await tryJob(who, run));
  print.table(rows);
  console.log();

  writeFileSync(join(sandbox.directory, "state.json"), JSON.stringify(stack.state()));
  await showCommand(sandbox, ["access", "--workspace", "Production", "--state", "state.json"]);
  await showCommand(sandbox, ["revoke", "ci", "--yes"]);
  print.table([await tryJob("The same push to main", push.run)]);
}

/** One line for each service: "Created at GitHub: 4 Actions variables". */
function listCreated(stack: Stack): string[] {
  const types: string[] = stack.resources().flatMap(({ custom, type }) => (custom ? type : []));
  return ["Anthropic", "OpenAI", "GitHub"].flatMap((service) => {
    const own = types.filter((type) => new RegExp(`(^|/)${service}:`, "i").test(type));
    const counts = Map.groupBy(own, (type) => type.slice(type.lastIndexOf(":") + 1));
    const items = [...counts].map(([name, { length }]) => `${length} ${NOUNS[name] ?? name}${length > 1 ? "s" : ""}`);
    return items.length > 0 ? `Created at ${service}: ${items.join(", ")}` : [];
  });
}

/** One process asks two questions, and the sandbox's clock moves on by an hour between them. */
async function runPastExpiry(sandbox: Sandbox, env: Env): Promise<void> {
  const { server, organization } = sandbox.anthropic;
  server.inject(
    faults.after(() => sandbox.clock.advance(3600)),
    { on: "POST /v1/messages", times: 1 },
  );
  const { code, stdout, output } = await runApp(sandbox, env, ["Say hello.", "Say it again."]);
  if (code !== 0) throw new Error(output);
  const [first, second] = stdout.split("\n");
  const lifetime = organization.rules.live[0].token_lifetime_seconds;
  print.quote(
    [first, `(One simulated hour later. The first access token expired after ${lifetime} s.)`, second].join("\n"),
  );
}

/** Runs `pulumi-wif` as the deployer, on the sandbox's clock. */
function runCommand(sandbox: Sandbox, args: string[], input?: string): Promise<ProcessResult> {
  const env = { ...sandbox.env, ...sandbox.clockEnv, COLUMNS: "98" };
  return sandbox.node([join(checkout, "dist/cli/main.js"), ...args], { cwd: sandbox.directory, env, input });
}

/** Shows the first paragraph of the output, without the lines that repeat what is already on the screen. */
async function showCommand(sandbox: Sandbox, args: string[]): Promise<void> {
  print.command(`pulumi-wif ${args.join(" ")}    # shortened`);
  const { code, output } = await runCommand(sandbox, args);
  if (code !== 0) throw new Error(output);
  print.quote(output.split("\n\n")[0].replace(/\n( {4}.*| {2}For .*)(?=\n|$)/g, ""));
}

/** Asks `explain` which check the job's token fails, and puts that in a few words. */
async function explainDenial(sandbox: Sandbox, run: Run, env: Env): Promise<string> {
  const args = ["explain", "-", "--json", "--rule", `${env.ANTHROPIC_FEDERATION_RULE_ID}`];
  const { stdout } = await runCommand(sandbox, args, await sandbox.github.token(run));
  const checks: Check[] = JSON.parse(stdout).rules[0].checks;
  return checks
    .filter(({ result }) => result === "failed")
    .map(({ name, actual }) => {
      const branch = /^ref is "refs\/heads\/(.*)"$/.exec(actual)?.[1];
      if (branch) return `The rule does not allow the branch ${branch}.`;
      if (name === "claim repository_id") return "The rule is for another repository.";
      return `The ${name} is ${actual}.`;
    })
    .join(" ");
}
