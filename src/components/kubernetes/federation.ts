import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { Federation, type FederationArgs } from "../oidc/base";
import type { ConfigMap, KubernetesServiceAccount, Namespace } from "../sdks";
import {
  checkAccountArguments,
  declareAccount,
  type KubernetesAccountArgs,
  SERVICE_ACCOUNT_ARGUMENTS,
} from "./account";
import {
  CLUSTER_ARGUMENTS,
  type Cluster,
  type ClusterArgs,
  findCluster,
  requireExclusiveIssuer,
  requireOneCluster,
  warnAboutFetchedKeys,
} from "./cluster";
import { type Connection, getExplicitProvider, requireSameCluster } from "./connection";
import { exposePod, federateDirectly, type Pod } from "./pod";

export interface KubernetesFederationArgs extends ClusterArgs, KubernetesAccountArgs, FederationArgs {}

/**
 * Keyless access for the pods of one Kubernetes service account, on EKS, GKE or any other cluster. To create objects
 * in the cluster, it needs a Kubernetes provider in the `providers` option.
 * @example
 * new KubernetesFederation("job", { eksClusterName: "prod", namespace: "shop", anthropic: {} }, { providers: [k8s] });
 */
export class KubernetesFederation extends Federation {
  /** What to put in a Deployment, a Job or any other pod template. */
  declare readonly pod: Pod;
  /** With `anthropic`: the JSON of a profile for Anthropic's SDKs, which an image can use instead of the variables. */
  declare readonly profile?: pulumi.Output<string>;
  /** The namespace, if the component created it. */
  declare readonly namespace?: Namespace;
  /** The Kubernetes service account. With `createServiceAccount: false` there is none. */
  declare readonly serviceAccount: KubernetesServiceAccount;
  /** The ConfigMap with `pod.env`, if `configMapName` is set. */
  declare readonly configMap?: ConfigMap;

  constructor(name: string, args: KubernetesFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("KubernetesFederation", name, args, [...CLUSTER_ARGUMENTS, ...SERVICE_ACCOUNT_ARGUMENTS], opts);
    const settings = checkAccountArguments(this, name, args);
    const provider = settings.needsConnection ? (getExplicitProvider(this) ?? reject(this, NO_PROVIDER)) : undefined;
    const cluster = findCluster(this, args);
    const issuer = requireExclusiveIssuer(this, cluster.issuerUrl, args.jwks);
    if (args.openai && cluster.issuerIsExplicit) warnAboutFetchedKeys(this, issuer);
    const connection = provider && connect(this, provider, { ...cluster, ...issuer });
    const account = declareAccount(this, name, settings, connection);

    const workload = federateDirectly(this, name, args, account, {
      ...issuer,
      label: `${name} on ${cluster.platform}`,
    });
    exposePod(this, name, args, workload);
    this.expose(workload.federation, pulumi.output(workload.variables), {}, { accountOrigin: account.origin });
  }
}

const NO_PROVIDER =
  "No Kubernetes provider is set, and the default one follows kubectl's current context, which may be any cluster. " +
  "Create a provider with the cluster's kubeconfig or context, and pass it in the options: { providers: [provider] }.";

function connect(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  cluster: Cluster & { jwks?: unknown },
): Connection {
  const { issuerUrl, issuerIsExplicit, jwks } = cluster;
  const target = requireSameCluster(owner, provider, cluster, "Set its kubeconfig or context to the cluster's.");
  // Only after the checks of the provider and the keys does the issuer's URL identify one cluster.
  const key = pulumi.all([issuerUrl, target, jwks]).apply(([url, { server }]) => {
    // An issuer that was read from a cluster is that cluster's alone, whichever address leads there.
    if (issuerIsExplicit && server) requireOneCluster(owner, url, "server", server);
    return url;
  });
  return { provider, target, issuerUrl, issuerIsExplicit, scope: "issuer", key };
}
