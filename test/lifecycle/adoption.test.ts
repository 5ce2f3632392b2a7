import { describe, expect, test } from "vitest";
import { AUDIENCE, ISSUER, ISSUER_URL, setUp } from "../anthropic/programs.ts";
import { ADMIN_WRITES, faults } from "../sandbox/index.ts";
import { type Program, ProviderStack } from "../support/provider-stack.ts";

async function handMade() {
  const world = await setUp();
  const { org, a } = world;
  const issuer = org.createIssuer({ name: "by-hand", issuer_url: ISSUER_URL }).id;
  const account = org.createServiceAccount({ name: "by-hand" }).id;
  org.setMembership(account, a, "workspace_developer");
  const rule = org.createRule({
    name: "by-hand",
    issuer_id: issuer,
    target: { type: "service_account", service_account_id: account },
    match: { audience: AUDIENCE, subject_prefix: "job-1" },
    oauth_scope: "workspace:inference",
    workspace_id: a,
  }).id;
  const ids = { issuer, account, rule };
  const importing = (program: Program): Program =>
    Object.fromEntries(Object.entries(program).map(([name, declared]) => [name, { ...declared, import: ids[name] }]));
  return { ...world, ids, importing };
}

describe("import", () => {
  test("imports objects under their existing names without a write, and dropping the option shows no diff", async () => {
    const { stack, server, program, importing, ids, liveCounts } = await handMade();
    await stack.up(importing(program()));
    expect(stack.ids).toEqual(ids);
    expect(stack.get("account").outputs.name).toBe("by-hand");
    expect([await stack.up(importing(program())), await stack.up(program())]).toEqual([[], []]);
    expect([await stack.refresh(), await stack.up(program())]).toEqual([[], []]);
    expect(server.received(ADMIN_WRITES)).toEqual([]);
    await stack.destroy();
    expect(liveCounts()).toEqual([0, 0, 0]);
  });

  test("an adopted object keeps its name through drift and updates", async () => {
    const { org, stack, program, importing, ids } = await handMade();
    await stack.up(importing(program()));
    org.updateServiceAccount(ids.account, { description: "drift" });
    await stack.refresh();
    const edited = program({ issuer: { checkJti: false }, rule: { tokenLifetimeSeconds: 60 } });
    expect(await stack.up(edited)).toEqual(["update issuer", "update account", "update rule"]);
    expect([org.issuers, org.serviceAccounts, org.rules].map(({ live }) => live[0].name)).toEqual(
      Array(3).fill("by-hand"),
    );
  });

  test("fails with every difference, and changes nothing", async () => {
    const { stack, server, program, importing, a, b } = await handMade();
    await expect(
      stack.up(importing(program({ rule: { tokenLifetimeSeconds: 600, workspaceIds: [b] } }))),
    ).rejects.toThrow(
      `  workspaceIds: the program says ["${b}"], Anthropic has ["${a}"]\n` +
        "  tokenLifetimeSeconds: the program says 600, Anthropic has 3600\nNothing was changed.",
    );
    expect(stack.resources.has("rule")).toBe(false);
    expect(server.received(ADMIN_WRITES)).toEqual([]);
  });

  test("says so when the object is archived or does not exist", async () => {
    const { org, stack, program, importing, ids } = await handMade();
    org.archiveRule(ids.rule);
    await expect(stack.up(importing(program()))).rejects.toThrow("it is archived");
    ids.rule = "fdrl_01nothing";
    await expect(stack.up(importing(program()))).rejects.toThrow('"fdrl_01nothing": there is none');
  });

  test("rejects a replacement while the option is still there", async () => {
    const { stack, program, importing, liveCounts } = await handMade();
    await stack.up(importing(program()));
    await expect(stack.up(importing(program({ account: { name: "new" } })))).rejects.toThrow(
      "Remove the import option first",
    );
    expect(liveCounts()).toEqual([1, 1, 1]);
  });

  test("survives a forced replacement, which adopts the same object again", async () => {
    const { stack, program, importing, ids, liveCounts } = await handMade();
    const adopting = importing(program());
    await stack.up(adopting);
    expect(await stack.up({ ...adopting, rule: { ...adopting.rule, replace: true } })).toEqual(["replace rule"]);
    expect([stack.ids, liveCounts()]).toEqual([ids, [1, 1, 1]]);
  });

  test("carries an object over to a renamed resource, although the old one is deleted", async () => {
    const { org, stack, program } = await setUp();
    const { rule, ...rest } = program({ rule: { name: "job" } });
    await stack.up({ ...rest, rule });
    const id = stack.ids.rule;
    await expect(stack.up({ ...rest, renamed: rule })).rejects.toThrow(`{ import: "${id}" }`);
    expect(await stack.up({ ...rest, renamed: { ...rule, import: id } })).toEqual(["create renamed", "delete rule"]);
    expect(org.rules.live).toMatchObject([{ id, name: "job" }]);
  });

  test("is what an object of the same name or URL takes: nothing is adopted without it", async () => {
    const { stack, program, ids } = await handMade();
    await expect(stack.up(program())).rejects.toThrow(`{ import: "${ids.issuer}" }. Or set shared: true`);
    const named = program({ issuer: { shared: true }, account: { name: "by-hand" } });
    await expect(stack.up(named)).rejects.toThrow(`{ import: "${ids.account}" }`);
  });
});

describe("a shared issuer", () => {
  const shared = (args = {}) => ({ type: ISSUER, args: { issuerUrl: ISSUER_URL, shared: true, ...args } });

  test("is created once for all who ask, is named after its URL, and outlives them", async () => {
    const { org, stack } = await setUp();
    await stack.up({ one: shared(), two: shared() });
    expect(stack.ids.two).toBe(stack.ids.one);
    await stack.destroy();
    expect(org.issuers.live).toMatchObject([{ name: expect.stringMatching(/^id-example-com-\w{8}$/) }]);
  });

  test("is found when another stack creates it between our search and our create, even if lists lag", async () => {
    const { org, server, stack } = await setUp();
    org.lag = { lists: 2 };
    const race = faults.before(() => org.createIssuer({ name: "theirs", issuer_url: ISSUER_URL }));
    server.inject(race, { on: "POST /v1/organizations/federation_issuers", times: 1 });
    await stack.up({ issuer: shared() });
    expect(org.issuers.live).toMatchObject([{ id: stack.ids.issuer, name: "theirs" }]);
  });

  test("is used as it is when it allows more than we need", async () => {
    const { org, server, stack } = await setUp();
    org.createIssuer({ name: "lax", issuer_url: ISSUER_URL, check_jti: false, max_jwt_lifetime_seconds: 90_000 });
    await stack.up({ issuer: shared() });
    expect([await stack.refresh(), await stack.up({ issuer: shared({ maxJwtLifetimeSeconds: 7200 }) })]).toEqual([
      [],
      [],
    ]);
    expect(server.received(ADMIN_WRITES)).toEqual([]);
  });

  test.each([
    [{ maxJwtLifetimeSeconds: 90_000 }, "up to 3600 s: raise max_jwt_lifetime_seconds to 90000"],
    [{ checkJti: false }, "set check_jti to false"],
    [
      { jwks: { type: "explicit_url", url: "https://id.example.com/k" } },
      "come from discovery, not from https://id.example.com/k",
    ],
  ])("that would deny tokens that need %j names the fix", async (needs, fix) => {
    const { sandbox, org, stack, program } = await setUp();
    await stack.up(program({ issuer: { shared: true } }));
    const before = org.issuers.all;
    await expect(stack.up({ issuer: shared(needs) })).rejects.toThrow(fix);
    await expect(new ProviderStack(sandbox).up({ issuer: shared(needs) })).rejects.toThrow(fix);
    expect(org.issuers.all).toEqual(before);
  });

  test("that becomes unusable is noticed by refresh, and works again once it is fixed by hand", async () => {
    const { org, stack, program: createProgram } = await setUp();
    const program = createProgram({ issuer: { shared: true, checkJti: false } });
    await stack.up(program);
    org.updateIssuer(stack.ids.issuer, { check_jti: true });
    await stack.refresh();
    await expect(stack.up(program)).rejects.toThrow("would deny this workload's tokens");
    org.updateIssuer(stack.ids.issuer, { check_jti: false });
    await stack.up(program);
    expect(await stack.up(program)).toEqual([]);
  });

  test("named by issuerId may have other keys, but must have our URL", async () => {
    const { sandbox, org, stack } = await setUp();
    const keys = sandbox.issuer(ISSUER_URL).publicKeys;
    const { id } = org.createIssuer({ name: "private", issuer_url: ISSUER_URL, jwks: { type: "inline", keys } });
    await expect(stack.up({ issuer: shared() })).rejects.toThrow(`its keys come from the inline keys ${keys[0].kid}`);
    await expect(stack.up({ issuer: shared({ issuerId: id, issuerUrl: `${ISSUER_URL}/` }) })).rejects.toThrow(
      `its URL is "${ISSUER_URL}"`,
    );
    await stack.up({ issuer: shared({ issuerId: id }) });
    expect(stack.ids.issuer).toBe(id);
  });

  test("can be released by its owner, and taken over only with an import", async () => {
    const { org, stack } = await setUp();
    const owned = shared({ shared: false });
    await stack.up({ issuer: owned });
    const id = stack.ids.issuer;
    expect(await stack.up({ issuer: shared() })).toEqual(["update issuer"]);
    await expect(stack.up({ issuer: owned })).rejects.toThrow(`{ import: "${id}" }`);
    expect(await stack.up({ issuer: { ...owned, import: id } })).toEqual(["update issuer"]);
    expect(org.issuers.live).toMatchObject([{ id }]);
    await stack.destroy();
    expect(org.issuers.live).toEqual([]);
  });
});
