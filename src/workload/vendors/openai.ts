// The exchange follows auth/workload-identity-auth.ts of the openai package, which is too large to bundle for it.

import { parseSecureUrl, requireVariable } from "../environment";
import type { Vendor } from "./vendor";

const TOKEN_URL = "https://auth.openai.com/oauth/token";

export const openai: Vendor = {
  key: "openai",
  title: "OpenAI",
  prefix: "OPENAI",
  defaultBaseUrl: "https://api.openai.com/v1",
  mountPath: "/openai/v1",
  federationVariables: ["OPENAI_IDENTITY_PROVIDER_ID", "OPENAI_SERVICE_ACCOUNT_ID", "OPENAI_WIF_AUDIENCE"],
  competingVariables: [
    "OPENAI_ADMIN_KEY",
    "OPENAI_API_BASE",
    "OPENAI_FEDERATION_RULE_ID",
    "CODEX_ACCESS_TOKEN",
    "CODEX_API_KEY",
  ],

  configureExchange(env) {
    const url = parseSecureUrl("WIF_OPENAI_TOKEN_URL", env.WIF_OPENAI_TOKEN_URL || TOKEN_URL);
    const body = {
      grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
      identity_provider_id: requireVariable(env, "OPENAI_IDENTITY_PROVIDER_ID"),
      service_account_id: requireVariable(env, "OPENAI_SERVICE_ACCOUNT_ID"),
    };
    return {
      audience: env.OPENAI_WIF_AUDIENCE || undefined,
      target: `service account ${body.service_account_id}`,
      deniesReplay: false,
      adminAdvice: "An administrator can compare these claims with the rule, which `pulumi-wif access` lists.",
      buildCall(token, isIdToken) {
        const type = `urn:ietf:params:oauth:token-type:${isIdToken ? "id_token" : "jwt"}`;
        return { url, body: { ...body, subject_token: token, subject_token_type: type } };
      },
    };
  },
};
