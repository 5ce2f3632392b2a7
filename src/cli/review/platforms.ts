// Judges the cloud resources that the components create.

import { createWording, describeWorkload } from "../../issuers/wording";
import type { Props } from "../../lifecycle/state";
import { parseUrn } from "../../support/names";
import { isHidden, isSameValue, UNKNOWN } from "../../support/values";
import { toClauses } from "../../trust/clauses";
import { asRecord } from "../../validation/values";
import { formatCode } from "../text";
import {
  cannotTell,
  compareLists,
  formatValues,
  judgeDuration,
  judgeSetting,
  markImplied,
  type Note,
  narrows,
  reportHidden,
  unchanged,
  widens,
} from "./notes";
import { type Change, isCreated, isNew, type ResourceState } from "./preview";

/** Returns no notes if the change has no effect on access. */
export type Judge = (change: Change) => Note[];

export const grantsNothing: Judge = () => [];

const KUBERNETES_ACCOUNT = "kubernetes:core/v1:ServiceAccount";
const APP_CONFIGURATION_DATA_READER = "516239f1-63e1-4d78-a4de-a74fb236a071";

/** Every type of cloud resource that a component creates. `review` cannot judge a child of another type. */
const CHILDREN = new Map<string, Judge>([
  ["aws:iam/rolePolicy:RolePolicy", judgeRolePolicy],
  ["azure-native:managedidentity:FederatedIdentityCredential", (change) => judgeCredential(change, true)],
  ["azure-native:authorization:RoleAssignment", judgeRoleAssignment],
  ["gcp:serviceaccount/account:Account", judgeGoogleAccount],
  [KUBERNETES_ACCOUNT, judgeKubernetesAccount],
  // A new identity, audience or cluster shows in the rule or the credential that names it.
  ["azure-native:managedidentity:UserAssignedIdentity", grantsNothing],
  ["azure-native:containerservice:ManagedCluster", grantsNothing],
  ["azuread:index/applicationRegistration:ApplicationRegistration", grantsNothing],
  ["azuread:index/applicationIdentifierUri:ApplicationIdentifierUri", grantsNothing],
  ["azuread:index/servicePrincipal:ServicePrincipal", grantsNothing],
  ["kubernetes:core/v1:Namespace", grantsNothing],
  // These hold IDs, which are not credentials.
  ["azure-native:appconfiguration:KeyValue", grantsNothing],
  ["github:index/actionsVariable:ActionsVariable", grantsNothing],
  ["github:index/actionsEnvironmentVariable:ActionsEnvironmentVariable", grantsNothing],
  ["kubernetes:core/v1:ConfigMap", grantsNothing],
]);

export function findPlatformJudge(type: string, inComponent: boolean): Judge | undefined {
  if (inComponent && CHILDREN.has(type)) return CHILDREN.get(type);
  const isCredential = /^azure(-native)?:.*:FederatedIdentityCredential$/.test(type);
  return isCredential ? (change) => judgeCredential(change, false) : undefined;
}

/** A resource that grants one thing, so that a change takes that away and grants another. */
interface Permission {
  /** "the role assignment" */
  noun: string;
  /** The inputs that only name the resource. */
  names: RegExp;
  gain(inputs: Props): Note;
  loss(inputs: Props): Note;
}

function judgePermission(change: Change, { noun, names, gain, loss }: Permission): Note[] {
  const { before, after, replaced, retained } = change;
  const gains = after ? [gain(after.inputs)] : [];
  const losses = before
    ? [retained ? unchanged(`${noun} leaves the stack but is retained.`) : loss(before.inputs)]
    : [];
  if (!before || !after) return [...gains, ...losses];

  const keys = Object.keys({ ...before.inputs, ...after.inputs }).filter(
    (key) => !key.startsWith("__") && !names.test(key),
  );
  const pairs = keys.map((key) => [before.inputs[key], after.inputs[key]]);
  const differs = pairs.some((pair) => !isHidden(pair) && !isSameValue(pair[0], pair[1]));
  // The same names mean other objects in another account or subscription.
  const hasMoved = replaced && before.provider !== after.provider;
  if (differs || hasMoved || isNew(change, keys)) return [...gains, ...losses];
  return isHidden(pairs) ? [reportHidden(`a part of ${noun}`, pairs)] : [];
}

/** A rule names an AWS role. Its policy decides whether it can get a token, for which audiences and for how long. */
function judgeRolePolicy(change: Change): Note[] {
  const { before, after, replaced } = change;
  const gain = (inputs: Props, audiences = readAllowedTokens(inputs.policy)?.audiences): Note => {
    if (audiences)
      return widens(`${formatRole(inputs)} can request tokens for ${formatValues("audience", audiences)}.`);
    return isHidden(inputs.policy)
      ? widens(`${formatRole(inputs)} gets a policy ${formatCode(inputs.policy)} to request tokens.`)
      : cannotTell(`${formatRole(inputs)} gets a policy that the component did not write. Read it in the preview.`);
  };
  const loss = (inputs: Props, audiences = readAllowedTokens(inputs.policy)?.audiences): Note => {
    if (audiences)
      return narrows(
        `${formatRole(inputs)} can no longer request tokens for ${formatValues("audience", audiences)}, unless another policy allows it.`,
      );
    // A policy of another form may have denied something.
    return isHidden(inputs.policy)
      ? narrows(`${formatRole(inputs)} loses its policy to request tokens.`)
      : cannotTell(`${formatRole(inputs)} loses a policy that the component did not write. Read it in the preview.`);
  };

  const [old, now] = [before, after].map((side) => readAllowedTokens(side?.inputs.policy));
  // Only a replacement can move a policy to another role.
  if (!after || !old || !now || replaced)
    return judgePermission(change, { noun: "the role's policy", names: /^(name|namePrefix)$/, gain, loss });
  const [added, removed] = compareLists(old.audiences, now.audiences);
  return [
    ...(added.length > 0 ? [gain(after.inputs, added)] : []),
    ...(removed.length > 0 ? [loss(after.inputs, removed)] : []),
    ...judgeDuration(`the longest token that ${formatRole(after.inputs)} can request`, old.seconds, now.seconds),
  ];
}

function formatRole({ role }: Props): string {
  return isHidden(role) ? "the AWS role" : `AWS role ${formatCode(role)}`;
}

/** Returns nothing unless the policy has exactly the form that the component writes. */
function readAllowedTokens(policy: unknown): { audiences: string[]; seconds: number } | undefined {
  const { Statement: statement } = parsePolicy(policy);
  const conditions = asRecord(asRecord(statement).Condition);
  const audience = asRecord(conditions["ForAllValues:StringEquals"])["sts:IdentityTokenAudience"];
  const duration = asRecord(conditions.NumericLessThanEquals)["sts:DurationSeconds"];
  const expected = {
    Effect: "Allow",
    Action: "sts:GetWebIdentityToken",
    Resource: "*",
    Condition: {
      "ForAllValues:StringEquals": { "sts:IdentityTokenAudience": audience },
      NumericLessThanEquals: { "sts:DurationSeconds": duration },
    },
  };
  if (!audience || !(Number(duration) > 0) || !isSameValue(statement, expected)) return undefined;
  return { audiences: [audience].flat().map(String), seconds: Number(duration) };
}

/** To IAM, a list of one item is the same as the item, and a refresh may return either. */
function parsePolicy(policy: unknown): Record<string, unknown> {
  try {
    return asRecord(
      JSON.parse(String(policy), (_, value) => (Array.isArray(value) && value.length === 1 ? value[0] : value)),
    );
  } catch {
    return {};
  }
}

/** Through Entra, a rule names only a managed identity. Its federated credentials decide who can act as it. */
function judgeCredential(change: Change, inComponent: boolean): Note[] {
  const actor = ({ issuer, subject }: Props): string => {
    const clauses = toClauses({ claims: { sub: String(subject) } });
    const workload =
      clauses[0] && describeWorkload(clauses[0].claims, createWording(String(issuer), clauses, formatCode));
    return workload?.keys.includes("sub") ? workload.noun : `subject ${formatCode(subject)}`;
  };
  const identity = ({ resourceName, parentId, issuer }: Props): string =>
    `managed identity ${formatCode(resourceName ?? parentId)} (issuer ${formatCode(issuer)})`;
  return judgePermission(change, {
    noun: "the federated credential",
    names: /^(name|federatedIdentityCredentialResourceName)$/,
    // Outside a component, nothing says whether any rule allows the identity.
    gain: (inputs) =>
      inComponent
        ? widens(`${actor(inputs)} gains access as ${identity(inputs)}.`)
        : cannotTell(
            `${actor(inputs)} can act as ${identity(inputs)}, and gains access if a rule allows that identity.`,
          ),
    loss: (inputs) => narrows(`${actor(inputs)} loses access as ${identity(inputs)}.`),
  });
}

function judgeRoleAssignment(change: Change): Note[] {
  return judgePermission(change, {
    noun: "the role assignment",
    names: /^(name|roleAssignmentName)$/,
    gain: (inputs) => widens(describeAssignment(inputs, "can read every key of", "gets")),
    loss: (inputs) => narrows(describeAssignment(inputs, "can no longer read", "loses")),
  });
}

/** The components assign only Data Reader on a store, but a transform or another child may assign any role. */
function describeAssignment(
  { principalId, scope, roleDefinitionId }: Props,
  readerVerb: string,
  roleVerb: string,
): string {
  const last = (id: unknown): string => String(id).split("/").at(-1) ?? "";
  const identity = `identity ${formatCode(principalId)}`;
  return isHidden(roleDefinitionId) || last(roleDefinitionId) === APP_CONFIGURATION_DATA_READER
    ? `${identity} ${readerVerb} App Configuration store ${formatCode(last(scope))}.`
    : `${identity} ${roleVerb} the Azure role ${formatCode(last(roleDefinitionId))} on ${formatCode(scope)}.`;
}

/** A rule names a Google service account's unique ID, so a new account shows in the rule. */
function judgeGoogleAccount({ before, after, replaced, retained }: Change): Note[] {
  if (!before) return [];
  const it = `Google service account ${formatCode(before.outputs.email ?? before.inputs.accountId)}`;
  if (!after || replaced)
    return retained ? [] : [markImplied(narrows(`${it} is deleted, so its workloads get no tokens.`))];

  // The outputs show an account that was disabled outside Pulumi, which this update enables again.
  const wasDisabled = before.outputs.disabled ?? before.inputs.disabled ?? false;
  return judgeSetting(`whether ${it} is disabled`, wasDisabled, after.inputs.disabled ?? false, (_, disabled) => [
    disabled
      ? narrows(`${it} is disabled, so its workloads get no tokens.`)
      : widens(`${it} is enabled, so its workloads get tokens again.`),
  ]);
}

/** Pods can run as a Kubernetes service account only while it exists. Its labels and annotations grant nothing. */
function judgeKubernetesAccount({ before, after, retained }: Change): Note[] {
  // A name that is hidden here is hidden in the rule or the credential too, and is reported there.
  const [old, now] = [before, after].map((side) => {
    const { name = UNKNOWN, namespace = UNKNOWN } = asRecord(side?.inputs.metadata);
    return side && [String(name), String(namespace)];
  });
  if (old && now && (isHidden([old, now]) || old.join() === now.join())) return [];
  return [
    ...(now ? [widens(`${formatAccount(now)} is created, so pods can run as it.`)] : []),
    ...(old && !retained ? [narrows(`${formatAccount(old)} is deleted, so no pod can run as it.`)] : []),
  ].map(markImplied);
}

/** An account that the same update does not create may have pods, and owners, that the program does not show. */
export function reportExistingAccount(changes: Change[], widening: Change[]): Note[] {
  if (changes.some((change) => parseUrn(change.urn).type === KUBERNETES_ACCOUNT && isCreated(change))) return [];
  return widening.flatMap(({ urn, before, after, replaced }) => {
    const account = findTrustedAccount(after);
    const isNewlyTrusted =
      replaced || findTrustedAccount(before) !== account || before?.inputs.issuer !== after?.inputs.issuer;
    const isInComponent = parseUrn(urn).types.some((type) => /^wif:index:(Kubernetes|Aks)Federation$/.test(type));
    if (!account || !isNewlyTrusted || !isInComponent) return [];
    return widens(
      `an existing account gains access: this update does not create ${account}. Check who can run pods as it.`,
    );
  });
}

/** The account whose subject a rule or a federated credential has among its inputs. */
function findTrustedAccount(state: ResourceState | undefined): string | undefined {
  const [, namespace, name] =
    /"system:serviceaccount:([^:"]+):([^:"]+)"/.exec(JSON.stringify(state?.inputs ?? {})) ?? [];
  return namespace && name && formatAccount([name, namespace]);
}

function formatAccount([name = "", namespace = ""]: string[]): string {
  return `Kubernetes service account ${formatCode(name)} in namespace ${formatCode(namespace)}`;
}
