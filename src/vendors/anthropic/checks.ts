// The Admin API's documented constraints. Resources and components check the same ones, under their argument names.
// See https://platform.claude.com/docs/en/manage-claude/wif-reference

import { MAX_JWT_LIFETIME_SECONDS } from "../../validation/oidc";
import { atMost, type Check, integer, matching, oneOf, optional, text } from "../../validation/values";
import { DEFAULT_WORKSPACE, OAUTH_SCOPES, WORKSPACE_ROLES } from "./constants";

function createIdCheck(prefix: string, noun: string, otherwise = ""): Check {
  const pattern = new RegExp(`^(${prefix}\\w+${otherwise && `|${otherwise}`})$`);
  return text(
    matching(pattern, `is not ${noun} ID. Pass one that starts with ${prefix}${otherwise && `, or "${otherwise}"`}.`),
  );
}

export const issuerId: Check = createIdCheck("fdis_", "an issuer");
export const serviceAccountId: Check = createIdCheck("svac_", "a service account");
export const workspaceId: Check = createIdCheck("wrkspc_", "a workspace", DEFAULT_WORKSPACE);
export const organizationId: Check = text(
  matching(
    /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
    "is not an organization ID. Pass the UUID that the Claude Console shows for the organization.",
  ),
);
export const workspaceRole: Check = oneOf(WORKSPACE_ROLES);
export const oauthScope: Check = oneOf(OAUTH_SCOPES, "Rules of other scopes can be created only in the Console.");
export const tokenLifetimeSeconds: Check = integer(60, 86_400);
export const maxJwtLifetimeSeconds: Check = integer(1, MAX_JWT_LIFETIME_SECONDS);
export const description: Check = text(atMost(2000));

export const name: Check = optional(
  text(
    matching(/^[a-z0-9-]+$/, "is not a valid name. Use lower-case letters, digits and hyphens, or leave it out."),
    atMost(255),
  ),
);
