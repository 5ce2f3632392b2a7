// Through Entra, a rule names only a managed identity. Who can act as that identity is decided in Azure.

import { createWording, describeWorkload } from "../../issuers/wording";
import type { Props } from "../../lifecycle/state";
import { isHidden } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import { cannotTell, type Note, narrows, widens } from "../review/notes";
import { formatCode } from "../text";
import { type Children, grantsNothing, type Judge, judgePermission } from "./platform";

const APP_CONFIGURATION_DATA_READER = "516239f1-63e1-4d78-a4de-a74fb236a071";

export const azure: Children = {
  "azure-native:managedidentity:FederatedIdentityCredential": judgeCredential((actor, identity) =>
    widens(`${actor} gains access as ${identity}.`),
  ),
  "azure-native:authorization:RoleAssignment": judgePermission({
    noun: "the role assignment",
    names: /^(name|roleAssignmentName)$/,
    gain: (inputs) => widens(describeAssignment(inputs, "can read every key of", "gets")),
    loss: (inputs) => narrows(describeAssignment(inputs, "can no longer read", "loses")),
  }),
  // A new identity, audience or cluster shows in the rule or the credential that names it.
  "azure-native:managedidentity:UserAssignedIdentity": grantsNothing,
  "azure-native:containerservice:ManagedCluster": grantsNothing,
  "azuread:index/applicationRegistration:ApplicationRegistration": grantsNothing,
  "azuread:index/applicationIdentifierUri:ApplicationIdentifierUri": grantsNothing,
  "azuread:index/servicePrincipal:ServicePrincipal": grantsNothing,
  "azure-native:appconfiguration:KeyValue": grantsNothing,
};

/** Outside a component, nothing says whether any rule allows the identity. */
export function findStandaloneJudge(type: string): Judge | undefined {
  if (!/^azure(-native)?:.*:FederatedIdentityCredential$/.test(type)) return undefined;
  return judgeCredential((actor, identity) =>
    cannotTell(`${actor} can act as ${identity}, and gains access if a rule allows that identity.`),
  );
}

function judgeCredential(gain: (actor: string, identity: string) => Note): Judge {
  const actor = ({ issuer, subject }: Props): string => {
    const clauses = toClauses({ claims: { sub: String(subject) } });
    const workload =
      clauses[0] && describeWorkload(clauses[0].claims, createWording(String(issuer), clauses, formatCode));
    return workload?.keys.includes("sub") ? workload.noun : `subject ${formatCode(String(subject))}`;
  };
  const identity = ({ resourceName, parentId, issuer }: Props): string =>
    `managed identity ${formatCode(String(resourceName ?? parentId))} (issuer ${formatCode(String(issuer))})`;
  return judgePermission({
    noun: "the federated credential",
    names: /^(name|federatedIdentityCredentialResourceName)$/,
    gain: (inputs) => gain(actor(inputs), identity(inputs)),
    loss: (inputs) => narrows(`${actor(inputs)} loses access as ${identity(inputs)}.`),
  });
}

/** The components assign only Data Reader on a store, but a transform or another child may assign any role. */
function describeAssignment({ principalId, scope, roleDefinitionId }: Props, reads: string, holds: string): string {
  const last = (id: unknown): string => String(id).split("/").at(-1) ?? "";
  const identity = `identity ${formatCode(String(principalId))}`;
  return isHidden(roleDefinitionId) || last(roleDefinitionId) === APP_CONFIGURATION_DATA_READER
    ? `${identity} ${reads} App Configuration store ${formatCode(last(scope))}.`
    : `${identity} ${holds} the Azure role ${formatCode(last(roleDefinitionId))} on ${formatCode(String(scope))}.`;
}
