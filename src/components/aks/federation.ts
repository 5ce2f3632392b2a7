import * as pulumi from "@pulumi/pulumi";
import { checkedIfSet, rejectUnused, requireChoice } from "../../program/arguments";
import { after } from "../../program/lookups";
import { audience } from "../../validation/oidc";
import {
  AzureFederation,
  ENTRA_ARGUMENTS,
  type EntraAccess,
  type EntraArgs,
  federateThroughEntra,
} from "../azure/entra";
import { managedIdentityOf } from "../azure/identity";
import type { FederatedIdentityCredential, ManagedCluster } from "../azure/sdks";
import {
  checkNames,
  declareAccount,
  type KubernetesAccount,
  type KubernetesAccountArgs,
  type Placement,
  SERVICE_ACCOUNT_ARGUMENTS,
} from "../kubernetes/account";
import { federateDirectly } from "../kubernetes/direct";
import { containerEnv, type Pod } from "../kubernetes/pod";
import type { KubernetesServiceAccount, Namespace } from "../kubernetes/sdks";
import { pickVendors } from "../oidc/base";
import { AKS_CLUSTER_ARGUMENTS, type AksCluster, type AksClusterArgs, aksClusterOf } from "./cluster";
import { connectToCluster } from "./connection";
import { declareCredential } from "./credential";

export interface AksFederationArgs extends AksClusterArgs, KubernetesAccountArgs, EntraArgs {
  /**
   * `entra`: the pod exchanges its token for a managed identity's token, and presents that. `direct`: the pod presents
   * the cluster's token, and nothing is created in Entra. A change replaces the rules.
   * @default "entra"
   */
  mode?: "entra" | "direct";
  /**
   * In a sovereign cloud: the audience of the token that the webhook mounts in a pod. Updated in place.
   * @default "api://AzureADTokenExchange"
   * @example "api://AzureADTokenExchangeUSGov"
   */
  credentialAudience?: pulumi.Input<string>;
}

const ENTRA_ONLY = [...ENTRA_ARGUMENTS, "credentialAudience"] as const;
const ARGUMENTS = ["resourceGroupName", ...AKS_CLUSTER_ARGUMENTS, ...SERVICE_ACCOUNT_ARGUMENTS, "mode", ...ENTRA_ONLY];
const WEBHOOK = "azure.workload.identity";

/**
 * Keyless access for the pods of one Kubernetes service account on AKS.
 * @example
 * new AksFederation("api", { resourceGroupName: "platform", clusterName: "prod", namespace: "shop", anthropic: {} });
 */
export class AksFederation extends AzureFederation {
  /** What to put in a Deployment, a Job or any other pod template. */
  readonly pod: Pod;
  /** In direct mode: the JSON of a profile for Anthropic's SDKs, which an image can use instead of the variables. */
  readonly profile?: pulumi.Output<string>;
  /** The Kubernetes provider that was passed in, or else the one that the component created. Deploy the workload with it. */
  readonly kubernetesProvider: pulumi.ProviderResource;
  /** The cluster, with `cluster` or `newCluster`. */
  readonly cluster?: ManagedCluster;
  /** The namespace, if the component created it. */
  readonly namespace?: Namespace;
  /** The Kubernetes service account. */
  readonly serviceAccount: KubernetesServiceAccount;
  /** In Entra mode: the federated credential that lets the service account act as the identity. */
  readonly credential?: FederatedIdentityCredential;

  constructor(name: string, args: AksFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AksFederation", name, args, ARGUMENTS, opts);
    requireChoice(this, "mode", args.mode, ["entra", "direct"]);
    const isDirect = args.mode === "direct";
    if (isDirect)
      rejectUnused(this, args, ENTRA_ONLY, 'in direct mode, which does not use Entra. Remove it, or use mode "entra".');

    const names = checkNames(this, name, args);
    const cluster = aksClusterOf(this, name, args, !isDirect);
    const place = { cluster, names, connection: connectToCluster(this, name, cluster) };
    const { account, access, credential, pod, profile } = (isDirect ? direct : throughEntra)(this, name, args, place);

    this.pod = pod;
    this.profile = profile;
    this.kubernetesProvider = account.provider;
    this.cluster = cluster.resource;
    this.namespace = account.namespaceResource;
    this.serviceAccount = account.resource;
    this.credential = credential;
    this.exposeAccess(access);
  }
}

interface Place extends Placement {
  cluster: AksCluster;
}

/** What one of the two modes has created. */
interface Wiring extends Pick<AksFederation, "credential" | "pod" | "profile"> {
  account: KubernetesAccount;
  access: EntraAccess;
}

function direct(owner: pulumi.Resource, name: string, args: AksFederationArgs, place: Place): Wiring {
  const account = declareAccount(owner, name, args, place);
  const { pod, profile, ...access } = federateDirectly(owner, name, account, {
    ...pickVendors(args),
    issuerUrl: place.cluster.issuerUrl,
    label: `${name} on AKS`,
  });
  return { account, access, pod, profile };
}

function throughEntra(owner: pulumi.Resource, name: string, args: AksFederationArgs, place: Place): Wiring {
  const identity = managedIdentityOf(owner, name, args);
  const { clientId, ...holder } = identity.userAssigned();
  const annotations = { [`${WEBHOOK}/client-id`]: clientId, [`${WEBHOOK}/tenant-id`]: identity.tenantId };
  const account = declareAccount(owner, name, args, { ...place, annotations });
  const credential = declareCredential(owner, name, {
    holder,
    cluster: place.cluster,
    account,
    audience:
      checkedIfSet<string>(owner, "credentialAudience", args.credentialAudience, audience) ??
      "api://AzureADTokenExchange",
  });

  // Other workloads may have the same identity, and so the same client ID.
  const labelSuffix = identity.created ? "" : pulumi.interpolate`.${account.namespace}.${account.name}`;
  const access = federateThroughEntra(owner, name, args, { identity, label: `${name} on AKS`, labelSuffix });
  const store = access.appConfiguration;
  const env = containerEnv({
    ...access.variables,
    ...(store && { AZURE_APPCONFIG_ENDPOINT: store.endpoint, WIF_APPCONFIG_LABEL: store.label }),
  });
  return {
    account,
    access,
    credential,
    pod: {
      namespace: account.namespace,
      serviceAccountName: after(account.name, credential),
      labels: { [`${WEBHOOK}/use`]: "true" },
      env,
      volumes: [],
      volumeMounts: [],
    },
  };
}
