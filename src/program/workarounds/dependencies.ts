// Why: Pulumi holds a component's resources back for its `dependsOn`, but not the provider functions that it calls.
// And as an output, a component's URN would make the children that wait for it depend on their parent, in a cycle.
// Remove when: a function call with a `parent` waits for that parent's dependencies.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/invoke.ts

import type * as pulumi from "@pulumi/pulumi";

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
