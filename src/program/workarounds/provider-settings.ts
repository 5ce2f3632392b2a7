// Why: the SDK has no public way to read a Pulumi provider's version. A provider has its settings as outputs, but a
// preview cannot tell one that was left out from one that is unknown, and a bare reference has no outputs at all.
// Remove when: `ProviderResource` exposes its version and its configuration.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/resource.ts

import * as pulumi from "@pulumi/pulumi";
import { waitForUrn } from "./dependencies";

/** The provider's `version` option, which each cloud SDK sets to its own version by default. */
export function getProviderVersion(provider: pulumi.ProviderResource): string | undefined {
  return (provider as { __version?: string }).__version;
}

/** The provider's settings as the engine has them. Secrets are not marked, and a preview may hold `pulumi.unknown`. */
export async function fetchProviderSettings(provider: pulumi.ProviderResource): Promise<object> {
  const { state } = await pulumi.runtime.invoke("pulumi:pulumi:getResource", { urn: await waitForUrn(provider) });
  return state ?? {};
}
