// The Kubernetes provider that reaches the AKS cluster, and no other.
// Its settings: https://www.pulumi.com/registry/packages/kubernetes/api-docs/provider/

import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { lookUp, readProviderSettings, type Settings } from "../../program/lookups";
import { orPlaceholder } from "../../program/mocks";
import { toArmVariable } from "../azure/names";
import { type Connection, getExplicitProvider, requireSameCluster } from "../kubernetes/connection";
import { unlessDisabled } from "../oidc/disabled";
import { loadSdk } from "../sdks";
import type { AksCluster } from "./cluster";

/** Never uses the default provider, which follows kubectl's current context. */
export function connectToCluster(owner: pulumi.Resource, name: string, cluster: AksCluster): Connection {
  const { source, resource, address, hosts, issuerUrl } = cluster;
  // A cluster that does not exist yet has no address. Two subscriptions, and so two providers, may have the same one.
  const scope = resource ?? owner.getProvider("azure-native:containerservice:ManagedCluster");
  const key = resource ? "" : pulumi.interpolate`${address.resourceGroupName}/${address.resourceName}`;
  // No provider that the program already has can be for a new cluster.
  const provider = source === "newCluster" ? undefined : getExplicitProvider(owner);
  const fix = "Set its kubeconfig to the cluster's, or pass no Kubernetes provider and the component creates one.";
  const target = provider
    ? requireSameCluster(owner, provider, { hosts }, fix)
    : pulumi.output({ id: "", detectsChange: true });
  return { provider: provider ?? createProvider(owner, name, cluster), target, issuerUrl, scope, key };
}

function fetchKubeconfig(owner: pulumi.Resource, { resource, address }: AksCluster): pulumi.Output<string> {
  // Under the cluster, the call goes through the cluster's azure-native provider, and so to its subscription.
  const { listManagedClusterUserCredentialsOutput } = loadSdk(owner, "azure-native/containerservice");
  const { kubeconfigs } = lookUp(listManagedClusterUserCredentialsOutput, address, resource ?? owner);
  return orPlaceholder(kubeconfigs, () => [{ name: "placeholder", value: btoa("{}") }]).apply(([first]) => {
    if (first) return useDeployerLogin(owner, resource ?? owner, Buffer.from(first.value, "base64").toString());
    reject(owner, "Azure returned no kubeconfig for the cluster. Pass a Kubernetes provider in the providers option.");
  });
}

function createProvider(owner: pulumi.Resource, name: string, cluster: AksCluster): pulumi.ProviderResource {
  const { source, issuerUrl } = cluster;
  const { Provider } = loadSdk(owner, "kubernetes/provider");
  const kubeconfig = unlessDisabled(
    owner,
    issuerUrl,
    ({ children }) =>
      children.find(({ type }) => type === "pulumi:providers:kubernetes")?.outputs.kubeconfig as string | undefined,
    () => fetchKubeconfig(owner, cluster),
  );
  const isRead = source === "clusterName";
  // Lets one `up` follow a cluster that was rebuilt elsewhere. The provider also counts a failed Entra login as an
  // unreachable cluster, and would drop live objects. An output of undefined leaves the setting to
  // PULUMI_K8S_DELETE_UNREACHABLE on each run: false would override the variable, and the SDK would store it.
  const deleteUnreachable = pulumi.unsecret(kubeconfig.apply((text) => (isRead && !usesEntra(text)) || undefined));
  return new Provider(
    name,
    {
      kubeconfig: pulumi.secret(kubeconfig),
      // A rebuilt cluster keeps its resource ID, but gets a new issuer.
      clusterIdentifier: issuerUrl,
      deleteUnreachable,
    },
    {
      parent: owner,
      // Release 0.1.0 identified a declared cluster by its resource ID, and another identifier replaces every object.
      // So the stored identifier stays until the issuer changes, which replaces the provider.
      ignoreChanges: isRead ? undefined : ["clusterIdentifier"],
      replacementTrigger: issuerUrl,
    },
  );
}

// On a cluster with Entra integration, Azure's kubeconfig runs kubelogin with a device code, which waits for a person.
// See https://azure.github.io/kubelogin/concepts/login-modes.html

/** azure-native's login settings. */
const SETTINGS = [
  "tenantId",
  "clientId",
  "clientSecret",
  "clientCertificatePath",
  "clientCertificatePassword",
  "oidcToken",
  "oidcTokenFilePath",
  "useOidc",
  "useMsi",
  "useDefaultAzureCredential",
] as const;

type Setting = (typeof SETTINGS)[number];

interface Login {
  /** A value of kubelogin's `--login`. */
  method: string;
  /** The settings of azure-native that kubelogin needs too. */
  needs?: Setting[];
  flags?: string[];
  warning?: string;
}

interface Exec {
  command: string;
  args: string[];
  env?: { name: string; value: string }[] | null;
}

/** These need the client ID that Azure put in the kubeconfig. Every other method fails with that ID. */
const USER_LOGINS = ["devicecode", "interactive", "ropc"];

function usesEntra(kubeconfig: string): boolean {
  return /\bcommand"?: *"?kubelogin\b/.test(kubeconfig);
}

/** Changes the kubeconfig to log in as azure-native does for `source`, unless `AAD_LOGIN_METHOD` names another way. */
function useDeployerLogin(owner: pulumi.Resource, source: pulumi.Resource, kubeconfig: string): pulumi.Output<string> {
  const requested = process.env.AAD_LOGIN_METHOD;
  if (!usesEntra(kubeconfig) || USER_LOGINS.includes(requested ?? "")) return pulumi.output(kubeconfig);

  return readAzureSettings(source).apply((configured) => {
    const detected = detectLogin((key) => configured[key] || process.env[toArmVariable(key)]);
    const hasKubeloginPrincipal = process.env.AZURE_CLIENT_ID || process.env.AAD_SERVICE_PRINCIPAL_CLIENT_ID;
    const login =
      requested && (requested !== detected.method || hasKubeloginPrincipal) ? { method: requested } : detected;
    if (login.warning && !requested) void pulumi.log.warn(login.warning, owner);

    const { parse, stringify }: typeof import("yaml") = require("yaml");
    const config: { users: { user: { exec?: Exec } }[] } = parse(kubeconfig, { logLevel: "error" });
    for (const { user } of config.users) user.exec &&= applyLogin(user.exec, login, configured);
    return stringify(config);
  });
}

/** The settings on an explicit azure-native provider, or else in the stack's configuration. */
function readAzureSettings(source: pulumi.Resource): pulumi.Output<Settings> {
  const keys = [...SETTINGS];
  const provider = source.getProvider("azure-native:containerservice:ManagedCluster");
  if (provider) return readProviderSettings(provider, keys);
  const config = new pulumi.Config("azure-native");
  return pulumi.output(Object.fromEntries(keys.map((key) => [key, config.getSecret(key)])));
}

/** Tries the methods in the same order as azure-native. */
function detectLogin(setting: (key: Setting) => string | undefined): Login {
  const { env } = process;
  const isOn = (key: Setting): boolean => String(setting(key)) === "true";
  const principal: Setting[] = ["tenantId", "clientId"];

  // kubelogin reads the same AZURE_ variables as the default credential.
  if (isOn("useDefaultAzureCredential")) {
    if (env.AZURE_CLIENT_SECRET || env.AZURE_CLIENT_CERTIFICATE_PATH) return { method: "spn" };
    return { method: env.AZURE_FEDERATED_TOKEN_FILE ? "workloadidentity" : "azurecli" };
  }
  if (setting("clientCertificatePath")) {
    return { method: "spn", needs: [...principal, "clientCertificatePath", "clientCertificatePassword"] };
  }
  if (setting("clientSecret")) return { method: "spn", needs: [...principal, "clientSecret"] };
  if (!isOn("useOidc")) return isOn("useMsi") ? { method: "msi", needs: ["clientId"] } : { method: "azurecli" };

  const file = setting("oidcTokenFilePath");
  if (!setting("oidcToken") && (file || env.ACTIONS_ID_TOKEN_REQUEST_URL)) {
    return { method: "workloadidentity", needs: principal, flags: file ? ["--federated-token-file", file] : [] };
  }
  return {
    method: "azurecli",
    warning:
      "kubelogin cannot use the OIDC token that azure-native logs in with, so it uses the Azure CLI to reach the cluster. " +
      "Run az login first, pass the token as a file in ARM_OIDC_TOKEN_FILE_PATH, or set AAD_LOGIN_METHOD.",
  };
}

/** kubelogin reads variables each time that it runs, so only configured settings have to go in the kubeconfig. */
function applyLogin(exec: Exec, { method, needs, flags = [] }: Login, configured: Settings): Exec {
  // The Azure CLI rejects a tenant when it is logged in as a managed identity.
  const dropped = ["--login", "-l", "--client-id", ...(method === "azurecli" ? ["--tenant-id"] : [])];
  const kept = exec.args.filter((arg, index) => ![arg, exec.args[index - 1]].some((it) => dropped.includes(it ?? "")));
  const env = (needs ?? []).flatMap((key) => {
    const value = configured[key];
    return value ? [{ name: toArmVariable(key), value }] : [];
  });
  return {
    ...exec,
    args: [...kept, "--login", method, ...flags, ...(needs ? ["--use-azurerm-env-vars"] : [])],
    env: [...(exec.env ?? []), ...env],
  };
}
