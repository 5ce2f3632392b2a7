import { run } from "../cli/command.ts";
import { HURRIED, type Program, ProviderStack, startSandbox } from "../support/provider-stack.ts";

export const ISSUER_URL = "https://id.example.com";
export const AUDIENCE = "api";
export const VENDORS = ["anthropic", "openai"] as const;
export const RULE_UPDATES = /^POST .*\/federation_rules\/[^/]+$/;

export const managedBy = (resource: string, stack = "dev") =>
  `Managed by Pulumi: project app, stack ${stack}, resource ${resource}.`;

/** Both vendors, an empty stack, and what a component would declare at each for the subject `job`. */
export async function setUp() {
  const sandbox = await startSandbox();
  const { anthropic, openai } = sandbox;
  const projectId = openai.organization.addProject("Shop").id;
  const workspaceId = anthropic.organization.addWorkspace("Production").id;
  const programs = {
    anthropic: (rule: object, issuer: object): Program => ({
      "anthropic issuer": {
        type: "anthropic:FederationIssuer",
        args: { issuerUrl: ISSUER_URL, shared: true, ...issuer },
      },
      "anthropic account": {
        type: "anthropic:ServiceAccount",
        args: { workspaces: { [workspaceId]: "workspace_developer" } },
      },
      anthropic: {
        type: "anthropic:FederationRule",
        args: (ids) => ({
          issuerId: ids["anthropic issuer"],
          serviceAccountId: ids["anthropic account"],
          match: { audience: AUDIENCE, subjectPrefix: "job" },
          workspaceIds: [workspaceId],
          tokenLifetimeSeconds: 600,
          description: managedBy("ci"),
          ...rule,
        }),
      },
    }),
    openai: (rule: object, issuer: object): Program => ({
      "openai issuer": {
        type: "openai:WorkloadIdentityProvider",
        args: { issuer: ISSUER_URL, audience: AUDIENCE, shared: true, ...issuer },
      },
      "openai account": { type: "openai:ServiceAccount", args: { projectId } },
      openai: {
        type: "openai:FederationRule",
        args: (ids) => ({
          providerId: ids["openai issuer"],
          audience: AUDIENCE,
          projectId,
          serviceAccountId: ids["openai account"],
          attributeMatchers: { sub: "job" },
          description: managedBy("ci"),
          ...rule,
        }),
      },
    }),
  };
  const program = (vendor: (typeof VENDORS)[number], rule = {}, issuer = {}) => programs[vendor](rule, issuer);
  const both = (rule = {}) => ({ ...program("anthropic", rule), ...program("openai", rule) });
  /** The vendors at which the workload can authenticate. */
  const allowedAt = (claims = {}) =>
    VENDORS.filter(
      (vendor) =>
        sandbox[vendor].organization.grantsFor({ iss: ISSUER_URL, aud: AUDIENCE, sub: "job", ...claims }).length > 0,
    );
  const revoke = (args: string[], { env = {}, ...options } = {}) =>
    run(["revoke", ...args], { env: { ...sandbox.env, ...HURRIED, ...env }, ...options });
  return { sandbox, projectId, stack: new ProviderStack(sandbox), program, both, allowedAt, revoke };
}
