// A restriction that is missing must never widen a rule. Pulumi's mocks pass each resource to the real `check`.
import { createRequire } from "node:module";
import { expect, test, vi } from "vitest";

Error.stackTraceLimit = 0;
const require = createRequire(import.meta.url);
const pulumi = require("@pulumi/pulumi");
const { anthropic, OidcFederation, openai } = require("pulumi-wif");
const { createProvider } = require("pulumi-wif/provider");

const [issuerId, serviceAccountId] = ["fdis_01AbCd", "svac_01AbCd"];

/** Returns the distinct errors and warnings, and each resource's inputs, which a later preview takes as `deployed`. */
async function preview(declare, deployed = {}) {
  const call = createProvider();
  const [errors, warnings, inputs] = [new Set(), new Set(), {}];
  const stderr = vi.spyOn(process.stderr, "write").mockImplementation((text) => Boolean(warnings.add(text)));
  await pulumi.runtime.setMocks({
    call: () => ({}),
    async newResource({ type, inputs: wrapped }) {
      const news = JSON.parse(JSON.stringify(wrapped), (_, value) => pulumi.runtime.unwrapRpcSecret(value));
      const [, kind] = type.split("dynamic/");
      const checked = kind && (await call(kind, "check", deployed[kind] ?? {}, news));
      for (const { reason } of checked?.failures ?? []) errors.add(reason);
      if (kind) inputs[kind] = checked.inputs;
      return { id: type.endsWith("Issuer") ? issuerId : serviceAccountId, state: { audience: "api", ...news } };
    },
  });
  declare();
  await require("@pulumi/pulumi/runtime/settings").waitForRPCs();
  stderr.mockRestore();
  return { errors: [...errors], warnings: [...warnings], inputs };
}

const issuerUrl = "https://id.example.com";
const WHO = { issuerUrl, subject: "job", anthropic: {} };
const component = (args) => () => new OidcFederation("job", { ...WHO, ...args });
const ids = { issuerId, serviceAccountId, workspaceIds: ["default"] };
const MATCH = { audience: "api", subjectPrefix: "job" };
const claudeRule = (match, args, opts) => () => new anthropic.FederationRule("job", { ...ids, match, ...args }, opts);
const membership = (args) => () =>
  new anthropic.ServiceAccountWorkspace("job", { serviceAccountId, workspaceId: "default", ...args });
const OPENAI = { providerId: "idp_a", audience: "api", projectId: "proj_a", serviceAccountId };
const openaiRule = (args) => () =>
  new openai.FederationRule("job", { ...OPENAI, attributeMatchers: { sub: "job" }, ...args });

class Team {
  tier = "gold";
  get team() {
    return "a";
  }
}

const inheriting = (inherited, own) => Object.assign(Object.create(inherited), own);

test.each([
  ["condition is present but has no value", component({ condition: undefined })],
  ["claims is present but has no value", component({ claims: null })],
  ["claims is empty", component({ claims: {} })],
  ['claims.team "" is empty', component({ claims: { team: "" } })],
  ["claims.team is empty", component({ claims: pulumi.secret({ team: "" }) })],
  ["claims is a Map or a Set", component({ claims: new Map([["team", "a"]]) })],
  ["claims.team is inherited", component({ claims: new Team() })],
  ["claims.team is inherited", component({ claims: Promise.resolve(new Team()) })],
  ["condition is inherited", () => new OidcFederation("job", inheriting({ condition: "claims.a == 'b'" }, WHO))],
  ["openai.scopes is present", component({ openai: { projectId: "proj_a", scopes: undefined } })],
  ["anthropic.workspaceRole is present", component({ anthropic: { workspaceRole: undefined } })],
  ["workspaceRole is present", membership({ workspaceRole: undefined })],
  ["verifyOnly is present", membership({ verifyOnly: pulumi.output(undefined) })],
  ["organizationId is present", membership({ organizationId: undefined })],
  ["organizationId is present", () => new anthropic.ServiceAccount("job", { organizationId: undefined })],
  ["exclusiveKeys is present", () => new anthropic.FederationIssuer("job", { issuerUrl, exclusiveKeys: undefined })],
  [
    "exclusiveKeys is present",
    () => new openai.WorkloadIdentityProvider("job", { issuer: issuerUrl, exclusiveKeys: undefined }),
  ],
  ["role is present", () => new openai.ServiceAccount("job", { projectId: "proj_a", role: undefined })],
  ["claims.team is listed in requiredArguments", component({ claims: { a: "b" }, requiredArguments: ["claims.team"] })],
  ["requiredArguments must be a list", component({ requiredArguments: "condition" })],
  ["match.claims.branch is present", claudeRule({ ...MATCH, claims: { job: "a", branch: undefined } })],
  ["match.claims.branch is present", claudeRule({ ...MATCH, claims: { branch: pulumi.output(undefined) } })],
  ["match.condition is present", claudeRule(pulumi.output(1).apply(() => ({ ...MATCH, condition: undefined })))],
  ["match.condition is listed", claudeRule(MATCH, { requiredArguments: ["match.condition"] })],
  ["attributeMatchers.team is present", openaiRule({ attributeMatchers: { sub: "job", team: undefined } })],
  ["condition is present", openaiRule({ condition: Promise.resolve(undefined) })],
  ["scopes is present", openaiRule({ scopes: null })],
  [
    "match.condition is present",
    () => claudeRule({ ...MATCH, condition: undefined }, {}, { parent: component({})() })(),
  ],
])("case %# is rejected: %s", async (message, declare) => {
  expect((await preview(declare)).errors).toEqual([expect.stringContaining(message)]);
});

test("what does not restrict may be undefined, and a getter of the object itself is read", async () => {
  const claims = {
    get "example.com/team"() {
      return "a";
    },
  };
  const args = { claims, label: undefined, anthropic: { description: undefined } };
  const { errors, inputs } = await preview(component({ ...args, requiredArguments: ["claims.example.com/team"] }));
  expect(errors).toEqual([]);
  expect(inputs["anthropic:FederationRule"].match.claims).toEqual({ "example.com/team": "a" });
});

test("what is deployed without the restriction gets a warning, until it is edited", async () => {
  const { inputs } = await preview(component({}));
  const unchanged = await preview(component({ condition: undefined }), inputs);
  expect(unchanged).toMatchObject({ errors: [], inputs });
  expect(unchanged.warnings.join("")).toMatch(/condition is present but has no value.*It stays deployed/);

  expect((await preview(component({ condition: undefined, subject: "other" }), inputs)).errors).toHaveLength(1);
});

test.each([
  [component, { condition: "claims.team == 'a'" }, { condition: undefined }],
  [component, { anthropic: { workspaceRole: "workspace_user" } }, { anthropic: { workspaceRole: undefined } }],
  [openaiRule, { scopes: ["api.model.request"] }, { scopes: undefined }],
])("a deployed restriction cannot vanish: case %#", async (declare, before, after) => {
  const { inputs } = await preview(declare(before));
  expect((await preview(declare(after), inputs)).errors).toEqual([expect.stringContaining("has no value")]);
});

test.each([
  [(role) => () => new openai.ServiceAccount("job", { projectId: "proj_a", role }), ["member", "owner"], 1],
  [(workspaceRole) => component({ anthropic: { workspaceRole } }), ["workspace_developer", "workspace_admin"], 0],
])(
  "a higher role gets a warning, unless a component narrows the rule first: case %#",
  async (declare, roles, count) => {
    const { inputs } = await preview(declare(roles[0]));
    const { warnings } = await preview(declare(roles[1]), inputs);
    expect(warnings.filter((text) => text.includes("The role rises"))).toHaveLength(count);
  },
);

test("a wrapper may pass on an optional ID that it did not get, and then gets the default objects", async () => {
  const ids = { serviceAccountId: undefined };
  const vendors = {
    anthropic: { ...ids, issuerId: undefined },
    openai: { ...ids, projectId: "proj_a", providerId: undefined },
  };
  expect((await preview(component(vendors))).errors).toEqual([]);
});

test("a rule can always be disabled", async () => {
  const { inputs } = await preview(openaiRule({}));
  expect((await preview(openaiRule({ scopes: undefined, enabled: false }), inputs)).errors).toEqual([]);
});
