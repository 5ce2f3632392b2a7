// Why: `apply` does not run on an unknown value, and an output does not say publicly whether it is known or which
// resources it depends on. The SDK's serializer reveals both.
// Remove when: `Output` exposes them.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/rpc.ts

import * as pulumi from "@pulumi/pulumi";

export interface Inspected<T> {
  known: boolean;
  /** Absent if it is unknown. It is no longer marked as a secret, so it must not reach a resource. */
  value?: T;
  /** The resources that the value comes from. */
  sources: pulumi.Resource[];
}

/** Unlike `apply`, this also resolves for a value that a preview does not know. */
export async function inspect<T>(output: pulumi.Output<T>): Promise<Inspected<T>> {
  const { serializeProperty, unknownValue, unwrapRpcSecret } = pulumi.runtime;
  const sources = new Set<pulumi.Resource>();
  const value = unwrapRpcSecret(await serializeProperty("", output, sources));
  const known = value !== unknownValue;
  return { known, value: known ? value : undefined, sources: [...sources] };
}

/**
 * Takes the place of a nested output that is missing. While its resource is previewed a provider may echo only the inputs, so
 * the value is unknown then, and undefined during `up`.
 */
export function notYetKnown(): undefined {
  return (pulumi.runtime.isDryRun() ? pulumi.unknown : undefined) as undefined;
}
