// A rule or a federated credential names a cluster, a namespace and a service account. Pods can run as that account
// only while it exists. Its labels and annotations grant nothing.

import type { Advice } from "../../issuers/platform";
import { parseUrn } from "../../support/urn";
import { isHidden, UNKNOWN } from "../../support/values";
import type { Clause } from "../../trust/clauses";
import { asRecord } from "../../validation/values";
import { markImplied, type Note, narrows, widens } from "../review/notes";
import { type Change, isCreated, type ResourceState } from "../review/preview";
import { formatCode } from "../text";
import { type Children, grantsNothing } from "./platform";

const SERVICE_ACCOUNT = "kubernetes:core/v1:ServiceAccount";

export const kubernetes: Children = {
  [SERVICE_ACCOUNT]: judgeAccount,
  "kubernetes:core/v1:Namespace": grantsNothing,
  "kubernetes:core/v1:ConfigMap": grantsNothing,
};

/** What `audit` notes about a subject that the component would reject. */
export function listCautions(clauses: Clause[]): Advice[] {
  const subjects = clauses.flatMap(({ claims }) => claims.get("sub") ?? []);
  if (!subjects.some(({ value }) => /^system:serviceaccount:[^:]+:default$/.test(value))) return [];
  const problem = "allows every pod of the namespace that names no service account";
  return [{ problem, fix: "Create a dedicated service account for the workload, and match that" }];
}

function judgeAccount({ before, after, retained }: Change): Note[] {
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
  if (changes.some((change) => parseUrn(change.urn).type === SERVICE_ACCOUNT && isCreated(change))) return [];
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
