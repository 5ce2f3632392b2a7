// @pulumi/kubernetes is an optional peer. The ignore comments stay in the declarations, for users who do not install it.

import type * as pulumi from "@pulumi/pulumi";
import { requirePeer } from "../../program/host";
import type { Invoke } from "../../program/lookups";
import type { Inputs } from "../../program/resource";

// biome-ignore-start lint/suspicious/noTsIgnore: there is an error only where the SDK is missing
/** @ts-ignore */
export type {
  ConfigMap,
  ConfigMapArgs,
  Namespace,
  ServiceAccount as KubernetesServiceAccount,
} from "@pulumi/kubernetes/core/v1";
/** @ts-ignore */
export type { Provider as KubernetesProvider } from "@pulumi/kubernetes/provider";

interface Modules {
  /** @ts-ignore */
  "core/v1": typeof import("@pulumi/kubernetes/core/v1");
  /** @ts-ignore */
  provider: typeof import("@pulumi/kubernetes/provider");
}
// biome-ignore-end lint/suspicious/noTsIgnore: as above

/** Loads a module of `@pulumi/kubernetes` on first use. */
export function loadKubernetesSdk<Path extends keyof Modules>(owner: pulumi.Resource, path: Path): Modules[Path] {
  return requirePeer(owner, `@pulumi/kubernetes/${path}`);
}

// @pulumi/aws and @pulumi/gcp are named only in function bodies, so the declarations never load their large types.

interface EksDescription {
  endpoint?: string;
  identities?: { oidcs: { issuer: string }[] }[];
}

export function loadEksReader(owner: pulumi.Resource): Invoke<Inputs<{ name: string }>, EksDescription> {
  return requirePeer<typeof import("@pulumi/aws/eks/getCluster")>(owner, "@pulumi/aws/eks/getCluster").getClusterOutput;
}

interface GkeAddress {
  name: string;
  location?: string;
  project?: string;
  skipNodePoolRefresh?: boolean;
}

interface GkeDescription extends GkeAddress {
  endpoint?: string;
  privateClusterConfigs?: { privateEndpoint: string; publicEndpoint: string }[];
  controlPlaneEndpointsConfigs?: { dnsEndpointConfigs: { endpoint: string }[] }[];
}

export function loadGkeReader(owner: pulumi.Resource): Invoke<Inputs<GkeAddress>, GkeDescription> {
  const path = "@pulumi/gcp/container/getCluster";
  return requirePeer<typeof import("@pulumi/gcp/container/getCluster")>(owner, path).getClusterOutput;
}
