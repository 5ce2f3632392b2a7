import { expect, test } from "vitest";
import { faults } from "../sandbox/index.ts";
import { allWrittenBy } from "../support/leaks.ts";
import { HURRIED } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL, setUp } from "./programs.ts";

const PRELUDE = `
  const pulumi = require("@pulumi/pulumi");
  const wif = require("pulumi-wif");
  const config = new pulumi.Config();
  const [issuerUrl, audience] = ${JSON.stringify([ISSUER_URL, AUDIENCE])};
`;
const STACK_TRACE = /\n\s+at .*:\d+:\d+/;
const NO_CREDENTIAL = { ANTHROPIC_AUTH_TOKEN: undefined };

test("a stack is previewed, deployed, adopted into, refreshed, repaired and destroyed, and leaks no secret", async () => {
  const { sandbox, org, server, a, b, liveCounts } = await setUp();
  const adopted = org.createServiceAccount({ name: "by-hand" }).id;
  const stack = sandbox.stack({
    config: { a, b, adopted },
    env: { ...HURRIED, ANTHROPIC_API_KEY: "sk-ant-api03-marker" },
    program: `${PRELUDE}
      const account = new wif.ServiceAccount("adopted", {}, { import: config.get("adopted") });
      const workloads = {
        "My CI": { subject: "job-1", anthropic: { workspaceId: config.require("a") } },
        plain: { subject: "job-2", anthropic: {} },
        hidden: { subject: pulumi.secret("marker-subject"), anthropic: {} },
        borrower: {
          subject: "job-3",
          anthropic: { workspaceId: config.require("b"), serviceAccountId: account.id, workspaceRole: "workspace_developer" },
        },
      };
      for (const [name, args] of Object.entries(workloads)) {
        exports[name] = new wif.OidcFederation(name, { issuerUrl, audience, ...args }).env;
      }`,
  });

  const preview = await stack.preview({ env: NO_CREDENTIAL });
  expect(preview.output).toContain(
    `"Allows any token of the issuer with subject job-1\\nto use workspace ${a}, with scope workspace:inference. Access tokens last 600 s."`,
  );
  expect(server.requests).toEqual([]);

  const up = await stack.up();
  const issuer = sandbox.issuer(ISSUER_URL);
  const request = async (workload: string, sub: string) => {
    const iat = sandbox.clock.seconds;
    return sandbox.anthropic.firstRequest(
      up.outputs[workload],
      await issuer.sign({ sub, aud: AUDIENCE, iat, exp: iat + 300 }),
    );
  };
  for (const [workload, sub] of Object.entries({
    "My CI": "job-1",
    plain: "job-2",
    borrower: "job-3",
    hidden: "marker-subject",
  })) {
    expect([await request(workload, sub), await request(workload, `${sub}0`)]).toEqual([
      "admitted",
      "match_subject_prefix",
    ]);
  }
  expect(up.outputs.plain).toEqual({
    ANTHROPIC_FEDERATION_RULE_ID: expect.stringMatching(/^fdrl_/),
    ANTHROPIC_ORGANIZATION_ID: org.id,
    ANTHROPIC_SERVICE_ACCOUNT_ID: expect.stringMatching(/^svac_/),
    ANTHROPIC_WORKSPACE_ID: org.defaultWorkspace.id,
  });
  const ruleId = up.outputs["My CI"].ANTHROPIC_FEDERATION_RULE_ID;
  expect(org.rules.get(ruleId)).toMatchObject({
    name: expect.stringMatching(/^my-ci-/),
    description: "Managed by Pulumi: project app, stack dev, resource My CI.",
  });
  expect(liveCounts()).toEqual([1, 4, 4]);
  expect(stack.resources("FederationRule")[0].outputs.__provider.length).toBeLessThan(2500);

  stack.setConfig({ adopted: undefined });
  org.updateRule(ruleId, { match: { subject_prefix: "job*" } });
  org.archiveRule(up.outputs.plain.ANTHROPIC_FEDERATION_RULE_ID);
  const refresh = await stack.refresh({ args: ["--diff"] });
  expect(refresh.steps.map(({ op, name }) => `${op} ${name}`).sort()).toEqual(["delete plain", "update My CI"]);
  expect(refresh.output).toContain("job*");

  const repair = await stack.up();
  expect(repair.changes).toEqual({ create: 1, update: 1 });
  expect(await request("My CI", "job-10")).toBe("match_subject_prefix");

  const destroy = await stack.destroy();
  expect(liveCounts()).toEqual([1, 0, 0]);
  const everything = [
    allWrittenBy(sandbox),
    ...[preview, up, refresh, repair, destroy].map(({ output }) => output),
  ].join();
  expect(everything).toContain(ruleId);
  for (const marker of [...sandbox.anthropic.tokens.issued, "sk-ant-api03-marker", "marker-subject"]) {
    expect(everything.includes(marker), marker).toBe(false);
  }
});

test("mistakes fail the preview with their fix and no stack trace, and a transform cannot slip past the guardrails", async () => {
  const { sandbox } = await setUp();
  const stack = sandbox.stack({
    program: `${PRELUDE}
      const widen = ({ type, props, opts }) =>
        type.endsWith(":FederationRule") ? { props: { ...props, match: { audience, subjectPrefix: "repo:acme*" } }, opts } : undefined;
      const anthropic = { tokenLifetimeSeconds: config.getNumber("lifetime") };
      new wif.OidcFederation("ci", { issuerUrl, audience, subject: "job", anthropic }, { transforms: [widen] });`,
  });
  const broad = await stack.preview({ fails: true });
  expect(broad.output).toContain(
    "allows other users' repositories. Add the claims repository_id and repository_owner_id",
  );
  stack.setConfig({ lifetime: 5 });
  const invalid = await stack.preview({ fails: true });
  expect(invalid.output).toContain(
    "anthropic.tokenLifetimeSeconds 5 is out of range. Pass a whole number from 60 to 86400.",
  );
  expect(broad.output + invalid.output).not.toMatch(STACK_TRACE);
});

test("unfinished and unconfirmed objects stay in state, foreign credentials change nothing, and one more up converges", async () => {
  const { sandbox, org, server, a, liveCounts, rolesOf } = await setUp();
  const stack = sandbox.stack({
    config: { a },
    env: HURRIED,
    program: `${PRELUDE}
      exports.halfMade = new wif.ServiceAccount("half-made", { workspaces: { [config.require("a")]: "workspace_user" } }).id;
      exports.unconfirmed = new wif.FederationIssuer("unconfirmed", { issuerUrl, name: "idp" }).id;`,
  });
  server.inject(faults.status(400), { on: "POST /v1/organizations/service_accounts/:id/workspaces" });
  server.inject(faults.loseReply(), { on: /federation_issuers$/ });
  const failed = await stack.up({ fails: true, args: ["--continue-on-error"] });
  expect(failed.output).toMatch(/Could not add svac_\w+ to workspace .*status 400, request ID req_/);
  expect(failed.output).toContain("The issuer may have been created");
  server.clearFaults();

  const before = stack.resources();
  const other = sandbox.anthropic.addOrganization("Other");
  const env = { ANTHROPIC_AUTH_TOKEN: sandbox.anthropic.adminToken({ organization: other }) };
  const foreign = await stack.refresh({ env, fails: true });
  expect(foreign.output).toContain(`organization ${org.id}, but the credentials are for organization ${other.id}`);
  expect(failed.output + foreign.output).not.toMatch(STACK_TRACE);
  expect(
    stack
      .resources()
      .map(({ id, outputs }) => [id, outputs])
      .sort(),
  ).toEqual(before.map(({ id, outputs }) => [id, outputs]).sort());

  const { outputs } = await stack.up();
  expect([liveCounts(), rolesOf(outputs.halfMade)]).toEqual([[1, 1, 0], { [a]: "workspace_user" }]);
  expect(org.issuers.live).toMatchObject([{ id: outputs.unconfirmed, name: "idp" }]);
});

test("two stacks race for one shared issuer, and one is destroyed while the other goes on working", async () => {
  const { sandbox, org, server } = await setUp();
  const program = `${PRELUDE} exports.env = new wif.OidcFederation("job", { issuerUrl, audience, subject: "job", anthropic: {} }).env;`;
  const [one, two] = [1, 2].map(() => sandbox.stack({ program, env: HURRIED }));
  server.inject(faults.barrier(2), { on: "POST /v1/organizations/federation_issuers" });
  const [, { outputs }] = await Promise.all([one.up(), two.up()]);
  expect(
    server
      .received("POST /v1/organizations/federation_issuers")
      .map(({ status }) => status)
      .sort(),
  ).toEqual([200, 409]);

  const requests = await server.during(() => one.destroy());
  expect(requests.filter(({ path }) => path.includes("issuers"))).toEqual([]);
  const iat = sandbox.clock.seconds;
  const token = await sandbox.issuer(ISSUER_URL).sign({ sub: "job", aud: AUDIENCE, iat, exp: iat + 300 });
  expect([org.issuers.live.length, await sandbox.anthropic.firstRequest(outputs.env, token)]).toEqual([1, "admitted"]);
});
