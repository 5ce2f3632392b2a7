// The exchange follows that of @anthropic-ai/sdk, which is too large to bundle for it.
// https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/lib/credentials/oidc-federation.ts

import { requireVariable } from "../environment";
import type { Vendor } from "./vendor";

const OAUTH_BETA = "oauth-2025-04-20";

export const anthropic: Vendor = {
  key: "anthropic",
  title: "Anthropic",
  prefix: "ANTHROPIC",
  defaultBaseUrl: "https://api.anthropic.com",
  mountPath: "/anthropic",
  federationVariables: [
    "ANTHROPIC_FEDERATION_RULE_ID",
    "ANTHROPIC_ORGANIZATION_ID",
    "ANTHROPIC_SERVICE_ACCOUNT_ID",
    "ANTHROPIC_WORKSPACE_ID",
  ],
  competingVariables: [
    "ANTHROPIC_AUTH_TOKEN",
    "ANTHROPIC_PROFILE",
    "ANTHROPIC_API_BASE",
    "ANTHROPIC_API_URL",
    "CLAUDE_CODE_OAUTH_TOKEN",
    "CLAUDE_CODE_USE_BEDROCK",
    "CLAUDE_CODE_USE_FOUNDRY",
    "CLAUDE_CODE_USE_VERTEX",
  ],
  // Claude Code turns tool search off behind a custom base URL: https://code.claude.com/docs/en/env-vars
  clientDefaults: { ENABLE_TOOL_SEARCH: "true" },
  requiredHeader: { name: "anthropic-beta", value: OAUTH_BETA },
  // Anthropic's SDKs append /v1/messages to the base URL, and the Vercel AI SDK appends only /messages.
  mapPath: (path) => (path.startsWith("/v1/") ? path : `/v1${path}`),
  links: { paths: /^\/v1\/messages\/batches(\/[^/]+(\/cancel)?)?$/, field: "results_url" },

  configureExchange(env, baseUrl) {
    const body = {
      grant_type: "urn:ietf:params:oauth:grant-type:jwt-bearer",
      federation_rule_id: requireVariable(env, "ANTHROPIC_FEDERATION_RULE_ID"),
      organization_id: requireVariable(env, "ANTHROPIC_ORGANIZATION_ID"),
      service_account_id: env.ANTHROPIC_SERVICE_ACCOUNT_ID || undefined,
      workspace_id: env.ANTHROPIC_WORKSPACE_ID || undefined,
    };
    return {
      audience: env.WIF_ANTHROPIC_AUDIENCE || "https://api.anthropic.com",
      target: `rule ${body.federation_rule_id}`,
      deniesReplay: true,
      adminAdvice: "An administrator can see the exact reason with `pulumi-wif history`.",
      buildCall: (assertion) => ({
        url: new URL(`${baseUrl}/v1/oauth/token`),
        headers: { "anthropic-beta": `${OAUTH_BETA},oidc-federation-2026-04-01` },
        body: { ...body, assertion },
      }),
    };
  },
};
