// The documented route: `pulumi-wif init plugin` in a user's project, and `pulumi install` in a fresh clone of it.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { commitAll, current, Directory, pack, repository } from "../package/user.ts";
import { resource } from "../plugin/programs.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { startProxy } from "./proxy.ts";

test("a fresh clone of a project that ran `init plugin` needs only `pulumi install` to deploy", async () => {
  const sandbox = await startSandbox();
  const { anthropic, github } = sandbox;
  github.addRepository("acme/shop");
  const tools = new Directory(sandbox, { "package.json": {} });
  await tools.run("npm", "install", "--ignore-scripts", "--omit=peer", await pack(await repository(sandbox)));

  const outputOf = async (...command) => (await tools.run(...command)).trim();
  // Pulumi runs npm offline. The install that pins the SDKs, below, fills its cache.
  const proxy = await startProxy();
  const env = {
    ...proxy.env,
    PATH: `${sandbox.env.PATH}:${dirname(await outputOf("sh", "-c", "command -v npm"))}`,
    npm_config_cache: await outputOf("npm", "config", "get", "cache"),
    npm_config_registry: await outputOf("npm", "config", "get", "registry"),
    npm_config_offline: "true",
    npm_config_audit: "false",
    npm_config_update_notifier: "false",
  };

  const ci = resource("index:GithubActionsFederation", { repository: "acme/shop", anthropic: {} });
  const project = new Directory(sandbox, {
    "Pulumi.yaml": stringify({ name: "shop", runtime: "yaml", resources: { ci } }),
  });
  const advice = await project.run(join(tools.path, "node_modules/.bin/pulumi-wif"), "init", "plugin");
  await project.run("npm", "install", "--prefix=wif", ...current("@pulumi/pulumi", "@pulumi/github"));
  const [, command] = /^ {2}pulumi (.*)$/m.exec(advice);
  await sandbox.stack({ directory: project.path, env }).run(command.split(" "));
  await commitAll(project);

  const clone = new Directory(sandbox);
  await clone.run("git", "clone", project.path, ".");
  expect(existsSync(join(clone.path, "wif/node_modules"))).toBe(false);
  const stack = sandbox.stack({ directory: clone.path, env });
  await stack.run(["install"]);
  await stack.up();

  const job = { repository: "acme/shop", branch: "main" };
  expect(await anthropic.firstRequest(github.job(job).vars, await github.token(job))).toBe("admitted");
  // A child that asked for another version of the plugin would have a second provider.
  expect(stack.resources("pulumi:providers:wif")).toHaveLength(1);
  expect(await clone.run("wif/node_modules/.bin/pulumi-wif", "--help")).toContain("review");
  await stack.destroy();
  expect(anthropic.organization.rules.live).toEqual([]);
  expect(proxy.blocked).toEqual([]);
});
