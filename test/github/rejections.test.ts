import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { Sandbox } from "../sandbox/index.ts";
import { deploy, deployOne, expectRefusals, pulumi } from "./deploy.ts";

expectRefusals();

let sandbox, github, shop;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  ({ github } = sandbox);
  shop = github.addRepository("acme/shop", { environments: ["Production"] });
});
afterAll(() => sandbox.close());

const REUSABLE = "acme/ci/.github/workflows/test.yml";

test.each([
  [{ repository: undefined }, "repository is missing"],
  [{ repository: "shop" }, 'repository "shop" has no owner. Write it as "OWNER/shop"'],
  [{ repository: "https://github.com/acme/shop" }, 'Write it as "owner/name"'],
  [{ repository: "acme/*" }, 'repository "acme/*" is not a repository\'s full name'],
  [{ repository: "acme/.." }, "is not a repository's full name"],
  [{ repository: "acme/shpo" }, 'repository "acme/shpo" was not found'],
  [{ repositoryId: "R_kgDO" }, 'repositoryId "R_kgDO" is not a numeric ID'],
  [{ repositoryId: 7, variables: false }, "repositoryId 7 does not match repository"],
  [{ repositoryId: 7, ownerId: 8, branches: ["main"] }, 'repositoryId "7" does not match repository'],
  [{ ownerId: "8" }, 'ownerId "8" does not match repository'],
  [{ branch: "main" }, "branch is not an argument here"],
  [{ branches: "main" }, 'branches "main" has the wrong type. Pass a list'],
  [{ branches: [] }, "branches [] is empty"],
  [{ tags: [""] }, 'tags[0] "" is empty'],
  [{ branches: ["main", "*/fix"] }, 'branches[1] "*/fix" has a * before its end'],
  [{ branches: ["release/**"] }, "has a * before its end"],
  [{ branches: ["*", "!beta"] }, 'branches[1] "!beta" is an exclusion, which is not supported'],
  [{ branches: pulumi.secret(["*", "!beta"]) }, "branches[1] is an exclusion"],
  [{ tags: ["v[0-9]*"] }, 'tags[0] "v[0-9]*" has [, a filter pattern that is not supported'],
  [{ tags: [Promise.resolve("v1+")] }, "If the + is part of the name, write \\+."],
  [{ environments: ["!Production"], variables: false }, "is an exclusion"],
  [{ workflows: ["ci?.yml"] }, "has ?, a filter pattern"],
  [{ workflows: [`${REUSABLE}@refs/tags/v[12]`] }, "has [, a filter pattern"],
  ...["branches", "tags", "environments", "workflows", "events", "repositoryId", "ownerId", "issuerUrl"].map((key) => [
    { [key]: undefined },
    `${key} is present but has no value`,
  ]),
  [{ branches: ["refs/heads/main"] }, "is a full ref"],
  [{ branches: ["a\nb"] }, "contains a control character"],
  [
    { branches: Array.from({ length: 300 }, (_, index) => `topic-${index}`), variables: false },
    "and the limit is 4096",
  ],
  [{ pullRequests: "yes" }, "Pass true or false"],
  [{ environments: ["prod*"] }, "environments are matched exactly"],
  [{ environments: ["prod"] }, 'environments "prod" is not an environment of the repository'],
  [{ environments: ["production"] }, 'is spelled "Production" on GitHub'],
  [{ workflows: ["Deploy"] }, 'workflows[0] "Deploy" names no workflow'],
  [{ workflows: [REUSABLE] }, "names no workflow"],
  [{ workflows: [`${REUSABLE}@main`] }, "has a ref that never appears in a token"],
  [{ events: ["pull-request"] }, 'events[0] "pull-request" is not an event'],
  [{ events: ["workflow_call"] }, "a reusable workflow has its caller's"],
  [{ variablePrefix: "my-" }, "cannot start a variable's name"],
  [{ workflowAction: ".github/actions/wif" }, 'workflowAction ".github/actions/wif" is not an action'],
  [{ workflowAction: "acme/actions/wif" }, '"owner/name/path@ref"'],
  [{ workflowAction: "./wif/action.yml" }, "Pass the directory that holds it"],
  [{ variablePrefix: "github_" }, "GitHub reserves"],
  [{ issuerUrl: "https://token.actions.githubusercontent.com/" }, "with no trailing slash"],
  [{ anthropic: undefined }, "No vendor is set"],
])("$1", async (args, message) => {
  await expect(deployOne(sandbox, args)).rejects.toThrow(message);
  expect(shop.variables.size).toBe(0);
});

test("an output gets the same checks, and one that resolves to nothing does not widen the rule", async () => {
  await expect(deployOne(sandbox, { tags: [pulumi.output("v*.0")] })).rejects.toThrow("has a * before its end");
  await expect(deployOne(sandbox, { environments: pulumi.output(undefined) })).rejects.toThrow(
    "environments is missing",
  );
});

test("a secret stays out of the message", async () => {
  await expect(deployOne(sandbox, { repository: pulumi.secret("acme/unreleased") })).rejects.toThrow(
    "repository [secret] was not found",
  );
});

test("variables never go to a repository of the same name under the provider's other owner", async () => {
  const theirs = github.addRepository("partner/shop");
  await expect(deployOne(sandbox, { repository: "partner/shop" })).rejects.toThrow(
    "under the GitHub provider's owner, that name is acme/shop",
  );
  await expect(deployOne(sandbox, {}, { GITHUB_OWNER: "deployer" })).rejects.toThrow("that name is not found");
  expect([shop.variables.size, theirs.variables.size]).toEqual([0, 0]);
});

test("a renamed repository or owner causes a warning, and a transferred repository is not followed", async () => {
  const [renamed, sold] = ["acme/old", "acme/sold", "before/app"].map((name) => github.addRepository(name));
  github.renameRepository("acme/old", "acme/new");
  github.renameRepository("acme/sold", "buyer/sold");
  github.renameAccount("before", "after");

  const { warnings, summary } = await deployOne(sandbox, { repository: "acme/old" });
  expect(warnings).toEqual([expect.stringContaining("now called acme/new")]);
  expect([summary, renamed.variables.size]).toEqual([expect.stringContaining(`repository ${renamed.id}`), 4]);
  expect((await deployOne(sandbox, { repository: "before/app", variables: false })).warnings).toEqual([
    expect.stringContaining("now called after/app"),
  ]);
  await expect(deployOne(sandbox, { repository: "acme/sold" })).rejects.toThrow("now belongs to another owner");
  expect(sold.variables.size).toBe(0);
});

describe("federations on one repository", () => {
  const on = (repository, federations) => {
    const created = github.addRepository(repository, { environments: ["prod", "test"] });
    const all = Object.entries(federations).map(([name, args]) => [name, { repository, ...args }]);
    return deploy(sandbox, Object.fromEntries(all)).then(() => created);
  };

  test("conflict where they would write the same variable, however it is spelled", async () => {
    await expect(on("acme/a", { one: {}, two: { repository: "Acme/A" } })).rejects.toThrow(
      /distinguish this federation from "(one|two)", which also writes ANTHROPIC_FEDERATION_RULE_ID to the same repository/,
    );
    await expect(on("acme/b", { one: { variablePrefix: "x_" }, two: { variablePrefix: "X_" } })).rejects.toThrow(
      "writes X_ANTHROPIC",
    );
    await expect(
      on("acme/c", { one: { environments: ["prod"] }, two: { environments: ["test", "prod"] } }),
    ).rejects.toThrow("same environment");
    const issuerUrl = "https://token.actions.githubusercontent.com/acme-corp";
    await expect(on("acme/e", { one: {}, two: { issuerUrl } })).rejects.toThrow("same repository");
  });

  test("can coexist with a prefix, an environment or variables: false", async () => {
    const { variables, environments } = await on("acme/d", {
      plain: {},
      prefixed: { variablePrefix: "review_" },
      silent: { variables: false },
      prod: { environments: ["prod", "prod"] },
    });
    const names = ["FEDERATION_RULE", "ORGANIZATION", "SERVICE_ACCOUNT", "WORKSPACE"].map(
      (name) => `ANTHROPIC_${name}_ID`,
    );
    expect([...variables.keys()].sort()).toEqual([...names, ...names.map((name) => `REVIEW_${name}`)]);
    expect([...environments.get("prod").variables.keys()].sort()).toEqual(names);
    expect(environments.get("test").variables.size).toBe(0);
  });
});

test("without @pulumi/github, IDs and branches are enough, and anything else says what to install or set", async () => {
  const project = join(sandbox.directory, "bare");
  for (const path of ["dist", "package.json"]) {
    cpSync(join(checkout, path), join(project, "node_modules/pulumi-wif", path), { recursive: true });
  }
  for (const name of ["@pulumi/pulumi", "@marcbachmann/cel-js", "yaml"]) {
    await mkdir(join(project, "node_modules", name, ".."), { recursive: true });
    symlinkSync(join(checkout, "node_modules", name), join(project, "node_modules", name));
  }
  writeFileSync(
    join(project, "index.js"),
    `const pulumi = require("@pulumi/pulumi");
    const { GithubActionsFederation } = require("pulumi-wif");
    process.on("unhandledRejection", () => {});
    pulumi.runtime.setMocks({
      newResource: ({ name, inputs }) => ({ id: name, state: { ...inputs, organizationId: "org" } }),
    });
    const args = { repository: "acme/shop", repositoryId: 1, ownerId: 2, variables: false, anthropic: {} };
    const outcome = (name, more) =>
      new GithubActionsFederation(name, { ...args, ...more }).workflow.promise().catch(({ message }) => message);
    Promise.all([outcome("named", { branches: ["main"] }), outcome("default")]).then((all) => {
      console.log(JSON.stringify(all));
    });`,
  );
  const { stdout, output } = await sandbox.node(["index.js"], { cwd: project });
  const [workflow, message] = JSON.parse(stdout || JSON.stringify([output]));
  expect(workflow).toContain("ANTHROPIC_FEDERATION_RULE_ID: named");
  expect(message).toMatch(/npm install @pulumi\/github\n.*name the branches/);
});
