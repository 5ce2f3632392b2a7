// @pulumi/aws and @pulumi/gcp are optional peers.
import { cpSync, globSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { startSandbox } from "../support/provider-stack.ts";

// The SDKs are installed one by one, between attempts.
const program = `
const fs = require("node:fs");
const pulumi = require("@pulumi/pulumi");
const wif = require("pulumi-wif");
pulumi.runtime.setMocks({ newResource: () => new Promise(() => {}), call: () => new Promise(() => {}) });

function attempt(create) {
  try { create(); console.log("created"); } catch (error) { console.log(error.message); }
}
const aws = () => new wif.AwsRoleFederation("aws", { roleArn: "arn:aws:iam::111122223333:role/a", anthropic: {} });
const google = () => new wif.GoogleServiceAccountFederation("google", { anthropic: {} });
const loaded = () => Object.keys(require.cache).flatMap((path) => /@pulumi\\/((aws|gcp)\\/.*)\\.js$/.exec(path)?.[1] ?? []);

attempt(aws);
attempt(google);
if (process.argv[2] === "old") {
  fs.mkdirSync("node_modules/@pulumi/aws");
  fs.writeFileSync("node_modules/@pulumi/aws/index.js", "");
  attempt(aws);
} else {
  for (const name of ["@pulumi/aws", "@pulumi/gcp"]) fs.symlinkSync(process.argv[1] + "/" + name, "node_modules/" + name);
  attempt(aws);
  attempt(google);
  console.log(loaded().sort().join(" "));
}
process.exit(0);
`;

async function linesOf(...args) {
  const sandbox = await startSandbox();
  const installed = join(checkout, "node_modules");
  const modules = join(sandbox.directory, "node_modules");
  mkdirSync(join(modules, "@pulumi"), { recursive: true });
  symlinkSync(join(installed, "@pulumi/pulumi"), join(modules, "@pulumi/pulumi"));
  for (const part of ["package.json", "dist"]) {
    cpSync(join(checkout, part), join(modules, "pulumi-wif", part), { recursive: true });
  }
  const { stdout } = await sandbox.node(["--eval", program, installed, ...args], { cwd: sandbox.directory });
  return stdout.trim().split("\n");
}

test("a missing SDK prints the command that installs it, and only the modules in use are loaded", async () => {
  expect(await linesOf()).toEqual([
    expect.stringMatching("npm install @pulumi/aws$"),
    expect.stringMatching("npm install @pulumi/gcp$"),
    "created",
    "created",
    "aws/iam/getOutboundWebIdentityFederation aws/iam/getRole aws/iam/rolePolicy aws/utilities " +
      "gcp/serviceaccount/account gcp/utilities",
  ]);
});

test("an AWS SDK that is too old prints the version that is needed", async () => {
  expect((await linesOf("old")).at(-1)).toContain("needs @pulumi/aws 7.26 or later");
});

test("the declarations import neither SDK, whose types take seconds to check", () => {
  const files = globSync(join(checkout, "dist/**/*.d.ts"));

  expect(files).toContain(join(checkout, "dist/components/sdks.d.ts"));
  expect(files.filter((path) => /["']@pulumi\/(aws|gcp)\b/.test(readFileSync(path, "utf8")))).toEqual([]);
});
