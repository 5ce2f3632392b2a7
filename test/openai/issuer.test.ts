// What a rule's guardrails know of its issuer, and of what was deployed before.

import { describe, expect, test } from "vitest";
import { ISSUER_URL, onBranches, setUp, WRITES } from "./programs.ts";

const GITLAB = "https://gitlab.com";
/** Identifies a workload at a company's issuer, but at GitLab it pins no project. */
const PIPELINE = { attributeMatchers: { pipeline_id: "10" } };

test.each([
  ["https://token.actions.githubusercontent.com/", true],
  ["https://token.actions.githubusercontent.com/.well-known/openid-configuration", false],
])("an identity provider for %s is accepted: %s, since OpenAI ignores only a trailing slash", async (issuer, valid) => {
  const { stack, program } = await setUp();
  const up = stack.up({ provider: program({ provider: { issuer } }).provider });
  if (valid) expect(await up).toEqual(["create provider"]);
  else await expect(up).rejects.toThrow('"https://token.actions.githubusercontent.com"');
});

test("a rule rejects an audience that its issuer's tokens cannot have", async () => {
  const { stack, program } = await setUp();
  const issuerUrl = "https://login.microsoftonline.com/11111111-1111-1111-1111-111111111111/v2.0";
  const attributeMatchers = { oid: "22222222-2222-2222-2222-222222222222" };
  const up = stack.up(program({ provider: { issuer: issuerUrl }, rule: { issuerUrl, attributeMatchers } }));
  await expect(up).rejects.toThrow("client ID");
});

describe("issuerUrl", () => {
  test("is no change of a deployed rule", async () => {
    const { stack, program } = await setUp();
    await stack.up(program());
    expect(await stack.up(program({ rule: { issuerUrl: ISSUER_URL } }))).toEqual([]);
  });

  test("must be the identity provider's before anything is written", async () => {
    const { org, stack, program } = await setUp();
    const rule = { issuerUrl: "https://other.example.com", ...onBranches("main") };
    await expect(stack.up(program({ rule }))).rejects.toThrow(/issuerUrl is "https:\/\/other.*id\.example\.com/);
    expect([org.rules.all, org.providers.all[0].attribute_transformations]).toEqual([[], []]);
  });

  test("is read from the identity provider if it is left out, for a new rule and for an edit", async () => {
    const { org, stack, program } = await setUp();
    const provider = { issuer: GITLAB };
    await expect(stack.up(program({ provider, rule: PIPELINE }))).rejects.toThrow("The rule was not written");
    expect(org.rules.all).toEqual([]);
    const ofProject = (project_id: string) => program({ provider, rule: { attributeMatchers: { project_id } } });
    await stack.up(ofProject("7"));
    await expect(stack.up(ofProject("acme/shop"))).rejects.toThrow("The rule was not written");
    expect(org.rules.all).toMatchObject([{ attribute_matchers: { project_id: "7" } }]);
  });
});

describe("a new issuer on an identity provider that has rules", () => {
  test("moves a component's rule in place, and its old match never applies to the new issuer", async () => {
    const { sandbox, org, stack, program, admits } = await setUp();
    const on = (issuer: string, matchers: object) =>
      program({ provider: { issuer }, rule: { issuerUrl: issuer, attributeMatchers: { iss: issuer, ...matchers } } });
    await stack.up(on(ISSUER_URL, PIPELINE.attributeMatchers));
    org.lag = { reads: 2 };
    const ofProject = (project_id: string) => admits({ iss: GITLAB, pipeline_id: "10", project_id });
    const verdicts = [];
    sandbox.openai.onWrite(() => verdicts.push([ofProject("7"), ofProject("8")]));
    const steps = await stack.up(on(GITLAB, { ...PIPELINE.attributeMatchers, project_id: "7" }));
    expect(steps).toEqual(["update provider", "update rule"]);
    expect(verdicts).toEqual([
      [false, false],
      [true, false],
    ]);
  });

  test("can be undone while a rule that is broad on purpose still names the earlier issuer", async () => {
    const { org, stack, program, admits } = await setUp();
    const rule = { attributeMatchers: { iss: ISSUER_URL }, allowBroadMatch: true };
    await stack.up(program({ rule }));
    org.updateProvider(stack.ids.provider, { issuer: GITLAB });
    await stack.refresh();
    expect([await stack.up(program({ rule })), admits()]).toEqual([["update provider"], true]);
  });

  test.each([true, false])("is rejected if a rule would be broad there (enabled: %s)", async (enabled) => {
    const { server, stack, program } = await setUp();
    const rule = { ...PIPELINE, enabled };
    await stack.up(program({ rule }));
    const writes = server.received(WRITES).length;
    await expect(stack.up(program({ provider: { issuer: GITLAB }, rule }))).rejects.toThrow(
      `With the issuer ${GITLAB}, the match of rule ${stack.ids.rule} allows`,
    );
    expect(server.received(WRITES)).toHaveLength(writes);
  });
});

test("a deployed rule that today's guardrails reject warns, and takes any edit but one of its match", async () => {
  const { org, stack, program } = await setUp();
  const broad = { attributeMatchers: { sub: "system:serviceaccount:*" } };
  await stack.up(program({ rule: { ...broad, allowBroadMatch: true } }));
  for (const props of [stack.get("rule").inputs, stack.get("rule").outputs]) props.allowBroadMatch = false;

  expect(await stack.up(program({ rule: broad }))).toEqual([]);
  expect(stack.warnings).toEqual([expect.stringContaining("It stays deployed")]);
  const edited = (more = {}) =>
    program({
      provider: { audience: "new" },
      rule: { ...broad, audience: "new", scopes: ["api.model.read"], ...more },
    });
  expect(await stack.up(edited())).toEqual(["update provider", "update rule"]);
  await expect(stack.up(edited({ attributeMatchers: { sub: "system:*" } }))).rejects.toThrow("allowBroadMatch");
  expect(org.rules.all).toMatchObject([{ attribute_matchers: broad.attributeMatchers }]);
});

test("a looked-up ID that changes under the same name is rejected until it is set explicitly", async () => {
  const { stack, program, admits } = await setUp();
  const lookedUpClaims = { repository_id: "repositoryId" };
  const ofRepository = (repository_id: string, more = {}) =>
    program({ rule: { label: "acme/shop", attributeMatchers: { repository_id }, ...onBranches("main"), ...more } });
  await stack.up(ofRepository("1"));
  await expect(stack.up(ofRepository("2", { lookedUpClaims }))).rejects.toThrow(/was 1 and is now 2.*repositoryId/);
  expect(admits({ repository_id: "2", branch: "main" })).toBe(false);
  await stack.up(ofRepository("2"));
  expect(admits({ repository_id: "2", branch: "main" })).toBe(true);
});
