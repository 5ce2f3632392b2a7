import * as pulumi from "@pulumi/pulumi";
import { checkedIfSet, rejectUnused, requireChoice } from "../../program/arguments";
import { after } from "../../program/lookups";
import * as oidc from "../../validation/oidc";
import {
  AzureFederation,
  ENTRA_ARGUMENTS,
  type EntraAccess,
  type EntraArgs,
  federateThroughEntra,
} from "../azure/federation";
import { resolveIdentity } from "../azure/identity";
import {
  type AccountSettings,
  type Connection,
  checkAccountArguments,
  declareAccount,
  exposeAccount,
  type KubernetesAccount,
  type KubernetesAccountArgs,
  rejectOnRead,
  SERVICE_ACCOUNT_ARGUMENTS,
} from "../kubernetes/account";
import { type Credentials, declarePod, federateDirectly, type Pod, toTokenFile } from "../kubernetes/pod";
import { pickCommonArguments } from "../oidc/base";
import type {
  ConfigMap,
  FederatedIdentityCredential,
  KubernetesServiceAccount,
  ManagedCluster,
  Namespace,
} from "../sdks";
import { AKS_CLUSTER_ARGUMENTS, type AksCluster, type AksClusterArgs, findAksCluster } from "./cluster";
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
   * In a sovereign cloud: the audience of the token that the pod presents to Entra. Updated in place.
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
  declare readonly pod: Pod;
  /** In direct mode: the JSON of a profile for Anthropic's SDKs, which an image can use instead of the variables. */
  declare readonly profile?: pulumi.Output<string>;
  /**
   * The Kubernetes provider that was passed in, or else the one that the component created. Deploy the workload with it.
   * There is none if the component creates nothing in the cluster.
   */
  declare readonly kubernetesProvider: pulumi.ProviderResource;
  /** The cluster, with `cluster` or `newCluster`. */
  readonly cluster?: ManagedCluster;
  /** The namespace, if the component created it. */
  declare readonly namespace?: Namespace;
  /** The Kubernetes service account. With `createServiceAccount: false` there is none. */
  declare readonly serviceAccount: KubernetesServiceAccount;
  /** The ConfigMap with `pod.env`, if `configMapName` is set. */
  declare readonly configMap?: ConfigMap;
  /** In Entra mode: the federated credential that lets the service account act as the identity. */
  declare readonly credential?: FederatedIdentityCredential;

  constructor(name: string, args: AksFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AksFederation", name, args, ARGUMENTS, opts);
    requireChoice(this, "mode", args.mode, ["entra", "direct"]);
    const isDirect = args.mode === "direct";
    if (isDirect)
      rejectUnused(
        this,
        args,
        ENTRA_ONLY,
        (key) => `${key} has no effect in direct mode, which does not use Entra. Remove it, or use mode "entra".`,
      );

    const settings = checkAccountArguments(this, name, args, args.newCluster !== undefined);
    const cluster = findAksCluster(this, name, args, !isDirect && !args.sidecar);
    const connection = settings.needsConnection ? connectToCluster(this, name, cluster) : undefined;
    const federate = isDirect ? federateWithCluster : federateWithIdentity;
    const workload = { owner: this, name, args, settings, cluster, connection };
    const { account, credentials, access, ...outputs } = federate(workload);

    this.cluster = cluster.resource;
    Object.assign(this, outputs, declarePod(this, name, args, account, credentials));
    exposeAccount(this, account);
    if (connection) Object.assign(this, { kubernetesProvider: connection.provider });
    else rejectOnRead(this, "kubernetesProvider", NO_PROVIDER);
    this.exposeAccess(access, { accountOrigin: account.origin });
  }
}

const NO_PROVIDER =
  "There is no kubernetesProvider, because the component creates nothing in the cluster. Create a provider for the workload.";

interface Workload {
  owner: pulumi.Resource;
  name: string;
  args: AksFederationArgs;
  settings: AccountSettings;
  cluster: AksCluster;
  connection?: Connection;
}

/** What one of the two modes has created. */
interface Wiring extends Pick<AksFederation, "credential" | "profile"> {
  account: KubernetesAccount;
  credentials: Credentials;
  access: EntraAccess;
}

function federateWithCluster({ owner, name, args, settings, cluster, connection }: Workload): Wiring {
  const account = declareAccount(owner, name, settings, connection);
  const trust = { ...pickCommonArguments(args), issuerUrl: cluster.issuerUrl, label: `${name} on AKS` };
  const { profile, ...credentials } = federateDirectly(owner, name, account, trust);
  const { federation, variables } = credentials;
  return { account, credentials, profile, access: { federation, variables } };
}

function federateWithIdentity({ owner, name, args, settings, cluster, connection }: Workload): Wiring {
  const identity = resolveIdentity(owner, name, args);
  const { tenantId } = identity;
  const userAssigned = identity.requireUserAssigned();
  const annotations = { [`${WEBHOOK}/client-id`]: userAssigned.clientId, [`${WEBHOOK}/tenant-id`]: tenantId };
  const account = declareAccount(owner, name, settings, connection, annotations);
  const audience =
    checkedIfSet<string>(owner, "credentialAudience", args.credentialAudience, oidc.audience) ??
    pulumi.output("api://AzureADTokenExchange");
  const credential = declareCredential(owner, name, userAssigned, cluster, account, audience);

  // Other workloads may have the same identity, and so the same client ID.
  const labelSuffix = identity.created ? "" : pulumi.interpolate`.${account.namespace}.${account.name}`;
  const access = federateThroughEntra(owner, name, args, {
    identity,
    label: `${name} on AKS`,
    labelSuffix,
    credential,
  });
  const { federation, variables, appConfiguration: store } = access;
  // The webhook would mount its token in every container, so the sidecar does without it.
  const delivery: Omit<Credentials, "federation" | "source"> = args.sidecar
    ? {
        audiences: { azure: audience },
        variables: {
          ...variables,
          AZURE_TENANT_ID: tenantId,
          AZURE_AUTHORITY_HOST: audience.apply(toAuthorityHost),
          AZURE_FEDERATED_TOKEN_FILE: pulumi.output(toTokenFile("azure")),
        },
      }
    : {
        audiences: {},
        labels: { [`${WEBHOOK}/use`]: "true" },
        variables: {
          ...variables,
          // The webhook takes the tenant from an annotation, which an existing account may not have.
          ...(!account.resource && { AZURE_TENANT_ID: tenantId }),
          ...(store && { AZURE_APPCONFIG_ENDPOINT: store.endpoint, WIF_APPCONFIG_LABEL: store.label }),
        },
      };
  return {
    account: { ...account, name: after(account.name, credential) },
    credentials: { federation, source: "azure", ...delivery },
    access,
    credential,
  };
}

/** Each of Azure's clouds has its own audience for federated credentials, and its own login host. */
function toAuthorityHost(audience: string): string {
  if (audience.endsWith("USGov")) return "https://login.microsoftonline.us/";
  return audience.endsWith("China") ? "https://login.chinacloudapi.cn/" : "https://login.microsoftonline.com/";
}
