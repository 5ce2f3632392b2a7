import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import type { VendorArgs } from "../../vendors";
import { Federation, pickVendors } from "../oidc/base";
import { checkNames, declareAccount, type KubernetesAccountArgs, SERVICE_ACCOUNT_ARGUMENTS } from "./account";
import { CLUSTER_ARGUMENTS, type ClusterArgs, findCluster, requireExclusiveIssuer, requireOneCluster } from "./cluster";
import { federateDirectly, type Pod } from "./pod";
import { getExplicitProvider, requireSameCluster } from "./provider";
import type { KubernetesServiceAccount, Namespace } from "./sdks";

export interface KubernetesFederationArgs extends ClusterArgs, KubernetesAccountArgs, VendorArgs {}

/**
 * Keyless access for the pods of one Kubernetes service account, on EKS, GKE or any other cluster. It needs a Kubernetes
 * provider for that cluster in the `providers` option.
 * @example
 * new KubernetesFederation("job", { eksClusterName: "prod", namespace: "shop", anthropic: {} }, { providers: [k8s] });
 */
export class KubernetesFederation extends Federation {
  /** What to put in a Deployment, a Job or any other pod template. */
  readonly pod: Pod;
  /** With `anthropic`: the JSON of a profile for Anthropic's SDKs, which an image can use instead of the variables. */
  readonly profile?: pulumi.Output<string>;
  /** The namespace, if the component created it. */
  readonly namespace?: Namespace;
  /** The Kubernetes service account. */
  readonly serviceAccount: KubernetesServiceAccount;

  constructor(name: string, args: KubernetesFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("KubernetesFederation", name, args, [...CLUSTER_ARGUMENTS, ...SERVICE_ACCOUNT_ARGUMENTS], opts);
    const provider =
      getExplicitProvider(this) ??
      reject(
        this,
        "No Kubernetes provider is set, and the default one follows kubectl's current context, which may be any cluster. " +
          "Create a provider with the cluster's kubeconfig or context, and pass it in the options: { providers: [provider] }.",
      );
    const names = checkNames(this, name, args);
    const cluster = findCluster(this, args);
    const issuer = requireExclusiveIssuer(this, cluster.issuerUrl, args.jwks);

    const server = requireSameCluster(this, provider, cluster, "Set its kubeconfig or context to the cluster's.");
    // Only after these checks does the issuer's URL identify one cluster.
    const key = pulumi.all([issuer.issuerUrl, server, issuer.jwks]).apply(([url, selected]) => {
      // An issuer that was read from a cluster is that cluster's alone, whichever address leads there.
      if (args.issuerUrl && selected) requireOneCluster(this, url, "server", selected);
      return url;
    });
    const connection = { provider, scope: "issuer", key, isNew: false };
    const account = declareAccount(this, name, args, { connection, names });

    const { federation, variables, pod, profile } = federateDirectly(this, name, account, {
      ...pickVendors(args),
      ...issuer,
      label: `${name} on ${cluster.platform}`,
    });
    this.pod = pod;
    this.profile = profile;
    this.namespace = account.namespaceResource;
    this.serviceAccount = account.resource;
    this.expose(federation, pulumi.output(variables));
  }
}
