// The Anthropic SDK, with the deployer's credentials. Loaded only when a request is due.

import { Anthropic, type ClientOptions } from "@anthropic-ai/sdk";
import { APIConnectionError, APIError, CredentialsError } from "@anthropic-ai/sdk/core/error";
import { oidcFederationProvider } from "@anthropic-ai/sdk/lib/credentials/oidc-federation";
import { WorkloadIdentityError } from "@anthropic-ai/sdk/lib/credentials/types";
import { ApiError, MissingCredentialError, type Reply } from "../../http/errors";
import { createGithubTokenSource, isGithubJob } from "../../http/github";
import type { Transport } from "../../http/transport";
import { getErrorMessage, UserError } from "../../support/errors";
import { ADVICE_BY_CODE, REQUESTER_UNCONFIRMED } from "./advice";
import { ANTHROPIC_AUDIENCE, LOG_IN } from "./constants";

type Fetch = Transport["fetch"];

function readVariable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

export function connect(fetch: Fetch): Anthropic {
  return new Anthropic({
    // The Admin API accepts no key, and the SDK would prefer a leftover one to the credentials that work.
    apiKey: null,
    credentials: createGithubCredentials(markUnsent(fetch)),
    fetch,
    maxRetries: 0,
    logLevel: "off",
  });
}

/** A failure here comes before the Admin API's request, which can be tried again. The SDK passes on no other error class. */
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
    // Only the API's own errors have a message in this place.
    const foreign = status !== undefined && apiMessage === null;
    return {
      status,
      requestId: requestID ?? undefined,
      detail: apiMessage ?? message,
      code: errorCode ?? undefined,
      foreign,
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
  const text = getErrorMessage(error).replace(/\.$/, "");
  const [, advice = LOG_IN] = [...ADVICE_BY_CODE].find(([code]) => text.includes(code)) ?? [];
  throw new UserError(`Could not authenticate to Anthropic: ${text}. ${advice}`);
}
