import * as pulumi from "@pulumi/pulumi";
import { checked, checkedIfSet, isPlain, listSetKeys, reject, requireArguments } from "../../program/arguments";
import { perProgram, requirePeer } from "../../program/host";
import { lookUp, orInPreview } from "../../program/lookups";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { getUnknown, inspect } from "../../program/workarounds/outputs";
import { type Check, mapOf, matching, notEmpty, optional, text } from "../../validation/values";
import { loadSdk, type UserAssignedIdentity } from "../sdks";
import {
  type Address,
  deriveName,
  getMember,
  groupName,
  isGuid,
  parseAddress,
  qualifyName,
  readLogin,
  toComparisonKey,
  toLowerCase,
} from "./names";

/** An existing managed identity. A `UserAssignedIdentity` fits, and so does the `identity` output of a host. */
export interface ExistingIdentityArgs {
  /** Its object ID, which its tokens carry as `oid`. A change updates the rules in place. */
  principalId: pulumi.Input<string>;
  /** Its tenant. A change replaces the rules. */
  tenantId: pulumi.Input<string>;
  /**
   * The client ID of a user-assigned identity, by which the workload picks it. AKS needs it. A change replaces only
   * what is published in App Configuration.
   * @default none, as for a system-assigned identity
   */
  clientId?: pulumi.Input<string>;
  /**
   * The resource ID of a user-assigned identity. Only AKS needs it. A change replaces the federated credential.
   * @default none
   */
  id?: pulumi.Input<string>;
}

export interface IdentityArgs {
  /**
   * The resource group of the identity that the component creates, and the default for a cluster or a store. A change
   * replaces what the component has created in it.
   * @default none, which is enough only if nothing has to be created or looked up
   */
  resourceGroupName?: pulumi.Input<string>;
  /**
   * The new identity's region. A change replaces the identity.
   * @default the provider's, or else the resource group's
   */
  location?: pulumi.Input<string>;
  /**
   * The new identity's tags. Updated in place.
   * @default none
   */
  tags?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  /**
   * The new identity's name in Azure. A change replaces the identity.
   * @default the component's name and a suffix
   */
  identityName?: pulumi.Input<string>;
  /**
   * An existing identity. Setting it deletes the identity that the component created, and updates the rules in place.
   * @default a dedicated user-assigned identity
   * @example containerApp.identity
   */
  identity?: pulumi.Input<ExistingIdentityArgs | undefined>;
}

/** The workload's identity, new or existing. Its GUIDs are in lower case. */
export interface ManagedIdentity {
  /** Present if the component created it. */
  created?: UserAssignedIdentity;
  /** Equal for the components of a program that share it. */
  key: unknown;
  principalId: pulumi.Output<string>;
  tenantId: pulumi.Output<string>;
  /** Absent if there is clearly none. An identity passed as one output may still turn out to have none. */
  clientId?: pulumi.Output<string | undefined>;
  /** Rejects an identity that cannot have a federated credential. */
  requireUserAssigned(): UserAssigned;
}

export interface UserAssigned extends Pick<ManagedIdentity, "key"> {
  clientId: pulumi.Output<string>;
  address: Address;
  /** The provider of its subscription, if that may not be the component's. */
  provider?: pulumi.ProviderResource;
}

type Guids = Pick<ManagedIdentity, "principalId" | "tenantId" | "clientId">;

const IDENTITY_NAME = /^[a-z\d][\w-]{2,127}$/i;
const identityName = text(
  matching(IDENTITY_NAME, "is not allowed. Use 3 to 128 letters, digits, - and _, beginning with a letter or digit."),
);
const NEW_IDENTITY = ["location", "tags", "identityName"] as const;

export const IDENTITY_ARGUMENTS = [...NEW_IDENTITY, "identity"] as const;

export function resolveIdentity(owner: pulumi.Resource, name: string, args: IdentityArgs): ManagedIdentity {
  if (args.identity === undefined) return createIdentity(owner, name, args);
  const [unused] = listSetKeys(args, NEW_IDENTITY);
  if (unused)
    reject(owner, `${unused} has no effect beside identity, since no identity is created. Remove one of them.`);
  const { identity } = args;
  // What Azure has returned has a type, and more members than are needed here.
  if (isPlain(identity) && !pulumi.Resource.isInstance(identity) && !("type" in Object(identity)))
    requireArguments(owner, "identity", identity, ["principalId", "tenantId", "clientId", "id"]);
  const key = isPlain(identity) ? toComparisonKey(identity.principalId) : identity;
  const resource = pulumi.Resource.isInstance(identity) ? identity : undefined;
  const isNative = resource && pulumi.resourceType(resource) === "azure-native:managedidentity:UserAssignedIdentity";
  const ids = isNative ? keepIdsKnown(owner, resource as UserAssignedIdentity) : identity;

  const requireUserAssigned = (): UserAssigned => {
    const provider = resource?.getProvider("azure-native:managedidentity:FederatedIdentityCredential");
    const clientId = toLowerCase(
      checked<string>(owner, "identity.clientId", getMember(ids, "clientId") as string, isSet),
    );
    const id = checked<string>(owner, "identity.id", getMember(ids, "id") as string, isSet);
    const address = parseAddress(owner, "identity.id", id, "userAssignedIdentities", { parent: owner, provider });
    return { key, clientId, address, provider };
  };
  return { ...checkGuids(owner, ids), key, requireUserAssigned };
}

const NOT_USER_ASSIGNED =
  "is missing, and only a user-assigned identity can trust a cluster. Pass the UserAssignedIdentity itself, or UserAssignedIdentity.get(name, id).";
const isSet: Check = (value, path) => (value ? [] : [{ path, reason: NOT_USER_ASSIGNED }]);

// azure-native hides an identity's GUIDs while even an edit of its tags is previewed. They are read from Azure then.
// Source: https://github.com/pulumi/pulumi/issues/18651
function keepIdsKnown(
  owner: pulumi.Resource,
  identity: UserAssignedIdentity,
): Record<keyof ExistingIdentityArgs, pulumi.Output<string>> {
  const { getUserAssignedIdentityOutput } = loadSdk(owner, "azure-native/managedidentity");
  // The ID is unknown if the identity is to be created or replaced, and nothing is read.
  const read = (): pulumi.Output<Record<keyof Guids, string>> =>
    identity.id.apply((id) => {
      const [, , , , resourceGroupName = "", , , , resourceName = ""] = id.split("/");
      return lookUp(getUserAssignedIdentityOutput, { resourceGroupName, resourceName }, identity);
    });
  let live: ReturnType<typeof read> | undefined;
  const keepKnown = (key: keyof Guids): pulumi.Output<string> =>
    orInPreview(identity[key], () => {
      live ??= read();
      return live.apply((found) => found[key] ?? getUnknown());
    });
  return {
    id: identity.id,
    principalId: keepKnown("principalId"),
    tenantId: keepKnown("tenantId"),
    clientId: keepKnown("clientId"),
  };
}

function createIdentity(owner: pulumi.Resource, name: string, args: IdentityArgs): ManagedIdentity {
  const resourceGroupName = checked<string>(owner, "resourceGroupName", args.resourceGroupName as string, groupName);
  const explicitName = checkedIfSet<string>(owner, "identityName", args.identityName, identityName);
  // The provider's automatic name is the Pulumi name and eight characters, whether Azure allows that or not.
  const fallback =
    explicitName || IDENTITY_NAME.test(`${name}01234567`) ? undefined : deriveName(name, qualifyName(name));

  const created = new (loadSdk(owner, "azure-native/managedidentity").UserAssignedIdentity)(
    name,
    {
      resourceGroupName,
      resourceName: explicitName ?? fallback,
      location: checkedIfSet<string>(owner, "location", args.location, text(notEmpty)),
      tags: checkedIfSet(owner, "tags", args.tags, mapOf(text(notEmpty), text())),
    },
    { parent: owner, ignoreChanges: fallback ? ["resourceName"] : undefined },
  );
  const key = created.principalId;
  const ids = keepIdsKnown(owner, created);
  const principalId = orPlaceholder(ids.principalId, () => placeholderGuid(`principal ${name}`));
  const clientId = orPlaceholder(ids.clientId, () => placeholderGuid(`client ${name}`));
  const tenantId = orPlaceholder(ids.tenantId, () => placeholderGuid("tenant"));
  const address = { resourceGroupName, resourceName: created.name };
  const guids = useDeployerTenant(owner, checkGuids(owner, { principalId, tenantId, clientId }));
  return { ...guids, created, key, requireUserAssigned: () => ({ key, clientId, address }) };
}

/**
 * Takes the tenant from the provider's login. Taken from the identity it would be unknown whenever that is replaced, and
 * the engine would replace the issuer and the rules with it.
 */
function useDeployerTenant(owner: pulumi.Resource, guids: Guids): Guids {
  const login = readLogin(owner, { parent: owner });
  // Mocks may leave the login out.
  const tenantId = toLowerCase(login.apply(({ tenantId }) => pulumi.output(tenantId ?? guids.tenantId)));
  const principalId = pulumi.all([guids.principalId, guids.tenantId, tenantId]).apply(([id, actual, expected]) => {
    if (actual === expected) return id;
    return reject(
      owner,
      `The subscription belongs to tenant ${actual}, but azure-native is logged in to ${expected}. Log in to the first, or declare the UserAssignedIdentity yourself and pass it as identity.`,
    );
  });
  return { ...guids, tenantId, principalId };
}

const NO_GUID = "is missing. Pass it, or a UserAssignedIdentity. A host has one only with a SystemAssigned identity.";
const guid: Check = (value, path) =>
  value === undefined || value === null ? [{ path, reason: NO_GUID }] : text(isGuid)(value, path);

function checkGuids(owner: pulumi.Resource, identity: pulumi.Input<ExistingIdentityArgs | undefined>): Guids {
  const keepKnown = (key: keyof Guids, value: pulumi.Output<string | undefined>): pulumi.Output<string> =>
    orInPreview(value, (sources) => readHostIdentity(owner, identity, key, sources)) as pulumi.Output<string>;
  const required = (key: "principalId" | "tenantId"): pulumi.Output<string> => {
    const input = getMember(identity, key);
    const orUnknown = (): pulumi.Output<string | undefined> => pulumi.output(input).apply((id) => id ?? getUnknown());
    const value = isPlain(input) ? input : keepKnown(key, orUnknown());
    return toLowerCase(checked<string>(owner, `identity.${key}`, value, guid));
  };
  const clientId = checkedIfSet<string | undefined>(
    owner,
    "identity.clientId",
    isPlain(identity) ? identity?.clientId : keepKnown("clientId", pulumi.output(getMember(identity, "clientId"))),
    optional(text(isGuid)),
  );
  return {
    principalId: required("principalId"),
    tenantId: required("tenantId"),
    clientId: clientId?.apply((value) => value?.toLowerCase()),
  };
}

interface SystemIdentity {
  type?: string;
  principalId?: string;
  tenantId?: string;
  clientId?: undefined;
}

type HostReader = (args: object, options: pulumi.InvokeOptions) => Promise<{ identity?: SystemIdentity }>;

/** For each type of host, the arguments of its `get` function that take the names in its resource ID. */
const NAME_ARGUMENTS: Record<string, string[]> = {
  "azure-native:app:ContainerApp": ["containerAppName"],
  "azure-native:app:Job": ["jobName"],
  "azure-native:compute:VirtualMachine": ["vmName"],
  "azure-native:compute:VirtualMachineScaleSet": ["vmScaleSetName"],
  "azure-native:containerinstance:ContainerGroup": ["containerGroupName"],
  "azure-native:web:WebApp": ["name"],
  "azure-native:web:WebAppSlot": ["name", "slot"],
};

const hostIdentities = perProgram<pulumi.Resource, Promise<SystemIdentity | undefined>>();

/**
 * azure-native hides a host's system-assigned identity while any edit of the host is previewed, so this reads one member
 * of it from Azure. It is unknown if the host is about to be created or replaced, or if `argument` may mean one of the
 * host's user-assigned identities.
 */
function readHostIdentity(
  owner: pulumi.Resource,
  argument: unknown,
  key: "principalId" | "tenantId" | "clientId",
  [host, ...others]: pulumi.Resource[],
): pulumi.Output<string | undefined> | undefined {
  if (!pulumi.CustomResource.isInstance(host) || others.length > 0) return undefined;
  const read = hostIdentities().get(host) ?? fetchHostIdentity(owner, host);
  hostIdentities().set(host, read);
  return pulumi.output(read).apply((identity) => {
    const isMeant = identity?.type === "SystemAssigned" || ("identity" in host && host.identity === argument);
    return identity?.principalId && isMeant ? identity[key] : getUnknown();
  });
}

async function fetchHostIdentity(
  owner: pulumi.Resource,
  host: pulumi.CustomResource,
): Promise<SystemIdentity | undefined> {
  const type = pulumi.resourceType(host);
  const nameArguments = NAME_ARGUMENTS[type];
  const { value: id } = await inspect(host.id);
  if (!nameArguments || !id) return undefined;
  // /subscriptions/…/resourceGroups/GROUP/providers/…/TYPE/NAME, and for a slot /slots/NAME.
  const parts = id.split("/");
  const names = Object.fromEntries(nameArguments.map((argument, index) => [argument, parts[8 + 2 * index]]));
  try {
    const [, module, resource] = type.split(":");
    const getHost = requirePeer<Record<string, HostReader>>(owner, `@pulumi/azure-native/${module}`)[`get${resource}`];
    return (await getHost?.({ resourceGroupName: parts[4], ...names }, { parent: host }))?.identity;
  } catch {
    // Without the identity the preview is less exact, which is no reason to fail it.
    return undefined;
  }
}
