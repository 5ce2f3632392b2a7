import type { Platform } from "../platform";

const PROJECT = "organization:{organization}:project:{project}";
const WORKSPACE = `${PROJECT}:workspace:{workspace}`;

/** https://developer.hashicorp.com/terraform/cloud-docs/dynamic-provider-credentials/workload-identity-tokens */
export const terraform: Platform = {
  name: "HCP Terraform",
  urls: [/^https:\/\/app(\.eu)?\.terraform\.io$/],
  recognizedBy: {
    claim: /^terraform_/,
    subject: /^organization:[^:]*:(project:[^:]*:(workspace:|stack:|\w*\*$)|module:)/,
    customHosts: true,
  },
  shared: true,

  claims: {
    sub: [
      `${WORKSPACE}:run_phase:{phase}`,
      `${PROJECT}:stack:{stack}:deployment:{deployment}:operation:{operation}`,
      "organization:{organization}:module:{module}:operation:{operation}",
    ],
    terraform_full_workspace: WORKSPACE,
    terraform_workspace_id: "{workspaceId}",
    terraform_workspace_name: "{workspace}",
    terraform_stack_id: "{stackId}",
    terraform_stack_name: "{stack}",
    terraform_project_name: "{project}",
    terraform_project_id: "{projectId}",
    terraform_organization_id: "{organizationId}",
    terraform_organization_name: "{organization}",
  },
  workloads: [
    "Terraform workspace {workspaceId} of organization {organizationId}",
    "Terraform workspace {workspaceId}",
    "Terraform workspace {workspace} of organization {organizationId}",
    "Terraform workspace {workspace} of organization {organization}",
    "Terraform workspace {workspace} in project {projectId}",
    "Terraform stack {stackId}",
    "Terraform stack {stack} in project {projectId}",
    "Terraform stack {stack} in project {project} of organization {organizationId}",
    "Terraform stack {stack} in project {project} of organization {organization}",
    "tests of Terraform module {module} of organization {organization}",
  ],
  tenants: [
    {
      fields: ["projectId", "organizationId", "organization"],
      allows: "other workspaces of the Terraform organization",
    },
  ],
  allows: "other organizations' workspaces",
  fix: "Add the claims terraform_workspace_id (or terraform_stack_id) and terraform_organization_id",
  names: {
    ids: { organization: ["organizationId", "projectId", "workspaceId", "stackId"] },
    fix: "Match the claim terraform_organization_id too",
  },
  words: { terraform_run_phase: { preposition: "in", noun: "run phase", always: true } },

  tokens: {
    // A token lasts as long as its phase may run. This is the default timeout of an apply on Terraform Enterprise.
    lifetime: { seconds: 86_400, of: "a Terraform apply" },
    reuse: { problem: "each phase of a run gets one token" },
    request: (audience, quote) => `Set the workspace's variable TFC_WORKLOAD_IDENTITY_AUDIENCE to ${quote(audience)}.`,
  },
};
