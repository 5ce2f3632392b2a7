import * as pulumi from "@pulumi/pulumi";
import { checked, isPlainObject, reject } from "../../program/arguments";
import { lookUp } from "../../program/lookups";
import { orPlaceholders } from "../../program/mocks";
import { getUnknown } from "../../program/workarounds/outputs";
import { matching, text } from "../../validation/values";
import { type Address, groupName, parseAddress } from "../azure/names";
import { rememberLookUp } from "../oidc/disabled";
import { loadSdk, type ManagedCluster, type ManagedClusterArgs } from "../sdks";

/** `ManagedCluster`'s arguments. The resource group defaults to the component's. */
export type NewClusterArgs = Omit<ManagedClusterArgs, "resourceGroupName"> & {
  resourceGroupName?: pulumi.Input<string>;
};

export interface AksClusterArgs {
  /**
   * The name of a cluster in `resourceGroupName`, which is only read. Another cluster, or a rebuilt one, replaces the
   * Kubernetes service account, and in direct mode the rules.
   * @default none: set one of `clusterName`, `cluster` and `newCluster`
   */
  clusterName?: pulumi.Input<string>;
  /**
   * A cluster that the program declares. Another cluster replaces the same resources as with `clusterName`.
   * @default none
   * @example managedCluster
   */
  cluster?: ManagedCluster;
  /**
   * Creates a cluster from these `ManagedCluster` arguments, with the OIDC issuer and workload identity turned on. A change
   * updates or replaces it as it would any `ManagedCluster`, and removing the argument deletes it.
   * @default none
   * @example { dnsPrefix: "shop", identity: { type: "SystemAssigned" }, agentPoolProfiles: [{ name: "main" }] }
   */
  newCluster?: NewClusterArgs;
}

export const AKS_CLUSTER_ARGUMENTS = ["clusterName", "cluster", "newCluster"] as const;

/** The workload's cluster, wherever it comes from. */
export interface AksCluster {
  source: (typeof AKS_CLUSTER_ARGUMENTS)[number];
  /** Absent if it is only read. */
  resource?: ManagedCluster;
  id: pulumi.Output<string>;
  address: Address;
  /** The host names of its API server. */
  hosts: pulumi.Output<(string | undefined)[]>;
  /** Exactly as Azure returns it. It resolves only if the cluster has the features that the workload needs. */
  issuerUrl: pulumi.Output<string>;
}

/** The state of the two features on a cluster. */
interface Profiles {
  oidcIssuerProfile?: { enabled?: boolean; issuerURL?: string };
  securityProfile?: { workloadIdentity?: { enabled?: boolean } };
}

type Args = AksClusterArgs & { resourceGroupName?: pulumi.Input<string> };

const clusterName = text(
  matching(/^[\w-]{1,63}$/, "is not the name of a cluster. Pass the name alone, not the resource ID."),
);

export function findAksCluster(owner: pulumi.Resource, name: string, args: Args, needsWebhook: boolean): AksCluster {
  const set = AKS_CLUSTER_ARGUMENTS.filter((key) => args[key] !== undefined);
  const [source] = set;
  if (!source || set.length > 1) {
    reject(
      owner,
      `${source ? `${set.join(" and ")} contradict each other` : "No cluster is set"}. Set one of clusterName (to read a cluster), cluster (one in this program) and newCluster (to create one).`,
    );
  }

  const { resource, address } = locateCluster(owner, name, args);
  // A declared cluster is read too. Its outputs are unknown while any edit of it is previewed, and the engine would then
  // show all that depends on its issuer as replaced.
  const { getManagedClusterOutput } = loadSdk(owner, "azure-native/containerservice");
  const keys = ["id", "fqdn", "privateFQDN", "oidcIssuerProfile", "securityProfile"] as const;
  const read = rememberLookUp(owner, { name: "cluster", args: address, keys }, () =>
    lookUp(getManagedClusterOutput, address, resource ?? owner),
  );
  const live = orPlaceholders(read, () => ({
    id: "/subscriptions/placeholder",
    oidcIssuerProfile: { enabled: true, issuerURL: "https://placeholder.oic.prod-aks.azure.com/" },
    securityProfile: { workloadIdentity: { enabled: true } },
  }));
  const issuerUrl = pulumi
    .all([live, address.resourceGroupName, address.resourceName])
    .apply(([current, group, cluster]) => readIssuerUrl(owner, current, { group, cluster, needsWebhook, resource }));
  const hosts = live.apply(({ fqdn, privateFQDN }): (string | undefined)[] => [fqdn, privateFQDN]);
  return { source, resource, id: resource?.id ?? live.id, address, hosts, issuerUrl };
}

function locateCluster(owner: pulumi.Resource, name: string, args: Args): Pick<AksCluster, "resource" | "address"> {
  const { cluster, newCluster } = args;
  if (cluster !== undefined) {
    if (!loadSdk(owner, "azure-native/containerservice").ManagedCluster.isInstance(cluster)) {
      reject(owner, "cluster is not a ManagedCluster of @pulumi/azure-native. For any other cluster, set clusterName.");
    }
    const address = parseAddress(owner, "cluster.id", cluster.id, "managedClusters", { parent: cluster });
    return { resource: cluster, address };
  }

  const group = newCluster?.resourceGroupName ?? args.resourceGroupName;
  const resourceGroupName = checked<string>(owner, "resourceGroupName", group as string, groupName);
  if (newCluster === undefined) {
    const resourceName = checked<string>(owner, "clusterName", args.clusterName as string, clusterName);
    return { address: { resourceGroupName, resourceName } };
  }
  if (!isPlainObject(newCluster as unknown)) {
    reject(
      owner,
      "newCluster must be a plain object of ManagedCluster's arguments. Pass a cluster that exists as cluster.",
    );
  }
  const resource = createCluster(owner, name, { ...newCluster, resourceGroupName });
  return { resource, address: { resourceGroupName, resourceName: resource.name } };
}

function createCluster(owner: pulumi.Resource, name: string, args: ManagedClusterArgs): ManagedCluster {
  const turnOn = (path: string, feature?: { enabled?: boolean }): { enabled: true } =>
    feature?.enabled === false
      ? reject(owner, `newCluster.${path}.enabled false contradicts newCluster, which turns it on. Remove it.`)
      : { ...feature, enabled: true };
  const oidcIssuerProfile = pulumi
    .output(args.oidcIssuerProfile)
    .apply((profile) => turnOn("oidcIssuerProfile", profile));
  const securityProfile = pulumi.output(args.securityProfile).apply((profile) => ({
    ...profile,
    workloadIdentity: turnOn("securityProfile.workloadIdentity", profile?.workloadIdentity),
  }));
  const { ManagedCluster } = loadSdk(owner, "azure-native/containerservice");
  return new ManagedCluster(name, { ...args, oidcIssuerProfile, securityProfile }, { parent: owner });
}

interface Requirements {
  group: string;
  cluster: string;
  needsWebhook: boolean;
  resource?: ManagedCluster;
}

function readIssuerUrl(owner: pulumi.Resource, current: Profiles, requirements: Requirements): pulumi.Output<string> {
  const requireUrl = (profiles: Profiles): string => {
    const failure = describeMissingFeatures(profiles, requirements);
    return failure ? reject(owner, failure) : ((profiles.oidcIssuerProfile?.issuerURL ?? getUnknown()) as string);
  };
  if (!requirements.resource || !describeMissingFeatures(current, requirements))
    return pulumi.output(requireUrl(current));
  // The edit that is being previewed may be the one that turns them on.
  const { oidcIssuerProfile, securityProfile } = requirements.resource;
  return pulumi.output({ oidcIssuerProfile, securityProfile }).apply(requireUrl);
}

// Says how to turn on what the workload needs, if any of it is off.
// Source: https://learn.microsoft.com/en-us/azure/aks/use-oidc-issuer
function describeMissingFeatures(
  profiles: Profiles,
  { group, cluster, needsWebhook, resource }: Requirements,
): string | undefined {
  const hasIssuer = profiles.oidcIssuerProfile?.enabled === true;
  const hasWebhook = !needsWebhook || profiles.securityProfile?.workloadIdentity?.enabled === true;
  if (hasIssuer && hasWebhook) return undefined;

  const listParts = (...parts: (string | false)[]): string[] => parts.filter((part) => part !== false);
  const off = listParts(!hasIssuer && "the OIDC issuer", !hasWebhook && "workload identity").join(" and ");
  const settings = listParts(
    !hasIssuer && "oidcIssuerProfile: { enabled: true }",
    !hasWebhook && "securityProfile: { workloadIdentity: { enabled: true } }",
  ).join(" and ");
  // A group's name may contain parentheses, and nothing else that means something to a shell.
  const shellGroup = /[()]/.test(group) ? `"${group}"` : group;
  return listParts(
    `AKS cluster "${cluster}" has ${off} turned off.`,
    resource ? `Add ${settings} to its ManagedCluster, or if this program only reads it, run:` : "Run:",
    `  az aks update -g ${shellGroup} -n ${cluster} --enable-oidc-issuer${needsWebhook ? " --enable-workload-identity" : ""}`,
    !hasIssuer &&
      "Turning the issuer on cannot be undone. It restarts the API server and changes the issuer of service account tokens, so pods may need a restart.",
    !hasWebhook && "Workload identity installs a webhook that mounts a token for Entra in labelled pods.",
    !resource && "If a template manages the cluster, make the change there too.",
  ).join("\n");
}
