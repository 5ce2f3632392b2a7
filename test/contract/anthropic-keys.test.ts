// What `audit` assumes about Anthropic's list of API keys. It only reads. See CONTRIBUTING.md#the-contract-suite.

import Anthropic from "@anthropic-ai/sdk";
import { expect, test } from "vitest";
import { live, sandboxForFile } from "./target.ts";

async function connect() {
  if (live) return new Anthropic({ apiKey: null });
  const { anthropic } = await sandboxForFile();
  anthropic.keys.add({ principal: { type: "service_account_actor", service_account_id: "svac_1" } });
  anthropic.keys.add({});
  anthropic.keys.add({ status: "expired" });
  anthropic.keys.add({ key_type: "legacy_admin" });
  return new Anthropic({ baseURL: anthropic.server.url, authToken: anthropic.adminToken() });
}

const { apiKeys } = (await connect()).organization;
const active = { status: "active", limit: 1000 } as const;

test("the deployer can list active keys, each with its age and scope, and none is an admin key", async () => {
  for (const key of (await apiKeys.list(active)).data) {
    expect(key).toMatchObject({
      status: "active",
      scope: { type: expect.stringMatching(/^(workspace|organization)$/) },
    });
    expect(Date.parse(key.created_at)).toBeGreaterThan(0);
    expect(key.key_type).not.toBe("legacy_admin");
    expect(key.principal?.type === "service_account_actor").toBe(key.key_type === "service_account");
  }
});

test("admin keys are listed on request, and a hint shows a key's start and end", async () => {
  for (const key of (await apiKeys.list({ ...active, key_types: ["legacy_admin"] })).data)
    expect(key).toMatchObject({
      key_type: "legacy_admin",
      partial_key_hint: expect.stringMatching(/^sk-[\w-]+\.{3}[\w-]{3,}$/),
    });
});

test("last_id leads to the next page", async () => {
  const [, second] = (await apiKeys.list(active)).data;
  const first = await apiKeys.list({ ...active, limit: 1 });
  const next = first.has_more ? await apiKeys.list({ ...active, limit: 1, after_id: first.last_id ?? "" }) : undefined;
  expect(next?.data[0]?.id).toBe(second?.id);
});
