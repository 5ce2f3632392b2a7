import { BRANCH, type Platform } from "../platform";

/** https://support.atlassian.com/bitbucket-cloud/docs/integrate-pipelines-with-resource-servers-using-oidc/ */
export const bitbucket: Platform = {
  name: "Bitbucket Pipelines",
  urls: [/^https:\/\/api\.bitbucket\.org\/2\.0\/workspaces\/[^/]+\/pipelines-config\/identity\/oidc$/],
  shared: false,

  claims: { sub: "{repository}:{step...}", repositoryUuid: "{repository}", workspaceUuid: "{workspace}" },
  workloads: ["Bitbucket repository {repository} of workspace {workspace}", "Bitbucket repository {repository}"],
  allows: "every repository of the Bitbucket workspace",
  fix: "Add the claims repositoryUuid and workspaceUuid, each with its braces",
  impossible: [
    { claim: /^sub$|Uuid$/, value: /^[\da-f]{8}-/i, expected: "a UUID in braces", fix: "Write each UUID as {…}" },
  ],
  words: { branchName: BRANCH },

  tokens: { reuse: { problem: "a step gets one token" }, defaultAudience: "ari:cloud:bitbucket::workspace/<UUID>" },
};
