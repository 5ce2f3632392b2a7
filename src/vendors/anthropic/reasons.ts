// Anthropic's reasons for a denial that a token's claims do not explain. Anthropic publishes no complete list.

import type { Reason } from "../records";

export const REASONS: Record<string, Reason> = {
  jti_reused: {
    problem: "The token was already exchanged, and the issuer accepts each token once.",
    fix: "Have the workload get a new token for each exchange. If it cannot, set the issuer's checkJti to false.",
    isReplay: true,
  },
  workspace_id_required: {
    problem: "The rule covers several workspaces, and the workload did not choose one.",
    fix: "Set ANTHROPIC_WORKSPACE_ID in the workload's environment.",
  },
  sa_not_in_workspace: {
    problem: "The rule's service account was not a member of the workspace.",
    fix: "Add the service account to the workspace. If Pulumi manages the account, run `pulumi up --refresh`.",
  },
  jwt_kid_not_in_jwks: {
    problem: "The token was signed with a key that Anthropic does not have for this issuer.",
    fix: "If the issuer has inline keys, update them. Otherwise run `pulumi-wif audit` to see whether Anthropic can fetch them.",
  },
  jwt_lifetime_too_long: {
    problem: "The token lasts longer than the issuer allows.",
    fix: "Request a token with a shorter lifetime, or raise the issuer's maxJwtLifetimeSeconds.",
  },
  jwt_expired: {
    problem: "The token had expired.",
    fix: "Have the workload get a new token for each exchange.",
  },
};
