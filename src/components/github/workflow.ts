// A workflow whose triggers, condition and permissions agree with the rule.

import { parsePattern } from "../../trust/cel";
import type { VendorArgs } from "../../vendors";
import { UNTRUSTED_EVENTS } from "./events";
import { type Runs, refsOf } from "./runs";
import { stepsFor } from "./steps";

export interface WorkflowRequest {
  name: string;
  runs: Runs;
  /** The job's `env`, from `variableReferences` or `literals`. */
  env: Record<string, string>;
  vendors: (keyof VendorArgs)[];
}

const expression = (source: string): string => `\${{ ${source} }}`;
const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** GitHub would evaluate what looks like an expression, in any string of a workflow. */
const literal = (text: string): string => (text.includes("${{") ? expression(quoted(text)) : text);

export function variableReferences(names: string[], prefix: string): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, expression(`vars.${prefix}${name}`)]));
}

export function literals(values: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, literal(value)]));
}

export function workflowOf({ name, runs, env, vendors }: WorkflowRequest): string {
  const { Document }: typeof import("yaml") = require("yaml");
  const [reusable] = runs.workflowFiles.length > 0 ? [] : runs.reusableWorkflows;
  const job = reusable
    ? { uses: literal(callOf(reusable)) }
    : { "runs-on": "ubuntu-latest", ...placementOf(runs.environments), env, steps: stepsFor(vendors) };
  const document = new Document(
    {
      name: literal(name),
      on: Object.fromEntries(triggersOf(runs).map((event) => [event, settingsOf(event, runs)])),
      permissions: { contents: "read", "id-token": "write" },
      jobs: { "first-request": { if: guardOf(runs), ...job } },
    },
    // Older YAML readers take a branch called `no` or `1_0` for something else unless it is quoted.
    { aliasDuplicateObjects: false, compat: "yaml-1.1" },
  );
  const notes = reusable ? calleeNotes(reusable, runs, env) : [];
  document.commentBefore = [...fileNotes(runs), ...notes].map((note) => ` ${note}`).join("\n");
  return document.toString({ lineWidth: 0, nullStr: "" }).replace(/^"on":/m, "on:");
}

function fileNotes({ workflowFiles: [file], listedEvents }: Runs): string[] {
  return [
    file
      ? `Save this as .github/workflows/${file}. The rule allows only that file name.`
      : "Save this in .github/workflows/.",
    ...(listedEvents.some((event) => UNTRUSTED_EVENTS.includes(event))
      ? ["Untrusted users can trigger it. Check who did before acting on their input, and never run their code."]
      : []),
  ];
}

function calleeNotes(reusable: string, { environments }: Runs, env: Record<string, string>): string[] {
  return [
    ...(reusable.endsWith("*") ? [`Set the ref in "uses" to one that matches ${reusable}`] : []),
    `The called workflow's job needs${environments.length > 0 ? ` the environment ${environments.join(" or ")}, and` : ""} this env:`,
    ...Object.entries(env).map(([name, value]) => `  ${name}: ${value}`),
  ];
}

function callOf(reusable: string): string {
  return reusable.replace(
    /(\.ya?ml@)(?:refs\/(?:heads\/|tags\/)?)?(.*?)\*?$/,
    (_, file, ref) => file + (ref || "main"),
  );
}

/** Of the default events, a schedule needs a time that only the user knows, and a release would repeat the push of its tag. */
function triggersOf({ refEvents, pullRequestEvents, listedEvents }: Runs): string[] {
  const wanted = (event: string): boolean =>
    listedEvents.length > 0 || event === "push" || event === "workflow_dispatch";
  return [...refEvents.filter(wanted), ...pullRequestEvents];
}

function settingsOf(event: string, { branches, tags, pullRequestEvents }: Runs): object | null {
  const filters = (key: string, names: string[]): object => (names.length > 0 ? { [key]: names.map(globOf) } : {});
  switch (event) {
    case "push":
      return branches.length + tags.length > 0 ? { ...filters("branches", branches), ...filters("tags", tags) } : null;
    case "pull_request":
      return pullRequestEvents.includes(event) || branches.length === 0
        ? null
        : { types: ["closed"], ...filters("branches", branches) };
    case "release":
      return { types: ["published"] };
    case "schedule":
      return [{ cron: "17 6 * * 1" }];
    case "workflow_run":
      return { workflows: ["CI"], types: ["completed"] };
    default:
      return null;
  }
}

/** In a filter, one `*` would stop at a slash. */
function globOf(name: string): string {
  const { value, prefix } = parsePattern(name);
  return literal(value.replace(/[\\?+[\]!]/g, "\\$&") + (prefix ? "**" : ""));
}

/** Skips the runs that filters cannot exclude, such as a manual one on another branch, or a fork's, which has no token. */
function guardOf(runs: Runs): string | undefined {
  const refs = refsOf(runs).map(({ value, prefix }) =>
    prefix ? `startsWith(github.ref, ${quoted(value)})` : `github.ref == ${quoted(value)}`,
  );
  const ours = "github.event.pull_request.head.repo.full_name == github.repository";
  const events = runs.pullRequestEvents.map((event) => `github.event_name == '${event}'`).join(" || ");
  if (!events) return refs.length > 0 ? expression(refs.join(" || ")) : undefined;
  if (runs.refEvents.length === 0) return expression(ours);
  const onRefs = refs.length > 0 ? refs : [`!(${events})`];
  return expression([...onRefs, `((${events}) && ${ours})`].join(" || "));
}

function placementOf(environments: string[]): object {
  const [only, another] = environments.map(literal);
  if (!another) return { environment: only };
  return {
    strategy: { matrix: { environment: environments.map(literal) } },
    environment: expression("matrix.environment"),
  };
}
