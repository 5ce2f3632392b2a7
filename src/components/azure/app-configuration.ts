import * as pulumi from "@pulumi/pulumi";
import { checked, checkedIfSet, reject, requireArguments, requireChoice } from "../../program/arguments";
import { withoutDependencies } from "../../program/delete-order";
import { host, perProgram } from "../../program/host";
import { after, lookUp, orInPreview } from "../../program/lookups";
import { orPlaceholders } from "../../program/mocks";
import { reserve } from "../../program/reservations";
import { inspect } from "../../program/workarounds/outputs";
import { matching, type Problem, text } from "../../validation/values";
import { rememberLookUp } from "../oidc/disabled";
import { type KeyValue, loadSdk, type RoleAssignment } from "../sdks";
import type { ManagedIdentity } from "./identity";
import { groupName, toComparisonKey } from "./names";

/** An App Configuration store to publish `env` in. */
export interface AppConfigurationArgs {
  /** The store's name. A change replaces the key-values and the role assignment. */
  storeName: pulumi.Input<string>;
  /**
   * The store's resource group. A change replaces the key-values and the role assignment.
   * @default the component's `resourceGroupName`
   */
  resourceGroupName?: pulumi.Input<string>;
  /**
   * The label that keeps this workload's key-values apart from those of other workloads. A change replaces them.
   * @default the identity's client ID, or else its principal ID. On AKS, an existing identity's is followed by `.<namespace>.<name>`
   * @example "worker"
   */
  label?: pulumi.Input<string>;
  /**
   * Set it to false if the identity has the App Configuration Data Reader role on the store already. Azure rejects the
   * same assignment twice. Replaces nothing.
   * @default true
   */
  assignRole?: boolean;
}

/** What a component has published in an App Configuration store. */
export interface PublishedConfiguration {
  /**
   * All that the workload needs to read the rest: `AZURE_APPCONFIG_ENDPOINT`, `AZURE_CLIENT_ID` unless the identity is
   * system-assigned, and `WIF_APPCONFIG_LABEL` unless the label is the client ID.
   */
  env: pulumi.Output<Record<string, string>>;
  /** The store's endpoint. Whatever uses it waits for the key-values and the role. */
  endpoint: pulumi.Output<string>;
  /** The label of the key-values. */
  label: pulumi.Output<string>;
  /** The key-values, by key. */
  keyValues: Record<string, KeyValue>;
  /** The identity's role on the store. Absent with `assignRole: false`. Workloads that share both share this too. */
  roleAssignment?: RoleAssignment;
}

interface Publication {
  args: AppConfigurationArgs;
  defaults: { resourceGroupName?: pulumi.Input<string>; label: pulumi.Output<string> };
  identity: ManagedIdentity;
  variables: Record<string, pulumi.Output<string | undefined>>;
}

const DATA_READER = "516239f1-63e1-4d78-a4de-a74fb236a071";

const storeName = text(
  matching(/^[a-z\d-]{5,50}$/i, "is not the name of a store. Pass the name alone, not its endpoint or ID."),
);
// Other characters are wildcards or separators in a filter, or need escaping in an ARM name.
const labelName = text(matching(/^[\w.-]+$/, "is not allowed. Use letters, digits, ., - and _."));

/** By identity, then by store. */
const roleAssignments = perProgram<unknown, Map<unknown, RoleAssignment>>();

export function publishConfiguration(
  owner: pulumi.Resource,
  name: string,
  { args, defaults, identity, variables }: Publication,
): PublishedConfiguration {
  requireArguments(owner, "appConfiguration", args, ["storeName", "resourceGroupName", "label", "assignRole"]);
  requireChoice(owner, "appConfiguration.assignRole", args.assignRole, [true, false]);
  const group = args.resourceGroupName ?? defaults.resourceGroupName;
  const address = {
    configStoreName: checked<string>(owner, "appConfiguration.storeName", args.storeName, storeName),
    resourceGroupName: checked<string>(owner, "appConfiguration.resourceGroupName", group as string, groupName),
  };
  const requested = checkedIfSet<string>(owner, "appConfiguration.label", args.label, labelName) ?? defaults.label;
  const label = reserveLabel(owner, address.configStoreName, requested);

  const appconfiguration = loadSdk(owner, "azure-native/appconfiguration");
  const read = rememberLookUp(owner, { name: "store", args: address, keys: ["id", "endpoint", ...SETTINGS] }, () =>
    lookUp(appconfiguration.getConfigurationStoreOutput, address, owner),
  );
  const store = orPlaceholders(read, () => ({
    id: "/subscriptions/placeholder",
    endpoint: "https://placeholder.azconfig.io",
  }));
  const keyValues = Object.fromEntries(
    Object.entries(variables).map(([key, value]) => {
      const keyValueName = pulumi.interpolate`${key}$${label}`;
      // A replacement has another name or store, so the old value can serve until the workload has moved on.
      const options = { parent: owner, deleteBeforeReplace: false };
      const keyValue = { ...address, keyValueName, value: withoutDependencies(value) };
      return [key, new appconfiguration.KeyValue(`${name}-${key}`, keyValue, options)];
    }),
  );
  const target = { key: toComparisonKey(args.storeName), name: address.configStoreName, id: store.id };
  const roleAssignment = args.assignRole === false ? undefined : assignReaderRole(owner, name, identity, target);

  const writable = requireWritableStore(owner, address.configStoreName, store, Object.values(keyValues));
  const checkedEndpoint = writable.apply(() => store.endpoint);
  const endpoint = after(checkedEndpoint, roleAssignment, ...Object.values(keyValues));
  const env = pulumi.all([endpoint, label, identity.clientId]).apply(
    ([url, text, clientId]): Record<string, string> => ({
      AZURE_APPCONFIG_ENDPOINT: url,
      ...(clientId && { AZURE_CLIENT_ID: clientId }),
      ...(text !== clientId && { WIF_APPCONFIG_LABEL: text }),
    }),
  );
  return { env, endpoint, label, keyValues, roleAssignment };
}

function reserveLabel(
  owner: pulumi.Resource,
  store: pulumi.Output<string>,
  label: pulumi.Output<string>,
): pulumi.Output<string> {
  const clash = (other: string): Problem => ({
    path: "appConfiguration",
    reason: `would overwrite the key-values of "${other}", which has the same store and label. Set a different appConfiguration.label on each.`,
  });
  return reserve(owner, pulumi.all([store, label]), ([storeName, text]) => [
    { within: storeName.toLowerCase(), key: ["label", text.toLowerCase()], clash },
  ]).apply(([, text]) => text);
}

interface Store {
  /** Equal for the components of a program that pass the same name or output. */
  key: unknown;
  name: pulumi.Output<string>;
  id: pulumi.Output<string>;
}

function assignReaderRole(
  owner: pulumi.Resource,
  name: string,
  identity: ManagedIdentity,
  store: Store,
): RoleAssignment {
  const byStore = roleAssignments().get(identity.key) ?? new Map<unknown, RoleAssignment>();
  const shared = byStore.get(store.key);
  if (shared) return shared;

  const { RoleAssignment } = loadSdk(owner, "azure-native/authorization");
  const pair = pulumi.all([store.name, identity.principalId]);
  const assignment = host.share(owner, name, {
    type: "azure-native:authorization:RoleAssignment",
    key: pair.apply(([storeName, id]) => `${storeName.toLowerCase()} ${id}`),
    comesFirst: identity.created !== undefined,
    declare(childName, opts) {
      // Different outputs may turn out to name the same identity and store.
      const clash = (other: string): Problem => ({
        path: "appConfiguration",
        reason: `would assign the role that "${other}" assigns, and Azure rejects it twice. Set appConfiguration.assignRole to false.`,
      });
      const principalId = reserve(owner, pair, ([storeName, id]) => [
        { within: storeName.toLowerCase(), key: ["role", id], clash },
      ]).apply(() => identity.principalId);
      const subscription = store.id.apply((id) => id.split("/", 3).join("/"));
      const roleDefinitionId = pulumi.interpolate`${subscription}/providers/Microsoft.Authorization/roleDefinitions/${DATA_READER}`;
      // With the type stated, ARM does not look for a principal that may not have reached it yet.
      // https://docs.microsoft.com/en-us/azure/role-based-access-control/role-assignments-rest#new-service-principal
      const args = { scope: store.id, roleDefinitionId, principalId, principalType: "ServicePrincipal" };
      return new RoleAssignment(childName, args, opts);
    },
  });
  roleAssignments().set(identity.key, byStore.set(store.key, assignment));
  return assignment;
}

// Pulumi writes key-values through Azure Resource Manager, which these settings of a store can block.
// Source: https://docs.azure.cn/en-us/azure-app-configuration/quickstart-deployment-overview
interface StoreSettings {
  disableLocalAuth?: boolean;
  publicNetworkAccess?: string;
  privateEndpointConnections?: unknown[];
  dataPlaneProxy?: { authenticationMode?: string; privateLinkDelegation?: string };
}

const SETTINGS = ["disableLocalAuth", "publicNetworkAccess", "privateEndpointConnections", "dataPlaneProxy"] as const;

/**
 * Fails a preview that would create key-values in a store that rejects them. Key-values that are already deployed keep
 * working, so they only get a warning. The result is always known.
 */
function requireWritableStore(
  owner: pulumi.Resource,
  storeName: pulumi.Output<string>,
  live: pulumi.Output<StoreSettings>,
  keyValues: KeyValue[],
): pulumi.Output<unknown> {
  const checked = pulumi.output(readPlannedSettings(storeName, live)).apply(async (settings) => {
    const problems = listWriteProblems(settings);
    if (problems.length === 0) return;
    const store = (await pulumi.isSecret(storeName)) ? "[secret]" : (await inspect(storeName)).value;
    const message = [
      `Azure Resource Manager cannot write key-values to ${store ? `App Configuration store "${store}"` : "the new App Configuration store"}.`,
      ...problems.map((problem) => `  - ${problem}`),
      "Change the store, or remove appConfiguration and pass env to the workload.",
    ].join("\n");
    // A preview knows the ID of a key-value only if it exists already.
    const ids = pulumi.runtime.isDryRun() ? await Promise.all(keyValues.map(({ id }) => inspect(id))) : [];
    if (ids.some(({ known }) => !known)) reject(owner, message);
    await pulumi.log.warn(message, owner);
  });
  return pulumi.output(inspect(checked).then(() => undefined));
}

/** A store that the program declares may be about to change, so its resource is a better source than Azure. */
async function readPlannedSettings(
  storeName: pulumi.Output<string>,
  live: pulumi.Output<StoreSettings>,
): Promise<pulumi.Input<StoreSettings>> {
  const { sources } = await inspect(storeName);
  const declared = sources.find(
    (source) =>
      "dataPlaneProxy" in source && pulumi.resourceType(source) === "azure-native:appconfiguration:ConfigurationStore",
  ) as Record<keyof StoreSettings, pulumi.Output<unknown>> | undefined;
  if (!declared) return live;
  // A preview shows a setting that the program leaves out as unknown.
  const settings = SETTINGS.map((key) => [key, orInPreview(declared[key], () => pulumi.output(undefined))]);
  return pulumi.output(Object.fromEntries(settings));
}

function listWriteProblems(store: StoreSettings): string[] {
  const is = (value: string | undefined, expected: string): boolean => value?.toLowerCase() === expected;
  const { authenticationMode, privateLinkDelegation } = store.dataPlaneProxy ?? {};
  // Unless it is set, public access ends with the first private endpoint.
  const isPrivate = store.publicNetworkAccess
    ? is(store.publicNetworkAccess, "disabled")
    : Boolean(store.privateEndpointConnections?.length);
  return [
    store.disableLocalAuth &&
      !is(authenticationMode, "pass-through") &&
      'It has local authentication turned off. Set its dataPlaneProxy.authenticationMode to "Pass-through", and assign the App Configuration Data Owner role to the deployer.',
    isPrivate &&
      !is(privateLinkDelegation, "enabled") &&
      'It has public network access turned off. Set its dataPlaneProxy.privateLinkDelegation to "Enabled" and its authenticationMode to "Pass-through", and deploy through a Resource Manager private link.',
  ].filter((problem) => typeof problem === "string");
}
