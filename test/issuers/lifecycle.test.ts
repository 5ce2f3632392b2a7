import { expect, test } from "vitest";
import { AUDIENCE, ISSUER_URL, setUp } from "../anthropic/programs.ts";
import { setUp as setUpOpenAI } from "../openai/programs.ts";
import { GITHUB_ISSUER } from "../sandbox/index.ts";
import { UNKNOWN } from "../support/provider-stack.ts";

const PULUMI = "https://api.pulumi.com/oidc/v2";
const BY_NAME = { "https://pulumi.com/current_env": "claude/prod" };
const byName = { match: { audience: AUDIENCE, claims: BY_NAME } };

test("a bare rule is judged against its real issuer before it is created or edited", async () => {
  const { org, stack, program } = await setUp();
  const on = (rule) => program({ issuer: { issuerUrl: PULUMI }, rule });
  await expect(stack.up(on(byName))).rejects.toThrow(/not written.*other organizations/);
  expect(org.rules.live).toEqual([]);

  await stack.up(on({ match: { audience: AUDIENCE, subjectPrefix: "pulumi:org:1:env:2" } }));
  await expect(stack.up(on(byName))).rejects.toThrow("not written");
  expect(org.rules.live).toMatchObject([{ match: { subject_prefix: "pulumi:org:1:env:2" } }]);
});

test("a bare rule at OpenAI is too", async () => {
  const { org, stack, program } = await setUpOpenAI();
  const up = stack.up(program({ provider: { issuer: PULUMI }, rule: { attributeMatchers: BY_NAME } }));
  await expect(up).rejects.toThrow(/not written.*other organizations/);
  expect(org.rules.live).toEqual([]);
});

const TERRAFORM = "organization:acme:project:ai:workspace:agents:run_phase";

test.each([
  ["https://accounts.google.com", { condition: "claims.google.compute_engine.instance_name == 'a'" }, /anyone's/],
  [PULUMI, { subjectPrefix: "pulumi:org:o1:env:*" }, /every environment/],
  ["https://gitlab.com", { subjectPrefix: "project_path:acme/team/apps/*" }, /GitLab group/],
  ["https://gitlab.com", { claims: { job_namespace_id: "10" } }, /GitLab group/],
  ["https://oidc.circleci.com/org/1", { claims: { "oidc.circleci.com/vcs-ref": "refs/heads/main" } }, /project-id/],
  ["https://app.terraform.io", { condition: `claims.sub.matches("^${TERRAFORM}:(plan|apply)$")` }, /^created$/],
  [GITHUB_ISSUER, { condition: 'claims.repository + "@" + claims.ref == "acme/app@refs/heads/main"' }, /^created$/],
])("on %s, both vendors judge a bare rule with %j and no issuerUrl alike", async (url, match, outcome) => {
  const { subjectPrefix, claims, condition } = match;
  const attributeMatchers = subjectPrefix ? { sub: subjectPrefix } : claims;
  for (const [{ org, stack, program }, args] of [
    [await setUp(), { issuer: { issuerUrl: url }, rule: { match: { audience: AUDIENCE, ...match } } }],
    [await setUpOpenAI(), { provider: { issuer: url }, rule: { attributeMatchers, condition } }],
  ]) {
    const result = await stack.up(program(args)).then(
      () => "created",
      ({ message }) => message,
    );
    expect(result).toMatch(outcome);
    expect(org.rules.live).toHaveLength(result === "created" ? 1 : 0);
  }
});

test("a rule cannot escape the guardrails by naming another issuer than its own", async () => {
  const { stack, program } = await setUp();
  const up = stack.up(program({ issuer: { issuerUrl: PULUMI }, rule: { ...byName, issuerUrl: ISSUER_URL } }));
  await expect(up).rejects.toThrow("Correct issuerUrl");
});

test("an issuer does not move to a URL on which one of its rules would be broad", async () => {
  const { org, stack, program } = await setUp();
  await stack.up(program({ rule: byName }));
  await expect(stack.up(program({ issuer: { issuerUrl: PULUMI }, rule: byName }))).rejects.toThrow(stack.ids.rule);
  expect(org.issuers.live).toMatchObject([{ issuer_url: ISSUER_URL }]);
});

test("a match that only its issuer can prove narrow waits for the URL, or asks for it", async () => {
  const { stack, program } = await setUp();
  const issuer = { issuerUrl: "https://oidc.fly.io/acme" };
  const match = { audience: AUDIENCE, subjectPrefix: "acme:api:*" };
  await expect(stack.up(program({ issuer, rule: { match } }))).rejects.toThrow("Set issuerUrl");
  // Only the write, which never sees an unknown value on the engine, objects to it.
  await expect(stack.up(program({ issuer, rule: { match, issuerUrl: UNKNOWN } }))).rejects.toThrow("not written");
  expect(await stack.up(program({ issuer, rule: { match, ...issuer } }))).toEqual(["create rule"]);
});

test("an issuer whose URL is misspelled can be imported, warns while it stays so, and can be corrected", async () => {
  const { org, stack, program } = await setUp();
  const issuerUrl = `${GITHUB_ISSUER}/`;
  const { id } = org.createIssuer({ name: "github", issuer_url: issuerUrl });
  const { issuer } = program({ issuer: { issuerUrl } });
  await stack.up({ issuer: { ...issuer, import: id } });
  expect(await stack.up({ issuer })).toEqual([]);
  expect(stack.warnings).toEqual([expect.stringContaining(`Use "${GITHUB_ISSUER}"`)]);
  expect(await stack.up({ issuer: program({ issuer: { issuerUrl: GITHUB_ISSUER } }).issuer })).toEqual([
    "update issuer",
  ]);
  expect(stack.warnings).toEqual([]);
});

test("a looked-up subject that changes under the same label is rejected", async () => {
  const { stack, program } = await setUp();
  const withId = (subjectPrefix) =>
    program({
      rule: { match: { audience: AUDIENCE, subjectPrefix }, label: "api", lookedUpClaims: { sub: "uniqueId" } },
    });
  await stack.up(withId("1"));
  await expect(stack.up(withId("2"))).rejects.toThrow(/sub was 1 and is now 2.*uniqueId: "2"/);
});

test.each([
  [{ issuer: { issuerUrl: "https://oidc.fly.io/marker/", __secrets: ["issuerUrl"] } }, "is not spelled"],
  [
    {
      rule: { issuerUrl: GITHUB_ISSUER, match: { condition: "claims.repository == 'marker/*'" }, __secrets: ["match"] },
    },
    "wildcard",
  ],
])("advice repeats no part of a secret: %j", async (args, words) => {
  const { stack, program } = await setUp();
  await expect(stack.up(program(args))).rejects.toThrow(new RegExp(`^(?!.*marker).*${words}`));
});
