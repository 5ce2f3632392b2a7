import * as pulumi from "@pulumi/pulumi";
import { checked, checkedIfSet, isPlain, reject, rejectUnused, requireArguments } from "../../program/arguments";
import { lookUp, orInPreview } from "../../program/lookups";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { notYetKnown } from "../../program/workarounds/unknowns";
import { type Check, mapOf, matching, notEmpty, optional, text } from "../../validation/values";
import { comparisonKey, member } from "./arguments";
import { fromHost } from "./hosts";
import { type Address, addressOf, derivedName, groupName, isGuid, lowerCase, qualified } from "./names";
import { sdk, type UserAssignedIdentity } from "./sdks";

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
  userAssigned(): UserAssigned;
}

export interface UserAssigned extends Pick<ManagedIdentity, "key"> {
  clientId: pulumi.Output<string>;
  address: Address;
  /** The provider of its subscription, if that may not be the component's. */
  provider?: pulumi.ProviderResource;
}

type Guids = Pick<ManagedIdentity, "principalId" | "tenantId" | "clientId">;

const IDENTITY_NAME = /^[a-z\d][\w-]{2,127}$/i;
const NEW_IDENTITY = ["location", "tags", "identityName"] as const;

export const IDENTITY_ARGUMENTS = [...NEW_IDENTITY, "identity"] as const;

export function managedIdentityOf(owner: pulumi.Resource, name: string, args: IdentityArgs): ManagedIdentity {
  if (args.identity === undefined) return createIdentity(owner, name, args);
  rejectUnused(owner, args, NEW_IDENTITY, "beside identity, since no identity is created. Remove one of them.");
  const { identity } = args;
  // What Azure has returned has a type, and more members than are needed here.
  if (isPlain(identity) && !pulumi.Resource.isInstance(identity) && !("type" in Object(identity)))
    requireArguments(owner, "identity", identity, ["principalId", "tenantId", "clientId", "id"]);
  const key = isPlain(identity) ? comparisonKey(identity.principalId) : identity;
  const resource = pulumi.Resource.isInstance(identity) ? identity : undefined;
  const isNative = resource && pulumi.resourceType(resource) === "azure-native:managedidentity:UserAssignedIdentity";
  const ids = isNative ? steadyIds(owner, resource as UserAssignedIdentity) : identity;
  return { ...guidsOf(owner, ids), key, userAssigned: () => ({ ...userAssigned(owner, ids, resource), key }) };
}

/** azure-native hides an identity's GUIDs while even an edit of its tags is previewed. They are read from Azure then. */
function steadyIds(
  owner: pulumi.Resource,
  identity: UserAssignedIdentity,
): Record<keyof ExistingIdentityArgs, pulumi.Output<string>> {
  const { getUserAssignedIdentityOutput } = sdk(owner, "azure-native/managedidentity");
  // The ID is unknown if the identity is to be created or replaced, and nothing is read.
  const read = (): pulumi.Output<Record<keyof Guids, string>> =>
    identity.id.apply((id) => {
      const [, , , , resourceGroupName = "", , , , resourceName = ""] = id.split("/");
      return lookUp(getUserAssignedIdentityOutput, { resourceGroupName, resourceName }, identity);
    });
  let live: ReturnType<typeof read> | undefined;
  const steady = (key: keyof Guids): pulumi.Output<string> =>
    orInPreview(identity[key], () => {
      live ??= read();
      return live.apply((found) => found[key] ?? notYetKnown());
    });
  return {
    id: identity.id,
    principalId: steady("principalId"),
    tenantId: steady("tenantId"),
    clientId: steady("clientId"),
  };
}

function userAssigned(
  owner: pulumi.Resource,
  identity: pulumi.Input<ExistingIdentityArgs | undefined>,
  resource?: pulumi.Resource,
): Omit<UserAssigned, "key"> {
  const reason =
    "is missing, and only a user-assigned identity can trust a cluster. Pass the UserAssignedIdentity itself, or UserAssignedIdentity.get(name, id).";
  const needed = (key: "id" | "clientId"): pulumi.Output<string> =>
    checked<string>(owner, `identity.${key}`, member(identity, key) as string, (value, path) =>
      value ? [] : [{ path, reason }],
    );
  const provider = resource?.getProvider("azure-native:managedidentity:FederatedIdentityCredential");
  return {
    clientId: lowerCase(needed("clientId")),
    address: addressOf(owner, "identity.id", needed("id"), "userAssignedIdentities", { parent: owner, provider }),
    provider,
  };
}

function createIdentity(owner: pulumi.Resource, name: string, args: IdentityArgs): ManagedIdentity {
  const resourceGroupName = checked<string>(owner, "resourceGroupName", args.resourceGroupName as string, groupName);
  const valid = matching(
    IDENTITY_NAME,
    "is not allowed. Use 3 to 128 letters, digits, - and _, beginning with a letter or digit.",
  );
  const explicitName = checkedIfSet<string>(owner, "identityName", args.identityName, text(valid));
  // The provider's automatic name is the Pulumi name and eight characters, whether Azure allows that or not.
  const fallback =
    explicitName || IDENTITY_NAME.test(`${name}01234567`) ? undefined : derivedName(name, qualified(name));

  const created = new (sdk(owner, "azure-native/managedidentity").UserAssignedIdentity)(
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
  const ids = steadyIds(owner, created);
  const principalId = orPlaceholder(ids.principalId, () => placeholderGuid(`principal ${name}`));
  const clientId = orPlaceholder(ids.clientId, () => placeholderGuid(`client ${name}`));
  const tenantId = orPlaceholder(ids.tenantId, () => placeholderGuid("tenant"));
  const address = { resourceGroupName, resourceName: created.name };
  const guids = inDeployersTenant(owner, guidsOf(owner, { principalId, tenantId, clientId }));
  return { ...guids, created, key, userAssigned: () => ({ key, clientId, address }) };
}

/**
 * Takes the tenant from the provider's login. Taken from the identity it would be unknown whenever that is replaced, and
 * the engine would replace the issuer and the rules with it.
 */
function inDeployersTenant(owner: pulumi.Resource, guids: Guids): Guids {
  const authorization = sdk(owner, "azure-native/authorization");
  // Mocks may leave the login out.
  const tenantId = lowerCase(
    authorization
      .getClientConfigOutput({ parent: owner })
      .apply((login) => pulumi.output(login.tenantId ?? guids.tenantId)),
  );
  const principalId = pulumi.all([guids.principalId, guids.tenantId, tenantId]).apply(([id, actual, expected]) => {
    if (actual === expected) return id;
    return reject(
      owner,
      `The subscription belongs to tenant ${actual}, but azure-native is logged in to ${expected}. Log in to the first, or declare the UserAssignedIdentity yourself and pass it as identity.`,
    );
  });
  return { ...guids, tenantId, principalId };
}

const guid: Check = (value, path) =>
  value === undefined || value === null
    ? [
        {
          path,
          reason: "is missing. Pass it, or a UserAssignedIdentity. A host has one only with a SystemAssigned identity.",
        },
      ]
    : text(isGuid)(value, path);

function guidsOf(owner: pulumi.Resource, identity: pulumi.Input<ExistingIdentityArgs | undefined>): Guids {
  const steady = (key: keyof Guids, value: pulumi.Output<string | undefined>): pulumi.Output<string> =>
    orInPreview(value, (sources) => fromHost(owner, identity, key, sources)) as pulumi.Output<string>;
  const required = (key: "principalId" | "tenantId"): pulumi.Output<string> => {
    const input = member(identity, key);
    const value = isPlain(input)
      ? input
      : steady(
          key,
          pulumi.output(input).apply((id) => id ?? notYetKnown()),
        );
    return lowerCase(checked<string>(owner, `identity.${key}`, value, guid));
  };
  const clientId = checkedIfSet<string | undefined>(
    owner,
    "identity.clientId",
    isPlain(identity) ? identity?.clientId : steady("clientId", pulumi.output(member(identity, "clientId"))),
    optional(text(isGuid)),
  );
  return {
    principalId: required("principalId"),
    tenantId: required("tenantId"),
    clientId: clientId?.apply((value) => value?.toLowerCase()),
  };
}
