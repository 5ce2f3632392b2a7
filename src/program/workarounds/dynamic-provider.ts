// Why: the engine stores a dynamic provider's source text, and everything that it captures, in state, and runs that
// text on refresh and destroy. This stub captures one string and loads the real code by name, so state holds neither
// code nor credentials, and old stacks run the installed version.
// Remove when: never while released stacks hold the stub. The plugin does not need it.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/dynamic/index.ts

import { createRequire } from "node:module";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";

const stubs = new Map<string, pulumi.dynamic.ResourceProvider>();

/** One stub for each type, because the SDK caches the serialized text by identity. */
export function getStub(type: string): pulumi.dynamic.ResourceProvider {
  const stub: pulumi.dynamic.ResourceProvider = stubs.get(type) ?? {
    check: (olds, news) => require("pulumi-wif/provider").call(type, "check", olds, news),
    diff: (id, olds, news) => require("pulumi-wif/provider").call(type, "diff", id, olds, news),
    create: (inputs) => require("pulumi-wif/provider").call(type, "create", inputs),
    read: (id, props) => require("pulumi-wif/provider").call(type, "read", id, props),
    update: (id, olds, news) => require("pulumi-wif/provider").call(type, "update", id, olds, news),
    delete: (id, props) => require("pulumi-wif/provider").call(type, "delete", id, props),
  };
  stubs.set(type, stub);
  return stub;
}

let reachable = false;

/** Stops a program whose resources the engine could create and then never load again. */
export function requireReachableProvider(): void {
  if (reachable) return;
  if (process.versions.bun) {
    throw new pulumi.RunError(
      "pulumi-wif cannot run on Bun, which cannot serialize dynamic providers. Set `runtime: nodejs` in Pulumi.yaml.",
    );
  }
  // A bundler replaces the stub's call of `require` with a reference to its own copy of the package.
  if (!/\brequire\(["']pulumi-wif\/provider["']\)/.test(String(getStub("").check))) {
    throw new pulumi.RunError(
      "pulumi-wif cannot be bundled into a Pulumi program, because the engine loads it by name. Keep it external " +
        "(with esbuild, pass --external:pulumi-wif or --packages=external), and install it beside the bundle.",
    );
  }
  try {
    createRequire(join(process.cwd(), "program.js")).resolve("pulumi-wif/provider");
  } catch {
    throw new pulumi.RunError(
      `The Pulumi engine loads pulumi-wif by name from ${process.cwd()}, and will not find it there. ` +
        "Add pulumi-wif to the dependencies of the Pulumi project itself, not only to those of a library it uses.",
    );
  }
  reachable = true;
}
