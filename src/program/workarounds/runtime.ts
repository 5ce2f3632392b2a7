// What the SDK knows about a run and its resources, and does not expose.

import * as pulumi from "@pulumi/pulumi";

// Why: the SDK has no public way to tell one run of a program from the next, or a mocked run from a real one. Its
// resource monitor tells both.
// Remove when: `pulumi.runtime` exposes the current deployment, and whether mocks are set.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/settings.ts

/** An object that is the same for one run of a program. Unit tests and the Automation API run many in a process. */
export function getCurrentRun(): object {
  return pulumi.runtime.getMonitor() ?? process;
}

/** By name, because the SDK does not export the class. A deployment's monitor is a gRPC client. */
export function isMocked(): boolean {
  return pulumi.runtime.getMonitor()?.constructor.name === "MockMonitor";
}

// Why: Pulumi holds a component's resources back for its `dependsOn`, but not the provider functions that it calls.
// And as an output, a component's URN would make the children that wait for it depend on their parent, in a cycle.
// Remove when: a function call with a `parent` waits for that parent's dependencies.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/invoke.ts

const dependencies = new WeakMap<pulumi.Resource, pulumi.ResourceOptions["dependsOn"]>();

/** A component that looks things up must call this first. */
export function rememberDependencies(component: pulumi.Resource, opts?: pulumi.ResourceOptions): void {
  dependencies.set(component, opts?.dependsOn);
}

export function getDependencies(component: pulumi.Resource): pulumi.ResourceOptions["dependsOn"] {
  return dependencies.get(component);
}

/** Resolves once the resource is registered, which waits for the dependencies of all its ancestors. */
export function waitForUrn(resource: pulumi.Resource): Promise<string> {
  return new Promise((resolve) => resource.urn.apply(resolve));
}

// Why: the SDK has no public way to read a Pulumi provider's version. A provider has its settings as outputs, but a
// preview cannot tell one that was left out from one that is unknown, and a bare reference has no outputs at all.
// Remove when: `ProviderResource` exposes its version and its configuration.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/resource.ts

/** The provider's `version` option, which each cloud SDK sets to its own version by default. */
export function getProviderVersion(provider: pulumi.ProviderResource): string | undefined {
  return (provider as { __version?: string }).__version;
}

/** The provider's settings as the engine has them. Secrets are not marked, and a preview may hold `pulumi.unknown`. */
export async function fetchProviderSettings(provider: pulumi.ProviderResource): Promise<object> {
  const { state } = await pulumi.runtime.invoke("pulumi:pulumi:getResource", { urn: await waitForUrn(provider) });
  return state ?? {};
}
