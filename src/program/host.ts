// What differs between the two processes that run components: a user's Node program, and the `wif` plugin.

import { createRequire } from "node:module";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { reject } from "./arguments";
import { requireReachableProvider } from "./workarounds/dynamic-provider";
import { getCurrentRun } from "./workarounds/runtime";

/** A cloud resource that several components of a stack may need, and that the cloud allows only once. */
export interface SharedChild<R extends pulumi.CustomResource> {
  /** Its type token. */
  type: string;
  /** Equal for all components that need the same resource, and the same from run to run. */
  key: pulumi.Output<string>;
  /** Whether every other component that can need it depends on this one, which therefore always comes first. */
  comesFirst: boolean;
  declare(name: string, opts: pulumi.CustomResourceOptions): R;
}

export interface Host {
  /** The base class of the vendors' resources. It is read once, when their classes are loaded. */
  Resource: typeof pulumi.dynamic.Resource;
  /** Throws if the engine could not reach the lifecycle of those resources. */
  requireProvider(): void;
  /** An object that is the same for all components of one run. */
  getCurrentRun(): object;
  /** Where to look for a cloud SDK, in order. */
  loaders(): NodeJS.Require[];
  /** Says how to install a cloud SDK where `loaders` finds it. */
  howToInstall(name: string): string;
  /** Declares a shared child so that its URN does not change from run to run. Use only the result's `urn`. */
  share<R extends pulumi.CustomResource>(owner: pulumi.Resource, name: string, child: SharedChild<R>): R;
}

/** The behaviour in a Node program. The plugin replaces it before it loads any component. */
export const host: Host = {
  Resource: pulumi.dynamic.Resource,
  requireProvider: requireReachableProvider,
  getCurrentRun,
  // The program's copy comes first, so that its providers and resources are the ones recognised.
  loaders: () => [createRequire(join(process.cwd(), "program.js")), require],
  howToInstall: (name) => `Run: npm install ${name}`,
  // A program declares its components in the same order in every run.
  share: (owner, name, { declare }) => declare(name, { parent: owner }),
};

/** A map for each run of a program. Users construct the components, so no session can be passed to them. */
export function perProgram<Key, Value>(): () => Map<Key, Value> {
  const maps = new WeakMap<object, Map<Key, Value>>();
  return () => {
    const program = host.getCurrentRun();
    const map = maps.get(program) ?? new Map();
    maps.set(program, map);
    return map;
  };
}

/** Loads part of a cloud SDK. They are optional peers, and large, so each is loaded on first use and by a deep path. */
export function requirePeer<Module>(owner: pulumi.Resource, path: string): Module {
  const name = path.split("/", 2).join("/");
  for (const load of host.loaders()) {
    if (canResolve(load, name)) return load(path);
  }
  return reject(owner, `This component needs the package ${name}. ${host.howToInstall(name)}`);
}

export function canResolve(load: NodeJS.Require, name: string): boolean {
  try {
    load.resolve(name);
    return true;
  } catch {
    return false;
  }
}
