import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Sandbox } from "../sandbox/index.ts";
import { reviewed, run } from "./command.ts";

const guid = (digit) => "00000000-0000-4000-8000-00000000000".concat(digit);

const BASES = {
  github: `{ repository: "acme/shop", branches: ["main"], variables: false, anthropic: {} }`,
  azure: `{ resourceGroupName: "platform", audience, anthropic: {} }`,
  aks: `{ resourceGroupName: "platform", clusterName: "prod", namespace: "shop", anthropic: {} }`,
  oidc: `{ issuerUrl: "https://id.example.com", subject: "job", anthropic: {} }`,
};

/** Name, component, arguments before and after on top of its base (null: no component), verdict, and what is said. */
const EDITS = [
  [
    "branchAdded",
    "github",
    "openai",
    `openai, branches: ["main", "next"]`,
    "widens",
    /^branch `next` gains access to the default Anthropic workspace\.\nbranch `next` gains access to OpenAI project `Shop` \(`proj\S+`\)\.$/,
  ],
  ["branchRemoved", "github", `branches: ["main", "next"]`, "", "narrows", /^branch `next` loses access[^\n]*$/],
  [
    "prefix",
    "github",
    `branches: ["release/1"]`,
    `branches: ["release/*"]`,
    "widens",
    "branch `release/*` other than branch `release/1` gains",
  ],
  ["tags", "github", "", `tags: ["v*"]`, "widens", /^tag `v\*` gains access[^\n]*$/],
  [
    "events",
    "github",
    `events: ["push"]`,
    `events: ["push", "issue_comment"]`,
    "widens",
    /^event `issue_comment` gains/,
  ],
  ["pullRequests", "github", "", "pullRequests: true", "widens", "any ref for event `pull_request` gains"],
  [
    "environmentAdded",
    "github",
    "",
    `environments: ["prod"]`,
    "narrows",
    "any environment other than `prod` (or no environment) loses",
  ],
  [
    "workflowAdded",
    "github",
    `workflows: ["a.yml"]`,
    `workflows: ["a.yml", "b.yml"]`,
    "widens",
    /^workflow `b.yml` gains/,
  ],
  ["workflowsDropped", "github", `workflows: ["a.yml"]`, "", "widens", "any workflow other than `a.yml` gains"],
  [
    "repository",
    "github",
    "",
    `repository: "acme/blog"`,
    "widens",
    /`acme\/blog` \(GitHub repository .* gains .*\n`acme\/shop` .* loses/,
  ],
  [
    "scope",
    "oidc",
    "",
    `anthropic: { oauthScope: "workspace:developer" }`,
    "widens",
    "scope `workspace:developer` in place of",
  ],
  [
    "lessOfAll",
    "oidc",
    "",
    `anthropic: { tokenLifetimeSeconds: 300, workspaceRole: "workspace_user" }`,
    "narrows",
    /falls from 600 s to 300 s.*\n.*role `workspace_user`/,
  ],
  [
    "workspace",
    "oidc",
    "",
    "anthropic: { workspaceId }",
    "widens",
    /gains access to Anthropic workspace .*`wrkspc_.*get the new `env`/s,
  ],
  ["defaultByItsId", "oidc", "", "anthropic: { workspaceId: defaultId, description: 'x' }", "unchanged", ""],
  ["account", "oidc", "", "anthropic: { serviceAccountId }", "widens", "acts as Anthropic service account `svac_"],
  ["issuerUrl", "oidc", "", `issuerUrl: "https://other.example.com"`, "widens", "(issuer `https://other.example.com`,"],
  ["sharedIssuerAsked", "oidc", "", "checkJti: false, maxJwtLifetimeSeconds: 7200", "unchanged", ""],
  ["vendorAdded", "oidc", "", "openai", "widens", "gains access to OpenAI project"],
  [
    "vendorRemoved",
    "oidc",
    "openai",
    "openai, anthropic: undefined",
    "narrows",
    "loses access to the default Anthropic workspace",
  ],
  [
    "project",
    "oidc",
    "openai, anthropic: undefined",
    "openai: { projectId: otherProjectId }, anthropic: undefined",
    "widens",
    "acts as a new OpenAI service account",
  ],
  [
    "openaiScopes",
    "oidc",
    "openai, anthropic: undefined",
    `openai: { ...openai, scopes: ["api.model.read"] }, anthropic: undefined`,
    "narrows",
    "scope `api.model.read` in place of all",
  ],
  [
    "openaiClaimDropped",
    "oidc",
    `openai, anthropic: undefined, claims: { team: "a" }`,
    "openai, anthropic: undefined",
    "widens",
    "any `team` other than `a` (or no `team`) gains",
  ],
  [
    "secret",
    "oidc",
    `subject: pulumi.secret("hunter2")`,
    `subject: pulumi.secret("hunter3")`,
    "cannot tell",
    "is secret",
  ],
  ["disabled", "oidc", "", "enabled: false", "narrows", /^the Anthropic rule is disabled, so [^\n]*$/],
  ["enabled", "oidc", "enabled: false", "", "widens", /^the Anthropic rule is enabled, so [^\n]*$/],
  ["created", "azure", null, "", "widens", "(known after up) gains access"],
  ["deleted", "oidc", "", null, "narrows", /subject `job` loses access.*until Pulumi has deleted `reader`/s],
  ["retained", "oidc", "", null, "unchanged", "is retained"],
  [
    "identityReplaced",
    "azure",
    "",
    `identityName: "another"`,
    "widens",
    /\(known after up\) gains access.*\n.*Entra identity .* loses access/,
  ],
  [
    "identityGiven",
    "azure",
    `identity: { principalId: "${guid(1)}", tenantId }`,
    `identity: { principalId: "${guid(2)}", tenantId }`,
    "widens",
    `Entra identity \`${guid(2)}\``,
  ],
  [
    "namespace",
    "aks",
    "audience",
    `audience, namespace: "billing"`,
    "widens",
    /in namespace `billing` gains access.*\n.*in namespace `shop` loses access/,
  ],
  [
    "direct",
    "aks",
    `mode: "direct"`,
    `mode: "direct", namespace: "billing"`,
    "widens",
    /in namespace `billing`\) gains access/,
  ],
  [
    "mode",
    "aks",
    "audience",
    `mode: "direct"`,
    "widens",
    /Kubernetes service account `mode` in namespace `shop`\) gains access/,
  ],
];

const CLASSES = {
  github: "GithubActionsFederation",
  azure: "AzureManagedIdentityFederation",
  aks: "AksFederation",
  oidc: "OidcFederation",
};

/** A resource of the user's that takes the `env` of a component, and is deleted with it. */
const READER = `new (require("@pulumi/github").ActionsVariable)("reader", { repository: "shop", variableName: "ENV", value: built.deleted.env.apply(JSON.stringify) });`;

function program(side, edits = EDITS) {
  const components = edits
    .filter((edit) => edit[side] !== null)
    .map((edit) => {
      const [name, kind] = edit;
      return `built.${name} = new wif.${CLASSES[kind]}("${name}", { ...${BASES[kind]}, ${edit[side]} }, { retainOnDelete: ${name === "retained"} });`;
    });
  return `
    const pulumi = require("@pulumi/pulumi");
    const wif = require("pulumi-wif");
    const { ${Object.keys(constants)} } = ${JSON.stringify(constants)};
    const built = {};
    const audience = { clientId: "${guid(9)}" };
    new wif.OidcFederation("untouched", ${BASES.oidc});
    new wif.OidcFederation("archived", ${BASES.oidc});
    const tags = ${side === 3 ? `{ team: "a" }` : undefined};
    new wif.AzureManagedIdentityFederation("tagged-host", { ...${BASES.azure}, openai, tags });
    new wif.AksFederation("tagged-pod", { ...${BASES.aks}, audience, tags });
    ${components.join("\n")}
    ${side === 2 ? READER : ""}`;
}

let sandbox, constants, stack, preview, workloads;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  const [anthropic, openai] = [sandbox.anthropic.organization, sandbox.openai.organization];
  for (const name of ["shop", "blog"]) sandbox.github.addRepository(`acme/${name}`);
  await sandbox.azure.addCluster("platform", "prod", { namespaces: ["shop", "billing"] });
  constants = {
    workspaceId: anthropic.addWorkspace("Shop").id,
    defaultId: anthropic.defaultWorkspace.id,
    serviceAccountId: anthropic.createServiceAccount({ name: "theirs" }).id,
    openai: { projectId: openai.addProject("Shop").id },
    otherProjectId: openai.addProject("Blog").id,
    tenantId: sandbox.azure.tenantId,
  };
  stack = sandbox.stack({ program: program(2) });
  // The file backend would rewrite the whole state at each step.
  await stack.up({ env: { PULUMI_SKIP_CHECKPOINTS: "true" } });
  stack.setProgram(program(3));
  preview = (await stack.previewJson()).stdout;
  workloads = await reviewed(preview);
});
afterAll(() => sandbox.close());

describe("every edit of a component's arguments gets its verdict, in the user's words", () => {
  test.each(EDITS)("%s", (name, _kind, _before, _after, verdict, said) => {
    expect(workloads[name]).toMatchObject({ verdict, text: expect.any(String) });
    if (said) expect(workloads[name].text).toMatch(said);
    else expect(workloads[name].text).toBe("");
  });
});

test("new tags on an identity are no change in access", () => {
  const updated = JSON.parse(preview).steps.filter(({ op, urn }) => op === "update" && urn.includes("::tagged-"));
  expect(updated.map(({ urn }) => urn.split("$").at(-1)).sort()).toEqual([
    "azure-native:managedidentity:UserAssignedIdentity::tagged-host",
    "azure-native:managedidentity:UserAssignedIdentity::tagged-pod",
  ]);
  expect(Object.keys(workloads).filter((name) => name.startsWith("tagged-"))).toEqual([]);
});

test("the comment puts widenings first, leaves untouched workloads out, and shows no secret", async () => {
  const { stdout, code } = await run(["review"], { input: preview });
  const verdicts = [...stdout.matchAll(/: \*\*([a-z ]+)\*\*$/gm)].map(([, verdict]) => verdict);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^## Access widens\n/);
  expect(verdicts).toHaveLength(EDITS.length);
  expect([...new Set(verdicts)]).toEqual(["widens", "cannot tell", "narrows", "unchanged"]);
  expect(stdout).not.toMatch(/hunter|04da6b54|untouched/);
});

test("a refreshed preview with every step shown adds only what drifted", async () => {
  const { organization } = sandbox.anthropic;
  const ruleOf = (name) => organization.rules.live.find((rule) => rule.name.startsWith(name)).id;
  organization.updateRule(ruleOf("untouched"), {
    match: { audience: "https://api.anthropic.com", subject_prefix: "j*" },
  });
  organization.archiveRule(ruleOf("archived"));
  // One of each kind of step will do.
  const names = ["branchAdded", "issuerUrl", "vendorAdded", "deleted", "retained"];
  stack.setProgram(
    program(
      3,
      EDITS.filter(([name]) => names.includes(name)),
    ),
  );
  const targets = [...names, "reader", "untouched", "archived"].flatMap((name) => ["--target", `**::${name}`]);
  const args = ["--refresh", "--show-sames", "--show-replacement-steps", ...targets];
  const refreshed = (await stack.previewJson({ args })).stdout;
  const { untouched, archived, ...others } = await reviewed(refreshed);

  expect(untouched).toEqual({
    verdict: "narrows",
    text: expect.stringContaining("subject `j*` other than `job` loses"),
  });
  expect(archived).toEqual({ verdict: "widens", text: expect.stringContaining("archived or deleted outside Pulumi") });
  const { json } = await run(["review", "--json"], { input: refreshed });
  expect(json.workloads.filter(({ changedOutside }) => changedOutside)).toMatchObject([
    { name: "archived", changedOutside: [{ verdict: "narrows" }], changedByProgram: [] },
    {
      name: "untouched",
      changedOutside: [{ verdict: "widens" }, { text: expect.stringContaining("broad") }],
      changedByProgram: [],
    },
  ]);
  expect(others).toEqual(Object.fromEntries(names.map((name) => [name, workloads[name]])));
});

test("an update plan stops a component that was declared inside apply, which the review did not see", async () => {
  const late = sandbox.stack({
    program: `const wif = require("pulumi-wif");
      const variable = new (require("@pulumi/github").ActionsVariable)("v", { repository: "blog", variableName: "V", value: "1" });
      variable.id.apply(() => void new wif.OidcFederation("unseen", ${BASES.oidc}));`,
  });
  const plan = join(sandbox.directory, "plan.json");
  const input = (await late.previewJson({ args: ["--save-plan", plan] })).stdout;
  expect((await run(["review"], { input })).stdout).toMatch(/^## Access is unchanged.*`pulumi up --plan`/s);

  const { output } = await late.up({ args: ["--plan", plan], fails: true });
  expect(output).toContain("not allowed by the plan");
  expect(sandbox.github.repository("acme/blog").variables.get("V")).toBe("1");
  expect(late.resources("FederationRule")).toEqual([]);
});

test("--replace of a rule that is also renamed is not called unchanged, because `up` cannot check it", async () => {
  const declare = (name, opts) => `new (require("pulumi-wif").OidcFederation)("${name}", ${BASES.oidc}, ${opts});`;
  const renamed = sandbox.stack({ program: declare("before", "{}") });
  await renamed.up();
  renamed.setProgram(declare("after", '{ aliases: [{ name: "before" }] }'));
  const args = ["--replace", "**FederationRule::after"];
  expect((await reviewed((await renamed.previewJson({ args })).stdout)).after).toEqual({
    verdict: "cannot tell",
    text: expect.stringContaining("undoes any restriction made outside Pulumi"),
  });
});

test("a preview that failed is never taken for one without changes", async () => {
  const broken = sandbox.stack({ program: `throw new Error("no such thing");` });
  const { code, stdout, stderr } = await run(["review"], { input: (await broken.previewJson({ fails: true })).stdout });
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(/preview that failed.*no such thing/);
});
