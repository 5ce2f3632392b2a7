import { toClaimKey } from "../../trust/clauses";
import { GIT_REF, type Platform } from "../platform";

const toNamespacedKey = (name: string): string => toClaimKey([`oidc.circleci.com/${name}`]);

/** https://circleci.com/docs/openid-connect-tokens/ */
export const circleci: Platform = {
  name: "CircleCI",
  // A job can also ask for a token from the root issuer, which every organization shares.
  urls: [/^https:\/\/oidc\.circleci\.com\/org\/(?<organization>[^/]+)$/, /^https:\/\/oidc\.circleci\.com$/],
  recognizedBy: { claim: /^\["oidc\.circleci\.com\//, subject: /^org\/[\da-f-]+\/project\//, customHosts: true },
  shared: true,

  claims: {
    sub: "org/{organization}/project/{project}/user/{user...}",
    [toNamespacedKey("project-id")]: "{project}",
    [toNamespacedKey("org-id")]: "{organization}",
  },
  types: { list: [toNamespacedKey("context-ids")], boolean: [toNamespacedKey("ssh-rerun")] },
  workloads: ["CircleCI project {project}"],
  tenants: [{ fields: ["organization"], allows: "every project of the CircleCI organization" }],
  allows: "other organizations' projects",
  fix: "Add the claim oidc.circleci.com/project-id",
  forks: {
    branch: toNamespacedKey("vcs-ref"),
    origin: toNamespacedKey("vcs-origin"),
    fix: "Match the claim oidc.circleci.com/vcs-origin too, which is like github.com/acme/shop",
  },
  words: { [toNamespacedKey("vcs-ref")]: GIT_REF },

  tokens: {
    lifetime: { seconds: 3600, fixed: true },
    defaultAudience: "the organization's ID",
    request: (audience, quote) =>
      "CIRCLE_OIDC_TOKEN_V2 has the organization's ID as its audience. Set the rule's audience to that, or request " +
      `a token whose aud is ${quote(audience)} with circleci run oidc get --claims.`,
  },
};
