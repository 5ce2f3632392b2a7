import * as pulumi from "@pulumi/pulumi";
import { rejectUnused, requireChoice } from "../../program/arguments";
import { after } from "../../program/lookups";
import { AzureFederation, ENTRA_ARGUMENTS, type EntraArgs, federateThroughEntra } from "../azure/entra";
import { resolveIdentity } from "../azure/identity";
import type { FederatedIdentityCredential, ManagedCluster } from "../azure/sdks";
import {
  checkNames,
  declareAccount,
  type KubernetesAccountArgs,
  SERVICE_ACCOUNT_ARGUMENTS,
} from "../kubernetes/account";
import { federateDirectly, type Pod, toContainerEnv } from "../kubernetes/pod";
import type { KubernetesServiceAccount, Namespace } from "../kubernetes/sdks";
import { pickVendors } from "../oidc/base";
import { AKS_CLUSTER_ARGUMENTS, type AksClusterArgs, findAksCluster } from "./cluster";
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
    const cluster = findAksCluster(this, name, args, !isDirect);
    const connection = connectToCluster(this, name, cluster);
    const identity = isDirect ? undefined : resolveIdentity(this, name, args);
    const userAssigned = identity?.requireUserAssigned();
    const annotations = identity &&
      userAssigned && { [`${WEBHOOK}/client-id`]: userAssigned.clientId, [`${WEBHOOK}/tenant-id`]: identity.tenantId };
    const account = declareAccount(this, name, args, { connection, names, annotations });
    const label = `${name} on AKS`;
    this.kubernetesProvider = connection.provider;
    this.cluster = cluster.resource;
    this.namespace = account.namespaceResource;
    this.serviceAccount = account.resource;

    if (!identity || !userAssigned) {
      const trust = { ...pickVendors(args), issuerUrl: cluster.issuerUrl, label };
      const { pod, profile, ...access } = federateDirectly(this, name, account, trust);
      this.pod = pod;
      this.profile = profile;
      this.exposeAccess(access);
      return;
    }

    this.credential = declareCredential(this, name, userAssigned, cluster, account, args.credentialAudience);
    // Other workloads may have the same identity, and so the same client ID.
    const labelSuffix = identity.created ? "" : pulumi.interpolate`.${account.namespace}.${account.name}`;
    const access = federateThroughEntra(this, name, args, {
      identity,
      label,
      labelSuffix,
      credential: this.credential,
    });
    const store = access.appConfiguration;
    const storeEnv = store && { AZURE_APPCONFIG_ENDPOINT: store.endpoint, WIF_APPCONFIG_LABEL: store.label };
    this.pod = {
      namespace: account.namespace,
      serviceAccountName: after(account.name, this.credential),
      labels: { [`${WEBHOOK}/use`]: "true" },
      env: toContainerEnv({ ...access.variables, ...storeEnv }),
      volumes: [],
      volumeMounts: [],
    };
    this.exposeAccess(access);
  }
}
