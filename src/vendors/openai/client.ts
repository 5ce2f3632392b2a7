// The OpenAI SDK, with the deployer's admin key. Loaded only when a request is due.

import { APIError, OpenAI } from "openai";
import { MissingCredentialError, type Reply } from "../../http/errors";
import type { Transport } from "../../http/transport";
import { getErrorMessage, UserError } from "../../support/errors";
import { SET_ADMIN_KEY } from "./constants";

export function connect(fetch: Transport["fetch"]): OpenAI {
  const adminAPIKey = process.env.OPENAI_ADMIN_KEY?.trim();
  if (!adminAPIKey) {
    const key = process.env.OPENAI_API_KEY ? " OPENAI_API_KEY is set, but the Admin API accepts no project key." : "";
    throw new MissingCredentialError(`No OpenAI credential was found.${key} ${SET_ADMIN_KEY}`);
  }
  // An admin key belongs to one organization. The variables meant for a workload could only contradict it.
  const ignored = { apiKey: null, organization: null, project: null };
  return new OpenAI({ adminAPIKey, ...ignored, fetch, maxRetries: 0, logLevel: "off" });
}

export function toReply(error: unknown): Reply {
  if (!(error instanceof APIError)) throw new UserError(`Could not call OpenAI: ${getErrorMessage(error)}`);
  const { status, requestID, error: body } = error;
  // A key that lacks a scope is rejected with a bare string, which only the request ID tells from a proxy's.
  const text: unknown = typeof body === "string" && requestID ? body : body?.message;
  return {
    status,
    requestId: requestID ?? undefined,
    detail: typeof text === "string" ? text : error.message,
    foreign: status !== undefined && typeof text !== "string",
  };
}
