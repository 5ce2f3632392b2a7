#!/usr/bin/env node
// `pulumi-resource-wif`: serves the package's components and resources to programs in any language.

import { subscribe } from "node:diagnostics_channel";
import { DEBUG_CHANNEL } from "../http/timing";
import { host } from "../program/host";
import { type Plugin, serveProvider } from "../program/workarounds/provider-server";
import { getErrorMessage } from "../support/errors";
import { construct } from "./components";
import { report } from "./failures";
import { createHost } from "./host";
import { createLifecycle } from "./resources";
import { schema } from "./schema";
import { PluginSession } from "./session";

const session = new PluginSession();

// The resource classes are loaded by the first `construct` call, and so after this.
Object.assign(host, createHost(session));

// The SDK takes several traces for each property, and stores one in state for each resource. Here they would point only
// at the plugin.
if (!process.env.PULUMI_DEBUG_PROMISE_LEAKS) Error.stackTraceLimit = 0;

subscribe(DEBUG_CHANNEL, (line) => session.warnings.push(String(line)));

const args = process.argv.slice(2);
if (args.length === 0 || args.includes("--help")) {
  console.error("This is a plugin, which the Pulumi engine starts. For the command line tool, run pulumi-wif.");
  process.exitCode = 1;
} else {
  const plugin: Plugin = {
    ...createLifecycle(session),
    construct: (...call) => construct(session, ...call),
    report: (error) => report(session, error),
    warnings: session.warnings,
    version: schema.version,
    schema: JSON.stringify(schema),
  };
  serveProvider(plugin, args).catch((error: unknown) => {
    console.error(`error: ${getErrorMessage(error)}`);
    process.exit(1);
  });
}
