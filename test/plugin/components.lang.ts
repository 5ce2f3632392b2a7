// Components through the plugin, which constructs each in a separate call, concurrently and in any order.
import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { ref, remoteProgram, resource } from "./programs.ts";

const AKS = { resourceGroupName: "rg", clusterName: "prod", namespace: "shop", anthropic: {} };
const STORE = { resourceGroupName: "rg", configStoreName: "settings", sku: { name: "Standard" } };

/** Without what the program's SDK reports for the calls that the engine cancels after a failure. */
const causes = (errors) => errors.filter((error) => !error.includes("resource monitor shut down")).join("\n");

async function startWorld() {
  const sandbox = await startSandbox();
  sandbox.github.addRepository("acme/shop");
  const cluster = await sandbox.azure.addCluster("rg", "prod", { namespaces: ["shop"] });
  await sandbox.azure.add("store", STORE);
  const { id, principalId, tenantId, clientId } = await sandbox.azure.add("identity", {
    resourceGroupName: "rg",
    resourceName: "shared",
  });
  return { sandbox, cluster, identity: { id, principalId, tenantId, clientId } };
}

test.each([
  ["variable", "GithubActionsFederation", () => ({ repository: "acme/shop", anthropic: {} }), "variablePrefix"],
  ["service account", "AksFederation", () => ({ ...AKS, mode: "direct", serviceAccountName: "api" }), "serviceAccount"],
  ["credential", "AksFederation", (identity) => ({ ...AKS, identity, serviceAccountName: "api" }), "serviceAccount"],
])("two components that would write the same %s clash", async (_, type, argumentsOf, argument) => {
  const { sandbox, identity } = await startWorld();
  const duplicate = resource(`index:${type}`, argumentsOf(identity));
  const { errors } = await sandbox
    .stack({ yaml: { resources: { first: duplicate, second: duplicate } } })
    .preview({ fails: true });
  expect(errors.join("\n")).toMatch(new RegExp(`'first'.*${argument}.*"second"|'second'.*${argument}.*"first"`, "s"));
});

test("shared children keep their owner, whichever component is constructed first", async () => {
  const { sandbox, identity } = await startWorld();
  const program = (...order) => ({
    resources: Object.fromEntries(
      order.map((name, index) => [
        name,
        resource(
          "index:AksFederation",
          { ...AKS, identity, appConfiguration: { storeName: "settings" } },
          index > 0 ? { dependsOn: [ref(order[0])] } : {},
        ),
      ]),
    ),
  });
  const stack = sandbox.stack({ yaml: program("api", "jobs") });
  const urns = () => stack.resources().map(({ urn }) => urn);
  const credential = (name) => stack.resources("FederatedIdentityCredential").find((each) => each.name === name);

  await stack.up();
  const before = urns();
  expect(stack.resources("RoleAssignment")).toHaveLength(1);
  // Azure rejects concurrent writes to the credentials of one identity.
  expect(credential("jobs").dependencies).toContain(credential("api").urn);

  stack.setProgram(program("jobs", "api"));
  expect((await stack.up()).steps).toEqual([]);
  expect(urns().sort()).toEqual(before.sort());

  stack.setProgram(program("api"));
  await stack.up();
  expect(sandbox.azure.arm.list("roleAssignments")).toHaveLength(1);
});

test.each([
  ["after a look-up", { repository: "acme/missing" }, /repository "acme\/missing" was not found/],
  // Only the variables wait for this look-up, and no output but `actionsVariables` waits for them.
  ["in a late child", { repository: "acme/shop", environments: ["missing"] }, /"missing" is not an environment/],
  ["in an output", { repository: "acme/shop", branches: [ref("account.description")] }, /branches\[0\]/],
])("an error found %s fails the run, and names only the component that caused it", async (_, args, message) => {
  const { sandbox } = await startWorld();
  const resources = {
    account: resource("anthropic:ServiceAccount", { description: "no*branch" }),
    culprit: resource("index:GithubActionsFederation", { ...args, variablePrefix: "CULPRIT_", anthropic: {} }),
    bystander: resource("index:AksFederation", AKS),
    onlooker: resource("index:GithubActionsFederation", { repository: "acme/shop", anthropic: {} }),
  };
  const { errors, output } = await sandbox.stack({ yaml: { resources } }).up({ fails: true });
  const reports = errors.filter((error) => message.test(error));
  expect(reports).toEqual([expect.stringContaining("'culprit'")]);
  expect(causes(errors)).not.toMatch(/bystander|onlooker/);
  expect(output).not.toMatch(/^\s+at /m);
});

test.each([
  ["a provider's error", `clusterName: "missing"`, /'culprit' has a problem: invocation of .*missing was not found/],
  ["a rejected output", `namespace: pulumi.secret("Not Valid")`, /'culprit'.*not a valid Kubernetes namespace/],
])("components that wait for the child of one with %s are not blamed, and the run ends", async (_, edit, message) => {
  const { sandbox, identity } = await startWorld();
  // The credentials of one identity are chained, so each component waits for those before it.
  const program = remoteProgram(`
    const args = ${JSON.stringify({ ...AKS, identity })};
    remote("AksFederation", "culprit", { ...args, ${edit} });
    for (const name of ["bystander", "onlooker"]) remote("AksFederation", name, args);`);
  const { errors } = await sandbox.stack({ program }).up({ fails: true, args: ["--continue-on-error"] });
  expect(causes(errors)).toMatch(message);
  expect(causes(errors)).not.toMatch(/bystander|onlooker/);
});

test("a guardrail rejects a child, and the run fails", async () => {
  const { sandbox } = await startWorld();
  const issuerUrl = "https://token.actions.githubusercontent.com";
  const job = resource("index:OidcFederation", { issuerUrl, subject: "repo:*", anthropic: {} });
  const { output } = await sandbox.stack({ yaml: { resources: { job } } }).up({ fails: true });
  expect(output).toContain("allowBroadMatch");
  expect(sandbox.anthropic.organization.rules.live).toEqual([]);
});

test("null omits an argument, but a restriction that is null is rejected, since leaving it out would widen the rule", async () => {
  const sandbox = await startSandbox();
  const program = (restriction) =>
    remoteProgram(`
      remote("OidcFederation", "job", {
        issuerUrl: "https://id.example.com", subject: "job", ${restriction}
        label: null, jwks: pulumi.secret({ type: "discovery", url: null }), anthropic: { description: null },
      });`);
  const stack = sandbox.stack({ program: program("") });
  await stack.preview();

  for (const [restriction, message] of [
    ["condition: null,", /condition is present but has no value/],
    ["claims: pulumi.secret({ team: null }),", /'job'.*claims\.team/],
  ]) {
    stack.setProgram(program(restriction));
    expect((await stack.preview({ fails: true })).errors.join("\n")).toMatch(message);
  }
});

test("YAML drops a claim that has no value, which requiredArguments catches on a component and on a rule", async () => {
  const sandbox = await startSandbox();
  const ids = { issuerId: "fdis_01AbCd", serviceAccountId: "svac_01AbCd", workspaceIds: ["default"] };
  const resources = (team) => ({
    job: resource("index:OidcFederation", {
      issuerUrl: "https://id.example.com",
      subject: "job",
      claims: { tier: "gold", team },
      anthropic: {},
      requiredArguments: ["claims.team"],
    }),
    rule: resource("anthropic:FederationRule", {
      ...ids,
      match: { audience: "api", subjectPrefix: "job", claims: { tier: "gold", team } },
      requiredArguments: ["match.claims.team"],
    }),
  });
  const stack = sandbox.stack({ yaml: { resources: resources("a") } });
  await stack.preview();

  for (const [name, declaration] of Object.entries(resources(null))) {
    stack.setProgram({ resources: { [name]: declaration } });
    expect((await stack.preview({ fails: true })).output).toContain("claims.team is listed in requiredArguments");
  }
});

test("a repository name that has passed to someone else fails the run, even with --replace", async () => {
  const sandbox = await startSandbox();
  sandbox.github.addRepository("acme/shop");
  const ci = resource("index:GithubActionsFederation", { repository: "acme/shop", anthropic: {} });
  const stack = sandbox.stack({ yaml: { resources: { ci } } });
  await stack.up();
  const second = sandbox.stack({ yaml: { resources: { ci } } });
  expect((await second.preview({ fails: true })).output).toContain("already has ANTHROPIC_FEDERATION_RULE_ID");

  sandbox.github.renameAccount("acme", "acme-inc");
  const { id } = sandbox.github.addRepository("acme/shop");
  const { output } = await stack.up({ args: ["--replace", "**::ci"], fails: true });
  expect(output).toContain("has other IDs than when it was deployed");
  expect(JSON.stringify(sandbox.anthropic.organization.rules.all)).not.toContain(`"${id}"`);
});

test("cloud providers in `providers` are used, and a Kubernetes provider is checked", async () => {
  const { sandbox, cluster } = await startWorld();
  const program = ({ kubeconfig }) =>
    remoteProgram(`
      const explicit = (sdk, args) => new (require("@pulumi/" + sdk + "/provider").Provider)("explicit", args);
      const provider = new pulumi.ProviderResource("wif", "explicit");
      const providers = [
        explicit("azure-native"),
        explicit("azuread"),
        explicit("github", { owner: "acme" }),
        explicit("kubernetes", { kubeconfig: pulumi.secret(${JSON.stringify(kubeconfig)}) }),
      ];
      remote("GithubActionsFederation", "ci", { repository: "acme/shop", anthropic: {} }, { provider, providers: [...providers] });
      remote("AksFederation", "api", ${JSON.stringify(AKS)}, { provider, providers: [...providers] });`);
  const stack = sandbox.stack({ program: program(cluster), config: { "pulumi:disable-default-providers": '["*"]' } });

  const { warnings } = await stack.up({ preview: true });
  expect(warnings).toEqual([]);
  const providers = stack.resources().flatMap(({ provider }) => provider?.split("::").slice(2, 4).join(" ") ?? []);
  expect(new Set(providers)).toEqual(
    new Set(
      ["wif", "azure-native", "azuread", "github", "kubernetes"].map((pkg) => `pulumi:providers:${pkg} explicit`),
    ),
  );
  expect(cluster.find("ServiceAccount", "shop/api")).toBeDefined();

  stack.setProgram(program(await sandbox.azure.addCluster("rg", "other")));
  expect((await stack.preview({ fails: true })).output).toContain("The Kubernetes provider is for");
});

test("resources and components can be arguments, and editing them shows no false change", async () => {
  const { sandbox } = await startWorld();
  const program = (tag) =>
    remoteProgram(`
      const { ManagedCluster } = require("@pulumi/azure-native/containerservice");
      const { UserAssignedIdentity } = require("@pulumi/azure-native/managedidentity");
      const common = { resourceGroupName: "rg", tags: { team: "${tag}" } };
      const cluster = new ManagedCluster("declared", {
        ...common, oidcIssuerProfile: { enabled: true }, securityProfile: { workloadIdentity: { enabled: true } },
      });
      const identity = new UserAssignedIdentity("declared", common);
      const audience = remote("EntraAudience", "app", {});
      const appConfiguration = { storeName: "settings", resourceGroupName: "rg" };
      const args = { cluster, namespace: "default", audience, anthropic: {} };
      remote("AksFederation", "api", { ...args, identity, appConfiguration });
      remote("AksFederation", "jobs", { ...args, identity, appConfiguration });
      // Another component's child arrives as an output.
      const worker = remote("AzureManagedIdentityFederation", "worker", { resourceGroupName: "rg", audience, anthropic: {} });
      remote("AksFederation", "cron", { ...args, identity: worker.identity });`);
  const stack = sandbox.stack({ program: program("shop") });

  await stack.up({ preview: true });
  const count = (type) => stack.resources(type).length;
  expect(
    ["ApplicationRegistration", "UserAssignedIdentity", "FederatedIdentityCredential", "RoleAssignment"].map(count),
  ).toEqual([1, 2, 3, 1]);

  stack.setProgram(program("billing"));
  const { steps } = await stack.preview();
  expect(steps.map(({ op, name }) => `${op} ${name}`)).toEqual(["update declared", "update declared"]);
});

test("the audience that a component creates has its outputs", async () => {
  const { sandbox } = await startWorld();
  const yaml = {
    resources: { api: resource("index:AksFederation", AKS) },
    outputs: { tenant: ref("api.audience.tenantId"), expected: ref("api.identity.tenantId") },
  };
  const { tenant, expected } = (await sandbox.stack({ yaml }).up()).outputs;
  expect(tenant).toMatch(/^[\da-f-]{36}$/);
  expect(tenant).toBe(expected);
});
