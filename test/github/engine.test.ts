import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Sandbox } from "../sandbox/index.ts";
import { expectRulesDeletedFirst } from "../support/delete-order.ts";

const PRELUDE = `
  const pulumi = require("@pulumi/pulumi");
  const { Provider } = require("@pulumi/github/provider");
  const { Repository } = require("@pulumi/github/repository");
  const { RepositoryEnvironment } = require("@pulumi/github/repositoryEnvironment");
  const { GithubActionsFederation } = require("pulumi-wif");`;

const program = ({ branches, tags, name }) => `${PRELUDE}
  // Pulumi takes a stack trace for each promise, and mapping those to sources would be most of the work.
  Error.stackTraceLimit = 0;
  const ci = new GithubActionsFederation("ci", {
    repository: "acme/shop", branches: ${JSON.stringify(branches)}, anthropic: {},
  });

  const fresh = new Repository("fresh", { name: "fresh" });
  const live = new RepositoryEnvironment("live", { repository: fresh.name, environment: "live" });
  const declared = new GithubActionsFederation("declared", {
    repository: pulumi.interpolate\`acme/\${fresh.name}\`, environments: [live.environment], anthropic: {},
  });
  new GithubActionsFederation("after", { repository: "acme/fresh", anthropic: {} }, { dependsOn: [fresh] });

  class Team extends pulumi.ComponentResource {
    constructor(opts) {
      super("acme:index:Team", "team", {}, opts);
      this.federation = new GithubActionsFederation(${JSON.stringify(name)}, {
        repository: pulumi.secret("partner/shop"),
        tags: Promise.resolve(${JSON.stringify(tags)}),
        environments: pulumi.secret(["unannounced"]),
        variables: pulumi.output(true),
        variablePrefix: pulumi.output("AI_"),
        anthropic: {},
      }, { parent: this, aliases: [{ name: "partner" }] });
    }
  }
  const team = new Team({ providers: [new Provider("partner", { owner: "partner" })] });

  module.exports = { env: ci.env, workflow: ci.workflow, declared: declared.env, partner: team.federation.env };`;

const FIRST = { branches: ["main"], tags: ["v*", "latest"], name: "partner" };
const NO_CREDENTIAL = { env: { ANTHROPIC_AUTH_TOKEN: undefined } };

let sandbox, github, anthropic, shop, partner;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  ({ github, anthropic } = sandbox);
  shop = github.addRepository("acme/shop");
  partner = github.addRepository("partner/shop", { environments: ["unannounced"] });
});
afterAll(() => sandbox.close());

/** The first request of a job that knows nothing but its `vars`. */
async function firstRequest(run, prefix = "") {
  const vars = Object.entries(github.job(run).vars).map(([name, value]) => [name.replace(prefix, ""), value]);
  return anthropic.firstRequest(Object.fromEntries(vars), await github.token(run));
}

describe("a stack of federations, in order", () => {
  let stack;
  beforeAll(() => {
    stack = sandbox.stack({
      program: program(FIRST),
      env: { GITHUB_OWNER: undefined },
      config: { "github:owner": "acme" },
    });
  });

  test("previews with no Anthropic credential, also for a repository and an environment that do not exist yet", async () => {
    const { steps, output } = await stack.preview(NO_CREDENTIAL);
    const names = (type) => steps.filter((step) => step.type.endsWith(`:${type}`)).map(({ name }) => name);
    expect(names("FederationRule").sort()).toEqual(["after", "ci", "declared", "partner"]);
    expect(names("ActionsVariable")).toContain("ci-ANTHROPIC_FEDERATION_RULE_ID");
    expect(names("ActionsEnvironmentVariable")).toContain("declared-ANTHROPIC_FEDERATION_RULE_ID-live");
    expect(names("ActionsEnvironmentVariable")).toHaveLength(8);
    expect(output).toMatch(/workflow *: \(yaml\)/);
    expect(anthropic.server.requests).toEqual([]);
  });

  test("writes each job's variables under the right owner, and keeps secret arguments out of state", async () => {
    const { outputs, output } = await stack.up();
    expect(Object.fromEntries(shop.variables)).toEqual(outputs.env);
    expect(await firstRequest({ repository: shop })).toBe("admitted");
    expect(await firstRequest({ repository: shop, branch: "next" })).toBe("match_condition");
    expect(await firstRequest({ repository: "acme/fresh" })).toBe("admitted");
    expect(await firstRequest({ repository: "acme/fresh", environment: "live", branch: "any" })).toBe("admitted");
    expect(await firstRequest({ repository: partner, environment: "unannounced", tag: "v1" }, "AI_")).toBe("admitted");
    expect(partner.variables.size).toBe(0);
    // GitHub's provider puts the environment in a variable's ID, which Pulumi cannot encrypt.
    expect(output + JSON.stringify(stack.state(), (key, value) => (key === "id" ? undefined : value))).not.toMatch(
      /unannounced|partner\/shop/,
    );
  });

  test("would delete the rules before the variables", () => expectRulesDeletedFirst(stack));

  test("previews one update for an edit of branches, with nothing unknown and no credential", async () => {
    stack.setProgram(program({ ...FIRST, branches: ["main", "next"] }));
    const { steps, output } = await stack.preview(NO_CREDENTIAL);
    expect(steps.map(({ op, name, type }) => [op, name, type])).toEqual([
      ["update", "ci", "pulumi-nodejs:dynamic/anthropic:FederationRule"],
    ]);
    const [, changedOutputs] = output.split("--outputs:--");
    expect(changedOutputs).toMatch(/~ workflow.*\+ \[1\]: "next"/s);
    expect(changedOutputs).not.toMatch(/^\s+[-+~] env/m);
    expect(output).not.toContain("[unknown]");
  });

  test("applies it, while a reordered list, a rename in Pulumi and one on GitHub change nothing", async () => {
    stack.setProgram(program({ branches: ["next", "main"], tags: ["latest", "v*"], name: "renamed" }));
    github.renameRepository("partner/shop", "partner/store");
    const { steps, warnings } = await stack.up();
    // Descriptions name the resource that manages an object, so the renamed account and rule are updated.
    expect(steps.map(({ op, name, type }) => `${op} ${name} ${type.split(":").at(-1)}`).sort()).toEqual([
      "update ci FederationRule",
      "update renamed FederationRule",
      "update renamed ServiceAccount",
    ]);
    expect(warnings).toEqual([expect.stringContaining("now called [secret]")]);
    expect(await firstRequest({ repository: shop, branch: "next" })).toBe("admitted");
  });

  test("is destroyed with its variables, and leaves the user's environment", async () => {
    await stack.destroy();
    expect([shop.variables.size, partner.environments.get("unannounced").variables.size]).toEqual([0, 0]);
    expect(anthropic.organization.rules.live).toEqual([]);
  });
});

test("a preview names each mistake once, with its federation and no stack trace", async () => {
  const stack = sandbox.stack({
    program: `${PRELUDE}
      new GithubActionsFederation("typo", { repository: "acme/shpo", anthropic: {} });
      const { fullName } = new Repository("later", {});
      for (const name of ["one", "two"]) new GithubActionsFederation(name, { repository: fullName, anthropic: {} });`,
  });
  const { errors, output } = await stack.preview({ fails: true });
  expect(errors.sort()).toEqual([
    expect.stringMatching(/^(one|two): variablePrefix must distinguish this federation from "(one|two)"/),
    expect.stringMatching(/^typo: repository "acme\/shpo" was not found/),
  ]);
  expect(output).not.toMatch(/^\s+at /m);
});
