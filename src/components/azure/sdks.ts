// The SDKs are optional peers. The ignore comments survive into the declarations, for users who do not have them.

import type * as pulumi from "@pulumi/pulumi";
import { requirePeer } from "../../program/host";

// biome-ignore-start lint/suspicious/noTsIgnore: there is an error only where the SDK is missing
/** @ts-ignore */
export type { KeyValue } from "@pulumi/azure-native/appconfiguration";
/** @ts-ignore */
export type { RoleAssignment, RoleAssignmentArgs } from "@pulumi/azure-native/authorization";
/** @ts-ignore */
export type { ManagedCluster, ManagedClusterArgs } from "@pulumi/azure-native/containerservice";
/** @ts-ignore */
export type { FederatedIdentityCredential, UserAssignedIdentity } from "@pulumi/azure-native/managedidentity";
/** @ts-ignore */
export type { ApplicationIdentifierUri, ApplicationRegistration, ServicePrincipal } from "@pulumi/azuread";

interface Modules {
  /** @ts-ignore */
  "azure-native/appconfiguration": typeof import("@pulumi/azure-native/appconfiguration");
  /** @ts-ignore */
  "azure-native/authorization": typeof import("@pulumi/azure-native/authorization");
  /** @ts-ignore */
  "azure-native/containerservice": typeof import("@pulumi/azure-native/containerservice");
  /** @ts-ignore */
  "azure-native/managedidentity": typeof import("@pulumi/azure-native/managedidentity");
  /** @ts-ignore */
  azuread: typeof import("@pulumi/azuread");
}
// biome-ignore-end lint/suspicious/noTsIgnore: as above

/** Loads a module under `@pulumi/` on first use. */
export function loadSdk<Path extends keyof Modules>(owner: pulumi.Resource, path: Path): Modules[Path] {
  return requirePeer(owner, `@pulumi/${path}`);
}

type HostReader = (args: object, options: pulumi.InvokeOptions) => Promise<{ identity?: Record<string, string> }>;

/** The `get` function of a type such as `azure-native:web:WebApp`. Untyped, so that users do not type-check its module. */
export function loadHostReader(owner: pulumi.Resource, type: string): HostReader {
  const [, module, resource] = type.split(":");
  return requirePeer<Record<string, HostReader>>(owner, `@pulumi/azure-native/${module}`)[
    `get${resource}`
  ] as HostReader;
}
