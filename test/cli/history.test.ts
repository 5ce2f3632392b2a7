import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, describe, expect, test } from "vitest";
import { faults } from "../sandbox/index.ts";
import { AUDIENCE, daysAgo, startWorld } from "./history-world.ts";

const FEED = "GET /v1/compliance/activities";
const DEV = { ref: "refs/heads/dev" };

const { sandbox, organization, feed, workspace, issuer, rule, addRule, denial, success, history } = await startWorld();
const { server } = sandbox.anthropic;
afterEach(() => {
  feed.clear();
  server.clearFaults();
});
afterAll(() => sandbox.close());

const groupsOf = async (args = [], env = {}) => (await history(["--json", ...args], env)).json.groups;

describe("real exchanges", () => {
  sandbox.github.addRepository("acme/shop");
  const tokenOn = (branch) => sandbox.github.token({ repository: "acme/shop", branch, audience: AUDIENCE });
  const exchange = ({ id }, token) =>
    sandbox.anthropic.firstRequest(
      { ANTHROPIC_FEDERATION_RULE_ID: id, ANTHROPIC_ORGANIZATION_ID: organization.id },
      token,
    );
  const match = { audience: AUDIENCE, claims: { repository: "acme/shop", ref: "refs/heads/main" } };

  test("are grouped, with the workload, the reason, the failed matcher and the fix", async () => {
    const deploy = addRule("deploy", { match });
    const token = await tokenOn("main");
    for (const jwt of [token, token, await tokenOn("dev"), await tokenOn("dev"), await tokenOn("dev")])
      await exchange(deploy, jwt);

    const { code, json } = await history(["--json"]);
    expect(code).toBe(1);
    expect(json).toMatchObject({ exchanges: 5, denials: 4, denialsNotListed: 0 });
    expect(json.groups).toMatchObject([
      {
        count: 3,
        countIsExact: true,
        lastRequestId: sandbox.anthropic.history.at(-1).requestId,
        rule: { id: deploy.id, name: "deploy" },
        workspaces: [{ id: workspace.id, name: "Shop" }],
        workload: expect.stringMatching(/acme\/shop.*dev/),
        reason: "match_claim_value_mismatch",
        ruleChangedAt: null,
        failedChecks: [{ name: "claim ref", expected: '"refs/heads/main"', actual: '"refs/heads/dev"' }],
        mistakes: [{ fix: expect.stringContaining("change the rule's match") }],
      },
      { count: 1, reason: "jti_reused", failedChecks: [], mistakes: [{ id: "replayed-jti" }] },
    ]);

    const { stdout, stderr } = await history();
    expect(stdout).toMatch(/^Anthropic since \S+Z: 4 denials in 5 exchanges\.\n\nDenied 3 times: /);
    expect(stdout).toContain('Failed claim ref: expected `"refs/heads/main"`, actual `"refs/heads/dev"`');
    expect(stdout).toContain("Workspace: `Shop`");
    expect(stdout).toContain("OpenAI keeps no record of exchanges");
    expect(stderr).toBe("");
  });

  test("are judged against today's rule, which is said to have changed", async () => {
    const changed = addRule("changed", { match });
    await exchange(changed, await tokenOn("dev"));
    organization.updateRule(changed.id, { match: { ...match, claims: { ...match.claims, ...DEV } } });
    const { code, stdout } = await history();
    expect(code).toBe(1);
    expect(stdout).toMatch(/The rule changed at \S+Z, after this denial.*Today's rule accepts these claims/s);
    expect(stdout).not.toContain("Failed");
  });
});

test("a feed without exchanges may be off, so the way to turn it on is named", async () => {
  expect(await history()).toMatchObject({ code: 0, stdout: expect.stringContaining("Settings > Security") });
});

test("no denial in the period exits with 0", async () => {
  feed.add(success());
  feed.add({ ...denial(DEV), created_at: daysAgo(2) });
  expect(await history()).toMatchObject({ code: 0, stdout: expect.stringContaining("no denials in 1 exchange.") });
  for (const since of ["3d", "1w", "49.5h", daysAgo(3), daysAgo(3).slice(0, 10), "9999999999999w"])
    expect((await history(["--since", since])).code, since).toBe(1);
});

test.each(["24", "0h", "-1h", "yesterday", "", "2020-02-30", "2020-01-31T09:00", "2999-01-01"])(
  "--since %j is rejected",
  async (since) => {
    expect(await history([`--since=${since}`])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`--since "${since}" is `),
    });
  },
);

test("a token that has expired since, and differs only in its own claims, joins its group", async () => {
  const last = daysAgo(0.25);
  for (const [index, created_at] of [daysAgo(0.5), last, daysAgo(0.75)].entries())
    feed.add({ ...denial({ ...DEV, jti: index, run_id: index, iat: index, exp: index + 300 }), created_at });
  expect(await groupsOf()).toMatchObject([
    { count: 3, lastAt: last.replace(/\.\d+/, ""), failedChecks: [{ name: "claim ref" }] },
  ]);
});

test("denials of one workload with different causes stay apart", async () => {
  const condition = 'claims.repository_id == "1" && claims.actor == "ann" && claims["runner"] == "hosted"';
  const ruleId = addRule("conditional", { match: { audience: AUDIENCE, condition } }).id;
  feed.add(denial({ actor: "bob", runner: "hosted" }, { ruleId }));
  feed.add(denial({ actor: "ann", runner: "own" }, { ruleId }));
  feed.add(denial({ actor: "ann", runner: "hosted", aud: "other" }, { ruleId }));
  const failed = (await groupsOf()).map(({ failedChecks }) => failedChecks.map(({ actual }) => actual).join());
  expect(failed.sort()).toEqual(['"other"', 'actor is "bob"', 'runner is "own"']);
});

test("a change of workspaces, which only the feed records, counts as a change of the rule", async () => {
  feed.add({ ...denial(DEV), created_at: daysAgo(0.5) });
  feed.add({ ...denial({ ref: "later" }), created_at: daysAgo(0.1) });
  feed.add({ type: "platform_federation_rule_workspace_added", federation_rule_id: rule.id, created_at: daysAgo(0.2) });
  expect(await groupsOf()).toMatchObject([{ ruleChangedAt: null }, { ruleChangedAt: expect.any(String) }]);
});

test("a reason that the claims cannot show has its own fix", async () => {
  feed.add(denial({}, { reason: "workspace_id_required" }));
  expect((await history()).stdout).toContain("Fix: Set ANTHROPIC_WORKSPACE_ID");
});

test("a request for another service account is named", async () => {
  const event = denial({}, { reason: "new_reason" });
  feed.add({ ...event, event_data: { ...event.event_data, requested_service_account_id: "svac_old" } });
  expect(await groupsOf()).toMatchObject([{ failedChecks: [{ name: "service account", actual: '"svac_old"' }] }]);
});

test("a denial that names no rule is judged against the only rule that fits", async () => {
  const { oidc_token } = denial(DEV).event_data;
  const event_data = { issuer_id: issuer.id, requested_service_account_id: rule.target.service_account_id, oidc_token };
  feed.add({ ...denial(), event_data });
  expect(await groupsOf(["--rule", "ci"])).toMatchObject([
    { rule: { id: rule.id, inferred: true }, failedChecks: [{ name: "claim ref" }] },
  ]);
});

test("a denial that several rules fit is judged against none", async () => {
  addRule("sibling");
  feed.add({ ...denial(), event_data: { issuer_id: issuer.id, oidc_token: denial(DEV).event_data.oidc_token } });
  expect(await groupsOf()).toMatchObject([{ rule: { id: null }, failedChecks: [] }]);
});

describe("--rule", () => {
  test("takes a name or an ID, also of an archived rule", async () => {
    const archived = organization.archiveRule(addRule("archived").id);
    feed.add(denial({}, { ruleId: archived.id, reason: "rule_archived" }));
    feed.add(success());
    expect((await history(["--rule", "ci"])).code).toBe(0);
    expect((await history(["--rule", rule.id])).code).toBe(0);
    expect(await groupsOf(["--rule", archived.id])).toMatchObject([{ mistakes: [{ id: "unknown-rule" }] }]);
  });

  test.each([
    ["cj", 'No Anthropic rule with the ID or name "cj"'],
    ["fdrl_typo", "Check the ID"],
  ])("%s, which does not exist, is not a clean history", async (named, said) => {
    expect(await history(["--rule", named])).toMatchObject({ code: 2, output: expect.stringContaining(said) });
  });

  test("cannot tell if a denial names no rule", async () => {
    feed.add({ status: { outcome: "denied" } });
    expect(await history(["--rule", "ci"])).toMatchObject({
      code: 2,
      stdout: expect.stringContaining("names no rule"),
    });
  });
});

describe("without the Admin API", () => {
  const env = { ANTHROPIC_AUTH_TOKEN: undefined };
  const secret = (value) => ({
    "4dabf18193072939515e22adb298388d": "1b47061264138c4ac30d75fd1eb44270",
    plaintext: JSON.stringify(value),
  });
  function stateWith(match, { __updatedAt, ...times } = {}) {
    const outputs = {
      ...{ organizationId: organization.id, name: "ci", issuerId: issuer.id, match, workspaceIds: [workspace.id] },
      ...{ serviceAccountId: rule.target.service_account_id, oauthScope: "workspace:inference", __updatedAt },
    };
    const type = "pulumi-nodejs:dynamic/anthropic:FederationRule";
    const resources = [{ urn: `urn:pulumi:dev::app::${type}::job`, type, id: rule.id, outputs, ...times }];
    const path = join(sandbox.directory, "state.json");
    writeFileSync(path, JSON.stringify({ version: 3, deployment: { resources } }));
    return path;
  }

  test("denials are listed, and the way to their findings is named", async () => {
    feed.add(denial(DEV));
    const { code, stdout } = await history([], env);
    expect(code).toBe(1);
    expect(stdout).toMatch(/match_claim_value_mismatch.*not checked.*ant auth login.*--state/s);
    expect(await history(["--rule", "ci"], env)).toMatchObject({ code: 2, stderr: expect.stringContaining("--state") });
  });

  test("--state has the rule, its Pulumi name and its last update", async () => {
    feed.add({ ...denial(DEV), created_at: daysAgo(0.5) });
    const state = stateWith(rule.match, { created: daysAgo(9), modified: daysAgo(0.1) });
    const requests = await server.during(async () => {
      expect(await groupsOf(["--state", state, "--rule", "job"], env)).toMatchObject([
        { failedChecks: [{ name: "claim ref" }], ruleChangedAt: expect.any(String) },
      ]);
    });
    expect(requests.map(({ route }) => route)).toEqual([FEED]);
  });

  test("a change of the state alone is not a change of the rule", async () => {
    feed.add({ ...denial(DEV), created_at: daysAgo(0.5) });
    const times = { created: daysAgo(9), modified: daysAgo(0.1), __updatedAt: Date.parse(daysAgo(9)) };
    expect(await groupsOf(["--state", stateWith(rule.match, times)], env)).toMatchObject([{ ruleChangedAt: null }]);
  });

  test("a state's secrets are used and not shown", async () => {
    feed.add(denial({ ...DEV, repository: "hush/hush" }));
    const state = stateWith({ claims: { repository: secret("hush/hush"), ref: secret("refs/heads/quiet") } });
    for (const format of [[], ["--json"]]) {
      const { stdout } = await history(["--state", state, ...format], env);
      expect(stdout).toContain("claim ref");
      expect(stdout).not.toMatch(/claim repository|hush|quiet/);
    }
  });
});

describe("exits with 2, and says what to do", () => {
  const keyFromWhileOff = () => {
    feed.switch("off");
    const key = feed.key();
    feed.clear();
    return key;
  };
  test.each([
    ["without a key", () => undefined, /KEY is not set.*Settings > Security.*Admin API key.*\nOpenAI keeps no record/],
    ["with a wrong key", () => "sk-ant-admin01-wrongwrongwrong", /status 401.*Set ANTHROPIC_COMPLIANCE_KEY/],
    ["with a token for a key", () => sandbox.anthropic.adminToken(), /status 404.*Set ANTHROPIC_COMPLIANCE_KEY/],
    ["with a key that lacks the scope", keyFromWhileOff, /status 403.*created while the Compliance API was on/],
    ["with a key that was cut in two", () => "sk-ant-admin01-abc\ndef", /has a space or another character/],
  ])("%s", async (_, key, said) => {
    const result = await history([], { ANTHROPIC_COMPLIANCE_KEY: key() });
    expect(result).toMatchObject({ code: 2, stdout: "", stderr: expect.stringMatching(said) });
    expect(result.stderr).not.toContain("sk-ant");
  });

  test("with the feed off, or off for part of the period", async () => {
    feed.switch("off");
    expect(await history()).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/not enabled.*Settings > Security/),
    });
    feed.switch("on");
    expect(await history()).toMatchObject({ code: 2, stdout: expect.stringContaining("turned on or off") });
  });

  test("for OpenAI", async () => {
    expect(await history(["--vendor", "openai"])).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/OpenAI keeps no record.*pulumi-wif explain/),
    });
  });

  test.each([null, { outcome: "pending" }])("for the status %j", async (status) => {
    feed.add({ status });
    expect(await history()).toMatchObject({ code: 2, stdout: expect.stringContaining("missing or not recognized") });
  });

  test("with the feed of another organization, which is left out of a shared feed", async () => {
    feed.add({ ...denial(DEV), organization_uuid: "other" });
    expect(await history()).toMatchObject({ code: 2, stderr: expect.stringContaining(organization.id) });
    feed.add({ ...success(), created_at: daysAgo(5) });
    expect(await history()).toMatchObject({ code: 0, stdout: expect.stringContaining("1 exchange of other") });
  });

  test("when a later page fails, unless a denial was read before it", async () => {
    server.inject(faults.status(500), { on: ({ query, route }) => route === FEED && query.has("after_id") });
    feed.generate(1500, () => success());
    expect(await history()).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("status 500") });
    feed.generate(1500, () => denial(DEV));
    expect(await history()).toMatchObject({ code: 1, stdout: expect.stringContaining("Older events are missing") });
  });

  test.each([{}, { data: [], has_more: true, last_id: null }, { data: [], has_more: true, last_id: "same" }])(
    "for the page %j",
    async (body) => {
      server.inject(async () => ({ status: 200, body, headers: {} }), { on: FEED });
      expect(await history()).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("lacks its events or its cursor"),
      });
    },
  );
});

test("the feed gets only its key, and a rate limit is waited out", async () => {
  const limit = server.inject(faults.status(429, { retryAfter: 0.001 }), { on: FEED, times: 2 });
  feed.add(denial(DEV));
  const requests = await server.during(async () => expect((await history()).code).toBe(1));
  expect(limit.hits).toBe(2);
  for (const { route, headers } of requests)
    expect(["x-api-key" in headers, "authorization" in headers]).toEqual([route === FEED, route !== FEED]);
});
