// What only the real engine can show: which values a preview knows, what it prints, and what `--replace` skips.

import { chmodSync, existsSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, test } from "vitest";
import type { CloudProvider } from "../sandbox/core/cloud-provider.ts";
import { locateEngine } from "../sandbox/engine/locate.ts";
import { ADMIN_WRITES, type Sandbox } from "../sandbox/index.ts";
import { AUDIENCE, ISSUER_URL, setUp } from "./programs.ts";

const PRELUDE = `
  const pulumi = require("@pulumi/pulumi");
  const wif = require("pulumi-wif");
  const config = new pulumi.Config();
  const [issuerUrl, audience] = ${JSON.stringify([ISSUER_URL, AUDIENCE])};
`;

/** Stands for whatever receives a component's `env`. */
const hosting: CloudProvider = {
  name: "hosting",
  version: "1.0.0",
  resources: { "hosting:index:App": { create: (_, { name }) => ({ id: name }), delete: () => {} } },
};

/** Two resources of Anthropic's own provider, with only the inputs that its documentation shows. */
function officialProvider({ anthropic: { organization } }: Sandbox): CloudProvider {
  return {
    name: "anthropic",
    version: "0.1.0",
    resources: {
      "anthropic:index/workspace:Workspace": {
        create: ({ name }) => ({ id: organization.addWorkspace(name).id }),
        delete: (id) => organization.archiveWorkspace(id),
      },
      "anthropic:index/federationIssuer:FederationIssuer": {
        create: ({ name, issuerUrl }) => ({ id: organization.createIssuer({ name, issuer_url: issuerUrl }).id }),
        delete: (id) => organization.archiveIssuer(id),
      },
    },
  };
}

test("a preview shows warnings and no false change, and --replace rejects another organization", async () => {
  const { sandbox, org, server } = await setUp();
  sandbox.anthropic.providers.push(hosting);
  const [key] = sandbox.issuer(ISSUER_URL).publicKeys;
  const existing = org.createServiceAccount({ name: "existing" }).id;
  const stack = sandbox.stack({
    config: { description: "first", kids: "new,leaked", role: "workspace_developer" },
    program: `${PRELUDE}
      const keys = config.require("kids").split(",").map((kid) => ({ ...${JSON.stringify(key)}, kid }));
      const exclusiveKeys = config.getBoolean("exclusiveKeys") ?? false;
      const role = config.get("role") && { workspaceRole: config.get("role") };
      const workloads = {
        dedicated: { description: config.require("description") },
        existing: { serviceAccountId: "${existing}", ...role },
      };
      for (const [name, anthropic] of Object.entries(workloads)) {
        const { env } = new wif.OidcFederation(name, { issuerUrl, audience, subject: name, jwks: { type: "inline", keys }, exclusiveKeys, anthropic });
        new pulumi.CustomResource("hosting:index:App", name, { env });
        exports[name] = env;
      }`,
  });
  await stack.up();

  stack.setConfig({ description: "second", kids: "new", role: undefined });
  const preview = await stack.preview();
  expect(preview.steps.map(({ op, type }) => `${op} ${type.split(":").at(-1)}`).sort()).toEqual([
    "update FederationRule",
    "update ServiceAccount",
    "update ServiceAccountWorkspace",
  ]);
  expect(preview.output).not.toMatch(/ANTHROPIC_WORKSPACE_ID|[-+~] (defaultWorkspaceId|organizationId)/);
  const { json, stdout } = await stack.previewJson();
  expect(json.changeSummary.update).toBe(3);
  const up = await stack.up();
  for (const shown of [preview.output, stdout, up.output]) {
    expect(shown).toMatch(/warning: dedicated: This change revokes nothing: .* remove the inline key leaked/);
    expect(shown).toMatch(/warning: existing: This change revokes nothing: .* keeps the role workspace_developer/);
  }
  expect(up.outputs.dedicated.ANTHROPIC_WORKSPACE_ID).toBe(org.defaultWorkspace.id);

  // An update of a shared issuer hides its outputs, whether or not the rule and the account change with it.
  stack.setConfig({ description: "third", kids: "new,leaked", exclusiveKeys: "true" });
  const updated = await stack.preview();
  expect(updated.steps.map(({ type }) => type.split(":").at(-1)).sort()).toEqual([
    "FederationIssuer",
    "FederationIssuer",
    "FederationRule",
    "ServiceAccount",
  ]);
  expect(updated.output).not.toMatch(/ANTHROPIC_ORGANIZATION_ID|[-+~] organizationId/);
  stack.setConfig({ description: "second", kids: "new", exclusiveKeys: undefined });

  // With --target-replace the engine shows the provider no other resource, and not even the one that it replaces.
  const other = sandbox.anthropic.addOrganization("Other");
  const env = { ANTHROPIC_AUTH_TOKEN: sandbox.anthropic.adminToken({ organization: other }) };
  const [{ urn }] = stack.resources("ServiceAccount");
  const writes = server.received(ADMIN_WRITES).length;
  const replace = await stack.up({ env, args: ["--target-replace", urn], fails: true });
  expect(replace.output).toContain(`organization ${org.id}, but the credentials are for organization ${other.id}`);
  expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
});

test("--replace puts no issuer in another organization, and says how to go back if it could not read the state", async () => {
  const { sandbox, org } = await setUp();
  const stack = sandbox.stack({
    program: `${PRELUDE}
      const anthropic = config.getObject("anthropic") ?? {};
      exports.env = new wif.OidcFederation("job", { issuerUrl, subject: "job", anthropic }).env;`,
  });
  const { outputs } = await stack.up();
  const other = sandbox.anthropic.addOrganization("Other");
  const env = { ANTHROPIC_AUTH_TOKEN: sandbox.anthropic.adminToken({ organization: other }) };
  const args = ["--replace", stack.resources("FederationIssuer")[0].urn];
  // The engine runs from its own path. This command fails once, as a read does during a checkpoint.
  const command = join(stack.directory, "bin/pulumi");
  stack.write("bin/pulumi", `#!/bin/sh\nmkdir "$0.failed" && exit 1\nexec "${await locateEngine()}" "$@"\n`);
  chmodSync(command, 0o755);
  const PATH = [dirname(command), sandbox.env.PATH].join(delimiter);
  const skipping = { ...env, PULUMI_SKIP_CHECKPOINTS: "true", PATH };
  for (const each of [env, skipping]) {
    expect((await stack.up({ env: each, args, fails: true })).output).toContain(`Switch to credentials for ${org.id}`);
    expect(other.issuers.all).toEqual([]);
  }
  expect(existsSync(`${command}.failed`)).toBe(true);

  writeFileSync(command, "#!/bin/sh\nexit 1\n");
  const { output } = await stack.up({ env: skipping, args, fails: true });
  expect(output).toContain("The stack's state could not be read");
  expect(output).toContain(`replace it again with credentials for ${org.id}`);
  expect([other.serviceAccounts.all, other.rules.all]).toEqual([[], []]);
  stack.setConfig({ anthropic: JSON.stringify({ organizationId: org.id }) });
  expect((await stack.up({ args })).outputs).toEqual(outputs);
});

test("a workspaceId without a value gets a warning, and cannot move a workload to the default workspace", async () => {
  const { sandbox, org, server } = await setUp();
  const stack = sandbox.stack({
    program: `${PRELUDE}
      for (const name of ["always", "moved"]) {
        new wif.OidcFederation(name, { issuerUrl, subject: name, anthropic: { workspaceId: process.env[name] } });
      }`,
  });
  const env = { moved: org.addWorkspace("Sandbox").id };
  const { warnings } = await stack.up({ env });
  expect(warnings).toEqual([expect.stringContaining("anthropic.workspaceId is present but has no value")]);

  const writes = server.received(ADMIN_WRITES).length;
  const { output } = await stack.up({ fails: true });
  expect(output).toMatch(/moved\b.*would move the workload to the default workspace/s);
  expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
  expect((await stack.preview({ env })).changes).toEqual({});
});

test("a workspace and an issuer of the official provider work, and organizationId guards the first up", async () => {
  const { sandbox, org, server, liveCounts } = await setUp();
  sandbox.anthropic.providers.push(officialProvider(sandbox));
  const stack = sandbox.stack({
    program: `${PRELUDE}
      const workspace = new pulumi.CustomResource("anthropic:index/workspace:Workspace", "shop", { name: "Shop" });
      const issuer = new pulumi.CustomResource("anthropic:index/federationIssuer:FederationIssuer", "idp", { name: "idp", issuerUrl });
      const anthropic = { workspaceId: workspace.id, issuerId: issuer.id, organizationId: "${org.id}" };
      exports.env = new wif.OidcFederation("job", { issuerUrl, audience, subject: "job", anthropic }).env;`,
  });
  const preview = await stack.preview();
  expect(preview.steps.filter(({ type }) => type.includes("dynamic/anthropic"))).toHaveLength(3);
  expect(preview.output).toMatch(/summary *: .*subject job/s);
  expect([server.requests, preview.warnings]).toEqual([[], []]);

  const other = sandbox.anthropic.addOrganization("Other");
  const env = { ANTHROPIC_AUTH_TOKEN: sandbox.anthropic.adminToken({ organization: other }) };
  expect((await stack.up({ env, fails: true })).output).toContain(`Switch to credentials for ${org.id}`);
  expect(server.received(ADMIN_WRITES)).toEqual([]);

  const { outputs } = await stack.up();
  const iat = sandbox.clock.seconds;
  const token = await sandbox.issuer(ISSUER_URL).sign({ sub: "job", aud: AUDIENCE, iat, exp: iat + 300 });
  expect(await sandbox.anthropic.firstRequest(outputs.env, token)).toBe("admitted");
  expect(org.workspaces.get(outputs.env.ANTHROPIC_WORKSPACE_ID)?.name).toBe("Shop");
  expect(org.issuers.live).toMatchObject([{ name: "idp" }]);

  // The issuer can be archived only after the rule.
  await stack.destroy();
  expect(liveCounts()).toEqual([0, 0, 0]);
});
