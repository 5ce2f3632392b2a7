import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { GITHUB_ISSUER } from "../sandbox/index.ts";
import { startSandbox } from "../support/provider-stack.ts";

test("a stack with a match and a URL that are now rejected keeps deploying with warnings, until a match is edited", async () => {
  const sandbox = await startSandbox();
  const vendors = { anthropic: {}, openai: { projectId: sandbox.openai.organization.defaultProject.id } };
  const program = `
    const wif = require("pulumi-wif");
    const vendors = ${JSON.stringify(vendors)};
    new wif.OidcFederation("esc", { issuerUrl: "https://one.example.com", claims: { "https://pulumi.com/current_env": "claude/prod" }, ...vendors });
    new wif.OidcFederation("ci", { issuerUrl: "https://two.example.com", claims: { repository_id: "2" }, ...vendors });
    new wif.OidcFederation("run", { issuerUrl: "https://three.example.com", subject: "organization:acme:project:ai:workspace:shop:*", anthropic: {} });`;
  const stack = sandbox.stack({ program: program.replace(':shop:*",', ':shop:*", maxJwtLifetimeSeconds: 3600,') });
  await stack.up();

  // Now it is what 0.1.0 would have deployed: its rules did not record their issuer's URL, and had other summaries.
  const moved = (text) =>
    text
      .replaceAll("https://one.example.com", "https://api.pulumi.com/oidc/v2")
      .replaceAll("https://two.example.com", `${GITHUB_ISSUER}/`);
  const state = JSON.parse(moved(readFileSync(stack.stateFile, "utf8")));
  for (const { type, inputs, outputs } of state.checkpoint.latest.resources) {
    // A new component on Terraform Enterprise would ask for a longer lifetime.
    if (type.endsWith(":OidcFederation")) outputs.maxJwtLifetimeSeconds = undefined;
    if (!type.endsWith(":FederationRule")) continue;
    for (const props of [inputs, outputs]) Object.assign(props, { issuerUrl: undefined, summary: "Old words." });
  }
  writeFileSync(stack.stateFile, JSON.stringify(state));
  stack.write("index.js", moved(program));

  const requests = () => [sandbox.anthropic, sandbox.openai].map(({ server }) => server.requests.length);
  const before = requests();
  const { output } = await stack.preview({ args: ["--expect-no-changes"] });
  expect(output.match(/warning: esc: .*other organizations.*It stays deployed/g)).toHaveLength(2);
  expect(output).toMatch(/warning: ci: issuerUrl .* is not spelled.*It stays deployed/);

  stack.write("index.js", moved(program).replace("claude/prod", "claude/test"));
  expect((await stack.preview({ fails: true })).errors.join()).toContain("other organizations' environments");
  expect(requests()).toEqual(before);
});

test("a bare rule is judged at preview by the issuer resource that it refers to", async () => {
  const sandbox = await startSandbox();
  const programOf = (url, subject) => `
    const { anthropic, openai } = require("pulumi-wif");
    const [audience, projectId] = ["client-1", "${sandbox.openai.organization.defaultProject.id}"];
    new anthropic.FederationRule("claude", {
      issuerId: new anthropic.FederationIssuer("idp", { issuerUrl: "${url}" }).id,
      serviceAccountId: new anthropic.ServiceAccount("job").id,
      match: { audience, subjectPrefix: "${subject}" },
      workspaceIds: ["default"],
    });
    new openai.FederationRule("gpt", {
      providerId: new openai.WorkloadIdentityProvider("idp", { issuer: "${url}", audience }).id,
      serviceAccountId: new openai.ServiceAccount("job", { projectId }).id,
      attributeMatchers: { sub: "${subject}" },
      audience,
      projectId,
    });`;
  const stack = sandbox.stack({ program: programOf("https://oidc.fly.io/acme", "acme:api:*") });
  expect((await stack.preview()).warnings).toEqual([]);

  // 0.1.0 accepted this subject, and did not record the issuer's URL on the rule.
  stack.setProgram(programOf("https://id.example.com", "pulumi:org:o1:env:one"));
  await stack.up();
  const moved = (text) =>
    text.replaceAll("https://id.example.com", "https://api.pulumi.com/oidc/v2").replaceAll("env:one", "env:*");
  const state = JSON.parse(moved(readFileSync(stack.stateFile, "utf8")));
  for (const { type, inputs, outputs } of state.checkpoint.latest.resources) {
    if (type.endsWith(":FederationRule")) for (const props of [inputs, outputs]) props.issuerUrl = undefined;
  }
  writeFileSync(stack.stateFile, JSON.stringify(state));
  stack.write("index.js", moved(stack.read("index.js")));

  const { output } = await stack.preview({ args: ["--expect-no-changes"] });
  expect(output.match(/warning: (claude|gpt): .*every environment.*It stays deployed/g)).toHaveLength(2);
});
