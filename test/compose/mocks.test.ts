// A user's unit test, with the mocks that Pulumi's guide starts from.
import { Provider } from "@pulumi/kubernetes/provider.js";
import * as pulumi from "@pulumi/pulumi";
import { AksFederation, AzureManagedIdentityFederation, GithubActionsFederation, OidcFederation } from "pulumi-wif";
import { beforeAll, expect, test } from "vitest";

const ORGANIZATION = "aaaaaaaa-0000-4000-8000-000000000001";
const vendors = { anthropic: {}, openai: { projectId: "proj_abc" } };
const azure = { resourceGroupName: "rg", ...vendors };
const pod = { ...azure, namespace: "shop" };
const resolved = (output) => new Promise((resolve) => output.apply(resolve));

beforeAll(async () => {
  // Pulumi takes a stack trace for each promise, and mapping those to sources would be most of the work.
  Error.stackTraceLimit = 0;
  await pulumi.runtime.setMocks({
    newResource: ({ name, inputs }) => ({
      id: `${name}_id`,
      state: name === "answered" ? { ...inputs, organizationId: ORGANIZATION } : inputs,
    }),
    call: ({ inputs }) =>
      inputs.endpoint === "repos/acme/answered"
        ? {
            code: 200,
            body: JSON.stringify({ id: 7, full_name: "acme/answered", owner: { id: 8, login: "acme" } }),
          }
        : inputs,
  });
});

test("enabled rejects the text of a variable, which would otherwise count as true", () => {
  const args = { repository: "acme/shop", enabled: "false", ...vendors };
  expect(() => new GithubActionsFederation("text", args)).toThrow(/enabled "false"/);
});

test.each([
  ["oidc", OidcFederation, { issuerUrl: "https://issuer.example.com", subject: "job", ...vendors }],
  ["github", GithubActionsFederation, { repository: "acme/shop", ...vendors }],
  ["github-other", GithubActionsFederation, { repository: "acme/blog", ownerId: 5, ...vendors }],
  ["github-live", GithubActionsFederation, { repository: "acme/shop", environments: ["live"], ...vendors }],
  ["github-disabled", GithubActionsFederation, { repository: "acme/old", enabled: pulumi.output(false), ...vendors }],
  ["azure", AzureManagedIdentityFederation, { ...azure, appConfiguration: { storeName: "settings" } }],
  ["aks", AksFederation, { ...pod, clusterName: "prod", appConfiguration: { storeName: "settings" } }],
  ["aks-new", AksFederation, { ...pod, newCluster: {} }],
  ["aks-direct", AksFederation, { ...pod, clusterName: "prod", mode: "direct" }],
])("with mocks that only echo, %s has a whole env", async (name, Component, args) => {
  const federation = new Component(name, args);
  const env = await resolved(federation.env);
  // These settle only if the look-ups behind them have passed their checks.
  await resolved(pulumi.output([federation.actionsVariables?.[0].repository, federation.appConfiguration?.env]));
  expect(env).toMatchObject({ ANTHROPIC_FEDERATION_RULE_ID: `${name}_id`, OPENAI_SERVICE_ACCOUNT_ID: `${name}_id` });
  expect(Object.keys(env)).toEqual(expect.arrayContaining(["ANTHROPIC_ORGANIZATION_ID", "OPENAI_WIF_AUDIENCE"]));
  expect(Object.entries(env).filter(([, value]) => !value || value.includes("undefined"))).toEqual([]);
});

test("the placeholder for a cluster suits a Kubernetes provider that names a real one", async () => {
  const kubeconfig = JSON.stringify({
    contexts: [{ name: "prod", context: { cluster: "prod" } }],
    clusters: [{ name: "prod", cluster: { server: "https://prod.hcp.westeurope.azmk8s.io:443" } }],
  });
  const providers = [new Provider("real", { kubeconfig, context: "prod" })];
  const { serviceAccount } = new AksFederation("aks-given", { ...pod, clusterName: "prod" }, { providers });
  expect(await resolved(serviceAccount.id)).toBe("aks-given_id");
});

test("a test runner can copy an error without walking the component, whose outputs have no end", async () => {
  const rejected = async () => new OidcFederation("rejected", { issuerUrl: "https://issuer.example.com" });
  const copy = JSON.parse(await rejected().catch(JSON.stringify));
  expect(Object.keys(copy)).toEqual(["name", "message", "stack"]);
  expect(copy.message).toContain("No vendor is set");
});

test("what the mocks do answer is used, and a test can read the rule", async () => {
  const ci = new GithubActionsFederation("answered", {
    repository: "acme/answered",
    branches: ["main"],
    variables: false,
    ...vendors,
  });
  expect(await resolved(ci.env)).toMatchObject({ ANTHROPIC_ORGANIZATION_ID: ORGANIZATION });
  expect(await resolved(ci.anthropic.rule.match)).toMatchObject({
    claims: { repository_id: "7", repository_owner_id: "8" },
    condition: expect.stringContaining("refs/heads/main"),
  });
});
