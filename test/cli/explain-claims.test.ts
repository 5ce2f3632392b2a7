// `explain` with a token's decoded claims, against a state, so nothing is signed or served.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { RULE, run } from "./command.ts";

const directory = mkdtempSync(join(tmpdir(), "pulumi-wif-claims-"));
afterAll(() => rmSync(directory, { recursive: true }));

const YEAR = 31_536_000;
const iat = Math.floor(Date.now() / 1000);
const CLAIMS = { iss: "https://id.example.com", aud: "api", sub: "job", iat, exp: iat + 600 };

interface Options {
  match?: object;
  rule?: object;
  issuer?: object;
  env?: Record<string, string>;
}

async function explain(input: object | string, { match = {}, rule = {}, issuer = {}, env = {} }: Options = {}) {
  const state = join(directory, "state.json");
  const ofIssuer = { issuerUrl: CLAIMS.iss, jwks: { type: "discovery" }, maxJwtLifetimeSeconds: 3600, ...issuer };
  const resources = [
    { type: "wif:anthropic:FederationIssuer", id: RULE.issuerId, outputs: ofIssuer },
    {
      type: "wif:anthropic:FederationRule",
      id: "fdrl_1",
      outputs: { ...RULE, ...rule, match: { ...RULE.match, ...match } },
    },
  ];
  writeFileSync(state, JSON.stringify({ deployment: { resources } }));
  const { code, json, stderr } = await run(["explain", "--json", "--rule", "fdrl_1", "--state", state], {
    input: typeof input === "string" ? input : JSON.stringify(input, null, 2),
    env,
  });
  const { checks = [], mistakes = [] } = json?.rules[0] ?? {};
  const named = (wanted: string): string[] => checks.filter(({ result }) => result === wanted).map(({ name }) => name);
  return { code, stderr, checks, failed: named("failed"), notChecked: named("not checked"), mistakes };
}

describe("decoded claims", () => {
  const header = { alg: "RS256", kid: "k" };

  test("pass, and what only the token could show is listed as not checked", async () => {
    const { code, notChecked } = await explain(CLAIMS, { issuer: { jwks: { type: "inline", keys: [{ kid: "k" }] } } });
    expect(code).toBe(0);
    expect(notChecked).toEqual(expect.arrayContaining(["size", "algorithm and key ID", "signature"]));
  });

  test.each([
    ["alone", (claims: object) => claims],
    ["after a log line", (claims: object) => `Claims:\n${JSON.stringify(claims)}\n`],
    ["after the header, as jq prints them", (claims: object) => `${JSON.stringify(header)}\n${JSON.stringify(claims)}`],
    ["as a payload, as step and jwt-cli print them", (payload: object) => ({ header, payload })],
    ["as the activity feed has them", (claims: object) => ({ claims, jti: "1" })],
  ])("are found %s", async (_, wrap) => {
    expect(await explain(wrap({ ...CLAIMS, sub: "other" }))).toMatchObject({ code: 1, failed: ["subject"] });
  });

  test("are not mistaken for a token's wrapper", async () => {
    expect((await explain({ ...CLAIMS, value: "a claim" })).code).toBe(0);
  });

  test("with their header have it checked, but never the signature", async () => {
    const issuer = { jwks: { type: "inline", keys: [{ kid: "k" }] } };
    expect(await explain({ header, payload: CLAIMS }, { issuer })).toMatchObject({
      code: 0,
      notChecked: expect.arrayContaining(["signature"]),
    });
    const wrong = { header: { alg: "HS256", kid: "other" }, payload: CLAIMS };
    expect((await explain(wrong, { issuer })).failed).toEqual(["algorithm", "key ID"]);
  });

  test.each([
    ["numbers in text", String],
    ["dates", (seconds: number) => new Date(seconds * 1000).toISOString()],
  ])("have their times checked if those are %s", async (_, save) => {
    const { failed } = await explain({ ...CLAIMS, iat: save(iat - 9000), exp: save(iat - 100) });
    expect(failed).toEqual(["lifetime", "expiry"]);
  });

  test("without times do not have them checked", async () => {
    expect(await explain({ ...CLAIMS, iat: undefined, exp: "2026-01-31T09:00:00Z" })).toMatchObject({
      code: 0,
      notChecked: expect.arrayContaining(["expiry and lifetime"]),
    });
  });

  test.each([
    [{ error: "invalid_request" }, "holds neither a token's claims"],
    [`${JSON.stringify(CLAIMS)}\n${JSON.stringify(CLAIMS)}`, "several tokens"],
    [JSON.stringify(CLAIMS).slice(0, 40), "is cut off"],
  ])("are not found in %j", async (input, said) => {
    expect(await explain(input)).toMatchObject({ code: 2, stderr: expect.stringContaining(said) });
  });
});

describe("a token that lasts a year", () => {
  const sub = "system:serviceaccount:shop:api";

  test.each([3600, 600])("in a pod is to be replaced by a projected one, if the issuer accepts %i s", async (most) => {
    const { mistakes } = await explain(
      { ...CLAIMS, sub, aud: [CLAIMS.iss], exp: iat + YEAR },
      { match: { subjectPrefix: sub }, issuer: { maxJwtLifetimeSeconds: most } },
    );
    expect(mistakes.map(({ fix }) => fix)).toEqual(Array(2).fill(expect.stringContaining("projected")));
    expect(JSON.stringify(mistakes)).not.toContain(String(YEAR));
  });

  test("elsewhere is to be shortened, since no issuer can accept it", async () => {
    const { mistakes } = await explain({ ...CLAIMS, exp: iat + YEAR });
    expect(mistakes).toMatchObject([{ fix: expect.stringContaining("at most 3600 s") }]);
  });
});

test.each([
  ["claims.sub.matches('(?i)^JOB$')", 0],
  ["claims.sub.matches('^[[:alpha:]]+$')", 0],
  ["claims.sub.matches('^[[:digit:]]+$')", 1],
  ["claims.long.matches('^(a+)+$')", 1],
])("the condition %s is read as RE2", async (condition, code) => {
  expect((await explain({ ...CLAIMS, long: `${"a".repeat(5000)}!` }, { match: { condition } })).code).toBe(code);
});

test.each([
  ["claims.sub.split(':')[0] == 'job'", 2],
  ["claims.sub.split(':')[0] == 'other'", 2],
  ["claims.sub.extract('{name}') == 'job'", 2],
  ["claims.sub.extract('{name}') == 'job' && claims.aud == 'other'", 1],
])("a function beyond standard CEL decides nothing: %s", async (condition, code) => {
  expect((await explain(CLAIMS, { match: { condition } })).code).toBe(code);
});

test.each([
  ["disabled", { enabled: false }, "enabled: false"],
  ["revoked", { revoked: true }, "revoke --undo fdrl_1"],
])("a %s rule is called that, with the way back", async (id, rule, fix) => {
  expect(await explain(CLAIMS, { rule })).toMatchObject({
    code: 1,
    failed: ["rule"],
    mistakes: [{ id, fix: expect.stringContaining(fix) }],
  });
});

test("a workspace has the name that the state knows", async () => {
  const { checks } = await explain(CLAIMS, { rule: { workspaceNames: { wrkspc_1: "Production" } } });
  expect(checks).toContainEqual(expect.objectContaining({ name: "workspace", actual: '"Production" (wrkspc_1)' }));
});

test("CLAUDE_CODE_OAUTH_TOKEN hides federation, unless it is empty", async () => {
  const withToken = (CLAUDE_CODE_OAUTH_TOKEN: string) =>
    explain(CLAIMS, {
      env: { ANTHROPIC_FEDERATION_RULE_ID: "fdrl_1", ANTHROPIC_WORKSPACE_ID: "wrkspc_1", CLAUDE_CODE_OAUTH_TOKEN },
    });
  expect(await withToken("left-over")).toMatchObject({
    code: 1,
    mistakes: [{ id: "other-credential", problem: expect.stringMatching(/CLAUDE_CODE_OAUTH_TOKEN.*Claude Code/) }],
  });
  expect(await withToken("")).toMatchObject({ code: 0, mistakes: [] });
});
