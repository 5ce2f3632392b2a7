import { describe, expect, test } from "vitest";
import { ProviderStack } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL, onBranches, PROVIDER, setUp } from "./programs.ts";

describe("a provider, an account and a rule", () => {
  test("allow the workload's first request and nobody else's, with no API key, until they are destroyed", async () => {
    const { sandbox, org, stack, program, counts } = await setUp();
    await stack.up(program());
    const env = { OPENAI_IDENTITY_PROVIDER_ID: stack.ids.provider, OPENAI_SERVICE_ACCOUNT_ID: stack.ids.account };
    const issuer = sandbox.issuer(ISSUER_URL);
    const forger = sandbox.issuer(ISSUER_URL, { internet: undefined });
    const iat = sandbox.clock.seconds;
    const attempt = async (claims = {}, signer = issuer) =>
      sandbox.openai.firstRequest(
        env,
        await signer.sign({ sub: "job-1", aud: AUDIENCE, iat, exp: iat + 300, ...claims }),
      );

    expect(await attempt()).toBe("admitted");
    expect(await attempt({ sub: "job-10" })).toBe("claim_mismatch: sub");
    expect(await attempt({ aud: "https://api.anthropic.com" })).toBe("audience_mismatch");
    expect(await attempt({}, forger)).toContain("invalid_token");
    expect(org.apiKeys).toEqual([]);
    expect(org.serviceAccounts.all).toMatchObject([{ role: "member" }]);

    await stack.up(program({ rule: { scopes: ["api.model.read"] } }));
    expect(await attempt()).toContain("Missing scopes: api.model.request");
    await stack.destroy();
    expect(counts()).toEqual([0, 0, 0]);
  });

  test("take every optional argument in place, show no diff, and return to the defaults without it", async () => {
    const { sandbox, org, server, stack, program } = await setUp();
    await stack.up(program());
    const held = () => [org.providers, org.serviceAccounts, org.rules].map(({ all }) => ({ ...all[0], updated_at: 0 }));
    const plain = held();
    const attributeTransformations = { "openai.team": "assertion.team" };
    const keys = sandbox.issuer(ISSUER_URL).publicKeys;
    const full = program({
      provider: { name: "Our IdP", description: "p", enabled: false, jwks: { keys }, attributeTransformations },
      account: { name: "Our bot", role: "owner" },
      rule: { name: "Our job", description: "r", enabled: false, scopes: ["api.model.request", "api.model.read"] },
    });
    expect(await stack.up(full)).toEqual(["update provider", "update account", "update rule"]);
    expect(held()).toMatchObject([
      { name: "Our IdP", description: "p", enabled: false, verification: { type: "uploaded_jwks", jwks: { keys } } },
      { name: "Our bot", role: "owner" },
      { name: "Our job", description: "r", enabled: false, permissions: { type: "restricted" } },
    ]);
    expect(await stack.refresh()).toEqual([]);
    expect(await server.during(() => stack.up(full))).toEqual([]);

    await stack.up(program());
    expect(held()).toEqual(plain.map((row) => ({ ...row, name: expect.stringMatching(/^\w+-[0-9a-f]{8}$/) })));
  });

  test.each(["discoveryUrl", "jwks"])("find a private issuer's keys through %s", async (source) => {
    const { sandbox, stack, program } = await setUp();
    const signer = sandbox.issuer("https://keys.example.com");
    const keys = source === "jwks" ? { jwks: { keys: signer.publicKeys } } : { discoveryUrl: signer.url };
    const iss = "https://kubernetes.default.svc";
    await stack.up(program({ provider: { issuer: iss, ...keys } }));
    const env = { OPENAI_IDENTITY_PROVIDER_ID: stack.ids.provider, OPENAI_SERVICE_ACCOUNT_ID: stack.ids.account };
    const iat = sandbox.clock.seconds;
    const token = await signer.sign({ iss, sub: "job-1", aud: [AUDIENCE], iat, exp: iat + 300 });
    expect(await sandbox.openai.firstRequest(env, token)).toBe("admitted");
  });

  test("move to another project", async () => {
    const { org, stack, program, counts, grants } = await setUp();
    await stack.up(program({ rule: onBranches("main") }));
    const projectId = org.addProject("Other").id;
    const moved = program({ account: { projectId }, rule: { projectId, ...onBranches("main") } });
    expect(await stack.up(moved)).toEqual(["replace account", "replace rule"]);
    expect(grants({ branch: "main" })).toEqual([`${projectId} *`]);
    expect(counts()).toEqual([1, 1, 1]);
    expect(org.providers.all[0].attribute_transformations).toHaveLength(1);
  });

  test("show manual changes at the next refresh, and are repaired by the next up", async () => {
    const { org, projectId, stack, program, grants } = await setUp();
    const wanted = program({ rule: { scopes: ["api.model.request"] } });
    await stack.up(wanted);
    const { provider, account, rule } = stack.ids;
    org.updateProvider(provider, { audience: "other" });
    org.updateServiceAccount(projectId, account, { role: "owner" });
    org.updateRule(provider, rule, {
      attribute_matchers: { sub: "job-*" },
      permissions: { type: "service_account_default" },
    });
    expect(await stack.refresh()).toEqual(["account", "provider", "rule"]);
    expect(await stack.up(wanted)).toEqual(["update provider", "update account", "update rule"]);
    expect([grants({ aud: AUDIENCE }), grants({ sub: "job-2" })]).toEqual([[`${projectId} api.model.request`], []]);
    expect(org.serviceAccounts.all).toMatchObject([{ role: "member" }]);
  });

  test("are created again after they were deleted outside Pulumi", async () => {
    const { org, projectId, stack, program, admits } = await setUp();
    await stack.up(program());
    org.deleteRule(stack.ids.provider, stack.ids.rule);
    org.deleteProvider(stack.ids.provider);
    org.deleteServiceAccount(projectId, stack.ids.account);
    await stack.refresh();
    expect(await stack.up(program())).toEqual(["create provider", "create account", "create rule"]);
    expect(admits()).toBe(true);
  });

  test("can be destroyed after their project was archived", async () => {
    const { org, projectId, stack, program, counts } = await setUp();
    await stack.up(program());
    org.archiveProject(projectId);
    await stack.destroy();
    expect([stack.ids, counts()]).toEqual([{}, [0, 0, 0]]);
  });
});

describe.each(["merge", "replace"] as const)("where updates %s matchers,", (mode) => {
  test.each([
    ["matcher", { attributeMatchers: { sub: "job-1", branch: "main" } }],
    ["condition", onBranches("main")],
  ])("a removed %s is really gone, although lists lag", async (_, narrow) => {
    const { org, stack, program, admits, counts } = await setUp();
    org.matcherUpdates = mode;
    await stack.up(program());
    expect(await stack.up(program({ rule: narrow }))).toEqual(["update rule"]);
    expect([admits({ branch: "main" }), admits({ branch: "next" })]).toEqual([true, false]);

    org.lag = { lists: 2, reads: 1 };
    expect(await stack.up(program())).toEqual(["replace rule"]);
    expect(admits({ branch: "next" })).toBe(true);
    expect(counts()).toEqual([1, 1, 1]);
    expect(org.providers.all[0].attribute_transformations).toEqual([]);
  });
});

describe("a rule's condition", () => {
  test("is edited in one update, with no gap in access, and is no drift of the provider", async () => {
    const { sandbox, org, stack, program, admits } = await setUp();
    org.matcherUpdates = "replace";
    await stack.up(program({ rule: onBranches("main") }));
    const moments = [];
    sandbox.openai.onWrite(() => moments.push(["main", "next"].filter((branch) => admits({ branch }))));
    expect(await stack.up(program({ rule: onBranches("next") }))).toEqual(["update rule"]);
    // The new attribute is added, the rule switches to it, and the old attribute is removed.
    expect([moments, org.rules.all[0].id]).toEqual([[["main"], ["next"], ["next"]], stack.ids.rule]);
    expect([admits({ branch: "main" }), admits({ branch: "next" })]).toEqual([false, true]);
    expect(await stack.refresh()).toEqual([]);
  });

  test("survives an update of the provider's own transformations", async () => {
    const { stack, program, admits } = await setUp();
    await stack.up(program({ rule: onBranches("main") }));
    const provider = { attributeTransformations: { "openai.team": "assertion.team" } };
    expect(await stack.up(program({ provider, rule: onBranches("main") }))).toEqual(["update provider"]);
    expect(admits({ branch: "main" })).toBe(true);
  });

  test.each([
    ["widened", (attribute: string) => [{ attribute, expression: "true" }], "with subject job-1 to use"],
    ["removed", () => [], "Allows nobody"],
  ])("shows in the summary when it was %s on the provider, and is restored", async (_, edit, sentence) => {
    const { org, stack, program, admits } = await setUp();
    await stack.up(program({ rule: onBranches("main") }));
    const [{ attribute }] = org.providers.all[0].attribute_transformations;
    org.updateProvider(stack.ids.provider, { attribute_transformations: edit(attribute) });
    expect(await stack.refresh()).toEqual(["rule"]);
    expect(stack.get("rule").outputs.summary).not.toContain("branch");
    expect(stack.get("rule").outputs.summary).toContain(sentence);
    await stack.up(program({ rule: onBranches("main") }));
    expect([admits({ branch: "main" }), admits({ branch: "next" })]).toEqual([true, false]);
  });

  test("keeps its text and its meaning where the words claims and assertion are not the variable", async () => {
    const { org, stack, program, admits } = await setUp();
    const condition = `claims.claims == "😀 claims.x" && claims.tags.exists(assertion, assertion == claims.sub) // claims\n`;
    await stack.up(program({ rule: { condition } }));
    expect(org.providers.all[0].attribute_transformations[0].expression).toBe(
      `assertion.claims == "😀 claims.x" && assertion.tags.exists(claims, claims == assertion.sub) // claims\n`,
    );
    const tagged = (tags: string[]) => admits({ claims: "😀 claims.x", tags });
    expect([tagged(["job-1"]), tagged(["job-2"])]).toEqual([true, false]);
    expect(await stack.refresh()).toEqual([]);
  });

  test("never overwrites that of another stack's rule for the same account", async () => {
    const { sandbox, stack, program, admits } = await setUp();
    await stack.up(program({ rule: onBranches("main") }));
    const { provider: providerId, account: serviceAccountId, rule: id } = stack.ids;
    const { rule } = program({ rule: { providerId, serviceAccountId, ...onBranches("next") } });
    await expect(new ProviderStack(sandbox).up({ rule })).rejects.toThrow(`{ import: "${id}" }`);
    expect([admits({ branch: "main" }), admits({ branch: "next" })]).toEqual([true, false]);
  });
});

describe("what a rule says of its provider", () => {
  const attributeTransformations = { "openai.job": "assertion.sub", "openai.unused": "assertion.x" };
  const derived = { attributeMatchers: { "openai.job": "job-1" }, attributeTransformations };

  test("lets it match a derived attribute, and say who can authenticate", async () => {
    const { stack, program, admits } = await setUp();
    await stack.up(program({ provider: { attributeTransformations }, rule: derived }));
    expect([admits(), admits({ sub: "job-2" })]).toEqual([true, false]);
    expect(stack.get("rule").inputs.summary).toContain("Allows any token of the issuer with subject job-1 to");
    expect(await stack.refresh()).toEqual([]);
  });

  test.each([
    [
      { attributeTransformations: { "openai.job": '"job-1"' } },
      'the rule says assertion.sub, the provider has "job-1"',
    ],
    [{}, "openai.job: the rule says assertion.sub, the provider has none"],
    [{ attributeTransformations, audience: "other" }, `audience: the rule says ${AUDIENCE}, the provider has other`],
  ])("must be true before the rule is written: %j", async (provider, message) => {
    const { org, stack, program } = await setUp();
    await expect(stack.up(program({ provider, rule: derived }))).rejects.toThrow(message);
    expect(org.rules.all).toEqual([]);
  });
});

test("a provider without an audience gets one that no other stack has, and keeps it", async () => {
  const { sandbox, org, stack } = await setUp();
  const program = (more = {}) => ({ ci: { type: PROVIDER, args: { issuer: ISSUER_URL, ...more } } });
  await stack.up(program());
  await new ProviderStack(sandbox).up(program());
  const audiences = org.providers.all.map(({ audience }) => audience);
  expect(new Set(audiences).size).toBe(2);
  await stack.up(program({ description: "edited" }));
  expect(org.providers.all.map(({ audience }) => audience)).toEqual(audiences);
});

test("a refresh of 40 workloads reads lists, not objects", async () => {
  const { server, stack, program } = await setUp();
  const { provider, account, rule } = program({ provider: { shared: true } });
  const workloads = Array.from({ length: 40 }, (_, index) => [
    [`provider${index}`, provider],
    [`account${index}`, account],
    [
      `rule${index}`,
      { ...rule, args: (ids) => rule.args({ provider: ids.provider0, account: ids[`account${index}`] }) },
    ],
  ]);
  // One each for the organization and the project, two for the provider, and three for each workload.
  expect(await server.during(() => stack.up(Object.fromEntries(workloads.flat())))).toHaveLength(4 + 3 * 40);
  const reads = await server.during(async () => expect(await stack.refresh()).toEqual([]));
  expect(reads.length).toBeLessThanOrEqual(20);
});

test("a refresh of 20 workloads with dedicated providers reads each rule once, and the rest from lists", async () => {
  const { server, stack, program } = await setUp();
  const workloads = Array.from({ length: 20 }, (_, index) => {
    const audience = `audience-${index}`;
    const { provider, account, rule } = program({ provider: { audience }, rule: { audience, ...onBranches("main") } });
    const args = (ids) => rule.args({ provider: ids[`provider${index}`], account: ids[`account${index}`] });
    return { [`provider${index}`]: provider, [`account${index}`]: account, [`rule${index}`]: { ...rule, args } };
  });
  await stack.up(Object.assign({}, ...workloads));
  const reads = await server.during(async () => expect(await stack.refresh()).toEqual([]));
  expect(reads.length).toBeLessThanOrEqual(20 + 10);
});
