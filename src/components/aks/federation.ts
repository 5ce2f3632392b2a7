import * as pulumi from "@pulumi/pulumi";
import { checkedIfSet, listSetKeys, reject, requireChoice } from "../../program/arguments";
import { perProgram } from "../../program/host";
import { after } from "../../program/lookups";
import * as oidc from "../../validation/oidc";
import {
  AzureFederation,
  ENTRA_ARGUMENTS,
  type EntraAccess,
  type EntraArgs,
  federateThroughEntra,
} from "../azure/federation";
import { resolveIdentity, type UserAssigned } from "../azure/identity";
import { deriveName } from "../azure/names";
import {
  checkAccountArguments,
  declareAccount,
  type KubernetesAccount,
  type KubernetesAccountArgs,
  SERVICE_ACCOUNT_ARGUMENTS,
} from "../kubernetes/account";
import { exposePod, federateDirectly, type Pod, rejectOnRead, toTokenFile, type Workload } from "../kubernetes/pod";
import {
  type ConfigMap,
  type FederatedIdentityCredential,
  type KubernetesServiceAccount,
  loadSdk,
  type ManagedCluster,
  type Namespace,
} from "../sdks";
import { AKS_CLUSTER_ARGUMENTS, type AksCluster, type AksClusterArgs, findAksCluster } from "./cluster";
import { connectToCluster } from "./connection";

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
  readonly credential?: FederatedIdentityCredential;

  constructor(name: string, args: AksFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AksFederation", name, args, ARGUMENTS, opts);
    requireChoice(this, "mode", args.mode, ["entra", "direct"]);
    const isDirect = args.mode === "direct";
    const [unused] = isDirect ? listSetKeys(args, ENTRA_ONLY) : [];
    if (unused) {
      reject(this, `${unused} has no effect in direct mode, which does not use Entra. Remove it, or use mode "entra".`);
    }

    const settings = checkAccountArguments(this, name, args, args.newCluster !== undefined);
    const cluster = findAksCluster(this, name, args, !isDirect && !args.sidecar);
    const connection = settings.needsConnection ? connectToCluster(this, name, cluster) : undefined;
    const declare: DeclareAccount = (annotations) => declareAccount(this, name, settings, connection, annotations);
    const workload: AksWorkload = isDirect
      ? federateDirectly(this, name, args, declare(), { issuerUrl: cluster.issuerUrl, label: `${name} on AKS` })
      : federateWithIdentity(this, name, args, cluster, declare);

    this.cluster = cluster.resource;
    this.credential = workload.credential;
    exposePod(this, name, args, workload);
    if (connection) Object.assign(this, { kubernetesProvider: connection.provider });
    else rejectOnRead(this, "kubernetesProvider", NO_PROVIDER);
    this.exposeAccess(workload, { accountOrigin: workload.account.origin });
  }
}

const NO_PROVIDER =
  "There is no kubernetesProvider, because the component creates nothing in the cluster. Create a provider for the workload.";

type DeclareAccount = (annotations?: Record<string, pulumi.Output<string>>) => KubernetesAccount;
type AksWorkload = Workload & EntraAccess & Pick<AksFederation, "credential">;

function federateWithIdentity(
  owner: pulumi.Resource,
  name: string,
  args: AksFederationArgs,
  cluster: AksCluster,
  declare: DeclareAccount,
): AksWorkload {
  const identity = resolveIdentity(owner, name, args);
  const { tenantId } = identity;
  const userAssigned = identity.requireUserAssigned();
  const account = declare({ [`${WEBHOOK}/client-id`]: userAssigned.clientId, [`${WEBHOOK}/tenant-id`]: tenantId });
  const audience =
    checkedIfSet<string>(owner, "credentialAudience", args.credentialAudience, oidc.audience) ??
    pulumi.output("api://AzureADTokenExchange");
  const credential = declareCredential(owner, name, userAssigned, cluster, account, audience);

  // Other workloads may have the same identity, and so the same client ID.
  const labelSuffix = identity.created ? "" : pulumi.interpolate`.${account.namespace}.${account.name}`;
  const label = `${name} on AKS`;
  const access = federateThroughEntra(owner, name, args, { identity, label, labelSuffix, credential });
  const workload = { ...access, account: { ...account, name: after(account.name, credential) }, credential };
  // The webhook would mount its token in every container, so the sidecar does without it.
  if (args.sidecar) {
    const podVariables = {
      AZURE_TENANT_ID: tenantId,
      AZURE_AUTHORITY_HOST: audience.apply(toAuthorityHost),
      AZURE_FEDERATED_TOKEN_FILE: pulumi.output(toTokenFile("azure")),
    };
    return { ...workload, source: "azure", audiences: { azure: audience }, podVariables };
  }
  const store = access.appConfiguration;
  const podVariables = {
    // The webhook takes the tenant from an annotation, which an existing account may not have.
    ...(!account.resource && { AZURE_TENANT_ID: tenantId }),
    ...(store && { AZURE_APPCONFIG_ENDPOINT: store.endpoint, WIF_APPCONFIG_LABEL: store.label }),
  };
  return { ...workload, source: "azure", audiences: {}, podVariables, labels: { [`${WEBHOOK}/use`]: "true" } };
}

/** Each of Azure's clouds has its own audience for federated credentials, and its own login host. */
function toAuthorityHost(audience: string): string {
  if (audience.endsWith("USGov")) return "https://login.microsoftonline.us/";
  return audience.endsWith("China") ? "https://login.chinacloudapi.cn/" : "https://login.microsoftonline.com/";
}

// Source: https://learn.microsoft.com/en-us/azure/active-directory/develop/workload-identity-federation-considerations
const MAX_PER_IDENTITY = 20;

/** The credentials so far, by identity. */
const credentials = perProgram<unknown, FederatedIdentityCredential[]>();

/** Lets one Kubernetes service account act as the identity. */
function declareCredential(
  owner: pulumi.Resource,
  name: string,
  identity: UserAssigned,
  cluster: AksCluster,
  { subject, dependencies }: KubernetesAccount,
  audience: pulumi.Output<string>,
): FederatedIdentityCredential {
  const earlier = credentials().get(identity.key) ?? [];
  if (earlier.length >= MAX_PER_IDENTITY) {
    reject(
      owner,
      `identity is shared by ${MAX_PER_IDENTITY} workloads already, and Azure allows it no more federated credentials. Leave identity out to create a dedicated one for this workload.`,
    );
  }

  // Named for what it trusts, so that the name survives a rename of the component and a rebuild of the cluster.
  const credentialName = pulumi
    .all([cluster.id, subject])
    .apply(([id, sub]) => deriveName(sub.replace("system:serviceaccount:", ""), `${id} ${sub}`.toLowerCase()));
  const credential = new (loadSdk(owner, "azure-native/managedidentity").FederatedIdentityCredential)(
    name,
    {
      ...identity.address,
      federatedIdentityCredentialResourceName: credentialName,
      issuer: cluster.issuerUrl,
      subject,
      audiences: [audience],
    },
    {
      parent: owner,
      provider: identity.provider,
      // Azure rejects concurrent writes to one identity's credentials.
      dependsOn: dependencies.then<pulumi.Resource[]>((resources) => [...resources, ...earlier]),
      deleteBeforeReplace: false,
    },
  );
  credentials().set(identity.key, [...earlier, credential]);
  return credential;
}
