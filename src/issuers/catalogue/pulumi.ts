import { toClaimKey } from "../../trust/clauses";
import type { Platform } from "../platform";

const toNamespacedKey = (name: string): string => toClaimKey([`https://pulumi.com/${name}`]);

/** The issuer of `fn::open::oidc`. https://www.pulumi.com/docs/esc/providers/login/oidc/ */
export const pulumiEsc: Platform = {
  name: "Pulumi ESC",
  urls: [/^https:\/\/api\.pulumi\.com\/oidc\/v2$/],
  shared: true,

  claims: {
    sub: "pulumi:org:{organizationId}:env:{environmentId}",
    [toNamespacedKey("current_env_id")]: "{environmentId}",
    [toNamespacedKey("current_env")]: "{environment}",
    [toNamespacedKey("org_id")]: "{organizationId}",
    [toNamespacedKey("org")]: "{organization}",
  },
  workloads: [
    "Pulumi environment {environmentId} of organization {organizationId}",
    "Pulumi environment {environmentId}",
    "Pulumi environment {environment} of organization {organizationId}",
    "Pulumi environment {environment} of organization {organization}",
  ],
  tenants: [{ fields: ["organizationId", "organization"], allows: "every environment of the Pulumi organization" }],
  allows: "other organizations' environments",
  fix: "Match the subject pulumi:org:<organization ID>:env:<environment ID>",
  names: {
    ids: { organization: ["organizationId", "environmentId"], environment: ["environmentId"] },
    fix: "Match the subject, which has the IDs of the organization and the environment",
  },

  tokens: { lifetime: { seconds: 3600 } },
};

/** An environment's `subjectAttributes` choose what follows the organization. */
const CUSTOM = "pulumi:environments:pulumi.organization.login:{organization}:currentEnvironment.name";

/** `<yaml>` is a placeholder, and not the name of one environment. */
const ENVIRONMENTS = ["{environment}", "<yaml>"].flatMap((name) => [
  `pulumi:environments:org:{organization}:env:${name}`,
  `${CUSTOM}:${name}`,
  `${CUSTOM}:${name}:{attributes...}`,
]);

/** ESC's login providers use this issuer too. https://www.pulumi.com/docs/deployments/deployments/oidc/ */
export const pulumiDeployments: Platform = {
  name: "Pulumi Cloud",
  urls: [/^https:\/\/api\.pulumi\.com\/oidc$/],
  shared: true,

  claims: {
    sub: ["pulumi:deploy:org:{organization}:project:{project}:stack:{stack}:{operation...}", ...ENVIRONMENTS],
    org: "{organization}",
    project: "{project}",
    stack: "{stack}",
  },
  workloads: ["Pulumi stack {organization}/{project}/{stack}", "Pulumi environment {organization}/{environment}"],
  tenants: [{ fields: ["organization"], allows: "other stacks or environments of the Pulumi organization" }],
  allows: "other organizations' stacks",
  fix: "Match the subject pulumi:deploy:org:<organization>:project:<project>:stack:<stack>:*",
  names: {
    ids: { organization: [] },
    fix: "Get the token from the issuer https://api.pulumi.com/oidc/v2, whose subject has IDs",
  },

  tokens: {
    audience: { expected: "the organization's name", isWrong: (audience) => audience.includes("://") },
    request: () => "Pulumi Cloud chooses the audience. Set the rule's audience to the token's.",
  },
};
