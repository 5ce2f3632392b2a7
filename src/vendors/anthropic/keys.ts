import type { APIKey, APIKeyType } from "@anthropic-ai/sdk/resources/organization/api-keys";
import { listAll } from "../../http/paging";
import { type ApiKey, fitsHint } from "../records";
import { readVariable } from "../view";
import { COMPLIANCE_KEY } from "./feed";
import type { AnthropicSession } from "./session";

/** Admin keys are listed only on request. A second list asks for them, so that the first includes any new type. */
export function listKeys(session: AnthropicSession): Promise<ApiKey[]>[] {
  return [listActiveKeys(session, "API keys"), listActiveKeys(session, "admin keys", ["legacy_admin"])];
}

async function listActiveKeys(session: AnthropicSession, what: string, key_types?: APIKeyType[]): Promise<ApiKey[]> {
  const keys = await listAll<APIKey>(async (after_id) => {
    const page = await session.requests.read(`list ${what}`, (admin) =>
      admin.apiKeys.list({ status: "active", limit: 1000, key_types, after_id }),
    );
    return { items: page.data, next: (page.has_more && page.last_id) || undefined };
  });
  return keys.map(({ id, name, key_type, scope, principal, created_at, partial_key_hint }) => ({
    id,
    name,
    isAdmin: key_type === "legacy_admin",
    workspaceId: scope.type === "workspace" ? scope.workspace_id : undefined,
    accountId: principal?.type === "service_account_actor" ? principal.service_account_id : undefined,
    createdAt: Date.parse(created_at),
    variable:
      key_type === "legacy_admin" && fitsHint(readVariable(COMPLIANCE_KEY), partial_key_hint)
        ? COMPLIANCE_KEY
        : undefined,
  }));
}
