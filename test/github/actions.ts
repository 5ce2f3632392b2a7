// Reads a workflow with GitHub's own parser, and plays as much of a runner as the tests need.

import { existsSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { registerHooks } from "node:module";
import { delimiter, join } from "node:path";
import { data, Evaluator, Lexer, Parser } from "@actions/expressions";
import { parse } from "yaml";
import { checkout } from "../sandbox/core/paths.ts";
import { type Env, startProcess } from "../sandbox/core/process.ts";
import type { Properties } from "../sandbox/core/property-values.ts";
import type { Run } from "../sandbox/github/index.ts";
import type { Sandbox } from "../sandbox/index.ts";

// The parser is published for bundlers: it imports its schema without saying that it is JSON.
const hooks = registerHooks({
  load: (url, context, next) =>
    next(url, url.endsWith(".min.json") ? { ...context, importAttributes: { type: "json" } } : context),
});
const { convertWorkflowTemplate, NoOperationTraceWriter, parseWorkflow } = await import("@actions/workflow-parser");
hooks.deregister();

/** Throws whatever GitHub's schema has against it. */
export async function readWorkflow(content: string): Promise<Properties> {
  const { context, value } = parseWorkflow({ name: "workflow.yml", content }, new NoOperationTraceWriter());
  if (value) await convertWorkflowTemplate(context, value);
  const errors = context.errors.getErrors().map(({ message }) => message);
  if (errors.length > 0) throw new Error(`${errors.join("\n")}\n${content}`);
  return parse(content);
}

/** The text of a value that is either plain or one whole expression. */
export function evaluate(value: string, contexts: Properties = {}): string {
  const source = /^\$\{\{(.*)\}\}$/s.exec(value)?.[1];
  if (source === undefined) return value;
  const expression = new Parser(new Lexer(source).lex().tokens, Object.keys(contexts), []).parse();
  return new Evaluator(expression, JSON.parse(JSON.stringify(contexts), data.reviver)).evaluate().coerceString();
}

export function evaluateAll(values: Record<string, string> = {}, contexts: Properties): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, evaluate(value, contexts)]));
}

export interface JobOptions {
  /** The workspace, which holds any local action. */
  cwd?: string;
  /** The variables of the runner's machine. */
  env?: Env;
  /** The `github` context. */
  github?: Properties;
}

/**
 * Runs a workflow's only job, and returns what it printed. It skips `npm` and other repositories' actions, which would
 * reach the network. Node's time follows the sandbox's clock.
 */
export async function runJob(sandbox: Sandbox, workflow: Properties, run: Run, options: JobOptions = {}) {
  const { cwd = checkout, github = {} } = options;
  const [job] = Object.values<Properties>(workflow.jobs);
  const permissions = job.permissions ?? workflow.permissions;
  const environment = job.environment && evaluate(job.environment);
  const { env, vars } = sandbox.github.job({ ...run, environment, idToken: permissions["id-token"] === "write" });
  const temporary = mkdtempSync(join(sandbox.directory, "runner-"));
  const contexts = { vars, github, runner: { temp: temporary } };
  const jobEnv: Env = {
    ...{ ...sandbox.workloadEnv, ...sandbox.clockEnv, ...env, ...options.env, RUNNER_TEMP: temporary },
    ...evaluateAll(job.env, contexts),
  };
  let printed = "";

  /** Returns the state that the step saved. */
  async function runStep(step: Properties, [command, ...args]: string[], state = {}): Promise<Env> {
    const names = ["GITHUB_ENV", "GITHUB_PATH", "GITHUB_STATE"];
    const files = Object.fromEntries(names.map((name) => [name, join(temporary, name)]));
    for (const file of Object.values(files)) writeFileSync(file, "");
    const stepEnv = { ...jobEnv, ...evaluateAll(step.env, contexts), ...files, ...state };
    const directory = evaluate(step["working-directory"] ?? cwd, contexts);
    const { code, output } = await startProcess(command, args, { cwd: directory, env: stepEnv }).result;
    printed += output;
    if (code !== 0) throw new Error(`A step failed:\n${output}`);
    Object.assign(jobEnv, Object.fromEntries(readValues(files.GITHUB_ENV)));
    jobEnv.PATH = readFileSync(files.GITHUB_PATH, "utf8").replaceAll("\n", delimiter) + jobEnv.PATH;
    return Object.fromEntries(readValues(files.GITHUB_STATE).map(([name, value]) => [`STATE_${name}`, value]));
  }

  const postSteps: (() => Promise<unknown>)[] = [];
  try {
    for (const step of job.steps) {
      if (step.uses?.startsWith("./")) {
        const { runs } = parse(readFileSync(join(cwd, step.uses, "action.yml"), "utf8"));
        let state = {};
        postSteps.unshift(() => runStep(step, [process.execPath, join(cwd, step.uses, runs.post)], state));
        state = await runStep(step, [process.execPath, join(cwd, step.uses, runs.main)]);
      } else if (step.run?.startsWith("npm ")) {
        const modules = join(evaluate(step["working-directory"] ?? cwd, contexts), "node_modules");
        if (!existsSync(modules)) symlinkSync(join(checkout, "node_modules"), modules);
      } else if (step.run) {
        await runStep(step, ["bash", ...(step.shell ? ["-eo", "pipefail"] : ["-e"]), "-c", step.run]);
      }
    }
  } finally {
    for (const runPostStep of postSteps) await runPostStep();
  }
  return printed;
}

/** Reads `NAME=value`, and `NAME<<END` with the value on the lines before `END`. */
function readValues(file: string): [string, string][] {
  const entries = readFileSync(file, "utf8").matchAll(/^(\w+)(?:=(.*)|<<(.+)\n([\s\S]*?)\n\3)$/gm);
  return [...entries].map(([, name, line, , lines]) => [name, line ?? lines]);
}
