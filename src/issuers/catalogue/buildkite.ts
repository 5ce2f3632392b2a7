import { BRANCH, type Platform, splitNames } from "../platform";

/** https://buildkite.com/docs/agent/v3/cli-oidc#claims */
export const buildkite: Platform = {
  name: "Buildkite",
  urls: [/^https:\/\/agent\.buildkite\.com$/],
  recognizedBy: { claim: /^pipeline_slug$/, subject: /^organization:[^:]*:pipeline:/ },
  shared: true,

  claims: {
    // A job can also ask for a bare UUID as its subject. That may be a whole organization, cluster or queue.
    sub: "organization:{organization}:pipeline:{pipeline}:ref:{ref}:commit:{commit}:step:{step?}",
    pipeline_id: "{pipelineId}",
    pipeline_slug: "{pipeline}",
    organization_id: "{organizationId}",
    organization_slug: "{organization}",
    cluster_id: "{agents}",
    queue_id: "{agents}",
  },
  commonClaims: splitNames(
    "build_branch build_commit build_number build_source build_tag cluster_name queue_key step_key",
  ),
  types: { number: ["build_number"] },
  workloads: [
    "Buildkite pipeline {pipelineId} of organization {organizationId}",
    "Buildkite pipeline {pipelineId}",
    "Buildkite pipeline {pipeline} of organization {organizationId}",
    "Buildkite pipeline {pipeline} of organization {organization}",
    "Buildkite pipeline {pipeline} on cluster or queue {agents}",
  ],
  tenants: [
    { fields: ["organizationId", "organization", "agents"], allows: "other pipelines of the Buildkite organization" },
  ],
  allows: "other organizations' pipelines",
  fix: "Add the claims pipeline_id and organization_id, which the job must request with --claim",
  names: {
    ids: { organization: ["organizationId", "pipelineId"] },
    fix: "Match the claim organization_id too, which the job must request with --claim",
  },
  forks: {
    branch: "build_branch",
    origin: "build_source",
    fix:
      "Match the claim build_source too. Pushes and forks both have the source webhook, so to allow that source, " +
      "have the pipeline prefix the branch names of forks, or not build forks",
  },
  words: { build_branch: { ...BRANCH, always: true } },

  tokens: {
    request: (audience, quote) => `Pass --audience ${quote(audience)} to buildkite-agent oidc request-token.`,
  },
  mistakes: ({ claims, failed }) => [
    {
      id: "missing-claim",
      applies: ["organization_id", "pipeline_id"].some((name) => failed(`claim ${name}`) && !(name in claims)),
      problem: "Buildkite adds organization_id and pipeline_id only on request.",
      fix: "Pass --claim organization_id,pipeline_id to buildkite-agent oidc request-token.",
    },
  ],
};
