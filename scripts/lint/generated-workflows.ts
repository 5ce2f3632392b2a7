// One workflow for each shape that GithubActionsFederation's `workflow` output can take.

import { EVENTS, type Selection, selectRuns, UNTRUSTED_EVENTS } from "../../dist/components/github/runs.js";
import { buildWorkflow, escapeValues, referToVariables } from "../../dist/components/github/workflow.js";
import { VENDOR_KEYS } from "../../dist/vendors/index.js";

const branches = ["main", "release/*"];

const SELECTIONS: Record<string, Selection> = {
  "branches-and-tags": { branches, tags: ["v*"], workflows: ["deploy.yml"] },
  "pull-requests": { pullRequests: true },
  "branches-and-pull-requests": { branches, pullRequests: true },
  environment: { environments: ["prod"], pullRequests: true, events: ["push"] },
  environments: { environments: ["prod", "staging"] },
  "writers-events": { branches, tags: ["v*"], events: EVENTS.filter((event) => !UNTRUSTED_EVENTS.includes(event)) },
  "untrusted-events": { branches, events: [...UNTRUSTED_EVENTS] },
  reusable: { branches, workflows: ["acme/ci/.github/workflows/ai.yml@refs/tags/v2"] },
};

/** Each workflow's file name and text. */
export function generatedWorkflows(): [string, string][] {
  const values = { ANTHROPIC_FEDERATION_RULE_ID: "fdrl_01", OPENAI_WIF_AUDIENCE: "https://api.openai.com/v1" };
  const workflow = (
    name: string,
    selection: Selection,
    env: Record<string, string>,
    action?: string,
  ): [string, string] => [
    `generated-${name}.yml`,
    buildWorkflow({ name, runs: selectRuns(selection), env, vendors: [...VENDOR_KEYS], action }),
  ];
  const references = referToVariables(Object.keys(values), "AI_");
  return [
    ...Object.entries(SELECTIONS).map(([name, selection]) => workflow(name, selection, references)),
    workflow("without-variables", { branches }, escapeValues(values)),
    workflow("local-action", { branches, pullRequests: true }, references, "./.github/actions/wif"),
    workflow("shared-action", { environments: ["prod"] }, references, `acme/actions/wif@${"0123abcd".repeat(5)}`),
  ];
}
