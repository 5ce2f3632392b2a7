// Reads and checks Azure's names and IDs.

import { createHash } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { checked, isPlain } from "../../program/arguments";
import { type Check, type Constraint, matching, text } from "../../validation/values";
import { loadSdk } from "../sdks";

export const isGuid: Constraint<string> = matching(
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  "is not a GUID. Pass the GUID alone, ideally as an output of its resource.",
);

export const groupName: Check = text(
  matching(/^[\p{L}\d_().-]{1,90}$/u, "is not the name of a resource group. Pass the name alone, not the resource ID."),
);

/** Tokens carry GUIDs in lower case, and rules compare them byte for byte. */
export function toLowerCase(value: pulumi.Output<string>): pulumi.Output<string> {
  return value.apply((text) => text.toLowerCase());
}

/** A valid name for an identity or a federated credential, which reads like `words` and differs when `key` does. */
export function deriveName(words: string, key: string): string {
  const readable = (words.match(/[a-z\d]+/gi) ?? ["wif"]).join("-").slice(0, 100);
  return `${readable}-${createHash("sha256").update(key).digest("hex").slice(0, 8)}`;
}

/** The tenant and the subscription of the azure-native provider that `via` selects. */
export function readLogin(
  owner: pulumi.Resource,
  via: pulumi.InvokeOutputOptions,
): pulumi.Output<{ tenantId: string; subscriptionId: string }> {
  return loadSdk(owner, "azure-native/authorization").getClientConfigOutput(via);
}

/** What azure-native takes to address a resource. */
export interface Address {
  resourceGroupName: pulumi.Output<string>;
  resourceName: pulumi.Output<string>;
}

/**
 * Reads the resource ID of an ARM type, such as "userAssignedIdentities". An address names no subscription, so under
 * the provider of `via` it must lead back to the same resource, and not to another with the same name.
 */
export function parseAddress(
  owner: pulumi.Resource,
  path: string,
  id: pulumi.Input<string>,
  type: string,
  via: pulumi.InvokeOutputOptions,
): Address {
  const pattern = new RegExp(`^/subscriptions/[^/]+/resourceGroups/([^/]+)/providers/[^/]+/${type}/([^/]+)$`, "i");
  const reason = `is not the resource's ID in Azure. It should read "/subscriptions/…/${type}/NAME".`;
  const wellFormed = checked<string>(owner, path, id, text(matching(pattern, reason)));
  const valid = readLogin(owner, via).apply(({ subscriptionId }) => {
    const elsewhere =
      `is not in the azure-native provider's subscription, ${subscriptionId}. ` +
      "Pass a resource that was declared or read with a provider for that resource's subscription.";
    const inReach: Constraint<string> = (value) =>
      !value.toLowerCase().startsWith(`/subscriptions/${subscriptionId.toLowerCase()}/`) && elsewhere;
    // Mocks may leave the login out.
    return subscriptionId ? checked<string>(owner, path, wellFormed, text(inReach)) : wellFormed;
  });
  return {
    resourceGroupName: valid.apply((value) => value.replace(pattern, "$1")),
    resourceName: valid.apply((value) => value.replace(pattern, "$2")),
  };
}

/** The environment variable on which a setting of either Azure provider falls back: ARM_CLIENT_ID for `clientId`. */
export function toArmVariable(setting: string): string {
  return `ARM_${setting.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
}

/** Says which project, stack and resource manage an object. */
export function qualifyName(name: string): string {
  return `${pulumi.getProject()}/${pulumi.getStack()}/${name}`;
}

/** One member of an object, a resource or an output. It is known as soon as it can be, even if its siblings are not. */
export function getMember<T extends object, K extends keyof T>(input: pulumi.Input<T | undefined>, key: K): T[K] {
  if (isPlain(input)) return input?.[key] as T[K];
  return (pulumi.output(input) as pulumi.Output<T | undefined>).apply((value) => pulumi.output(value?.[key])) as T[K];
}

/** Equal for two arguments that are the same output, or the same name or ID, whose case Azure ignores. */
export function toComparisonKey(input: unknown): unknown {
  return typeof input === "string" ? input.toLowerCase() : input;
}
