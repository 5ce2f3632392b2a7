// The workload's namespace and Kubernetes service account.

import * as pulumi from "@pulumi/pulumi";
import { kubernetesSubject } from "../../issuers/catalogue/kubernetes";
import { checked, checkedIfSet, requireChoice } from "../../program/arguments";
import { after, orInPreview } from "../../program/lookups";
import { type Reservation, reserve } from "../../program/reservations";
import { atMost, type Constraint, matching, text } from "../../validation/values";
import { guardAgainstTakeover } from "./provider";
import { type KubernetesServiceAccount, loadKubernetesSdk, type Namespace } from "./sdks";

export interface KubernetesAccountArgs {
  /** The workload's Kubernetes namespace. A change replaces the service account, and on AKS the federated credential. */
  namespace: pulumi.Input<string>;
  /**
   * Whether to create the namespace. Turning it off, or changing `namespace` while it is on, deletes the namespace that
   * was created and everything in it.
   * @default false. With `newCluster` on AKS, true unless the namespace is built in
   */
  createNamespace?: boolean;
  /**
   * The Kubernetes service account to create. A change replaces it, and on AKS the federated credential.
   * @default the name that the component had when it was first deployed
   */
  serviceAccountName?: pulumi.Input<string>;
}

export const SERVICE_ACCOUNT_ARGUMENTS = ["namespace", "createNamespace", "serviceAccountName"] as const;

/** The checked arguments. */
export interface Names {
  namespace: pulumi.Output<string>;
  name: pulumi.Output<string>;
  nameIsExplicit: boolean;
}

/** How a component reaches its cluster. */
export interface Connection {
  provider: pulumi.ProviderResource;
  /** Resolves once the provider is known to reach the right cluster. */
  verified?: pulumi.Output<unknown>;
  /** `scope` and `key` are both equal for the components of a program that use the same cluster. */
  scope: unknown;
  key: pulumi.Input<string>;
  /** Whether the component creates the cluster. */
  isNew: boolean;
}

/** Where a service account goes. */
interface Placement {
  connection: Connection;
  names: Names;
  annotations?: Record<string, pulumi.Output<string>>;
}

/** A service account that has been declared. Whatever uses its names waits for it. */
export interface KubernetesAccount {
  namespaceResource?: Namespace;
  resource: KubernetesServiceAccount;
  namespace: pulumi.Output<string>;
  name: pulumi.Output<string>;
  /** The `sub` of its tokens. Trust it only after `resource`, whose creation fails if another workload has the name. */
  subject: pulumi.Output<string>;
}

const PART = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
const BUILT_IN_NAMESPACES: unknown[] = ["default", "kube-system", "kube-public", "kube-node-lease"];

const namespaceName = text(
  matching(
    new RegExp(`^${PART}$`),
    "is not a valid Kubernetes namespace. Use lower-case letters, digits and -, with a letter or digit at each end.",
  ),
  atMost(63),
);

const accountName: Constraint<string>[] = [
  matching(
    new RegExp(`^${PART}(\\.${PART})*$`),
    "is not a valid Kubernetes name. Set a serviceAccountName of lower-case letters, digits, - and ., with a letter or digit at each end.",
  ),
  atMost(253),
  (value) =>
    value === "default" &&
    "would allow every pod of the namespace that names no service account. Set another serviceAccountName.",
];

export function checkNames(owner: pulumi.Resource, name: string, args: KubernetesAccountArgs): Names {
  requireChoice(owner, "createNamespace", args.createNamespace, [true, false]);
  const explicit = checkedIfSet<string>(owner, "serviceAccountName", args.serviceAccountName, text(...accountName));
  return {
    namespace: checked<string>(owner, "namespace", args.namespace, namespaceName),
    name: explicit ?? checked<string>(owner, "The component's name", name, text(...accountName)),
    nameIsExplicit: explicit !== undefined,
  };
}

export function declareAccount(
  owner: pulumi.Resource,
  name: string,
  args: KubernetesAccountArgs,
  { connection, names, annotations }: Placement,
): KubernetesAccount {
  const core = loadKubernetesSdk(owner, "core/v1");
  const { provider, verified, isNew } = connection;
  const createNamespace = args.createNamespace ?? (isNew && !BUILT_IN_NAMESPACES.includes(args.namespace));
  // As dependencies, the checks hold resources back without making any of their inputs unknown.
  const checks = pulumi.all([verified, reserveNames(owner, connection, names, createNamespace)]);
  const retainOnDelete = guardAgainstTakeover(owner, provider, createNamespace) || undefined;
  const options = { parent: owner, provider, retainOnDelete, dependsOn: checks.apply((): pulumi.Resource[] => []) };

  const namespaceResource = createNamespace
    ? new core.Namespace(name, { metadata: { name: names.namespace } }, options)
    : undefined;
  const namespace = after(names.namespace, namespaceResource);

  // A name that came from the component's is kept through a rename, and must then be read back from the account.
  const resource = new core.ServiceAccount(
    name,
    { metadata: { namespace, name: names.name, annotations } },
    { ...options, ignoreChanges: names.nameIsExplicit ? undefined : ["metadata.name"] },
  );
  // A preview cannot read it back from a cluster that does not exist yet, and would then name nobody.
  const actualName = names.nameIsExplicit ? names.name : orInPreview(resource.metadata.name, () => names.name);
  return {
    namespaceResource,
    resource,
    namespace,
    name: after(actualName, resource),
    subject: pulumi.all([names.namespace, actualName]).apply(([space, account]) => kubernetesSubject(space, account)),
  };
}

function reserveNames(
  owner: pulumi.Resource,
  { scope: within, key: cluster }: Connection,
  { namespace, name }: Names,
  createNamespace: boolean,
): pulumi.Output<unknown> {
  return reserve(owner, pulumi.output({ cluster, namespace, name }), (ids) => {
    const toReservation = (path: string, key: string, explain: (other: string) => string): Reservation => ({
      within,
      key: [path, ids.cluster.toLowerCase(), ids.namespace, key],
      clash: (other) => ({ path, reason: explain(other) }),
    });
    const account = toReservation("serviceAccountName", ids.name, explainSharedAccount);
    return createNamespace ? [account, toReservation("createNamespace", "", explainSharedNamespace)] : [account];
  });
}

const explainSharedAccount = (other: string): string =>
  `conflicts with component "${other}", which already creates that service account in this cluster. Set another name, or set both vendors on one component.`;
const explainSharedNamespace = (other: string): string =>
  `conflicts with component "${other}", which already creates that namespace in this cluster. Remove it, and pass that component's pod.namespace as namespace.`;
