// The cloud SDKs. They are optional peers, and large, so each module is loaded on first use and by a deep path.

import type * as pulumi from "@pulumi/pulumi";
import { requirePeer } from "../program/host";

// The ignore comments stay in the declarations, so a user who lacks an SDK sees `any` and no error.
// biome-ignore-start lint/suspicious/noTsIgnore: ts-expect-error would fail wherever the SDK is installed
/** @ts-ignore */
export type { KeyValue } from "@pulumi/azure-native/appconfiguration";
/** @ts-ignore */
export type { RoleAssignment } from "@pulumi/azure-native/authorization";
/** @ts-ignore */
export type { ManagedCluster, ManagedClusterArgs } from "@pulumi/azure-native/containerservice";
/** @ts-ignore */
export type { FederatedIdentityCredential, UserAssignedIdentity } from "@pulumi/azure-native/managedidentity";
/** @ts-ignore */
export type { ApplicationIdentifierUri, ApplicationRegistration, ServicePrincipal } from "@pulumi/azuread";
/** @ts-ignore */
export type { ActionsEnvironmentVariable } from "@pulumi/github/actionsEnvironmentVariable";
/** @ts-ignore */
export type { ActionsVariable } from "@pulumi/github/actionsVariable";
/** @ts-ignore */
export type { ConfigMap, Namespace, ServiceAccount as KubernetesServiceAccount } from "@pulumi/kubernetes/core/v1";

// biome-ignore-end lint/suspicious/noTsIgnore: as above

/** @internal Left out of the declarations, because a user's program would take seconds to check these types. */
interface Modules {
  "aws/eks/getCluster": typeof import("@pulumi/aws/eks/getCluster");
  "aws/iam/getOutboundWebIdentityFederation": typeof import("@pulumi/aws/iam/getOutboundWebIdentityFederation");
  "aws/iam/getRole": typeof import("@pulumi/aws/iam/getRole");
  "aws/iam/rolePolicy": typeof import("@pulumi/aws/iam/rolePolicy");
  "azure-native/appconfiguration": typeof import("@pulumi/azure-native/appconfiguration");
  "azure-native/authorization": typeof import("@pulumi/azure-native/authorization");
  "azure-native/containerservice": typeof import("@pulumi/azure-native/containerservice");
  "azure-native/managedidentity": typeof import("@pulumi/azure-native/managedidentity");
  azuread: typeof import("@pulumi/azuread");
  "gcp/container/getCluster": typeof import("@pulumi/gcp/container/getCluster");
  "gcp/serviceaccount/account": typeof import("@pulumi/gcp/serviceaccount/account");
  "gcp/serviceaccount/getAccount": typeof import("@pulumi/gcp/serviceaccount/getAccount");
  "github/actionsEnvironmentVariable": typeof import("@pulumi/github/actionsEnvironmentVariable");
  "github/actionsVariable": typeof import("@pulumi/github/actionsVariable");
  "github/getRestApi": typeof import("@pulumi/github/getRestApi");
  "kubernetes/core/v1": typeof import("@pulumi/kubernetes/core/v1");
  "kubernetes/provider": typeof import("@pulumi/kubernetes/provider");
  "github/utilities": { getVersion(): string };
}

/** @internal */
export function loadSdk<Path extends keyof Modules>(owner: pulumi.Resource, path: Path): Modules[Path] {
  return requirePeer(owner, `@pulumi/${path}`);
}
