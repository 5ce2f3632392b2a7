import { setTimeout } from "node:timers/promises";
import type { CloudProvider } from "../core/cloud-provider.ts";
import type { World } from "../core/fake.ts";
import { type Properties, UNKNOWN } from "../core/property-values.ts";
import type { Cluster } from "../kubernetes/cluster.ts";
import { AksCluster } from "./aks.ts";
import type { Arm, ArmType } from "./arm.ts";
import type { Entra, ManagedIdentity } from "./entra.ts";

export interface Subscription {
  world: World;
  tenantId: string;
  arm: Arm;
  entra: Entra;
  /** The running clusters, by ARM ID. */
  clusters: Map<string, Cluster>;
}

/** Long enough for two writes that nothing orders to meet. */
const CREDENTIAL_WRITE_MS = 60;

const armError = (status: number, code: string, message: string) =>
  new Error(`Status=${status} Code="${code}" Message="${message}"`);

export function armTypes({ world, tenantId, arm, entra, clusters }: Subscription) {
  const inGroup = (nameKey: string, path: string, namePattern: RegExp) => ({
    nameKey,
    namePattern,
    path: `providers/${path}`,
    parent: (inputs: Properties) => arm.group(inputs.resourceGroupName),
    required: ["resourceGroupName"],
  });
  const identityOf = (principalId?: string) => [...entra.identities].find((found) => found.principalId === principalId);
  const removeIdentity = (principalId?: string) => entra.identities.delete(identityOf(principalId) as ManagedIdentity);

  const busy = new Set<ManagedIdentity>();
  async function writeCredentials(inputs: Properties, write: (credentials: ManagedIdentity["credentials"]) => void) {
    const owner = identityOf(arm.get(credential.parent(inputs)).principalId) as ManagedIdentity;
    if (busy.has(owner)) {
      throw armError(
        409,
        "ConcurrentFederatedIdentityCredentialsWritesForSingleManagedIdentity",
        "Write one at a time.",
      );
    }
    busy.add(owner);
    await setTimeout(CREDENTIAL_WRITE_MS);
    busy.delete(owner);
    write(owner.credentials);
    return undefined;
  }

  const group: ArmType = {
    nameKey: "resourceGroupName",
    namePattern: /^[\w().-]{1,90}$/,
    path: "resourceGroups",
    parent: () => arm.subscription,
  };

  const identity: ArmType = {
    ...inGroup("resourceName", "Microsoft.ManagedIdentity/userAssignedIdentities", /^[a-z\d][\w-]{2,127}$/i),
    put(_id, _inputs, current) {
      const { principalId, clientId } = current ?? entra.addIdentity(tenantId);
      return { principalId, clientId, tenantId };
    },
    remove: (_, { principalId }) => removeIdentity(principalId),
  };

  const credential: ArmType = {
    nameKey: "federatedIdentityCredentialResourceName",
    namePattern: /^[a-z\d][\w-]{2,119}$/i,
    autoName: ({ name }) => name,
    path: "federatedIdentityCredentials",
    parent: (inputs) => arm.idOf(identity, inputs),
    required: ["resourceGroupName", "resourceName", "issuer", "subject", "audiences"],
    replaceOn: ["resourceName"],
    put: (_, inputs) =>
      writeCredentials(inputs, (credentials) => {
        const { federatedIdentityCredentialResourceName: name, issuer, subject, audiences } = inputs;
        const others = [...credentials].filter(([key]) => key !== name).map(([, other]) => other);
        if (audiences.length !== 1) throw armError(400, "BadRequest", "A credential has exactly one audience.");
        if (others.length >= 20) throw armError(400, "BadRequest", "An identity has at most 20 credentials.");
        if (others.some((other) => other.issuer === issuer && other.subject === subject)) {
          throw armError(400, "BadRequest", "Issuer and subject combination already exists for this identity.");
        }
        credentials.set(name, { issuer, subject, audiences });
      }),
    remove: (_, current) => writeCredentials(current, (credentials) => credentials.delete(current.name)),
  };

  const cluster: ArmType = {
    ...inGroup("resourceName", "Microsoft.ContainerService/managedClusters", /^[a-z\d]([\w-]{0,61}[a-z\d])?$/i),
    replaceOn: ["dnsPrefix"],
    put(id, { oidcIssuerProfile, securityProfile = {} }, current) {
      const enabled = oidcIssuerProfile?.enabled === true;
      const webhook = securityProfile.workloadIdentity?.enabled === true;
      if (current?.oidcIssuerProfile.enabled && !enabled) {
        throw armError(400, "OIDCIssuerFeatureCannotBeDisabled", "The OIDC issuer cannot be disabled.");
      }
      if (webhook && !enabled) throw armError(400, "BadRequest", "Workload identity requires the OIDC issuer.");
      const running = (clusters.get(id) as AksCluster | undefined) ?? new AksCluster(world, tenantId);
      clusters.set(id, running);
      running.webhook = webhook;
      return {
        fqdn: running.host,
        securityProfile,
        oidcIssuerProfile: { enabled, ...(enabled && { issuerURL: running.issuer.url }) },
      };
    },
    remove: (id) => clusters.delete(id),
  };

  const store: ArmType = {
    ...inGroup("configStoreName", "Microsoft.AppConfiguration/configurationStores", /^[a-z\d-]{5,50}$/i),
    put(_, { configStoreName, sku, softDeleteRetentionInDays, dataPlaneProxy }) {
      if (/^(free|developer)$/i.test(sku?.name) && softDeleteRetentionInDays) {
        throw armError(400, "BadRequest", `The ${sku.name} tier does not support soft delete.`);
      }
      return {
        endpoint: `https://${configStoreName.toLowerCase()}.azconfig.io`,
        dataPlaneProxy: { authenticationMode: "Local", privateLinkDelegation: "Disabled", ...dataPlaneProxy },
      };
    },
  };

  const keyValue: ArmType = {
    nameKey: "keyValueName",
    namePattern: /^[\w.~-]+(\$[\w.~-]*)?$/,
    path: "keyValues",
    parent: (inputs) => arm.idOf(store, inputs),
    required: ["resourceGroupName", "configStoreName", "value"],
    replaceOn: ["configStoreName"],
    put(_, inputs) {
      const { disableLocalAuth, publicNetworkAccess, privateEndpointConnections, dataPlaneProxy } = arm.get(
        keyValue.parent(inputs),
      );
      if (disableLocalAuth && dataPlaneProxy.authenticationMode !== "Pass-through") {
        throw armError(409, "Conflict", "The operation cannot be completed because local authentication is disabled.");
      }
      const isPrivate = publicNetworkAccess ? publicNetworkAccess === "Disabled" : privateEndpointConnections?.length;
      if (isPrivate && dataPlaneProxy.privateLinkDelegation !== "Enabled") {
        throw armError(403, "Forbidden", "Access to the requested resource is forbidden.");
      }
      const [key, label] = inputs.keyValueName.split("$");
      return { key, label };
    },
  };

  const roleAssignment: ArmType = {
    nameKey: "roleAssignmentName",
    namePattern: /^[\da-f-]{36}$/,
    // The real provider derives this UUID from the engine's seed, so that update plans hold.
    autoName: ({ suffix }) => `${suffix}-0000-4000-8000-000000000000`,
    path: "providers/Microsoft.Authorization/roleAssignments",
    parent: ({ scope }) => scope,
    required: ["scope", "principalId", "roleDefinitionId"],
    replaceOn: ["scope", "principalId", "roleDefinitionId"],
    put(id, inputs) {
      // Without the type, ARM looks the principal up, and a new one has not reached it yet.
      if (!identityOf(inputs.principalId) || inputs.principalType !== "ServicePrincipal") {
        throw armError(400, "PrincipalNotFound", `Principal ${inputs.principalId} does not exist in the directory.`);
      }
      const same = (other: Properties) =>
        other.id !== id && ["scope", "principalId", "roleDefinitionId"].every((key) => other[key] === inputs[key]);
      if (arm.list("roleAssignments").some(same)) throw armError(409, "RoleAssignmentExists", "It already exists.");
      return undefined;
    },
  };

  const environment = inGroup("environmentName", "Microsoft.App/managedEnvironments", /^[a-z][a-z\d-]{1,59}$/i);

  const containerApp: ArmType = {
    ...inGroup("containerAppName", "Microsoft.App/containerApps", /^[a-z][a-z\d-]{0,30}[a-z\d]$/),
    // The provider keeps the inputs of an object, and marks its read-only members as unknown.
    preview: ({ identity }) => ({
      identity: identity && identity !== UNKNOWN ? { ...identity, principalId: UNKNOWN, tenantId: UNKNOWN } : identity,
    }),
    put(_, { environmentId, identity = { type: "None" } }, current) {
      for (const id of [environmentId, ...(identity.userAssignedIdentities ?? [])]) arm.get(id);
      if (!identity.type.includes("SystemAssigned")) return { identity };
      const principalId = current?.identity.principalId ?? entra.addIdentity(tenantId).principalId;
      return { identity: { ...identity, principalId, tenantId } };
    },
    remove: (_, current) => removeIdentity(current.identity.principalId),
  };

  return { group, identity, credential, cluster, store, keyValue, roleAssignment, environment, containerApp };
}

export function armProvider(
  { arm, clusters, tenantId }: Subscription,
  types: ReturnType<typeof armTypes>,
): CloudProvider {
  const tokens: Record<string, ArmType> = {
    "resources:ResourceGroup": types.group,
    "managedidentity:UserAssignedIdentity": types.identity,
    "managedidentity:FederatedIdentityCredential": types.credential,
    "containerservice:ManagedCluster": types.cluster,
    "appconfiguration:ConfigurationStore": types.store,
    "appconfiguration:KeyValue": types.keyValue,
    "authorization:RoleAssignment": types.roleAssignment,
    "app:ManagedEnvironment": types.environment,
    "app:ContainerApp": types.containerApp,
  };
  const getCluster = (args: Properties) => arm.get(arm.idOf(types.cluster, args));
  return {
    name: "azure-native",
    version: "3.28.0",
    resources: Object.fromEntries(
      Object.entries(tokens).map(([token, type]) => [`azure-native:${token}`, arm.resourceType(type)]),
    ),
    invokes: {
      "azure-native:authorization:getClientConfig": () => ({
        tenantId,
        subscriptionId: arm.subscription.split("/")[2],
      }),
      "azure-native:managedidentity:getUserAssignedIdentity": (args) => arm.get(arm.idOf(types.identity, args)),
      "azure-native:app:getContainerApp": (args) => arm.get(arm.idOf(types.containerApp, args)),
      "azure-native:appconfiguration:getConfigurationStore": (args) => arm.get(arm.idOf(types.store, args)),
      "azure-native:containerservice:getManagedCluster": getCluster,
      "azure-native:containerservice:listManagedClusterUserCredentials": (args) => ({
        kubeconfigs: [{ name: "clusterUser", value: btoa((clusters.get(getCluster(args).id) as Cluster).kubeconfig) }],
      }),
    },
  };
}
