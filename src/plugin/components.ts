// Constructs a component for the engine. The schema says which there are, and which outputs each has.

import * as pulumi from "@pulumi/pulumi";
import type { ConstructRequest } from "../program/workarounds/provider-server";
import { decodeArguments } from "./arguments";
import { runConstruction } from "./failures";
import { getAwaitableResources, getResource, isCloudResource } from "./references";
import { schema } from "./schema";
import type { PluginSession } from "./session";

type ComponentClass = new (name: string, args: object, opts: pulumi.ComponentResourceOptions) => pulumi.Resource;

export function construct(
  session: PluginSession,
  name: string,
  type: string,
  request: ConstructRequest,
  options: pulumi.ComponentResourceOptions,
): Promise<pulumi.provider.ConstructResult> {
  return runConstruction(session, options, async (construction) => {
    const spec = schema.resources[type];
    const classes: Record<string, ComponentClass | undefined> = require("..");
    const Component = classes[type.replace("wif:index:", "")];
    if (!spec?.isComponent || !Component) {
      throw new Error(`pulumi-wif ${schema.version} has no component ${type}. Check the name, or upgrade the plugin.`);
    }

    const [args, providers, dependsOn] = await Promise.all([
      decodeArguments(session, request.inputs, request.inputDependencies, spec.inputProperties),
      loadCloudProviders(session, request),
      getAwaitableResources(session, listExplicitDependencies(request)),
    ]);
    const declared: pulumi.Resource[] = [];
    const component = new Component(name, args, {
      ...options,
      // The component's look-ups wait for these.
      dependsOn,
      providers: { ...options.providers, ...providers } as Providers,
      // Children inherit transformations, so this sees every one of them, however late.
      transformations: [
        ({ resource, props, opts }) => {
          session.constructions.set(resource, construction);
          // The component itself comes first, and keeps all its dependencies in state.
          return declared.push(resource) === 1 ? { props, opts: { ...opts, dependsOn: options.dependsOn } } : undefined;
        },
      ],
    });

    // An output that the arguments leave out may throw when it is read. It is not enumerable then.
    const state = Object.fromEntries(Object.entries(component).filter(([key]) => Object.hasOwn(spec.properties, key)));
    // Waits for every output, so that an error in one belongs to this call.
    await pulumi.runtime.serializeProperties(name, state);
    // A component that refers to one of these resources must get the same object, not a copy.
    for (const resource of declared) resource.urn.apply((urn) => session.declared.set(urn, resource));
    return { urn: component.urn, state };
  });
}

/** A look-up that waited for every argument's resources would be unknown in far more previews than in a Node program. */
function listExplicitDependencies({ inputs, inputDependencies, dependencies }: ConstructRequest): string[] {
  const ofArguments = new Set(Object.keys(inputs).flatMap(inputDependencies));
  return dependencies.filter((urn) => !ofArguments.has(urn));
}

type Providers = Record<string, pulumi.ProviderResource>;

async function loadCloudProviders(
  session: PluginSession,
  { providers }: ConstructRequest,
): Promise<Record<string, pulumi.Resource>> {
  const urns = providers.map(([pkg, reference]) => [pkg, reference.slice(0, reference.lastIndexOf("::"))] as const);
  const loaded = urns
    .filter(([, urn]) => isCloudResource(urn))
    .map(async ([pkg, urn]) => [pkg, await getResource(session, urn)]);
  return Object.fromEntries(await Promise.all(loaded));
}
