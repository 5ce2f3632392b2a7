// The component trusts a service account because it created it. But a Kubernetes provider with only a context, or with
// the path of a kubeconfig, cannot tell that it was pointed at another cluster, and leaves the account where it was.
// The rules would then trust whoever has that name in the new cluster.
// See `clusterIdentifier` in https://www.pulumi.com/registry/packages/kubernetes/api-docs/provider/

import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { fetchDeployedChildren, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import { digest, type Target } from "./provider";

/** Where the service account was created. The component keeps this among its outputs in the state. */
export interface AccountOrigin {
  uid?: string;
  /** The rest are digests, because their sources may be secrets. */
  issuer: string;
  target?: string;
  annotations: string;
}

export interface Destination {
  issuerUrl: pulumi.Output<string>;
  /** Whether the program sets the URL. It can then change while the cluster stays the same. */
  issuerIsExplicit?: boolean;
  target: pulumi.Output<Target>;
}

interface ClusterGuard {
  /** Resolves if the service account may be written. */
  writable: pulumi.Output<unknown>;
  /** Resolves to the origin to register, if the stack created this account in the cluster whose issuer is trusted. */
  confirm(metadata: pulumi.Output<{ uid?: string; creationTimestamp?: string }>): pulumi.Output<AccountOrigin>;
}

/** How far the cluster's clock may be behind the deployer's. */
const CLOCK_SKEW_MS = 120_000;

const TRUSTING_TYPES = /:(FederationRule|FederatedIdentityCredential)$/;

const NOT_CREATED =
  "The cluster changed, but the Kubernetes provider would not create the service account there, so the rules would trust an account that this stack did not create.\n" +
  "  - To move to another cluster, undo the change, and declare the provider and the component under new names.\n" +
  "  - If the cluster was rebuilt, run pulumi refresh first.\n" +
  "  - If it is the same cluster with a new issuer URL, set a new serviceAccountName too.";

export function guardAgainstClusterChange(
  owner: pulumi.Resource,
  { issuerUrl, issuerIsExplicit, target }: Destination,
  annotations: Record<string, pulumi.Output<string>> = {},
): ClusterGuard {
  const previous = target.apply(({ detectsChange }) =>
    fetchPreviousOrigin(owner, detectsChange, Object.keys(annotations)),
  );
  const current = pulumi.all([issuerUrl, target]).apply(([url, { id }]) => ({ issuer: digest(url), target: id }));
  const hasMoved = pulumi
    .all([previous, current])
    .apply(([old, now]) => !!old && old.issuer !== now.issuer && !(issuerIsExplicit && old.target === now.target));
  // An annotation that a preview does not know is about to change.
  const annotated = pulumi.output(inspect(pulumi.output(annotations)).then(({ value }) => digest(value)));

  return {
    // The update would be applied to another workload's account in the new cluster, and would return that account's uid.
    writable: pulumi.all([previous, hasMoved, target, annotated]).apply(([old, moved, { detectsChange }, now]) => {
      if (!moved || detectsChange || old?.annotations === now) return;
      reject(
        owner,
        "The cluster and the identity both changed, and the Kubernetes provider cannot tell one cluster from another. " +
          "Undo the change, and declare the provider and the component under new names for the new cluster.",
      );
    }),
    confirm({ uid, creationTimestamp: createdAt }) {
      const facts = pulumi.output({ previous, current, hasMoved, target, uid, createdAt, annotations: annotated });
      const origin = facts.apply(({ previous: old, current, hasMoved, target, uid, createdAt = "", annotations }) => {
        const isSameAccount = uid !== undefined && uid === old?.uid;
        // Through such a provider, a refresh reads any account of that name in the new cluster into the state.
        const isAdopted = !target.detectsChange && Date.now() - Date.parse(createdAt) > CLOCK_SKEW_MS;
        if (hasMoved && (isSameAccount || isAdopted)) reject(owner, NOT_CREATED);
        // An update plan requires the outputs of `up` to be those of the preview, unless they were unknown.
        const isPending = uid === undefined || annotations === digest(undefined);
        if (isPending && pulumi.runtime.isDryRun()) return pulumi.unknown as AccountOrigin;
        return { uid, issuer: current.issuer, target: (isSameAccount && old.target) || current.target, annotations };
      });
      return pulumi.unsecret(origin);
    },
  };
}

async function fetchPreviousOrigin(
  owner: pulumi.Resource,
  detectsChange: boolean,
  annotationKeys: string[],
): Promise<AccountOrigin | undefined> {
  const { accountOrigin, env } = await fetchPreviousOutputs(owner);
  if (accountOrigin || detectsChange) return accountOrigin as AccountOrigin | undefined;

  // Releases before 0.3.0 recorded nothing, and `--replace` empties the record. The children in the state still tell.
  const children = await fetchDeployedChildren(owner, env !== undefined);
  const account = children.find(({ type }) => type === "kubernetes:core/v1:ServiceAccount");
  // In Entra mode the rules trust the tenant, and only the federated credential names the account.
  const trust = children.find(
    ({ type, outputs }) => TRUSTING_TYPES.test(type) && JSON.stringify(outputs).includes('"system:serviceaccount:'),
  );
  const issuerUrl = trust?.outputs.issuerUrl ?? trust?.outputs.issuer;
  if (!account || !issuerUrl) return undefined;
  const { uid, annotations } = account.outputs.metadata as { uid?: string; annotations?: Record<string, string> };
  const ours = Object.fromEntries(annotationKeys.map((key) => [key, annotations?.[key]]));
  return { uid, issuer: digest(issuerUrl), annotations: digest(ours) };
}
