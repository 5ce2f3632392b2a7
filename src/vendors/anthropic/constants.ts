export const ANTHROPIC_AUDIENCE = "https://api.anthropic.com";

/** Anthropic verifies the algorithms RS, PS and ES. https://platform.claude.com/docs/en/manage-claude/wif-reference */
export const VERIFIER = { keyTypes: ["RSA", "EC"] };

/** Stands for the ID of the organization's default workspace, which a preview has no way to look up. */
export const DEFAULT_WORKSPACE = "default";

export const WORKSPACE_ROLES = [
  "workspace_user",
  "workspace_restricted_developer",
  "workspace_developer",
  "workspace_admin",
] as const;

/** What a service account may do in a workspace. It caps what any scope allows. */
export type WorkspaceRole = (typeof WORKSPACE_ROLES)[number];

/** The lowest role that is known to allow API calls under either scope. */
export const DEFAULT_ROLE: WorkspaceRole = "workspace_developer";

export const OAUTH_SCOPES = ["workspace:inference", "workspace:developer"] as const;

/** What a Claude token may call. Rules of other scopes, such as `org:admin`, can be created only in the Console. */
export type OauthScope = (typeof OAUTH_SCOPES)[number];

export const DEFAULT_SCOPE: OauthScope = "workspace:inference";

/** `ACTIONS_*` holds the token with which a GitHub job requests identity tokens. */
export const CREDENTIAL_VARIABLES = /^(ANTHROPIC|ACTIONS)_.*(TOKEN|KEY)$/;

export const LOG_IN =
  "Log in with `ant auth login --profile admin --scope org:admin`, or set ANTHROPIC_AUTH_TOKEN. " +
  "In CI, set ANTHROPIC_FEDERATION_RULE_ID and ANTHROPIC_ORGANIZATION_ID for a rule with scope org:admin.";

/** The arguments that grant more when they are left out. One that is present but undefined is rejected. */
export const RESTRICTIONS = {
  grant: ["workspaceRole", "organizationId"],
  rule: ["match", "organizationId"],
} as const;

/** The other arguments: each is required, or has a default that is safe to fall back on. */
interface SafeWhenUnset {
  grant: "workspaceId" | "oauthScope" | "tokenLifetimeSeconds" | "description" | "issuerId" | "serviceAccountId";
  rule:
    | "issuerId"
    | "serviceAccountId"
    | "workspaceIds"
    | "appliesToAllWorkspaces"
    | "oauthScope"
    | "tokenLifetimeSeconds"
    | "name"
    | "description";
}

/** The arguments for which one of the two lists above has an answer. */
export type Classified<Of extends keyof SafeWhenUnset> = (typeof RESTRICTIONS)[Of][number] | SafeWhenUnset[Of];
