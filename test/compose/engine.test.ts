// Every component inside one of the user's own, with all of Pulumi's options on that, and secrets for arguments.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Sandbox } from "../sandbox/index.ts";
import { expectRulesDeletedFirst } from "../support/delete-order.ts";

const program = (name, projectId) => `
// Pulumi takes a stack trace for each promise, and mapping those to sources would be most of the work.
Error.stackTraceLimit = 0;
const pulumi = require("@pulumi/pulumi");
const { ConfigurationStore } = require("@pulumi/azure-native/appconfiguration");
const { Repository } = require("@pulumi/github/repository");
const wif = require("pulumi-wif");
const { secret } = pulumi;

class Team extends pulumi.ComponentResource {
  constructor(name, opts) {
    super("acme:index:Team", name, {}, opts);
    const options = { parent: this };
    const anthropic = { description: secret("hush-description"), tokenLifetimeSeconds: secret(900) };
    const openai = { projectId: pulumi.output("${projectId}"), scopes: [secret("api.model.request")] };
    const azure = { resourceGroupName: pulumi.output("rg"), anthropic, openai };
    const audience = new wif.EntraAudience(name + "-app", { displayName: secret("hush-app") }, options);
    this.envs = {
      oidc: new wif.OidcFederation(name + "-oidc", {
        issuerUrl: secret("https://hush-issuer.example.com"),
        audience: secret("hush-audience"),
        subject: secret("hush-subject"),
        claims: { team: secret("hush-claim") },
        condition: secret('claims.tier == "hush-tier"'),
        label: secret("hush-label"),
        anthropic, openai,
      }, options).env,
      github: new wif.GithubActionsFederation(name + "-ci", {
        repository: "acme/shop", branches: [secret("hush-branch")], anthropic, openai,
      }, options).env,
      azure: new wif.AzureManagedIdentityFederation(name + "-worker", {
        ...azure, audience, tags: secret({ team: "hush-tag" }), appConfiguration: { storeName: "settings" },
      }, options).env,
      aks: new wif.AksFederation(name + "-api", { ...azure, clusterName: "prod", namespace: "shop" }, options).env,
    };
  }
}

const explicit = (sdk, args) => new (require("@pulumi/" + sdk + "/provider").Provider)("explicit", args);
const azure = explicit("azure-native");
const github = explicit("github", { owner: "acme" });
const store = { resourceGroupName: "rg", configStoreName: "settings", sku: { name: "Standard" } };
module.exports = new Team("${name}", {
  providers: [new wif.Provider("explicit"), azure, explicit("azuread"), github],
  dependsOn: [
    new ConfigurationStore("settings", store, { provider: azure }),
    new Repository("shop", { name: "shop" }, { provider: github }),
  ],
  protect: true,
  aliases: [{ name: "team" }],
  transforms: [({ type, props, opts }) =>
    type.endsWith("anthropic:FederationRule") ? { props: { ...props, oauthScope: "workspace:developer" }, opts } : undefined],
}).envs;
`;

let sandbox, stack, projectId, issuer, first;
const children = () => stack.resources().filter(({ urn, custom }) => custom && urn.includes("acme:index:Team$"));

beforeAll(async () => {
  sandbox = await Sandbox.start();
  issuer = sandbox.issuer("https://hush-issuer.example.com");
  await sandbox.azure.addCluster("rg", "prod", { namespaces: ["shop"] });
  projectId = sandbox.openai.organization.defaultProject.id;
  stack = sandbox.stack({
    program: program("team", projectId),
    config: { "pulumi:disable-default-providers": '["*"]' },
  });
  first = await stack.up({ args: ["--diff"] });
});
afterAll(() => sandbox.close());

describe("inside a user's component", () => {
  test("the workloads authenticate, by the secrets' values", async () => {
    const { anthropic, openai, github } = sandbox;
    const token = await github.token({ repository: "acme/shop", branch: "hush-branch" });
    expect(await anthropic.firstRequest(first.outputs.github, token)).toBe("admitted");
    const iat = Math.floor(Date.now() / 1000);
    const claims = { aud: "hush-audience", sub: "hush-subject", team: "hush-claim", tier: "hush-tier" };
    const own = await issuer.sign({ ...claims, iat, exp: iat + 600 });
    expect(await openai.firstRequest(first.outputs.oidc, own)).toBe("admitted");
  });

  test("no secret is in the state or the output in plain text", () => {
    expect(JSON.stringify(stack.resources())).toContain("hush-claim");
    expect(JSON.stringify(stack.state()).match(/.{0,60}hush-.{0,30}/g)).toBeNull();
    expect(first.output.match(/.*hush-.*/g)).toBeNull();
  });

  test("every resource uses the explicit provider, with all default providers disabled", () => {
    const cloud = children().filter(({ type }) => /^(azure-native|azuread|github|pulumi-nodejs):/.test(type));
    expect(new Set(cloud.map(({ provider }) => provider.split("::").slice(-3, -1).join(" ")))).toEqual(
      new Set(["azure-native", "azuread", "github", "pulumi-nodejs"].map((sdk) => `pulumi:providers:${sdk} explicit`)),
    );
  });

  test("the rules would be deleted before every other child", () => expectRulesDeletedFirst(stack));

  test("protect reaches every child", () => {
    expect(children().length).toBeGreaterThan(30);
    expect(children().filter(({ protect }) => !protect)).toEqual([]);
  });

  test("a store and a repository that it names are looked up only once dependsOn has created them", () => {
    expect(sandbox.azure.arm.list("keyValues")).not.toEqual([]);
    expect(sandbox.github.job({ repository: "acme/shop" }).vars).toEqual(first.outputs.github);
  });

  test("a transform reaches each rule", () => {
    const scopes = sandbox.anthropic.organization.rules.live.map((rule) => rule.oauth_scope);
    expect(scopes).toEqual(Array(4).fill("workspace:developer"));
  });

  test("renaming it with an alias keeps every object and every env", async () => {
    const ids = () => new Set(children().map(({ id }) => id));
    const before = ids();
    stack.setProgram(program("crew", projectId));
    const { steps, outputs } = await stack.up();
    expect(steps.filter(({ op }) => op !== "update")).toEqual([]);
    expect(children().filter(({ name }) => !name.startsWith("crew-"))).toEqual([]);
    expect(ids()).toEqual(before);
    expect(outputs).toEqual(first.outputs);
  });
});
