// What the SDK hides about outputs: which are unknown, and which are secret.

import * as pulumi from "@pulumi/pulumi";
import { unlessEmpty } from "../../support/values";
import { isRecord } from "../../validation/values";

// Why: `apply` does not run on an unknown value, and an output does not say publicly whether it is known or which
// resources it depends on. The SDK's serializer reveals both.
// Remove when: `Output` exposes them.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/rpc.ts

interface Inspected<T> {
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
export function getUnknown(): undefined {
  return (pulumi.runtime.isDryRun() ? pulumi.unknown : undefined) as undefined;
}

// Why: the engine passes secrets to a dynamic provider unwrapped and unmarked, so the provider could print one in an
// error. The program therefore lists them in the inputs `__secrets` and `__secretMembers`.
// Remove when: the host of dynamic resources accepts secrets.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/cmd/dynamic-provider/index.ts

interface Located {
  path: string[];
  value: unknown;
}

interface SecretLocations {
  __secrets?: Promise<string[] | undefined>;
  __secretMembers?: Promise<string[][] | undefined>;
}

/** Says where the arguments hold secrets. A list is absent, synchronously, if there is no output that it could list. */
export function locateSecrets(args: object = {}): SecretLocations {
  const outputs = findOutputs(args, []).filter(({ path }) => !path[0]?.startsWith("__"));
  if (outputs.length === 0) return {};
  const paths = findSecretPaths(outputs);
  const isMember = (path: string[]): boolean => path.length > 1;
  return {
    __secrets: paths.then((all) => unlessEmpty([...new Set(all.flatMap((path) => path.slice(0, 1)))])),
    __secretMembers: outputs.some(({ path }) => isMember(path))
      ? paths.then((all) => unlessEmpty(all.filter(isMember)))
      : undefined,
  };
}

/** The paths of the secrets among these outputs. */
async function findSecretPaths(outputs: Located[]): Promise<string[][]> {
  // `output` finds the secrets inside a resolved value. A rejected one is reported where the engine awaits it.
  const flags = await Promise.all(outputs.map(({ value }) => pulumi.isSecret(pulumi.output(value)).catch(() => false)));
  return outputs.filter((_, index) => flags[index]).map(({ path }) => path);
}

function findOutputs(value: unknown, path: string[]): Located[] {
  if (typeof value !== "object" || value === null || pulumi.Resource.isInstance(value)) return [];
  if (pulumi.Output.isInstance(value) || value instanceof Promise) return [{ path, value }];
  return Object.entries(value).flatMap(([key, member]) => findOutputs(member, [...path, key]));
}

/** A value in the engine's encoding, without the wrappers that mark its secrets. */
export function unwrapSecrets(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(unwrapSecrets);
  if (!isRecord(value)) return value;
  if (pulumi.runtime.isRpcSecret(value)) return unwrapSecrets(value.value);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, unwrapSecrets(member)]));
}
