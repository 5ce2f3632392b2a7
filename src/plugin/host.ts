// How components behave in the plugin, where they differ from a Node program.

import * as pulumi from "@pulumi/pulumi";
import type { Host, SharedChild } from "../program/host";
import { inspect } from "../program/workarounds/outputs";
import { fingerprint } from "../support/names";
import { ROOT } from "./schema";
import type { PluginSession } from "./session";

/** Has the constructor of a dynamic resource, so that the vendors' classes can extend either. */
class PluginResource extends pulumi.CustomResource {
  constructor(
    _provider: pulumi.dynamic.ResourceProvider,
    name: string,
    props: pulumi.Inputs,
    opts?: pulumi.CustomResourceOptions,
    vendor?: string,
    type?: string,
  ) {
    // The alias lets a stack move here from a Node program.
    const aliases = [{ type: `pulumi-nodejs:dynamic/${vendor}:${type}` }];
    super(`wif:${vendor}:${type}`, name, props, pulumi.mergeOptions(opts, { aliases }));
  }
}

export function createHost(session: PluginSession): Host {
  return {
    Resource: PluginResource,
    requireProvider: () => {},
    // The engine gives each `construct` call a new monitor client.
    getCurrentRun: () => session,
    // A cloud SDK beside the program may load a second copy of @pulumi/pulumi, whose messages this one cannot send.
    loaders: () => [require],
    howToInstall: (name) =>
      `The plugin loads it from the Node project that holds ${ROOT}. Run there: npm install ${name}`,
    share: (owner, name, child) => share(session, owner, name, child),
  };
}

/**
 * The engine constructs components in any order. If a shared child belonged to the first of them, another order would
 * create it a second time and delete the first. So it belongs to the stack, and is named after its key.
 */
function share<R extends pulumi.CustomResource>(
  session: PluginSession,
  owner: pulumi.Resource,
  name: string,
  { type, key, comesFirst, declare }: SharedChild<R>,
): R {
  const declareOnce = (value: string): pulumi.CustomResource => {
    const stableName = `wif-shared-${fingerprint(type, value)}`;
    const child =
      session.sharedChildren.get(stableName) ??
      (comesFirst
        ? declare(name, { parent: owner, aliases: [{ name: stableName, parent: pulumi.rootStackResource }] })
        : declare(stableName, {
            provider: owner.getProvider(type),
            protect: session.constructions.get(owner)?.options.protect,
            // Where a Node program declares it.
            aliases: [{ name, parent: owner }],
          }));
    session.sharedChildren.set(stableName, child);
    return child;
  };
  // A preview that does not know the key must still show the child.
  const child = pulumi
    .output(inspect(key))
    .apply(({ known }) => (known ? key.apply(declareOnce) : pulumi.output(declare(name, { parent: owner }))));
  // An output has the properties of its value, as outputs.
  return child as unknown as R;
}
