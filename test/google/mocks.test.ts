// A user's unit test, with mocks that only echo their inputs.
import { Account } from "@pulumi/gcp/serviceaccount/index.js";
import { GoogleServiceAccountFederation } from "pulumi-wif";
import { expect, test } from "vitest";
import { resolved, useMockedCloud } from "../support/mocked-cloud.ts";

useMockedCloud();

function declared() {
  const { email, uniqueId } = new Account("api");
  return { email, uniqueId };
}

test.each([
  ["created", () => ({})],
  ["pinned", () => ({ accountId: "shop-api", uniqueId: "123" })],
  ["typed", () => ({ email: "shop-api@shop.iam.gserviceaccount.com", project: "shop" })],
  ["declared", declared],
])("a %s account has a complete env, email and rule", async (name, args) => {
  const api = new GoogleServiceAccountFederation(name, { ...args(), anthropic: {}, openai: { projectId: "proj_abc" } });

  expect(Object.values(await resolved(api.env))).toEqual(Array(7).fill(expect.stringMatching(/./)));
  expect(await resolved(api.email)).toMatch(/^[\w-]+@\w+\.iam\.gserviceaccount\.com$/);
  expect(await resolved(api.anthropic.rule.match.claims.sub)).toMatch(/^\d+$/);
});
