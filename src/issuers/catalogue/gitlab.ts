import { ENVIRONMENT, GIT_REF, NUMERIC_ID, type Platform, splitNames } from "../platform";

/** https://docs.gitlab.com/ci/secrets/id_token_authentication */
export const gitlab: Platform = {
  name: "GitLab",
  urls: [/^https:\/\/gitlab\.[\w.-]+(:\d+)?$/, /^https:\/\/[\w-]+\.gitlab-dedicated\.com$/],
  recognizedBy: {
    claim: /^((project|namespace|ref)_path|job_(project|namespace)_(id|path)|(job|pipeline)_source|ci_config_\w+)$/,
    subject: /^project_(path:|id:\d)/,
    customHosts: true,
  },
  shared: true,

  // `job_project_id` pins no workload: a fork's merge request that runs in the parent project has the parent's.
  claims: {
    // A project chooses what follows the first pair.
    sub: [
      "project_path:{group}/{project}:{ref...}",
      "project_path:{group}/{project}",
      "project_id:{projectId}:{ref...}",
      "project_id:{projectId}",
    ],
    project_id: "{projectId}",
    project_path: "{group}/{project}",
    namespace_id: "{groupId}",
    namespace_path: "{namespace}",
    job_namespace_id: "{jobGroup}",
    job_namespace_path: "{jobGroup}",
    job_project_id: "{jobProject}",
    job_project_path: "{jobProject}",
  },
  commonClaims: splitNames(`
    deployment_tier environment environment_action environment_protected groups_direct project_visibility ref
    ref_protected ref_type runner_environment runner_id sha user_access_level`),
  types: {
    string: ["ref_protected", "environment_protected", "user_id", "pipeline_id", "job_id"],
    number: ["runner_id"],
    list: ["groups_direct", "user_identities"],
  },
  workloads: [
    "GitLab project {projectId} of group {groupId}",
    "GitLab project {projectId}",
    "GitLab project {group}/{project}",
  ],
  tenants: [
    { fields: ["jobProject"], allows: "merge requests from forks of the GitLab project" },
    { fields: ["groupId", "group", "namespace", "jobGroup"], allows: "other projects in the GitLab group" },
  ],
  allows: "other GitLab users' projects",
  fix: "Add the claims project_id and namespace_id",
  names: {
    ids: { project: ["projectId"], group: ["groupId", "projectId"], namespace: ["groupId", "projectId"] },
    fix: "Match the claims project_id and namespace_id",
  },
  impossible: [
    { claim: /^(project|namespace)_id$/, ...NUMERIC_ID },
    {
      claim: /^ref$/,
      value: /^refs\/(heads|tags)\//,
      expected: "a bare name",
      fix: "Match the claim ref_path instead",
    },
  ],
  words: {
    ref_path: GIT_REF,
    ref: { preposition: "on", noun: "ref", always: true, isRef: true },
    pipeline_source: { preposition: "for", noun: "pipeline source", always: true },
    environment: ENVIRONMENT,
  },

  tokens: {
    shorten: "The token lasts as long as the job may run. Lower the job's timeout.",
    reuse: { problem: "a job gets one token, which is never renewed" },
    request: (audience, quote) => `Set aud to ${quote(audience)} in the job's id_tokens.`,
  },
};
