// The tokens of CI and deployment services.

import type { IssuerDescription, Workload } from "./types.ts";

const SHA = "0123456789abcdef0123456789abcdef01234567";

function githubTokens({ customer, customerId, id, name, free }: Workload, other: Workload) {
  const claims = {
    repository: `${customer}/${name}`,
    repository_id: id,
    repository_owner: customer,
    repository_owner_id: customerId,
    repository_visibility: "public",
    repo_property_team: free,
    actor: "dependabot[bot]",
    actor_id: "49699333",
    ref: "refs/heads/main",
    event_name: "push",
    environment: free,
    sha: SHA,
    workflow: free,
    workflow_ref: `${customer}/${name}/.github/workflows/ci.yml@refs/heads/main`,
    // Anyone can call a public reusable workflow.
    job_workflow_ref: `${other.customer}/${other.name}/.github/workflows/shared.yml@refs/heads/main`,
  };
  const template = (...keys: (keyof typeof claims)[]) =>
    keys.map((key) => `${key}:${claims[key].replaceAll(":", "%3A")}`).join(":");
  return [
    `repo:${customer}/${name}:${template("environment")}`,
    `repo:${customer}@${customerId}/${name}@${id}:${template("ref")}`,
    template("repository_owner_id", "repository_id", "ref"),
    template("repository_owner", "environment"),
    template("environment", "repository"),
    template("job_workflow_ref"),
    template("workflow", "actor"),
    "pull_request",
  ].map((sub) => ({ sub, ...claims }));
}

function gitlabTokens({ customer, customerId, id, name, free }: Workload, other: Workload) {
  const path = `${customer}/team/${name}`;
  const runsIn = (host: Workload) => ({
    project_id: id,
    project_path: path,
    namespace_id: customerId,
    namespace_path: `${customer}/team`,
    job_project_id: host.id,
    job_project_path: `${host.customer}/team/${host.name}`,
    job_namespace_id: host.customerId,
    job_source: "push",
    runner_id: 1,
    pipeline_source: "push",
    ref: "main",
    ref_type: "branch",
    ref_path: "refs/heads/main",
    ref_protected: "true",
    environment: free,
    ci_config_ref_uri: `gitlab.com/${other.customer}/team/${other.name}//.gitlab-ci.yml@refs/heads/main`,
  });
  const subjects = [
    `project_path:${path}:ref_type:branch:ref:main`,
    `project_path:${path}`,
    `project_id:${id}:ref:main`,
  ];
  // A fork's merge request can run in the parent project.
  return [{ customer, customerId, id, name, free }, other].flatMap((host) =>
    subjects.map((sub) => ({ sub, ...runsIn(host) })),
  );
}

function circleciTokens({ customerId, id }: Workload) {
  return [
    {
      sub: `org/${customerId}/project/${id}/user/7/vcs-origin/github.com/acme/mono/vcs-ref/refs/heads/main`,
      "oidc.circleci.com/org-id": customerId,
      "oidc.circleci.com/project-id": id,
      "oidc.circleci.com/vcs-origin": "github.com/acme/mono",
      "oidc.circleci.com/vcs-ref": "refs/heads/main",
      "oidc.circleci.com/context-ids": ["3003"],
      "oidc.circleci.com/ssh-rerun": false,
    },
  ];
}

function terraformTokens({ customer, customerId, id, name }: Workload) {
  const organization = { terraform_organization_id: `org-${customerId}`, terraform_organization_name: customer };
  const project = { ...organization, terraform_project_id: `prj-${customerId}`, terraform_project_name: "ai" };
  return [
    {
      sub: `organization:${customer}:project:ai:workspace:${name}:run_phase:apply`,
      ...project,
      terraform_full_workspace: `organization:${customer}:project:ai:workspace:${name}`,
      terraform_workspace_id: `ws-${id}`,
      terraform_workspace_name: name,
      terraform_run_phase: "apply",
    },
    {
      sub: `organization:${customer}:project:ai:stack:${name}:deployment:prod:operation:apply`,
      ...project,
      terraform_stack_id: `st-${id}`,
      terraform_stack_name: name,
      terraform_stack_deployment_name: "prod",
      terraform_operation: "apply",
    },
    { sub: `organization:${customer}:module:${name}:operation:test_run`, ...organization, terraform_run_phase: "plan" },
  ];
}

function pulumiTokens({ customer, name, free }: Workload) {
  const deployment = {
    sub: `pulumi:deploy:org:${customer}:project:ai:stack:${name}:operation:update:scope:write`,
    org: customer,
    project: "ai",
    stack: name,
    operation: "update",
  };
  // An environment's subjectAttributes choose what follows the organization.
  const custom = `pulumi:environments:pulumi.organization.login:${customer}`;
  const environments = [
    `pulumi:environments:org:${customer}:env:ai/${name}`,
    `pulumi:environments:org:${customer}:env:<yaml>`,
    `${custom}:currentEnvironment.name:ai/${name}`,
    `${custom}:currentEnvironment.name:ai/${name}:pulumi.user.login:alice`,
    `${custom}:currentEnvironment.name:<yaml>`,
    `${custom}:pulumi.user.login:alice`,
  ];
  return [deployment, ...environments.map((sub) => ({ sub, root_env: free }))];
}

export const CI: Record<string, IssuerDescription> = {
  GitHub: {
    url: () => "https://token.actions.githubusercontent.com",
    customUrl: "https://forge.acme.example",
    tokens: githubTokens,
  },
  "GitHub Enterprise Server": { url: () => "https://git.example.com/_services/token", tokens: githubTokens },
  GitLab: {
    url: () => "https://gitlab.com",
    customUrl: "https://code.acme.example",
    audienceOption: "id_tokens",
    seconds: 3600,
    tokens: gitlabTokens,
    // Before GitLab 18.2.2, the project's claims are the parent's.
    fork: { pipeline_source: "merge_request_event", job_source: "merge_request_event", ref_protected: "false" },
  },
  Buildkite: {
    url: () => "https://agent.buildkite.com",
    audience: ({ customer }) => `https://buildkite.com/${customer}`,
    audienceOption: "--audience",
    fork: { build_source: "webhook" },
    tokens: ({ customer, customerId, id, name, free }) =>
      [
        `organization:${customer}:pipeline:${name}:ref:refs/heads/main:commit:${SHA}:step:test`,
        customerId,
        `cluster-${customerId}`,
      ].map((sub) => ({
        sub,
        organization_slug: customer,
        organization_id: customerId,
        pipeline_slug: name,
        pipeline_id: id,
        cluster_id: `cluster-${customerId}`,
        cluster_name: free,
        queue_key: free,
        build_branch: "main",
        build_number: 1,
        build_source: "schedule",
        step_key: "test",
        "agent_tag:role": free,
      })),
  },
  "HCP Terraform": {
    url: () => "https://app.terraform.io",
    customUrl: "https://tfe.acme.example",
    audienceOption: "TFC_WORKLOAD_IDENTITY_AUDIENCE",
    seconds: 86_400,
    tokens: terraformTokens,
  },
  "Pulumi ESC": {
    url: () => "https://api.pulumi.com/oidc/v2",
    audienceOption: "`audience`",
    seconds: 3600,
    tokens: ({ customer, customerId, id, name, free }) => [
      {
        sub: `pulumi:org:${customerId}:env:${id}`,
        "https://pulumi.com/org": customer,
        "https://pulumi.com/org_id": customerId,
        "https://pulumi.com/current_env": `claude/${name}`,
        "https://pulumi.com/current_env_id": id,
        "https://pulumi.com/root_env": free,
        "https://pulumi.com/actor": "alice",
      },
    ],
  },
  "Pulumi Deployments": {
    url: () => "https://api.pulumi.com/oidc",
    audience: ({ customer }) => customer,
    tokens: pulumiTokens,
  },
  CircleCI: {
    url: ({ customerId }) => `https://oidc.circleci.com/org/${customerId}`,
    customUrl: "https://circleci.acme.example/org/1001",
    audience: ({ customerId }) => customerId,
    fork: { "oidc.circleci.com/vcs-origin": "github.com/mallory/mono" },
    seconds: 3600,
    tokens: circleciTokens,
  },
  "CircleCI, root issuer": { url: () => "https://oidc.circleci.com", seconds: 3600, tokens: circleciTokens },
  "Bitbucket Pipelines": {
    url: ({ customer }) => `https://api.bitbucket.org/2.0/workspaces/${customer}/pipelines-config/identity/oidc`,
    audience: ({ customerId }) => `ari:cloud:bitbucket::workspace/${customerId}`,
    tokens: ({ customerId, id }) =>
      [`{${id}}:{step}`, `{${id}}:{environment}:{step}`].map((sub) => ({
        sub,
        repositoryUuid: `{${id}}`,
        workspaceUuid: `{${customerId}}`,
        branchName: "main",
      })),
  },
};
