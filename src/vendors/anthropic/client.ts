// The Anthropic SDK with the deployer's credentials, and what its errors mean. Loaded only when a request is due.

import { Anthropic, type ClientOptions } from "@anthropic-ai/sdk";
import { APIConnectionError, APIError, CredentialsError } from "@anthropic-ai/sdk/core/error";
import { oidcFederationProvider } from "@anthropic-ai/sdk/lib/credentials/oidc-federation";
import { WorkloadIdentityError } from "@anthropic-ai/sdk/lib/credentials/types";
import { ApiError, MissingCredentialError, type Reply } from "../../http/errors";
import { createGithubTokenSource, isGithubJob, type Transport } from "../../http/transport";
import { getErrorMessage, UserError } from "../../support/errors";
import { readVariable } from "../view";
import { ANTHROPIC_AUDIENCE, LOG_IN } from "./constants";

type Fetch = Transport["fetch"];

/**
 * After this 403 a service account is archived, but some of its API keys are not. Sending it again is safe.
 * https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/organization.ts
 */
const REQUESTER_UNCONFIRMED = "api_key_requester_unconfirmed";

/** The values of `error_code` that make a 403 say nothing about the credential. */
const ADVICE_BY_CODE: ReadonlyMap<string, string> = new Map([
  [
    "ip_not_in_allowed_range",
    "This machine's address is not on the organization's IP allowlist. Run the command from an allowed network, or " +
      "ask an administrator to add the address.",
  ],
  [
    "sandbox_egress_restricted",
    "The request came from a Claude sandbox with restricted network access. Run the command outside the sandbox, or " +
      "in a sandbox with unrestricted network access.",
  ],
  [
    REQUESTER_UNCONFIRMED,
    "The service account is archived, but some of its API keys are not. Run the same command again, without a " +
      "refresh. If the error continues, send the request ID to Anthropic support.",
  ],
]);

export function connect(fetch: Fetch): Anthropic {
  return new Anthropic({
    // The Admin API accepts no key, and the SDK would prefer a leftover one to the credentials that work.
    // https://platform.claude.com/docs/en/manage-claude/wif-reference
    apiKey: null,
    credentials: createGithubCredentials(markUnsent(fetch)),
    fetch,
    maxRetries: 0,
    logLevel: "off",
  });
}

/**
 * A failure here comes before the Admin API's request, which can be tried again. The SDK passes on no other error class.
 * https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/lib/credentials/oidc-federation.ts
 */
function markUnsent(fetch: Fetch): Fetch {
  return (url, init) =>
    fetch(url, init).catch((error: unknown) => {
      if (!(error instanceof ApiError)) throw error;
      throw new APIConnectionError({ cause: new ApiError({ ...error.reply, unsent: true }) });
    });
}

/**
 * In a GitHub Actions job that has the federation variables but no identity token, asks GitHub for a new token at each
 * exchange. A token in a file would not do: each works once, and lasts five minutes.
 */
function createGithubCredentials(fetch: Fetch): ClientOptions["credentials"] {
  const federationRuleId = readVariable("ANTHROPIC_FEDERATION_RULE_ID");
  const organizationId = readVariable("ANTHROPIC_ORGANIZATION_ID");
  const preferred = ["AUTH_TOKEN", "PROFILE", "IDENTITY_TOKEN_FILE", "IDENTITY_TOKEN"].some((name) =>
    readVariable(`ANTHROPIC_${name}`),
  );
  if (!federationRuleId || !organizationId || preferred || !isGithubJob()) return undefined;

  const requestToken = createGithubTokenSource(fetch);
  return oidcFederationProvider({
    federationRuleId,
    organizationId,
    serviceAccountId: readVariable("ANTHROPIC_SERVICE_ACCOUNT_ID"),
    workspaceId: readVariable("ANTHROPIC_WORKSPACE_ID"),
    baseURL: (readVariable("ANTHROPIC_BASE_URL") ?? "https://api.anthropic.com").replace(/\/+$/, ""),
    fetch,
    identityTokenProvider: () => requestToken(ANTHROPIC_AUDIENCE),
  });
}

export function toReply(error: unknown): Reply {
  if (error instanceof APIError) {
    const { status, requestID, apiMessage, errorCode, message } = error;
    // Only the API's own errors have a message in this field.
    const notFromApi = status !== undefined && apiMessage === null;
    return {
      status,
      requestId: requestID ?? undefined,
      detail: apiMessage ?? message,
      code: errorCode ?? undefined,
      notFromApi,
      ...(errorCode === REQUESTER_UNCONFIRMED && { shouldRetry: true }),
    };
  }
  if (error instanceof WorkloadIdentityError && (error.statusCode === 429 || (error.statusCode ?? 0) >= 500)) {
    const detail = "the credentials could not be renewed";
    return { status: error.statusCode ?? undefined, requestId: error.requestId ?? undefined, detail, unsent: true };
  }
  if (error instanceof CredentialsError && error.cause === undefined) {
    const key = readVariable("ANTHROPIC_API_KEY")
      ? " ANTHROPIC_API_KEY is set, but the Admin API accepts no API key."
      : "";
    throw new MissingCredentialError(`No Anthropic credential was found.${key} ${LOG_IN}`);
  }
  // The SDK keeps the token endpoint's error only as text.
  // https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/lib/credentials/oidc-federation.ts
  const text = getErrorMessage(error).replace(/\.$/, "");
  const [, advice = LOG_IN] = [...ADVICE_BY_CODE].find(([code]) => text.includes(code)) ?? [];
  throw new UserError(`Could not authenticate to Anthropic: ${text}. ${advice}`);
}

/** Returns the next step after an error of the Admin API. */
export function advise({ status, code = "" }: Reply, advice: string | undefined): string | undefined {
  if (ADVICE_BY_CODE.has(code)) return ADVICE_BY_CODE.get(code);
  if (status === 401) {
    const fixed = process.env.ANTHROPIC_AUTH_TOKEN ? " ANTHROPIC_AUTH_TOKEN is never renewed; a profile is." : "";
    return `The credential is wrong or has expired.${fixed} ${LOG_IN}`;
  }
  if (status === 403) {
    return (
      "The credential needs scope org:admin and an admin's role. Only a person can grant the admin role, and only the " +
      "Console can change a rule of another scope than workspace:developer or workspace:inference, or its issuer."
    );
  }
  if (status !== 404) return undefined;
  return [advice, "Anthropic also answers 404 to a login without scope org:admin.", LOG_IN].filter(Boolean).join(" ");
}
