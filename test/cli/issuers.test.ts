// What the commands take from the issuer catalogue.

import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { claimsOf, ISSUERS, OUTSIDER, SHOP } from "../sandbox/issuers/index.ts";
import { previewOf, RULE, reviewed, run, step, UNKNOWN } from "./command.ts";

const AUDIENCE = "https://api.anthropic.com";
const urlOf = (name) => ISSUERS[name]?.url(SHOP) ?? name;
const ROLE = "arn:aws:iam::1001:role/service/shop";
const POD = { subject_prefix: "system:serviceaccount:shop:api" };

/** Each rule's issuer, its match, and the categories of what `audit` finds. */
const RULES = {
  "esc-name": [
    "Pulumi ESC",
    { claims: { "https://pulumi.com/current_env": "a/b" } },
    ["too broad", "re-registrable name"],
  ],
  "gitlab-group": ["GitLab", { subject_prefix: "project_path:acme/team/*" }, ["too broad", "re-registrable name"]],
  "gitlab-id": ["GitLab", { claims: { project_id: "2002" } }, []],
  "fly-app": ["Fly.io", { subject_prefix: "acme:shop:*", claims: { org_id: "1001" } }, []],
  "no-star": ["GitHub", { subject_prefix: "repo:acme/app:" }, ["cannot work"]],
  "claim-star": ["GitHub", { claims: { repository_id: "2", ref: "refs/heads/release/*" } }, ["cannot work"]],
  "inner-star": ["https://id.example.com", { subject_prefix: "a:*:b" }, ["cannot work"]],
  "dot-star": ["GitHub", { subject_prefix: "repo:acme@1/app@2:.*" }, ["cannot work"]],
  slash: ["GitHub", { subject_prefix: "repo:acme@1/app@2:environment/prod" }, ["cannot work"]],
  "aws-style": [
    "GitHub",
    { claims: { repository_id: "2", "token.actions.githubusercontent.com:actor": "a" } },
    ["cannot work"],
  ],
  filter: [
    "GitHub",
    { claims: { repository_id: "2" }, condition: 'claims.ref.startsWith("refs/tags/v[0-9]")' },
    ["cannot work"],
  ],
  number: ["GitLab", { claims: { project_id: "2", runner_id: "7" } }, ["cannot work"]],
  forks: ["Buildkite", { claims: { organization_id: "1", pipeline_id: "2", build_branch: "main" } }, ["note"]],
  "no-audience": ["GitHub", { audience: undefined, claims: { repository_id: "2002" } }, ["note"]],
  company: ["https://id.example.com", { subject_prefix: "job" }, ["note"]],
  cluster: ["https://cluster.example.com", POD, []],
  pod: ["EKS", POD, []],
  "default-pod": ["EKS", { subject_prefix: "system:serviceaccount:shop:default" }, ["note"]],
  role: ["AWS", { subject_prefix: ROLE }, []],
  "no-path": ["AWS", { subject_prefix: ROLE.replace("service/", "") }, []],
  session: ["AWS", { subject_prefix: "arn:aws:sts::1001:assumed-role/shop/*" }, ["cannot work"]],
  account: ["Google", { subject_prefix: "2002" }, []],
  email: ["Google", { claims: { email: "shop@acme.iam.gserviceaccount.com" } }, ["re-registrable name"]],
  "default-account": ["Google", { claims: { email: "acme@appspot.gserviceaccount.com" } }, ["too broad"]],
  modal: ["Modal", { claims: { app_id: "ap-2002" } }, ["cannot work", "cannot work"]],
};

let sandbox, findings;
const signers = new Map();

beforeAll(async () => {
  sandbox = await Sandbox.start();
  const org = sandbox.anthropic.organization;
  const ids = new Map();
  for (const [index, url] of [...new Set(Object.values(RULES).map(([name]) => urlOf(name)))].entries()) {
    signers.set(url, sandbox.issuer(url, url === GITHUB_ISSUER ? { internet: undefined } : {}));
    ids.set(url, org.createIssuer({ name: `issuer-${index}`, issuer_url: url, check_jti: false }).id);
  }
  const keys = ["a", "b"].flatMap((name) => sandbox.issuer(`https://${name}.example.com`).publicKeys);
  org.createIssuer({ name: "merged", issuer_url: "https://kubernetes.default.svc", jwks: { type: "inline", keys } });
  const eddsa = { type: "inline", keys: [{ kty: "OKP", crv: "Ed25519", kid: "1", x: "eA" }] };
  org.createIssuer({ name: "eddsa", issuer_url: "https://ed.example.com", jwks: eddsa });
  org.createIssuer({ name: "document", issuer_url: "https://c.example.com/.well-known/openid-configuration" });
  const target = { type: "service_account", service_account_id: org.createServiceAccount({ name: "bot" }).id };
  for (const [name, [issuer, match]] of Object.entries(RULES)) {
    const access = { target, oauth_scope: "workspace:developer", workspace_id: org.defaultWorkspace.id };
    org.createRule({ name, issuer_id: ids.get(urlOf(issuer)), match: { audience: AUDIENCE, ...match }, ...access });
  }
  findings = (await run(["audit", "--json"], { env: sandbox.env })).json.findings;
});
afterAll(() => sandbox.close());

describe("audit", () => {
  test.each(Object.entries(RULES))("judges the rule %s by its issuer", (name, [, , categories]) => {
    expect(findings.filter(({ object }) => object.name === name).map(({ category }) => category)).toEqual(categories);
  });

  test.each(["could not judge its match", "role that is created again", "each cluster can pose as the others"])(
    "notes: %s",
    (words) => {
      expect(findings).toContainEqual(
        expect.objectContaining({ category: "note", problem: expect.stringContaining(words) }),
      );
    },
  );

  test.each([
    ["eddsa", "no key of type RSA or EC"],
    ["document", "the address of the discovery document"],
  ])("reports that the issuer %s cannot work", (name, words) => {
    expect(findings.filter(({ object }) => object.name === name)).toContainEqual(
      expect.objectContaining({ category: "cannot work", problem: expect.stringContaining(words) }),
    );
  });

  test("--adopt turns the guardrails off for the broad rules only", async () => {
    const { program, leftOut } = (await run(["audit", "--adopt", "--json"], { env: sandbox.env })).json;
    const rules = program.split("\n\n").filter((statement) => statement.includes("new wif.FederationRule("));
    const broad = rules
      .filter((statement) => statement.includes("allowBroadMatch"))
      .map((text) => /"(.*?)"/.exec(text)[1]);
    expect(broad.sort()).toEqual(["default-account", "esc-name", "gitlab-group", "session"]);
    expect(leftOut).toMatchObject([{ reason: expect.stringContaining("a:*:b") }]);
    expect(rules).toHaveLength(Object.keys(RULES).length - 1);
  });
});

describe("explain", () => {
  async function explain(rule, changes = {}, wrap = (jwt) => jwt) {
    const [name] = RULES[rule];
    const iat = sandbox.clock.seconds;
    const { seconds = 300, ...claims } = { ...claimsOf(ISSUERS[name], SHOP)[0], ...changes };
    const input = wrap(await signers.get(urlOf(name)).sign({ ...claims, iat, exp: iat + seconds }));
    return run(["explain", "--json", "--vendor", "anthropic", "--rule", rule], { env: sandbox.env, input });
  }

  test.each([
    ["no-audience", { aud: "https://github.com/acme" }, "wrong-audience", AUDIENCE],
    ["no-path", {}, "role-path", ROLE],
    ["session", {}, "session-arn", ROLE],
    ["role", { iss: ISSUERS.AWS.url(OUTSIDER) }, "other-account", "account"],
    ["role", { aud: "api" }, "wrong-audience", "GetWebIdentityToken"],
    ["account", { sub: "3003" }, "other-service-account", "new ID"],
    ["account", { sub: "3003", email: "1-compute@developer.gserviceaccount.com" }, "default-service-account", "Attach"],
    ["email", { email: undefined }, "missing-claim", '"2002"'],
    ["pod", { aud: ["sts.amazonaws.com"] }, "irsa-token", "projected"],
    ["pod", { seconds: 31_536_000 }, "token-too-long", "expirationSeconds: 3600"],
    ["pod", { sub: "system:serviceaccount:shop:default" }, "default-service-account", "serviceAccountName"],
    ["gitlab-id", { seconds: 7200 }, "token-too-long", "timeout"],
  ])("for the rule %s and %j, names the mistake %s", async (rule, changes, id, fix) => {
    const { code, json } = await explain(rule, changes);
    expect(json.rules[0].mistakes).toMatchObject([{ id, fix: expect.stringContaining(fix) }]);
    expect(code).toBe(1);
  });

  test("passes the default audience, and reads what the AWS CLI prints", async () => {
    expect((await explain("no-audience")).code).toBe(0);
    expect((await explain("role", {}, (jwt) => JSON.stringify({ WebIdentityToken: jwt }, null, 4))).code).toBe(0);
  });
});

describe("review", () => {
  const created = async (issuer, match, more = {}) => {
    const rule = { ...RULE, issuerUrl: urlOf(issuer), match: { audience: AUDIENCE, ...match }, ...more };
    return (await reviewed(previewOf([step("anthropic:FederationRule", "job", undefined, rule)]))).job.text;
  };

  test.each([
    ["AWS", { subjectPrefix: ROLE }, "AWS role `service/shop` in account `1001` gains access"],
    ["AWS", { subjectPrefix: UNKNOWN }, "AWS role (known after up) gains access"],
    ["Google", { subjectPrefix: "2002" }, "Google service account `2002` gains access"],
    ["CircleCI", { claims: { "oidc.circleci.com/vcs-ref": "refs/heads/main" } }, "broad:** it allows every project"],
  ])("words a rule on %s in the platform's terms", async (issuer, match, words) => {
    expect(await created(issuer, match)).toContain(words);
  });

  test("promises no longer a token than the platform allows", async () => {
    const text = await created("GitHub", { claims: { repository_id: "2" } }, { tokenLifetimeSeconds: 3600 });
    expect(text).toContain(", 600 s a token");
  });

  const shared = (...kids) => ({
    issuerUrl: "https://id.example.com",
    shared: true,
    jwks: { type: "inline", keys: kids.map((kid) => ({ kid })) },
  });
  const member = { serviceAccountId: "svac_1", workspaceId: "wrkspc_1", workspaceRole: "workspace_developer" };
  test.each([
    ["anthropic:FederationIssuer", shared("a", "b"), shared("a"), "nothing is revoked"],
    [
      "anthropic:ServiceAccountWorkspace",
      { ...member, workspaceRole: "workspace_admin" },
      { ...member, verifyOnly: true },
      "keeps its role",
    ],
  ])("does not report an edit of %s that revokes nothing as narrowing", async (type, before, after, words) => {
    const { job } = await reviewed(previewOf([step(type, "job", before, after)]));
    expect(job).toEqual({ verdict: "unchanged", text: expect.stringContaining(words) });
  });
});
