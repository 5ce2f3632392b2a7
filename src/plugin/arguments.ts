// Turns a component's arguments from the engine's encoding into what a Node program would have passed.

import * as pulumi from "@pulumi/pulumi";
import { after } from "../program/lookups";
import { isRecord } from "../validation/values";
import { getResource, isCloudResource, withoutComponents } from "./references";
import { getMembers, type Properties, type Property } from "./schema";
import type { PluginSession } from "./session";

const {
  deserializeProperty,
  specialOutputValueSig,
  specialResourceSig,
  specialSecretSig,
  specialSigKey,
  unknownValue,
} = pulumi.runtime;

/** What an output has besides its value. */
interface OutputMetadata {
  secret: boolean;
  dependencies: string[];
}

const NO_METADATA: OutputMetadata = { secret: false, dependencies: [] };

/** `dependencies` are by argument. They matter for SDKs that do not put them on the values themselves. */
export async function decodeArguments(
  session: PluginSession,
  encoded: Record<string, unknown>,
  dependencies: (key: string) => string[],
  properties: Properties,
): Promise<Record<string, unknown>> {
  return decodeMembers(session, encoded, properties, (key) =>
    JSON.stringify(encoded[key]).includes(specialOutputValueSig)
      ? NO_METADATA
      : { secret: false, dependencies: dependencies(key) },
  );
}

/** Null is how other languages omit a member. Its key stays, so that a claim without a value is rejected, not dropped. */
async function decodeMembers(
  session: PluginSession,
  encoded: Record<string, unknown>,
  properties: Properties | undefined,
  getMetadata: (key: string) => OutputMetadata,
): Promise<Record<string, unknown>> {
  const members = Object.entries(encoded).map(async ([key, value]) => [
    key,
    value === null ? undefined : await decode(session, value, properties?.[key], getMetadata(key)),
  ]);
  return Object.fromEntries(await Promise.all(members));
}

async function decode(
  session: PluginSession,
  encoded: unknown,
  property: Property | undefined,
  metadata: OutputMetadata,
): Promise<unknown> {
  if (encoded === unknownValue) return createUnknownOutput(session, metadata);
  const object = isRecord(encoded) ? encoded : undefined;
  switch (object?.[specialSigKey]) {
    case specialSecretSig:
      return decode(session, object?.value, property, { ...metadata, secret: true });
    case specialOutputValueSig: {
      const {
        value = unknownValue,
        secret,
        dependencies = [],
      } = object as Partial<OutputMetadata> & { value?: unknown };
      const all = new Set([...metadata.dependencies, ...dependencies]);
      return decode(session, value, property, {
        secret: metadata.secret || secret === true,
        dependencies: [...all].sort(),
      });
    }
    // Other languages get a component's children only as outputs.
    case specialResourceSig:
      return getResource(session, String(object?.urn));
  }

  // Other languages may pass an output as a plain argument. Once it is known, its members take its metadata.
  if ((metadata.secret || metadata.dependencies.length > 0) && !property?.plain)
    return createKnownOutput(session, encoded, metadata);
  if (Array.isArray(encoded)) return Promise.all(encoded.map((item) => decode(session, item, undefined, metadata)));
  return object ? decodeMembers(session, object, getMembers(property), () => metadata) : (encoded ?? undefined);
}

async function createKnownOutput(
  session: PluginSession,
  encoded: unknown,
  metadata: OutputMetadata,
): Promise<pulumi.Output<unknown>> {
  const value = await decode(session, encoded, undefined, NO_METADATA);
  const key = JSON.stringify([encoded, metadata]);
  const base = await createOutput(session, metadata, { value: null });
  const output = session.outputs.get(key) ?? base.apply(() => value);
  session.outputs.set(key, output);
  return output;
}

/** A component may read the value from the cloud resources that it comes from, and so needs their types and providers. */
async function createUnknownOutput(session: PluginSession, metadata: OutputMetadata): Promise<pulumi.Output<unknown>> {
  return after(
    await createOutput(session, metadata),
    ...(await Promise.all(metadata.dependencies.filter(isCloudResource).map((urn) => getResource(session, urn)))),
  );
}

/** An output of a component also depends on the children that it comes from, so the component can be left out. */
async function createOutput(
  session: PluginSession,
  { secret, dependencies }: OutputMetadata,
  known?: { value: null },
): Promise<pulumi.Output<unknown>> {
  const members = { secret, dependencies: await withoutComponents(session, dependencies), ...known };
  return deserializeProperty({ [specialSigKey]: specialOutputValueSig, ...members });
}
