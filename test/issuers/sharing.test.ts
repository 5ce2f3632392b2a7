// How several resources and stacks agree on the settings of one shared issuer.

import { describe, expect, test } from "vitest";
import * as anthropic from "../anthropic/programs.ts";
import * as openai from "../openai/programs.ts";
import { ProviderStack } from "../support/provider-stack.ts";

const toKeys = (...ids) => ids.map((kid) => ({ kty: "EC", kid, crv: "P-256", x: "eA", y: "eQ" }));

/** Gives each resource of a program a prefix, so that a stack can have the program twice. */
function rename(program, prefix) {
  const stripPrefix = (ids) => Object.fromEntries(Object.keys(program).map((name) => [name, ids[prefix + name]]));
  return Object.fromEntries(
    Object.entries(program).map(([name, { type, args }]) => [
      prefix + name,
      { type, args: typeof args === "function" ? (ids) => args(stripPrefix(ids)) : args },
    ]),
  );
}

describe("two workloads that need different settings of one issuer", () => {
  const NEEDS = { maxJwtLifetimeSeconds: 7200, checkJti: false };
  async function setUp() {
    const context = await anthropic.setUp();
    const workload = (name, args) => rename(context.program({ issuer: { shared: true, ...args } }), `${name}-`);
    return { ...context, short: workload("short"), long: workload("long", NEEDS) };
  }

  test.each([
    ["the short-lived one first", ({ short, long }) => [{ ...short, ...long }]],
    ["the long-lived one first", ({ short, long }) => [{ ...long, ...short }]],
    ["together", ({ short, long }) => [short, long]],
  ])("get a new issuer that suits both, with a warning: %s", async (_, arrange) => {
    const { org, stack, ...workloads } = await setUp();
    await stack.up(...arrange(workloads));
    expect(org.issuers.live).toMatchObject([{ max_jwt_lifetime_seconds: 7200, check_jti: false }]);
    expect(stack.warnings).toEqual([
      expect.stringContaining('7200 and checkJti: false for "long-issuer", which then applies to "short-issuer" too'),
    ]);
    expect([await stack.up(...arrange(workloads)), stack.warnings]).toEqual([[], []]);
  });

  test("fail after a warning once the first is deployed, and change nothing", async () => {
    const { org, stack, short, long } = await setUp();
    await stack.up(short);
    await expect(stack.up({ ...long, ...short })).rejects.toThrow("raise max_jwt_lifetime_seconds to 7200");
    await expect(stack.up({ ...short, ...long })).rejects.toThrow("raise max_jwt_lifetime_seconds to 7200");
    expect(stack.warnings).toEqual([expect.stringContaining("pulumi up will fail: change the issuer first")]);
    expect(org.issuers.live).toMatchObject([{ max_jwt_lifetime_seconds: 3600, check_jti: true }]);
  });

  test("the preview of an edit says that the issuer does not allow it", async () => {
    const { stack, program } = await setUp();
    await stack.up(program({ issuer: { shared: true } }));
    await stack.preview(program({ issuer: { shared: true, ...NEEDS } }));
    expect(stack.warnings).toEqual([expect.stringContaining("raise max_jwt_lifetime_seconds to 7200")]);
  });

  test("an issuer whose rules are gone takes new settings, in a create and in an update", async () => {
    const { org, stack, short, program } = await setUp();
    const issuerWith = (args) => ({ issuer: program({ issuer: { shared: true, ...args } }).issuer });
    await stack.up(short);
    await stack.destroy();
    await stack.up(issuerWith({ checkJti: false }));
    expect(org.issuers.live).toMatchObject([{ max_jwt_lifetime_seconds: 3600, check_jti: false }]);
    await stack.up(issuerWith({ maxJwtLifetimeSeconds: 7200 }));
    expect(org.issuers.live).toMatchObject([{ max_jwt_lifetime_seconds: 7200, check_jti: true }]);
  });
});

describe.each([
  {
    vendor: "Anthropic",
    setUp: anthropic.setUp,
    role: "issuer",
    toJwks: (keys) => ({ type: "inline", keys }),
    listKeys: (org) => org.issuers.live.map(({ jwks }) => jwks.keys),
  },
  {
    vendor: "OpenAI",
    setUp: openai.setUp,
    role: "provider",
    toJwks: (keys) => ({ keys }),
    listKeys: (org) => org.providers.all.map(({ verification }) => verification.jwks?.keys),
  },
])("keys at $vendor", ({ setUp: setUpVendor, role, toJwks, listKeys }) => {
  async function setUp() {
    const context = await setUpVendor();
    const cluster = (ids, args = {}) =>
      context.program({ [role]: { shared: true, exclusiveKeys: true, jwks: toJwks(toKeys(...ids)), ...args } });
    return { ...context, cluster, other: new ProviderStack(context.sandbox) };
  }

  test("a rebuilt cluster replaces the old keys, but only once no rule uses them", async () => {
    const { org, stack, other, cluster } = await setUp();
    await stack.up(cluster(["old"]));
    await expect(other.up(cluster(["new"]))).rejects.toThrow("Two clusters cannot share");
    expect(listKeys(org)).toEqual([toKeys("old")]);
    await stack.destroy();
    await other.up(cluster(["new"]));
    expect(listKeys(org)).toEqual([toKeys("new")]);
  });

  test("an unused issuer with another name, or one that is passed by ID, is not changed", async () => {
    const { org, stack, other, cluster } = await setUp();
    await stack.up({ [role]: cluster(["old"])[role] });
    await expect(other.up(cluster(["new"], { [`${role}Id`]: stack.ids[role] }))).rejects.toThrow("must come only");
    (role === "issuer" ? org.updateIssuer : org.updateProvider).call(org, stack.ids[role], { name: "theirs" });
    await expect(other.up(cluster(["new"]))).rejects.toThrow("must come only");
    expect(listKeys(org)).toEqual([toKeys("old")]);
  });

  test("a stack that stopped before its rule does not come to trust the keys of another", async () => {
    const { org, stack, other, cluster } = await setUp();
    await stack.up({ [role]: cluster(["one"])[role] });
    await other.up(cluster(["two"]));
    await expect(stack.up(cluster(["one"]))).rejects.toThrow("Two clusters cannot share");
    expect(org.rules.live).toHaveLength(1);
  });

  test.each([
    ["other exclusive keys", { jwks: toJwks(toKeys("one", "two")) }],
    ["discovery", { jwks: undefined, exclusiveKeys: undefined }],
  ])("a second resource with %s is rejected by the check", async (_, args) => {
    const { org, stack, cluster } = await setUp();
    const program = { a: cluster(["one"])[role], b: cluster([], args)[role] };
    await expect(stack.up(program)).rejects.toThrow('cannot serve both "b" and "a"');
    expect(listKeys(org)).toEqual([toKeys("one")]);
  });

  test("the keys of two resources are never merged", async () => {
    const { org, stack, cluster } = await setUp();
    const [a, b] = ["one", "two"].map((id) => cluster([id], { exclusiveKeys: false })[role]);
    await expect(stack.up({ a, b })).rejects.toThrow("would deny this workload's tokens");
    expect(stack.warnings).toEqual([expect.stringContaining('needs different keys for "b" and "a"')]);
    expect(listKeys(org)).toEqual([toKeys("one")]);
  });
});
