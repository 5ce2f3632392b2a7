// The engine sends a resource as its URN. Components need the resource itself: its class, outputs and provider.

import * as pulumi from "@pulumi/pulumi";
import { canResolve } from "../program/host";
import { parseUrn } from "../support/names";
import { manifest } from "./schema";
import type { PluginSession, Registered } from "./session";

type ResourceClass = new (name: string, args: undefined, opts: pulumi.CustomResourceOptions) => pulumi.Resource;

export async function getResource(session: PluginSession, urn: string): Promise<pulumi.Resource> {
  return session.declared.get(urn) ?? session.loaded(urn, () => load(session, urn));
}

/**
 * Leaves out the components. YAML registers a component as a custom resource without an ID. The engine then takes it for
 * one that is not created yet, and answers "unknown" to every look-up that depends on it, even during `up`.
 */
export async function withoutComponents(session: PluginSession, urns: string[]): Promise<string[]> {
  const isCustom = await Promise.all(
    urns.map(
      async (urn) => isProvider(parseUrn(urn).type) || Boolean((await fetchRegistration(session, urn)).provider),
    ),
  );
  return urns.filter((_, index) => isCustom[index]);
}

/** What a look-up can wait for. A component that this process declared stands for its children. */
export async function getAwaitableResources(session: PluginSession, urns: string[]): Promise<pulumi.Resource[]> {
  const others = await withoutComponents(
    session,
    urns.filter((urn) => !session.declared.has(urn)),
  );
  return Promise.all(
    [...urns.filter((urn) => session.declared.has(urn)), ...others].map((urn) => getResource(session, urn)),
  );
}

function fetchRegistration(session: PluginSession, urn: string): Promise<Registered> {
  return session.registrations(urn, () => pulumi.runtime.invoke("pulumi:pulumi:getResource", { urn }));
}

/** Whether the resource belongs to a cloud that components use. */
export function isCloudResource(urn: string): boolean {
  return findSdkModule(parseUrn(urn).type) !== undefined;
}

async function load(session: PluginSession, urn: string): Promise<pulumi.Resource> {
  const { type, name } = parseUrn(urn);
  const { provider, state } = await fetchRegistration(session, urn);
  const providerUrn = provider?.slice(0, provider.lastIndexOf("::"));
  // As in a Node program, a resource does not know its default provider.
  const isExplicit = providerUrn && isCloudResource(providerUrn) && !/^default(_|$)/.test(parseUrn(providerUrn).name);
  const opts = {
    urn,
    provider: isExplicit ? ((await getResource(session, providerUrn)) as pulumi.ProviderResource) : undefined,
    // Only a provider's state has one. What a component may do depends on the version of some providers.
    version: isProvider(type) && typeof state.version === "string" ? state.version : undefined,
  };
  const Class = loadSdkClass(type);
  if (Class) return new Class(name, undefined, opts);

  const outputs = Object.fromEntries(Object.keys(state).map((key) => [key, undefined]));
  if (isProvider(type)) return new Provider(type.slice(PROVIDERS.length), name, outputs, opts);
  return provider ? new Custom(type, name, outputs, opts) : new pulumi.ComponentResource(type, name, outputs, opts);
}

class Provider extends pulumi.ProviderResource {}
class Custom extends pulumi.CustomResource {}

const PROVIDERS = "pulumi:providers:";

function isProvider(type: string): boolean {
  return type.startsWith(PROVIDERS);
}

/** Where a generated SDK keeps the class: "aws:iam/role:Role" is in "@pulumi/aws/iam/role". */
function findSdkModule(type: string): string | undefined {
  const [pkg, module = ""] = isProvider(type) ? [type.slice(PROVIDERS.length), "provider"] : type.split(":");
  const isPeer = pkg !== "pulumi" && `@pulumi/${pkg}` in manifest.peerDependencies;
  return isPeer ? `@pulumi/${pkg}/${module.replace(/^index\//, "")}` : undefined;
}

/** Nothing if its SDK is not installed beside the plugin. A component that needs the SDK then says so. */
function loadSdkClass(type: string): ResourceClass | undefined {
  const module = findSdkModule(type);
  if (!module || !canResolve(require, module)) return undefined;
  return require(module)[isProvider(type) ? "Provider" : type.slice(type.lastIndexOf(":") + 1)];
}
