import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { UNKNOWN } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL } from "./programs.ts";

/** Identities on which the vendors' own rules differ. Each gets both vendors. */
const TRICKY = {
  exact: { subject: "job-1" },
  prefix: { subject: "job-*", claims: { team: "a" } },
  anySubject: { subject: "*", claims: { "https://example.com/team": "a" } },
  subjectTwice: { subject: "job-*", claims: { sub: "job-1" } },
  literalStar: { subject: "job-1", condition: 'claims.team == "a*"' },
  reservedName: { subject: "job-1", condition: 'claims["openai.team"] == "a"' },
  nested: { condition: 'claims.sub in ["job-1", "job-2"] && claims.pod.labels.exists(assertion, assertion == "a")' },
  fixedAudience: { audience: "fixed", condition: 'claims.sub == "job-2" && claims.team.startsWith("a")' },
};

const PROGRAM = `
const pulumi = require("@pulumi/pulumi");
const wif = require("pulumi-wif");
const config = new pulumi.Config();
const [issuerUrl, edited] = [${JSON.stringify(ISSUER_URL)}, config.getBoolean("edited")];
const openai = { projectId: config.require("projectId") };
const cluster = { resourceGroupName: "platform", clusterName: "prod", namespace: "shop" };
const audience = new wif.EntraAudience("llm");
const github = new wif.openai.WorkloadIdentityProvider("github", { issuer: ${JSON.stringify(GITHUB_ISSUER)} });
const onBranch = (name) => ({ subject: name, condition: 'claims.branch in ["main", "next"]' });
const onMain = (name) => ({ subject: name, claims: { branch: "main" } });

const workloads = {
  worker: new wif.AzureManagedIdentityFederation("worker", { resourceGroupName: "platform", audience, openai }),
  indexer: new wif.AksFederation("indexer", { ...cluster, mode: "direct", serviceAccountName: "indexer", openai }),
  ci: new wif.GithubActionsFederation("ci", {
    repository: "acme/shop",
    branches: config.requireObject("branches"),
    openai: { ...openai, scopes: ["api.model.request"] },
  }),
  toOwn: new wif.OidcFederation("toOwn", { issuerUrl, ...(edited ? onBranch : onMain)("toOwn"), openai }),
  toShared: new wif.OidcFederation("toShared", { issuerUrl, ...(edited ? onMain : onBranch)("toShared"), openai }),
};
for (const name of ["blog", "docs"]) {
  const args = { repository: "acme/" + name, variables: false, openai: { ...openai, providerId: github.id } };
  workloads[name] = new wif.GithubActionsFederation(name, args);
}
for (const [name, who] of Object.entries(${JSON.stringify(TRICKY)})) {
  workloads[name] = new wif.OidcFederation(name, { issuerUrl, ...who, anthropic: {}, openai });
}
for (const [name, { env }] of Object.entries(workloads)) exports[name] = env;
exports.pod = workloads.indexer.pod;
`;

let sandbox, org, stack, outputs, cluster;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  org = sandbox.openai.organization;
  for (const name of ["shop", "blog", "docs"]) sandbox.github.addRepository(`acme/${name}`);
  cluster = await sandbox.azure.addCluster("platform", "prod", { namespaces: ["shop", "billing"] });
  stack = sandbox.stack({ program: PROGRAM, config: { projectId: org.addProject("Shop").id, branches: '["main"]' } });
  ({ outputs } = await stack.up());
});
afterAll(() => sandbox.close());

const firstRequest = async (env, token) => sandbox.openai.firstRequest(env, await token);
const ruleOf = (env) => org.rules.all.find((rule) => rule.service_account_id === env.OPENAI_SERVICE_ACCOUNT_ID);

describe("the first request of OpenAI's SDK", () => {
  test("succeeds from a managed identity, and not from another identity or for another audience", async () => {
    const { entra, tenantId } = sandbox.azure;
    const env = outputs.worker;
    const [worker, resource] = [sandbox.azure.identity(env.AZURE_CLIENT_ID), env.WIF_ENTRA_SCOPE.slice(0, -9)];
    expect(await firstRequest(env, entra.token(worker, resource))).toBe("admitted");
    expect(await firstRequest(env, entra.token(entra.addIdentity(tenantId), resource))).toBe("claim_mismatch: oid");
    expect(await firstRequest(env, entra.token(worker, entra.addAudience(tenantId).clientId))).toBe(
      "audience_mismatch",
    );
  });

  test.each([
    ["shop", "indexer", "admitted"],
    ["shop", "indexer-canary", "claim_mismatch: sub"],
    ["billing", "indexer", "claim_mismatch: sub"],
  ])("from an AKS pod in %s as %s: %s", async (namespace, name, verdict) => {
    if (verdict !== "admitted") cluster.apply({ kind: "ServiceAccount", metadata: { namespace, name } });
    const { env, volumes, volumeMounts } = outputs.pod;
    const spec = { serviceAccountName: name, volumes, containers: [{ name: "app", env, volumeMounts }] };
    const pod = await sandbox.azure.pod({ cluster, namespace, template: { metadata: {}, spec } });
    expect(await firstRequest(pod, readFileSync(pod.OPENAI_IDENTITY_TOKEN_FILE, "utf8"))).toBe(verdict);
  });

  test.each([
    [{}, "admitted"],
    [{ branch: "next" }, "derived_attribute_mismatch"],
    [{ event: "issue_comment" }, "derived_attribute_mismatch"],
    [{ repository: "acme/blog" }, "claim_mismatch: repository_id"],
  ])("from a GitHub run %j, configured by the Actions variables: %s", async (run, verdict) => {
    const { vars } = sandbox.github.job({ repository: "acme/shop" });
    const token = sandbox.github.token({ repository: "acme/shop", ...run }, vars.OPENAI_WIF_AUDIENCE);
    expect(await firstRequest(vars, token)).toBe(verdict);
  });

  test("succeeds from each of two repositories that keep their conditions on one provider", async () => {
    expect(outputs.blog.OPENAI_IDENTITY_PROVIDER_ID).toBe(outputs.docs.OPENAI_IDENTITY_PROVIDER_ID);
    for (const name of ["blog", "docs"]) {
      const token = sandbox.github.token({ repository: `acme/${name}` }, outputs[name].OPENAI_WIF_AUDIENCE);
      expect(await firstRequest(outputs[name], token)).toBe("admitted");
    }
  });
});

test("a workload of OpenAI alone gets its three variables, and only a condition needs a dedicated provider", () => {
  expect(outputs.toOwn).toEqual({
    OPENAI_IDENTITY_PROVIDER_ID: outputs.exact.OPENAI_IDENTITY_PROVIDER_ID,
    OPENAI_SERVICE_ACCOUNT_ID: expect.stringMatching(/^user-/),
    OPENAI_WIF_AUDIENCE: AUDIENCE,
  });
  expect(outputs.ci.OPENAI_WIF_AUDIENCE).toMatch(/^https:\/\/api.openai.com\/v1\/ci-[0-9a-f]{8}$/);
  expect(org.apiKeys).toEqual([]);
  expect(readFileSync(stack.stateFile, "utf8")).not.toContain(sandbox.env.OPENAI_ADMIN_KEY);
});

test.each(Object.keys(TRICKY))("both vendors allow the same tokens: %s", (name) => {
  const choices = {
    iss: [ISSUER_URL, `${ISSUER_URL}/`],
    sub: ["job-1", "job-2", "job-*", "other"],
    team: ["a", "ab", "a*", "b", undefined],
    "openai.team": ["a", undefined],
    "https://example.com/team": ["a", "b"],
    pod: [{ labels: ["a"] }, { labels: ["b"] }, undefined],
  };
  const tokens = Object.entries(choices).reduce(
    (all, [claim, values]) => all.flatMap((token) => values.map((value) => ({ ...token, [claim]: value }))),
    [{}],
  );
  const env = outputs[name];
  const aud = TRICKY[name].audience ?? "https://api.anthropic.com";
  const atAnthropic = tokens.filter((token) =>
    sandbox.anthropic.organization
      .grantsFor({ ...token, aud })
      .some(({ ruleId }) => ruleId === env.ANTHROPIC_FEDERATION_RULE_ID),
  );
  expect(atAnthropic).not.toEqual([]);
  expect(tokens.filter((token) => !org.refusal(ruleOf(env), { ...token, aud: env.OPENAI_WIF_AUDIENCE }))).toEqual(
    atAnthropic,
  );
});

test("editing branches previews as one update that says who can authenticate, with no request and no credential", async () => {
  stack.setConfig({ branches: '["main", "next"]' });
  const before = sandbox.openai.server.requests.length;
  const { steps, output } = await stack.preview({ env: { OPENAI_ADMIN_KEY: undefined } });
  expect(steps).toMatchObject([{ op: "update", name: "ci", type: "pulumi-nodejs:dynamic/openai:FederationRule" }]);
  expect(steps[0].inputs.summary).toMatch(
    /^Allows acme\/shop .* on branch main or branch next .*\nto use .* scope api.model.request\.$/,
  );
  expect(output).not.toMatch(new RegExp(`\\[unknown\\]|output<|${UNKNOWN}`));
  expect(sandbox.openai.server.requests).toHaveLength(before);
});

test("workloads move between shared and dedicated providers with no other token allowed, and no gap", async () => {
  const admits = (sub, branch) => org.grantsFor({ iss: ISSUER_URL, sub, branch }).length > 0;
  const moments = new Set<string>();
  const stop = sandbox.openai.onWrite(() => {
    for (const sub of ["toOwn", "toShared"]) moments.add(`main ${admits(sub, "main")}, other ${admits(sub, "other")}`);
  });
  const [before, providers] = [outputs, org.providers.all.length];
  stack.setConfig({ edited: "true" });
  const result = await stack.up({ args: ["--refresh"] });
  outputs = result.outputs;
  stop();

  const touched = result.steps.filter(({ type }) => type.includes("openai")).map(({ name }) => name);
  expect(new Set(touched)).toEqual(new Set(["ci", "toOwn", "toShared"]));
  expect([...moments]).toEqual(["main true, other false"]);
  expect([admits("toOwn", "next"), admits("toShared", "next")]).toEqual([true, false]);
  expect(outputs.toShared.OPENAI_WIF_AUDIENCE).toBe(AUDIENCE);
  expect(outputs.toOwn.OPENAI_WIF_AUDIENCE).not.toBe(AUDIENCE);
  expect(org.providers.all).toHaveLength(providers);

  expect(outputs.ci).toEqual(before.ci);
  const token = sandbox.github.token({ repository: "acme/shop", branch: "next" }, outputs.ci.OPENAI_WIF_AUDIENCE);
  expect(await firstRequest(outputs.ci, token)).toBe("admitted");
});

test("a destroy leaves only the shared providers", async () => {
  await stack.destroy();
  expect([org.rules.all, org.serviceAccounts.all]).toEqual([[], []]);
  expect(org.providers.all.map(({ audience }) => audience).sort()).toEqual(
    [AUDIENCE, AUDIENCE, "fixed", outputs.worker.OPENAI_WIF_AUDIENCE].sort(),
  );
});
