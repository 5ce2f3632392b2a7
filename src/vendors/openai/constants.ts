export const OPENAI_AUDIENCE = "https://api.openai.com/v1";

/** Matchers compare numbers and booleans as text. */
export const VERIFIER = { coercesScalars: true };

/**
 * Identity providers in an organization, and rules on each.
 * https://developers.openai.com/api/docs/guides/workload-identity-federation
 */
export const MAX_OBJECTS = 50;

export const MAX_TRANSFORMATIONS = 20;

export const NEEDS_ACCESS = "The admin key must be allowed to manage projects and workload identity.";

export const SET_ADMIN_KEY =
  "Set OPENAI_ADMIN_KEY to an admin key, from platform.openai.com/settings/organization/admin-keys.";

/** The arguments that grant more when they are left out. One that is present but undefined is rejected. */
export const RESTRICTIONS = {
  grant: ["scopes"],
  rule: ["attributeMatchers", "condition", "scopes"],
} as const;

/** The other arguments: each is required, or has a default that is safe to fall back on. */
interface SafeWhenUnset {
  grant: "projectId" | "providerId" | "serviceAccountId";
  rule:
    | "providerId"
    | "projectId"
    | "serviceAccountId"
    | "audience"
    | "attributeTransformations"
    | "name"
    | "description";
}

/** The arguments for which one of the two lists above has an answer. */
export type Classified<Of extends keyof SafeWhenUnset> = (typeof RESTRICTIONS)[Of][number] | SafeWhenUnset[Of];
