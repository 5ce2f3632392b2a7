// Finds the issuer and the API server of the workload's cluster. The cluster is only read.

import * as pulumi from "@pulumi/pulumi";
import { aks, eks, formatGkeIssuer, gke, isDefaultClusterUrl } from "../../issuers/catalogue/kubernetes";
import { identifyIssuer } from "../../issuers/origin";
import { checked, checkedArguments, listSetKeys, reject, rejectValue } from "../../program/arguments";
import { perProgram } from "../../program/host";
import { tryLookUp } from "../../program/lookups";
import type { Inputs } from "../../program/resource";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { matching, notEmpty, text } from "../../validation/values";
import { rememberLookUp } from "../oidc/disabled";
import { loadSdk } from "../sdks";
import type { ApiServer } from "./connection";

/** A GKE cluster. A change of any member replaces the rules. */
export interface GkeClusterArgs {
  /** The cluster's name. */
  name: pulumi.Input<string>;
  /** The cluster's region or zone, such as `europe-west4` or `europe-west4-a`. */
  location: pulumi.Input<string>;
  /**
   * The ID of the cluster's project, not its number.
   * @default the project of the `gcp` provider
   */
  project?: pulumi.Input<string>;
}

export interface ClusterArgs {
  /**
   * The `iss` claim of the cluster's service account tokens, exactly as
   * `kubectl get --raw /.well-known/openid-configuration` prints it. A change replaces the rules.
   * @default none: set one of `issuerUrl`, `eksClusterName` and `gkeCluster`
   * @example "https://edge-1.k8s.example.com"
   */
  issuerUrl?: pulumi.Input<string>;
  /**
   * The name of an EKS cluster in the account and region of the `aws` provider. It needs `@pulumi/aws`. Another
   * cluster, or a rebuilt one, replaces the rules.
   * @default none
   */
  eksClusterName?: pulumi.Input<string>;
  /**
   * A GKE cluster. It needs `@pulumi/gcp`. Another cluster replaces the rules.
   * @default none
   * @example { name: "prod", location: "europe-west4" }
   */
  gkeCluster?: GkeClusterArgs;
  /**
   * With `issuerUrl`: the keys of a cluster whose issuer is not public, from `kubectl get --raw /openid/v1/jwks`. The
   * shared issuer must have exactly these keys. It is never replaced, and is changed only if no rule uses it.
   * @default `{ type: "discovery" }`
   * @example { type: "inline", keys: JSON.parse(readFileSync("jwks.json", "utf8")).keys }
   */
  jwks?: pulumi.Input<Inputs<Jwks>>;
}

const SOURCES = ["issuerUrl", "eksClusterName", "gkeCluster"] as const;

export const CLUSTER_ARGUMENTS = [...SOURCES, "jwks"] as const;

export interface Cluster extends ApiServer {
  /** What a rule's summary calls the platform. */
  platform: string;
  issuerUrl: pulumi.Output<string>;
  /** Whether the program sets the URL. */
  issuerIsExplicit?: boolean;
}

export function findCluster(owner: pulumi.Resource, args: ClusterArgs): Cluster {
  const set = listSetKeys(args, SOURCES);
  if (set.length !== 1) {
    const problem = set.length === 0 ? "No cluster is set" : `${set.join(" and ")} contradict each other`;
    reject(owner, `${problem}. Set one of eksClusterName, gkeCluster and, for any other cluster, issuerUrl.`);
  }
  if (set[0] === "issuerUrl") {
    const issuerUrl = checked<string>(owner, "issuerUrl", args.issuerUrl as string, text(notEmpty, oidc.unpadded));
    return { platform: "Kubernetes", issuerUrl, issuerIsExplicit: true, hosts: pulumi.output([]) };
  }
  if (listSetKeys(args, ["jwks"]).length > 0) {
    reject(owner, `jwks has no effect with ${set[0]}, because that cluster publishes and rotates its keys. Remove it.`);
  }
  return args.gkeCluster ? readGke(owner, args.gkeCluster) : readEks(owner, args.eksClusterName as string);
}

const EKS_NAME = text(
  matching(/^[a-z\d][\w-]{0,99}$/i, "is not the name of an EKS cluster. Pass the name alone, not the ARN or a URL."),
);

function readEks(owner: pulumi.Resource, clusterName: pulumi.Input<string>): Cluster {
  const name = checked<string>(owner, "eksClusterName", clusterName, EKS_NAME);
  const fail = (reason: string): pulumi.Output<string> => rejectValue(owner, "eksClusterName", name, reason);
  const cluster = rememberLookUp(owner, { name: "cluster", args: { name }, keys: ["identities", "endpoint"] }, () =>
    tryLookUp(loadSdk(owner, "aws/eks/getCluster").getClusterOutput, { name }, owner, {
      explain: (failure) =>
        fail(
          `could not be read: ${failure}\nCheck the name, the account and region of the aws provider, and that the deployer has eks:DescribeCluster.`,
        ),
      placeholders: () => ({
        identities: [{ oidcs: [{ issuer: "https://oidc.eks.us-east-1.amazonaws.com/id/PLACEHOLDER" }] }],
      }),
    }),
  );
  const noIssuer =
    "has no OIDC issuer. Wait until the cluster is active. For a local or connected cluster, set issuerUrl instead.";
  return {
    platform: "EKS",
    issuerUrl: cluster.apply(({ identities }) => pulumi.output(identities?.[0]?.oidcs[0]?.issuer || fail(noIssuer))),
    hosts: cluster.apply(({ endpoint }): (string | undefined)[] => [endpoint?.replace("https://", "")]),
  };
}

const GKE = {
  name: text(
    matching(/^[a-z][a-z\d-]{0,39}$/, "is not the name of a GKE cluster. Pass the name alone, not the ID or a URL."),
  ),
  location: text(matching(/^[a-z]+-[a-z\d-]+$/, 'is not a region or a zone. Pass one such as "europe-west4".')),
  project: text(
    matching(
      /^[a-z][a-z\d.:-]+$/,
      "is not a project ID. Pass the ID, which tokens carry, not the project's number or name.",
    ),
  ),
};

function readGke(owner: pulumi.Resource, gkeCluster: GkeClusterArgs): Cluster {
  const args = checkedArguments(owner, "gkeCluster", gkeCluster, GKE, ["name", "location"]);
  const keys = ["project", "name", "endpoint", "privateClusterConfigs", "controlPlaneEndpointsConfigs"] as const;
  // Reading the node pools needs a permission in Compute Engine. @pulumi/gcp before 10.1 drops this argument.
  const query = { ...args, skipNodePoolRefresh: true };
  const cluster = rememberLookUp(owner, { name: "cluster", args, keys }, () =>
    tryLookUp(loadSdk(owner, "gcp/container/getCluster").getClusterOutput, query, owner, {
      explain(failure) {
        const reason = `could not be read: ${failure}\nCheck the name, the location and the project, and that the deployer has container.clusters.get. Before @pulumi/gcp 10.1, it also needs compute.instanceGroupManagers.list.`;
        return rejectValue(owner, "gkeCluster.name", args.name, reason);
      },
      placeholders: () => pulumi.output({ project: "placeholder", ...args }),
    }),
  );
  const issuerUrl = pulumi.all([cluster, args.location]).apply(([{ project, name }, location]) => {
    const projectId = checked<string>(owner, "gkeCluster.project", project as string, GKE.project);
    return projectId.apply((id) => formatGkeIssuer(id, location, name));
  });
  const hosts = cluster.apply(({ endpoint, privateClusterConfigs = [], controlPlaneEndpointsConfigs = [] }) => [
    endpoint,
    ...privateClusterConfigs.flatMap(({ privateEndpoint, publicEndpoint }) => [privateEndpoint, publicEndpoint]),
    ...controlPlaneEndpointsConfigs.flatMap(({ dnsEndpointConfigs }) => dnsEndpointConfigs.map((dns) => dns.endpoint)),
  ]);
  return { platform: "GKE", issuerUrl, hosts, usesIpAddresses: true };
}

/** OpenAI's Kubernetes guide has discovery for the managed services only. */
export function warnAboutFetchedKeys(
  owner: pulumi.Resource,
  { issuerUrl, jwks }: { issuerUrl: pulumi.Output<string>; jwks?: pulumi.Output<Jwks> },
): void {
  pulumi.all([issuerUrl, jwks?.keys]).apply(([url, keys]) => {
    if (keys || [aks, eks, gke].includes(identifyIssuer(url).platform)) return;
    const warning =
      "OpenAI documents only uploaded keys for a self-hosted cluster, even if its issuer is public. If OpenAI denies " +
      'the tokens, set jwks to { type: "inline", keys }, with the keys that this prints: kubectl get --raw /openid/v1/jwks';
    void pulumi.log.warn(warning, owner);
  });
}

// A vendor has one issuer for each URL, and accepts a token that any of the issuer's keys signed. Two clusters on one
// issuer could therefore sign tokens for each other's service accounts. The rest of this file keeps the clusters of
// one program apart. Across stacks, `exclusiveKeys` does.

/** By the issuer's URL and what is compared: the first component's name, and its value. */
const firstUsers = perProgram<string, { name: string; value: string }>();

/** Rejects a component whose keys or API server differ from those of an earlier component with the same issuer URL. */
export function requireOneCluster(owner: pulumi.Resource, url: string, aspect: "keys" | "server", value: string): void {
  // OpenAI ignores a trailing slash.
  const key = `${aspect} ${url.replace(/\/$/, "")}`;
  const first = firstUsers().get(key) ?? { name: pulumi.resourceName(owner), value };
  firstUsers().set(key, first);
  if (first.value === value) return;
  const isKeys = aspect === "keys";
  reject(
    owner,
    `Component "${first.name}" has the same issuer URL, but ${isKeys ? "other keys" : "a Kubernetes provider for another API server"}. ` +
      "Two clusters cannot share an issuer, because each could sign tokens for the other's service accounts. " +
      `If these are two clusters, start each cluster's API server with a dedicated --service-account-issuer. If they are one, pass the same ${isKeys ? "jwks" : "provider"} to both.`,
  );
}

/** The issuer's URL and keys, which resolve only if no other cluster of the program has that URL. */
export function requireExclusiveIssuer(
  owner: pulumi.Resource,
  issuerUrl: pulumi.Output<string>,
  input: ClusterArgs["jwks"],
): { issuerUrl: pulumi.Output<string>; jwks?: pulumi.Output<Jwks>; exclusiveKeys?: boolean } {
  const needsKeys = text(
    (url) =>
      isDefaultClusterUrl(url) &&
      'is the default of many clusters, and is not public. Set jwks to { type: "inline", keys }, with the keys that this prints: kubectl get --raw /openid/v1/jwks',
  );
  const withoutKeys = (): pulumi.Output<string> => checked<string>(owner, "issuerUrl", issuerUrl, needsKeys);
  if (input === undefined || input === null) return { issuerUrl: withoutKeys() };

  const valid = checked(owner, "jwks", input, oidc.jwks) as pulumi.Output<Jwks>;
  const jwks = pulumi.all([issuerUrl, valid]).apply(([url, { keys, ...source }]) => {
    if (!keys && !source.url && !source.discoveryBase) return withoutKeys().apply(() => valid);
    const material = keys?.map(({ kid, n, x }) => [kid, n, x].join()).sort() ?? [source.url, source.discoveryBase];
    requireOneCluster(owner, url, "keys", material.join());
    // A cluster has several keys after a rotation, so this cannot be an error.
    if (keys && keys.length > 1 && isDefaultClusterUrl(url)) {
      const warning =
        `jwks has ${keys.length} keys for an issuer URL that many clusters share. If the keys come from different clusters, each ` +
        `cluster can sign tokens for the others' service accounts. Pass the keys of one cluster only, and start each cluster's API server with a dedicated --service-account-issuer.`;
      void pulumi.log.warn(warning, owner);
    }
    return valid;
  });
  return { issuerUrl, jwks, exclusiveKeys: true };
}
