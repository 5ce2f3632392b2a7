// A workflow whose triggers, condition and permissions agree with the rule.

import { parsePattern } from "../../trust/cel";
import { VENDORS, type VendorKey } from "../../vendors";
import type { SampleRequest } from "../../vendors/vendor";
import { listRefs, type Runs, UNTRUSTED_EVENTS } from "./runs";

interface WorkflowRequest {
  name: string;
  runs: Runs;
  /** The job's `env`, from `referToVariables` or `escapeValues`. */
  env: Record<string, string>;
  vendors: VendorKey[];
  /** The `uses` of the wif action. Without it, a step writes each vendor's token to a file. */
  action?: string;
}

/** Version 5.0.0. */
const CHECKOUT = "actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8";

const expression = (source: string): string => `\${{ ${source} }}`;
const quote = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** GitHub would evaluate what looks like an expression, in any string of a workflow. */
const escapeExpressions = (text: string): string => (text.includes("${{") ? expression(quote(text)) : text);

export function referToVariables(names: string[], prefix: string): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, expression(`vars.${prefix}${name}`)]));
}

export function escapeValues(values: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, escapeExpressions(value)]));
}

export function buildWorkflow({ name, runs, env, vendors, action }: WorkflowRequest): string {
  const { Document }: typeof import("yaml") = require("yaml");
  const requests = vendors.map((vendor) => VENDORS[vendor].sample);
  const body = action ? { steps: buildActionSteps(requests, action, env) } : { env, steps: buildSteps(requests) };
  const [reusable] = runs.workflowFiles.length > 0 ? [] : runs.reusableWorkflows;
  const job = reusable
    ? { uses: escapeExpressions(formatWorkflowCall(reusable)) }
    : { "runs-on": "ubuntu-latest", ...buildJobEnvironment(runs.environments), ...body };
  const document = new Document(
    {
      name: escapeExpressions(name),
      on: Object.fromEntries(listTriggers(runs).map((event) => [event, buildTriggerSettings(event, runs)])),
      permissions: { contents: "read", "id-token": "write" },
      jobs: { "first-request": { if: buildJobCondition(runs), ...job } },
    },
    // Older YAML readers take a branch called `no` or `1_0` for something else unless it is quoted.
    { aliasDuplicateObjects: false, compat: "yaml-1.1" },
  );
  const notes = reusable ? listCalledWorkflowNotes(reusable, runs, env, action) : [];
  document.commentBefore = [...listFileNotes(runs), ...notes].map((note) => ` ${note}`).join("\n");
  return document.toString({ lineWidth: 0, nullStr: "" }).replace(/^"on":/m, "on:");
}

function listFileNotes({ workflowFiles: [file], listedEvents }: Runs): string[] {
  return [
    file
      ? `Save this as .github/workflows/${file}. The rule allows only that file name.`
      : "Save this in .github/workflows/.",
    ...(listedEvents.some((event) => UNTRUSTED_EVENTS.includes(event))
      ? ["Untrusted users can trigger it. Check who did before acting on their input, and never run their code."]
      : []),
  ];
}

function listCalledWorkflowNotes(
  reusable: string,
  { environments }: Runs,
  env: Record<string, string>,
  action: string | undefined,
): string[] {
  return [
    ...(reusable.endsWith("*") ? [`Set the ref in "uses" to one that matches ${reusable}`] : []),
    `The called workflow's job needs${environments.length > 0 ? ` the environment ${environments.join(" or ")}, and` : ""} this env:`,
    ...Object.entries(env).map(([name, value]) => `  ${name}: ${value}`),
    ...(action ? [`Before its first request, it needs a step that uses ${action}`] : []),
  ];
}

function formatWorkflowCall(reusable: string): string {
  return reusable.replace(
    /(\.ya?ml@)(?:refs\/(?:heads\/|tags\/)?)?(.*?)\*?$/,
    (_, file, ref) => file + (ref || "main"),
  );
}

/** Of the default events, a schedule needs a time that only the user knows, and a release would repeat the push of its tag. */
function listTriggers({ refEvents, pullRequestEvents, listedEvents }: Runs): string[] {
  const isTrigger = (event: string): boolean =>
    listedEvents.length > 0 || event === "push" || event === "workflow_dispatch";
  return [...refEvents.filter(isTrigger), ...pullRequestEvents];
}

function buildTriggerSettings(event: string, { branches, tags, pullRequestEvents }: Runs): object | null {
  const filters = (key: string, names: string[]): object =>
    names.length > 0 ? { [key]: names.map(formatFilter) } : {};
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
function formatFilter(name: string): string {
  const { value, prefix } = parsePattern(name);
  return escapeExpressions(value.replace(/[\\?+[\]!]/g, "\\$&") + (prefix ? "**" : ""));
}

/** Skips the runs that filters cannot exclude, such as a manual one on another branch, or a fork's, which has no token. */
function buildJobCondition(runs: Runs): string | undefined {
  const refs = listRefs(runs).map(({ value, prefix }) =>
    prefix ? `startsWith(github.ref, ${quote(value)})` : `github.ref == ${quote(value)}`,
  );
  const ours = "github.event.pull_request.head.repo.full_name == github.repository";
  const events = runs.pullRequestEvents.map((event) => `github.event_name == '${event}'`).join(" || ");
  if (!events) return refs.length > 0 ? expression(refs.join(" || ")) : undefined;
  if (runs.refEvents.length === 0) return expression(ours);
  const onRefs = refs.length > 0 ? refs : [`!(${events})`];
  return expression([...onRefs, `((${events}) && ${ours})`].join(" || "));
}

function buildJobEnvironment(environments: string[]): object {
  const [only, another] = environments.map(escapeExpressions);
  if (!another) return { environment: only };
  return {
    strategy: { matrix: { environment: environments.map(escapeExpressions) } },
    environment: expression("matrix.environment"),
  };
}

// The steps of the generated workflow. Their scripts contain no user input, which reaches them only through `env`.

function buildSteps(requests: SampleRequest[]): object[] {
  return [
    buildInstallStep(requests),
    ...requests.flatMap((request) => [
      {
        name: `Get a token for ${request.title}, valid for one exchange within five minutes`,
        run: buildNodeCommand(buildTokenScript(request)),
      },
      buildRequestStep(request, request.script),
    ]),
  ];
}

function buildActionSteps(requests: SampleRequest[], action: string, env: Record<string, string>): object[] {
  const samples = requests.map((request) => buildRequestStep(request, request.scriptWithKey ?? request.script));
  return [
    ...(action.startsWith("./") ? [{ uses: CHECKOUT, with: { "persist-credentials": false } }] : []),
    { name: "Give the rest of the job keyless access", uses: action, env },
    // In the checkout, npm would also install the repository's own dependencies.
    ...[buildInstallStep(requests), ...samples].map((step) => ({
      ...step,
      "working-directory": expression("runner.temp"),
    })),
  ];
}

function buildInstallStep(requests: SampleRequest[]): object {
  const packages = requests.map(({ sdk }) => sdk).join(" ");
  return { name: "Install the SDK", run: `npm install --no-save --ignore-scripts ${packages}` };
}

function buildRequestStep({ title, model, modelVariable }: SampleRequest, script: string): object {
  return {
    name: `Call ${title} (replace this step with your own)`,
    env: { [modelVariable]: expression(`vars.${modelVariable} || '${model}'`) },
    run: buildNodeCommand(script),
  };
}

function buildTokenScript({ audience, tokenFile }: SampleRequest): string {
  return `import { appendFileSync, writeFileSync } from "node:fs";
import { env } from "node:process";
const url = new URL(env.ACTIONS_ID_TOKEN_REQUEST_URL);
url.searchParams.set("audience", ${audience});
const response = await fetch(url, { headers: { authorization: \`Bearer \${env.ACTIONS_ID_TOKEN_REQUEST_TOKEN}\` } });
if (!response.ok) throw new Error(\`GitHub did not issue a token: status \${response.status}\`);
const file = \`\${env.RUNNER_TEMP}/${tokenFile.toLowerCase()}\`;
writeFileSync(file, (await response.json()).value, { mode: 0o600 });
appendFileSync(env.GITHUB_ENV, \`${tokenFile}=\${file}\\n\`);`;
}

function buildNodeCommand(script: string): string {
  return `node --input-type=module <<'EOF'\n${script}\nEOF\n`;
}
