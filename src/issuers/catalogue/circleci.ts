import { toClaimKey } from "../../trust/clauses";
import { GIT_REF, type Platform } from "../platform";

const namespacedKey = (name: string): string => toClaimKey([`oidc.circleci.com/${name}`]);

/** https://circleci.com/docs/openid-connect-tokens/ */
export const circleci: Platform = {
  name: "CircleCI",
  // A job can also ask for a token from the root issuer, which every organization shares.
  urls: [/^https:\/\/oidc\.circleci\.com\/org\/(?<organization>[^/]+)$/, /^https:\/\/oidc\.circleci\.com$/],
  shared: true,

  claims: {
    sub: "org/{organization}/project/{project}/user/{user...}",
    [namespacedKey("project-id")]: "{project}",
    [namespacedKey("org-id")]: "{organization}",
  },
  workloads: ["CircleCI project {project}"],
  tenants: [{ fields: ["organization"], allows: "every project of the CircleCI organization" }],
  allows: "other organizations' projects",
  fix: "Add the claim oidc.circleci.com/project-id",
  words: { [namespacedKey("vcs-ref")]: GIT_REF },

  tokens: {},
};
