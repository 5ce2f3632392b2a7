import { describe, expect, test } from "vitest";
import { ADMIN_WRITES } from "../sandbox/index.ts";
import { ACCOUNT, AUDIENCE, ISSUER_URL, setUp } from "./programs.ts";

const PEM = "-----BEGIN CERTIFICATE-----\nMIIB\n-----END CERTIFICATE-----\n";

describe("every field", () => {
  test("is written, and goes back to the service's default when its argument is removed", async () => {
    const { org, stack, program, a, b, rolesOf, liveCounts } = await setUp();
    const match = { audience: AUDIENCE, subjectPrefix: "job-1", claims: { team: "" }, condition: "claims.n > 1" };
    const full = program({
      issuer: {
        name: "idp",
        checkJti: false,
        maxJwtLifetimeSeconds: 90_000,
        jwks: { type: "discovery", discoveryBase: "https://keys.example.com", caCertPem: PEM },
      },
      account: {
        description: "an account",
        organizationRole: "admin",
        workspaces: { [a]: "workspace_admin", [b]: "workspace_user" },
      },
      rule: {
        name: "job",
        description: "a rule",
        match,
        workspaceIds: [b, a],
        oauthScope: "workspace:developer",
        tokenLifetimeSeconds: 60,
      },
    });
    await stack.up(full);
    const { issuer, account, rule } = stack.ids;
    expect(org.issuers.get(issuer)).toMatchObject({
      name: "idp",
      issuer_url: ISSUER_URL,
      check_jti: false,
      max_jwt_lifetime_seconds: 90_000,
      jwks: { discovery_base: "https://keys.example.com", ca_cert_pem: PEM },
    });
    expect(org.serviceAccounts.get(account)).toMatchObject({ description: "an account", organization_role: "admin" });
    expect(rolesOf(account)).toEqual({ [a]: "workspace_admin", [b]: "workspace_user" });
    expect(org.rules.get(rule)).toMatchObject({
      name: "job",
      description: "a rule",
      match: { audience: AUDIENCE, subject_prefix: "job-1", claims: { team: "" }, condition: "claims.n > 1" },
      oauth_scope: "workspace:developer",
      token_lifetime_seconds: 60,
    });
    expect(org.rules.get(rule)?.workspace_ids.toSorted()).toEqual([a, b]);
    expect(stack.get("rule").outputs).toMatchObject({ match, workspaceIds: [a, b], organizationId: org.id });
    expect([await stack.up(full), await stack.refresh(), await stack.up(full)]).toEqual([[], [], []]);

    const bare = program({ account: { workspaces: undefined } });
    expect(await stack.up(bare)).toEqual(["update issuer", "update account", "update rule"]);
    expect(org.issuers.get(issuer)).toMatchObject({
      name: expect.stringMatching(/^issuer-[0-9a-f]{8}$/),
      check_jti: true,
      max_jwt_lifetime_seconds: 3600,
      jwks: { type: "discovery", discovery_base: null, ca_cert_pem: null },
    });
    expect(org.serviceAccounts.get(account)).toMatchObject({ description: "", organization_role: "developer" });
    expect(rolesOf(account)).toEqual({});
    expect(org.rules.get(rule)).toMatchObject({
      description: "",
      match: { claims: null, condition: null },
      workspace_ids: [a],
      oauth_scope: "workspace:inference",
      token_lifetime_seconds: 3600,
    });
    expect([await stack.up(bare), await stack.refresh(), await stack.up(bare)]).toEqual([[], [], []]);

    await stack.destroy();
    expect(liveCounts()).toEqual([0, 0, 0]);
  });

  test("an issuer moves between the three sources of keys in place", async () => {
    const { sandbox, org, stack, program } = await setUp();
    const keys = sandbox.issuer(ISSUER_URL).publicKeys;
    await stack.up(program());
    for (const [jwks, wire] of [
      [
        { type: "explicit_url", url: "https://id.example.com/k", caCertPem: PEM },
        { type: "explicit_url", url: "https://id.example.com/k", ca_cert_pem: PEM },
      ],
      [
        { type: "inline", keys },
        { type: "inline", keys },
      ],
      [{ type: "discovery" }, { type: "discovery", discovery_base: null, ca_cert_pem: null }],
    ]) {
      expect(await stack.up(program({ issuer: { jwks } }))).toEqual(["update issuer"]);
      expect(org.issuers.get(stack.ids.issuer)?.jwks).toEqual(wire);
      expect(stack.get("issuer").outputs.jwks).toEqual(jwks);
      expect(await stack.refresh()).toEqual([]);
    }
  });

  test("an argument that becomes a secret is stored anew, which is when the engine encrypts it", async () => {
    const { stack, server, program } = await setUp();
    await stack.up(program());
    const hidden = (...__secrets: string[]) => program({ rule: { __secrets } });
    const writes = server.received(ADMIN_WRITES).length;
    expect(await stack.up(hidden("match", "workspaceIds"))).toEqual(["update rule"]);
    expect([await stack.refresh(), await stack.up(hidden("workspaceIds", "match"))]).toEqual([[], []]);
    expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
  });

  test("other spellings of the same arguments are no change, and cost no request", async () => {
    const { stack, server, program, a, b } = await setUp();
    await stack.up(program({ rule: { workspaceIds: [a, b] } }));
    const match = { subjectPrefix: "job-1", audience: AUDIENCE, claims: {}, condition: null };
    const respelt = program({
      issuer: { checkJti: true, jwks: { type: "discovery", discoveryBase: null } },
      rule: { workspaceIds: [b, a, b], description: "", match, appliesToAllWorkspaces: false },
    });
    const requests = await server.during(async () => expect(await stack.up(respelt)).toEqual([]));
    expect(requests).toEqual([]);
  });
});

describe("a rule's workspaces", () => {
  const choices = ["a", "b", "ab", "bc", "c", "all"];
  const moves = choices.flatMap((from) => choices.filter((to) => to !== from).map((to) => [from, to]));

  test.each(moves)(
    "move from %s to %s while the match changes, and no subject ever reaches the other's",
    async (from, to) => {
      const { sandbox, org, stack, program, a, b, c } = await setUp();
      const named = (choice: string) =>
        choice === "all" ? org.workspaces.live.map(({ id }) => id) : [...choice].map((letter) => ({ a, b, c })[letter]);
      const programFor = (choice: string, subjectPrefix: string) =>
        program({
          rule: {
            match: { audience: AUDIENCE, subjectPrefix },
            ...(choice === "all"
              ? { workspaceIds: undefined, appliesToAllWorkspaces: true }
              : { workspaceIds: named(choice) }),
          },
        });
      await stack.up(programFor(from, "old"));

      const strays: string[] = [];
      sandbox.anthropic.onWrite(() => {
        const [rule] = org.rules.live;
        const allowed = named(rule.match.subject_prefix === "old" ? from : to);
        strays.push(...org.workspacesOf(rule).filter((id) => !allowed.includes(id)));
      });
      expect(await stack.up(programFor(to, "new"))).toEqual(["update rule"]);
      expect(strays).toEqual([]);
      expect(org.workspacesOf(org.rules.live[0]).sort()).toEqual(named(to).sort());
      expect(await stack.refresh()).toEqual([]);
    },
  );

  test("bindings left from before it applied everywhere do not come back", async () => {
    const { org, stack, program, a, b, c } = await setUp();
    await stack.up(program({ rule: { workspaceIds: [a, b] } }));
    await stack.up(program({ rule: { workspaceIds: undefined, appliesToAllWorkspaces: true } }));
    await stack.up(program({ rule: { workspaceIds: [c] } }));
    expect(org.workspacesOf(org.rules.live[0])).toEqual([c]);
  });

  test('"default" is the default workspace, even when another one is called Default', async () => {
    const { org, stack, program, rolesOf } = await setUp();
    org.addWorkspace("Default");
    const { id } = org.defaultWorkspace;
    const using = (workspace: string) =>
      program({ account: { workspaces: { [workspace]: "workspace_developer" } }, rule: { workspaceIds: [workspace] } });
    await stack.up(using("default"));
    expect(stack.get("rule").outputs.workspaceIds).toEqual([id]);
    expect(rolesOf(stack.ids.account)).toEqual({ [id]: "workspace_developer" });
    expect([await stack.refresh(), await stack.up(using("default")), await stack.up(using(id))]).toEqual([[], [], []]);
  });
});

describe("replacement", () => {
  test("a renamed account is replaced before the old one is archived, and its rule follows in place", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program({ account: { name: "one" } }));
    expect(await stack.up(program({ account: { name: "two" } }))).toEqual(["replace account", "update rule"]);
    expect(org.serviceAccounts.live.map(({ name }) => name)).toEqual(["two"]);
    expect(org.rules.live[0].target.service_account_id).toBe(stack.ids.account);
  });

  test.each([undefined, "job"])(
    "a rule named %s moves to another issuer, although archived names stay taken",
    async (name) => {
      const { org, stack, program } = await setUp();
      const other = org.createIssuer({ name: "other", issuer_url: "https://other.example.com" });
      await stack.up(program({ rule: { name } }));
      expect(await stack.up(program({ rule: { name, issuerId: other.id } }))).toEqual(["replace rule"]);
      expect(org.rules.live).toMatchObject([{ issuer_id: other.id, name: name ?? expect.stringMatching(/^rule-/) }]);
    },
  );

  test("a rule keeps its automatic name through a replacement, once the program sets it explicitly", async () => {
    const { org, stack, program } = await setUp();
    const other = org.createIssuer({ name: "other", issuer_url: "https://other.example.com" });
    await stack.up(program());
    const { name } = org.rules.live[0];
    expect(await stack.up(program({ rule: { name } }))).toEqual([]);
    await stack.up(program({ rule: { name, issuerId: other.id } }));
    expect(org.rules.live).toMatchObject([{ issuer_id: other.id, name }]);
  });

  test("a forced replacement that its own predecessor blocks names the option that helps", async () => {
    const { org, stack, program } = await setUp();
    const named = program({ rule: { name: "job" } });
    await stack.up(named);
    await expect(stack.up({ ...named, rule: { ...named.rule, replace: true } })).rejects.toThrow("deleteBeforeReplace");
    expect(org.rules.live).toMatchObject([{ id: stack.ids.rule }]);
  });

  test("an issuer and a rule with chosen names can be destroyed and deployed again", async () => {
    const { org, stack, program } = await setUp();
    const named = program({ issuer: { name: "idp" }, rule: { name: "job" } });
    await stack.up(named);
    await stack.destroy();
    await stack.up(named);
    expect([org.issuers.live[0].name, org.rules.live[0].name]).toEqual(["idp", "job"]);
  });

  test("a name that an archived account still has is explained", async () => {
    const { stack } = await setUp();
    const named = { account: { type: ACCOUNT, args: { name: "bot" } } };
    await stack.up(named);
    await stack.destroy();
    await expect(stack.up(named)).rejects.toThrow(
      'An archived service account still has the name "bot". Choose another',
    );
  });

  test("an issuer that another stack's rule still uses keeps its name, and says why it stays", async () => {
    const { org, stack, program } = await setUp();
    await stack.up(program({ issuer: { name: "idp" } }));
    org.addAdminRule(
      "https://other.example.com",
      { audience: AUDIENCE, subject_prefix: "x" },
      { issuer_id: stack.ids.issuer, oauth_scope: "workspace:inference" },
    );
    await expect(stack.destroy()).rejects.toThrow(
      /Could not archive issuer .*status 400, request ID req_.*Archive the rules that use it first.*retainOnDelete/,
    );
    expect(org.issuers.get(stack.ids.issuer)).toMatchObject({ name: "idp", archived_at: null });
  });
});

describe("drift", () => {
  test("is shown by refresh and repaired by the next up, in every type of field", async () => {
    const { org, stack, program, a, b, rolesOf } = await setUp();
    await stack.up(program());
    const { issuer, account, rule } = stack.ids;
    const { name } = org.rules.live[0];
    org.updateIssuer(issuer, { check_jti: false });
    org.setMembership(account, a, "workspace_admin");
    org.setMembership(account, b, "workspace_admin");
    org.updateRule(rule, { name: "renamed", match: { subject_prefix: "job*" } });
    org.enableWorkspace(rule, b);

    expect(await stack.refresh()).toEqual(["account", "issuer", "rule"]);
    expect(stack.get("rule").inputs).toMatchObject({
      workspaceIds: [a, b],
      summary: expect.stringContaining("subject job*"),
    });
    expect(await stack.up(program())).toEqual(["update issuer", "update account", "update rule"]);
    expect(org.issuers.get(issuer)?.check_jti).toBe(true);
    expect(rolesOf(account)).toEqual({ [a]: "workspace_developer" });
    expect(org.rules.get(rule)).toMatchObject({
      name,
      match: { audience: AUDIENCE, subject_prefix: "job-1" },
      workspace_ids: [a],
    });
  });

  test("objects archived by hand are created again", async () => {
    const { org, stack, program, liveCounts } = await setUp();
    await stack.up(program());
    org.archiveRule(stack.ids.rule);
    org.archiveServiceAccount(stack.ids.account);
    org.archiveIssuer(stack.ids.issuer);
    await expect(stack.up(program({ rule: { description: "x" } }))).rejects.toThrow("Run `pulumi up --refresh`");
    await stack.refresh();
    expect(await stack.up(program())).toEqual(["create issuer", "create account", "create rule"]);
    expect(liveCounts()).toEqual([1, 1, 1]);
  });

  test("destroying what was archived by hand succeeds", async () => {
    const { org, stack, program, liveCounts } = await setUp();
    await stack.up(program({ rule: { name: "job" } }));
    org.archiveRule(stack.ids.rule);
    await stack.destroy();
    expect(liveCounts()).toEqual([0, 0, 0]);
  });

  test("an account can leave a workspace that has been archived", async () => {
    const { org, stack, program, a, b } = await setUp();
    await stack.up(program());
    org.archiveWorkspace(a);
    const moved = program({ account: { workspaces: { [b]: "workspace_developer" } }, rule: { workspaceIds: [b] } });
    await stack.up(moved);
    expect(org.grantsFor({ iss: ISSUER_URL, aud: AUDIENCE, sub: "job-1" })).toMatchObject([{ workspaceId: b }]);
    expect([await stack.refresh(), await stack.up(moved)]).toEqual([[], []]);
  });
});
