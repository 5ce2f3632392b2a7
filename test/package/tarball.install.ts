import { globSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { Sandbox } from "../sandbox/index.ts";
import { current, Directory, expectGithubAccess, oldest, pack, repository, tool, tsconfig } from "./user.ts";

const NODE_20 = "20.19.0";
const TYPESCRIPT = current("typescript", "@types/node");

const read = (file) => readFileSync(join(checkout, file), "utf8");
const rootProgram = {
  "Pulumi.yaml": read("Pulumi.yaml").replace(/^main:.*\n/m, ""),
  "index.ts": read("examples/github-actions/index.ts"),
};

let sandbox, source, tarball;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  source = await repository(sandbox);
  tarball = await pack(source);
});
afterAll(() => sandbox.close());

const project = (files) => new Directory(sandbox, { "package.json": {}, ...files });

/** `tsc` on the program and on one assignment for each child, which compiles only if the child has the SDK's type. */
async function expectRealTypes(directory, children) {
  const lines = Object.entries(children).map(([child, type], index) => {
    return `const child${index} = ${child};\nexport const same${index}: Same<typeof child${index}, ${type}> = true;`;
  });
  const preamble = `
    import type * as wif from "pulumi-wif";
    declare const the: <T>() => T;
    type Same<A, B> = 0 extends 1 & (A | B) ? "any" : [A, B] extends [B, A] ? true : "different";`;
  directory.write({ "types.ts": [preamble, ...lines].join("\n") });
  expect(await directory.run("node", "node_modules/typescript/bin/tsc", "--noEmit")).toBe("");
}

describe("the tarball", () => {
  test("holds the built sources, wif, the plugin's schema and nothing else", async () => {
    // Only the bundle of src/workload is shipped.
    const sources = globSync("**/*.ts", { cwd: join(source.path, "src"), exclude: ["workload"] });
    const built = sources.flatMap((file) =>
      [".js", ".d.ts"].map((extension) => `dist/${file.replace(/\.ts$/, extension)}`),
    );
    const others = ["package.json", "LICENSE", "README.md", "plugin/schema.json", "dist/wif.js"];
    const held = (await source.run("tar", "-tzf", tarball)).trim().split("\n");
    expect(held.sort()).toEqual([...built, ...others].map((file) => `package/${file}`).sort());
  });

  test("passes publint", async () => {
    expect(await source.run(tool("publint"), "run", tarball, "--strict")).toContain("All good");
  });

  test("has the right types under every module resolution", async () => {
    expect(await source.run(tool("attw"), tarball, "--no-definitely-typed")).toContain("No problems found");
  });
});

describe("a GitHub user with npm, Node 20 and the oldest peers", () => {
  let user;
  beforeAll(async () => {
    const runtime = project({ "package.json": { allowScripts: { node: true } } });
    await runtime.run("npm", "install", `node@${NODE_20}`);
    user = project({ ...rootProgram, "tsconfig.json": tsconfig("node10") });
    user.node = join(runtime.path, "node_modules/node/bin");
    await user.run("npm", "install", tarball, ...oldest("@pulumi/pulumi", "@pulumi/github"), ...TYPESCRIPT);
  });

  test("installs no SDK of a cloud or of Kubernetes", () => {
    expect(readdirSync(join(user.path, "node_modules/@pulumi"))).toEqual(["github", "pulumi"]);
  });

  test("type-checks under node10, with GitHub's real types", () =>
    expectRealTypes(user, {
      "the<wif.GithubActionsFederation>().actionsVariables.get()[0]":
        'import("@pulumi/github").ActionsVariable | import("@pulumi/github").ActionsEnvironmentVariable',
    }));

  test("deploys the root program", () => expectGithubAccess(user));

  test("deploys an ES module that imports by name", async () => {
    user.write({
      "Pulumi.yaml": "name: module\nmain: index.mjs\nruntime: { name: nodejs, options: { typescript: false } }",
      "index.mjs": `
        import { Config } from "@pulumi/pulumi";
        import { GithubActionsFederation, openai } from "pulumi-wif";
        const repository = new Config().require("repository");
        const ci = new GithubActionsFederation("ci", {
          repository, anthropic: {}, openai: { projectId: "${sandbox.openai.organization.defaultProject.id}" },
        });
        export const { env } = ci;
        export const seen = [process.versions.node, ci.openai.rule instanceof openai.FederationRule];`,
    });
    expect((await expectGithubAccess(user)).seen).toEqual([NODE_20, true]);
  });
});

describe("an Azure user with pnpm, Node 22 and the oldest SDKs", () => {
  let user;
  beforeAll(async () => {
    user = project({
      "Pulumi.yaml": "name: azure\nruntime: nodejs",
      "tsconfig.json": tsconfig("nodenext"),
      "index.ts": `
        import { AksFederation, AzureManagedIdentityFederation } from "pulumi-wif";
        const common = { resourceGroupName: "rg", appConfiguration: { storeName: "settings" }, anthropic: {} };
        export const { env } = new AzureManagedIdentityFederation("worker", common);
        export const { pod } = new AksFederation("api", { ...common, clusterName: "prod", namespace: "default" });`,
    });
    const peers = [
      ...current("@pulumi/pulumi"),
      ...oldest("@pulumi/azure-native", "@pulumi/azuread", "@pulumi/kubernetes"),
    ];
    await user.run(tool("pnpm"), "add", tarball, ...peers, ...TYPESCRIPT);
  });

  test("installs nothing of GitHub", () => {
    const installed = globSync("@pulumi+*", { cwd: join(user.path, "node_modules/.pnpm") });
    const names = new Set(installed.map((folder) => folder.split(/[+@]/)[2]));
    expect(names).toEqual(new Set(["azure-native", "azuread", "kubernetes", "pulumi"]));
  });

  test("type-checks under nodenext, with Azure's real types", () =>
    expectRealTypes(user, {
      "the<wif.AksFederation>().identity!": 'import("@pulumi/azure-native/managedidentity").UserAssignedIdentity',
      "the<wif.EntraAudience>().application": 'import("@pulumi/azuread").ApplicationRegistration',
      "the<wif.AksFederation>().serviceAccount": 'import("@pulumi/kubernetes/core/v1").ServiceAccount',
    }));

  test("deploys, and the identity and the pod can authenticate", async () => {
    const { azure, anthropic } = sandbox;
    await azure.add("store", { resourceGroupName: "rg", configStoreName: "settings" });
    const cluster = await azure.addCluster("rg", "prod");
    const { env, pod } = (await user.stack().up()).outputs;
    const resourceOf = ({ WIF_ENTRA_SCOPE }) => WIF_ENTRA_SCOPE.replace("/.default", "");

    const token = await azure.entra.token(azure.identity(env.AZURE_CLIENT_ID), resourceOf(env));
    expect(await anthropic.firstRequest(env, token)).toBe("admitted");

    const spec = { serviceAccountName: pod.serviceAccountName, containers: [{ env: pod.env }] };
    const inside = await cluster.admit(pod.namespace, { metadata: { labels: pod.labels }, spec });
    const own = readFileSync(inside.AZURE_FEDERATED_TOKEN_FILE, "utf8");
    const exchanged = await azure.entra.exchange(azure.tenantId, inside.AZURE_CLIENT_ID, own, resourceOf(inside));
    expect(await anthropic.firstRequest(inside, exchanged)).toBe("admitted");
  });
});

describe("an AWS and Google Cloud user with the oldest SDKs", () => {
  let user;
  beforeAll(async () => {
    user = project({
      "Pulumi.yaml": "name: clouds\nruntime: nodejs",
      "tsconfig.json": tsconfig("nodenext"),
      "index.ts": `
        import { AwsRoleFederation, GoogleServiceAccountFederation } from "pulumi-wif";
        const roleArn = "${sandbox.aws.account.addRole("worker", "/jobs/").arn}";
        export const worker = new AwsRoleFederation("worker", { roleArn, anthropic: {} }).env;
        export const { env, email } = new GoogleServiceAccountFederation("api", { anthropic: {} });`,
    });
    const peers = [...current("@pulumi/pulumi"), ...oldest("@pulumi/aws", "@pulumi/gcp")];
    await user.run("npm", "install", tarball, ...peers, ...TYPESCRIPT);
  });

  test("type-checks without reading either SDK", async () => {
    const files = await user.run("node", "node_modules/typescript/bin/tsc", "--noEmit", "--listFiles");
    expect(files).toContain("pulumi-wif/dist/components/aws/federation.d.ts");
    expect(files).not.toMatch(/@pulumi\/(aws|gcp)\//);
  });

  test("deploys, and the role and the service account can authenticate", async () => {
    const { aws, google, anthropic } = sandbox;
    const { worker, env, email } = (await user.stack().up()).outputs;
    const audience = "https://api.anthropic.com";

    expect(await anthropic.firstRequest(worker, await aws.token(aws.account.role("worker"), audience))).toBe(
      "admitted",
    );
    expect(await anthropic.firstRequest(env, await google.token(google.accounts.get(email), audience))).toBe(
      "admitted",
    );
  });
});
