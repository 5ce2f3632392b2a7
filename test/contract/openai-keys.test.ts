// What `audit` assumes about OpenAI's lists of API keys. It only reads. See CONTRIBUTING.md#the-contract-suite.

import OpenAI from "openai";
import { expect, test } from "vitest";
import { live, sandboxForFile } from "./target.ts";

async function connect() {
  if (live)
    return {
      adminAPIKey: process.env.OPENAI_ADMIN_KEY?.trim() ?? "",
      projectId: process.env.CONTRACT_OPENAI_PROJECT_ID ?? "",
    };
  const { openai } = await sandboxForFile();
  const { keys, defaultProject } = openai.organization;
  const adminAPIKey = openai.adminKey();
  keys.addAdmin({}, adminAPIKey);
  keys.add(defaultProject.id, { last_used_at: Math.floor(Date.now() / 1000) });
  keys.add(defaultProject.id, { status: "inactive" });
  return { adminAPIKey, projectId: defaultProject.id, baseURL: openai.addresses.OPENAI_BASE_URL };
}

const { projectId, ...options } = await connect();
const admin = new OpenAI({ apiKey: null, organization: null, project: null, ...options }).admin.organization;

test("a project's active keys can be listed, each with its owner and its times in seconds", async () => {
  const { data } = await admin.projects.apiKeys.list(projectId, {
    status: "active",
    owner_project_access: "any",
    limit: 100,
  });
  for (const { status, owner, created_at, last_used_at } of data) {
    expect(status).not.toBe("inactive");
    expect(owner.service_account !== undefined).toBe(owner.type === "service_account");
    expect(last_used_at).not.toBeUndefined();
    for (const time of [created_at, last_used_at ?? 0]) expect(time).toBeLessThan(Date.now() / 1000 + 3600);
  }
});

test("the admin key is listed, and its redacted value shows its start and end", async () => {
  const ends = [];
  for await (const { redacted_value } of admin.adminAPIKeys.list({ limit: 100 }))
    ends.push(redacted_value.split(/[.*]{3,}/));
  const { adminAPIKey: key } = options;
  expect(
    ends.filter(([start, end = ""]) => end.length >= 3 && key.startsWith(start) && key.endsWith(end)),
  ).toHaveLength(1);
});
