import * as pulumi from "@pulumi/pulumi";
import { checked, checkedIfSet, requireArguments, requireChoice } from "../../program/arguments";
import { host } from "../../program/host";
import { after, lookUp } from "../../program/lookups";
import { orPlaceholders } from "../../program/mocks";
import { perProgram, reserve } from "../../program/reservations";
import { matching, type Problem, text } from "../../validation/values";
import { comparisonKey } from "./arguments";
import type { ManagedIdentity } from "./identity";
import { groupName } from "./names";
import { type KeyValue, type RoleAssignment, type RoleAssignmentArgs, sdk } from "./sdks";
import { requireWritableStore } from "./store-access";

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

export interface Publication {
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

export function publish(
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
  const wanted = checkedIfSet<string>(owner, "appConfiguration.label", args.label, labelName) ?? defaults.label;
  const label = reserveLabel(owner, address.configStoreName, wanted);

  const appconfiguration = sdk(owner, "azure-native/appconfiguration");
  const store = orPlaceholders(lookUp(appconfiguration.getConfigurationStoreOutput, address, owner), () => ({
    id: "/subscriptions/placeholder",
    endpoint: "https://placeholder.azconfig.io",
  }));
  const keyValues = Object.fromEntries(
    Object.entries(variables).map(([key, value]) => {
      const keyValueName = pulumi.interpolate`${key}$${label}`;
      // A replacement has another name or store, so the old value can serve until the workload has moved on.
      const options = { parent: owner, deleteBeforeReplace: false };
      return [key, new appconfiguration.KeyValue(`${name}-${key}`, { ...address, keyValueName, value }, options)];
    }),
  );
  const roleAssignment =
    args.assignRole === false
      ? undefined
      : letRead(owner, name, identity, {
          key: comparisonKey(args.storeName),
          name: address.configStoreName,
          id: store.id,
        });

  const writable = requireWritableStore(owner, address.configStoreName, store, Object.values(keyValues));
  const endpoint = after(
    writable.apply(() => store.endpoint),
    roleAssignment,
    ...Object.values(keyValues),
  );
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
  const clash = (holder: string): Problem => ({
    path: "appConfiguration",
    reason: `would overwrite the key-values of "${holder}", which has the same store and label. Set a different appConfiguration.label on each.`,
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

function letRead(owner: pulumi.Resource, name: string, identity: ManagedIdentity, store: Store): RoleAssignment {
  const byStore = roleAssignments().get(identity.key) ?? new Map<unknown, RoleAssignment>();
  const shared = byStore.get(store.key);
  if (shared) return shared;

  const assignment = host.share(owner, name, {
    type: "azure-native:authorization:RoleAssignment",
    key: pulumi.all([store.name, identity.principalId]).apply(([storeName, id]) => `${storeName.toLowerCase()} ${id}`),
    comesFirst: identity.created !== undefined,
    declare: (childName, opts) =>
      new (sdk(owner, "azure-native/authorization").RoleAssignment)(
        childName,
        readerRole(owner, identity, store),
        opts,
      ),
  });
  roleAssignments().set(identity.key, byStore.set(store.key, assignment));
  return assignment;
}

function readerRole(owner: pulumi.Resource, identity: ManagedIdentity, store: Store): RoleAssignmentArgs {
  // Different outputs may turn out to name the same identity and store.
  const clash = (holder: string): Problem => ({
    path: "appConfiguration",
    reason: `would assign the role that "${holder}" assigns, and Azure rejects it twice. Set appConfiguration.assignRole to false.`,
  });
  const principalId = reserve(owner, pulumi.all([store.name, identity.principalId]), ([storeName, id]) => [
    { within: storeName.toLowerCase(), key: ["role", id], clash },
  ]).apply(() => identity.principalId);
  const subscription = store.id.apply((id) => id.split("/", 3).join("/"));
  const roleDefinitionId = pulumi.interpolate`${subscription}/providers/Microsoft.Authorization/roleDefinitions/${DATA_READER}`;

  // With the type stated, ARM does not look for a principal that may not have reached it yet.
  return { scope: store.id, roleDefinitionId, principalId, principalType: "ServicePrincipal" };
}
