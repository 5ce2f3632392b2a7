// The workload's namespace and Kubernetes service account.

import * as pulumi from "@pulumi/pulumi";
import { formatKubernetesSubject } from "../../issuers/catalogue/kubernetes";
import { checked, checkedIfSet, reject, requireChoice } from "../../program/arguments";
import { after, orInPreview, readProviderSettings } from "../../program/lookups";
import { type Reservation, reserve } from "../../program/reservations";
import { inspect } from "../../program/workarounds/outputs";
import { getProviderVersion } from "../../program/workarounds/runtime";
import { atMost, type Constraint, matching, text } from "../../validation/values";
import { type KubernetesServiceAccount, loadSdk, type Namespace } from "../sdks";
import { type AccountOrigin, type Connection, guardAgainstClusterChange } from "./connection";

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
   * The Kubernetes service account. A change replaces it, and on AKS the federated credential.
   * @default the name that the component had when it was first deployed. With `createServiceAccount: false`, none
   */
  serviceAccountName?: pulumi.Input<string>;
  /**
   * Set it to false to trust a service account that Helm, Argo CD or another stack manages. Unless the component creates
   * a namespace or a ConfigMap, it then needs no access to the cluster. Turning it off deletes the account that was created.
   * @default true
   */
  createServiceAccount?: boolean;
  /**
   * Publishes `pod.env` in a ConfigMap of this name, for a pod's `envFrom`. A change replaces only the ConfigMap.
   * @default none
   * @example "api-wif"
   */
  configMapName?: pulumi.Input<string>;
  /**
   * Adds `wif serve` to `pod` as a sidecar that alone holds the tokens, so that any client in the pod works unchanged.
   * It needs Kubernetes 1.29 or later. A change updates `pod`, and replaces nothing.
   * @default none: the application gets the tokens, and exchanges them itself
   * @example { image: "node:22-slim" }
   */
  sidecar?: SidecarArgs;
}

/** The container that runs `wif serve` beside the application. */
export interface SidecarArgs {
  /**
   * Any image that has Node.js 20.19 or later as `node`. A change updates `pod`, and replaces nothing.
   * @example "node:22-slim"
   */
  image: pulumi.Input<string>;
}

export const SERVICE_ACCOUNT_ARGUMENTS = [
  "namespace",
  "createNamespace",
  "serviceAccountName",
  "createServiceAccount",
  "configMapName",
  "sidecar",
] as const;

/** The checked arguments. */
export interface AccountSettings {
  namespace: pulumi.Output<string>;
  name: pulumi.Output<string>;
  nameIsExplicit: boolean;
  configMapName?: pulumi.Output<string>;
  createNamespace: boolean;
  createServiceAccount: boolean;
  /** Whether anything is created in the cluster. */
  needsConnection: boolean;
}

/** The workload's service account. Whatever uses its names waits for the objects that were declared. */
export interface KubernetesAccount extends Pick<AccountSettings, "namespace" | "name" | "configMapName"> {
  namespaceResource?: Namespace;
  /** Absent if something else manages the account. */
  resource?: KubernetesServiceAccount;
  origin?: pulumi.Output<AccountOrigin>;
  /** What must exist before the account is trusted. The creation of `resource` fails if another workload has the name. */
  dependencies: Promise<pulumi.Resource[]>;
  /** The `sub` of its tokens. */
  subject: pulumi.Output<string>;
  /** The options for the component's other objects in the cluster. */
  options?: pulumi.CustomResourceOptions;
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

const SUBDOMAIN = new RegExp(`^${PART}(\\.${PART})*$`);

const objectName = text(
  matching(
    SUBDOMAIN,
    "is not a valid Kubernetes name. Use lower-case letters, digits, - and ., with a letter or digit at each end.",
  ),
  atMost(253),
);

const accountName: Constraint<string>[] = [
  matching(
    SUBDOMAIN,
    "is not a valid Kubernetes name. Set a serviceAccountName of lower-case letters, digits, - and ., with a letter or digit at each end.",
  ),
  atMost(253),
  (value) =>
    value === "default" &&
    "would allow every pod of the namespace that names no service account. Set another serviceAccountName.",
];

export function checkAccountArguments(
  owner: pulumi.Resource,
  name: string,
  args: KubernetesAccountArgs,
  clusterIsNew = false,
): AccountSettings {
  requireChoice(owner, "createNamespace", args.createNamespace, [true, false]);
  requireChoice(owner, "createServiceAccount", args.createServiceAccount, [true, false]);
  const {
    createServiceAccount = true,
    createNamespace = clusterIsNew && !BUILT_IN_NAMESPACES.includes(args.namespace),
  } = args;
  const explicit = checkedIfSet<string>(owner, "serviceAccountName", args.serviceAccountName, text(...accountName));
  if (!createServiceAccount && !explicit) {
    reject(owner, "createServiceAccount: false needs serviceAccountName. Set it to the name of the account to trust.");
  }
  const configMapName = checkedIfSet<string>(owner, "configMapName", args.configMapName, objectName);
  return {
    namespace: checked<string>(owner, "namespace", args.namespace, namespaceName),
    name: explicit ?? checked<string>(owner, "The component's name", name, text(...accountName)),
    nameIsExplicit: explicit !== undefined,
    configMapName,
    createNamespace,
    createServiceAccount,
    needsConnection: Boolean(createServiceAccount || createNamespace || configMapName || args.sidecar),
  };
}

/** `connection` is present if the settings need one. */
export function declareAccount(
  owner: pulumi.Resource,
  name: string,
  settings: AccountSettings,
  connection: Connection | undefined,
  annotations?: Record<string, pulumi.Output<string>>,
): KubernetesAccount {
  const loadCore = () => loadSdk(owner, "kubernetes/core/v1");
  const guard =
    connection && settings.createServiceAccount ? guardAgainstClusterChange(owner, connection, annotations) : undefined;
  // As dependencies, the checks hold resources back without making any of their inputs unknown.
  const checks =
    connection && pulumi.all([connection.target, guard?.writable, reserveNames(owner, connection, settings)]);
  const options = connection && {
    parent: owner,
    provider: connection.provider,
    retainOnDelete: guardAgainstTakeover(owner, connection.provider, settings) || undefined,
    dependsOn: checks?.apply((): pulumi.Resource[] => []),
  };

  const namespaceResource = settings.createNamespace
    ? new (loadCore().Namespace)(name, { metadata: { name: settings.namespace } }, options)
    : undefined;
  const namespace = after(settings.namespace, namespaceResource);

  // A name that came from the component's is kept through a rename, and must then be read back from the account.
  const resource =
    guard &&
    new (loadCore().ServiceAccount)(
      name,
      { metadata: { namespace, name: settings.name, annotations } },
      { ...options, ignoreChanges: settings.nameIsExplicit ? undefined : ["metadata.name"] },
    );
  // A preview cannot read the name from a cluster that does not exist yet, and would then name nobody.
  const actualName =
    resource && !settings.nameIsExplicit ? orInPreview(resource.metadata.name, () => settings.name) : settings.name;
  const origin = resource && guard.confirm(resource.metadata);
  // The subject waits for the check of the cluster, and stays known in a preview that cannot run it.
  const confirmed = pulumi.output(origin && inspect(origin).then(() => undefined));
  const subject = pulumi
    .all([settings.namespace, actualName, confirmed])
    .apply(([space, account]) => formatKubernetesSubject(space, account));
  const { configMapName } = settings;
  // The rules also depend on what the ConfigMaps depend on, so that the rules are deleted first.
  const inputs = pulumi.output([namespace, configMapName, resource?.urn, connection?.provider.urn]);
  const dependencies = inspect(inputs).then(({ sources }) => sources);
  const names = { namespace, name: after(actualName, resource), configMapName };
  return { ...names, namespaceResource, resource, origin, dependencies, subject, options };
}

function reserveNames(
  owner: pulumi.Resource,
  { scope: within, key: cluster }: Connection,
  { namespace, name, configMapName, createNamespace, createServiceAccount }: AccountSettings,
): pulumi.Output<unknown> {
  return reserve(owner, pulumi.output({ cluster, namespace, name, configMapName }), (ids) => {
    const toReservation = (path: string, key: string, explain: (other: string) => string): Reservation => ({
      within,
      key: [path, ids.cluster.toLowerCase(), ids.namespace, key],
      clash: (other) => ({ path, reason: explain(other) }),
    });
    return [
      ...(createServiceAccount ? [toReservation("serviceAccountName", ids.name, explainSharedAccount)] : []),
      ...(createNamespace ? [toReservation("createNamespace", "", explainSharedNamespace)] : []),
      ...(ids.configMapName ? [toReservation("configMapName", ids.configMapName, explainSharedConfigMap)] : []),
    ];
  });
}

const explainSharedConfigMap = (other: string): string =>
  `conflicts with component "${other}", which already creates that ConfigMap in this cluster. Set another name.`;
const explainSharedAccount = (other: string): string =>
  `conflicts with component "${other}", which already creates that service account in this cluster. Set another name, or set both vendors on one component.`;
const explainSharedNamespace = (other: string): string =>
  `conflicts with component "${other}", which already creates that namespace in this cluster. Remove it, and pass that component's pod.namespace as namespace.`;

const UPSERT_VARIABLE = "PULUMI_K8S_UPSERT_EXISTING_OBJECTS";

/**
 * Warns if the provider would take over existing objects, and later delete them. Returns whether they have to be
 * retained on delete. See https://github.com/pulumi/pulumi-kubernetes/pull/4278
 */
function guardAgainstTakeover(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  { createNamespace, createServiceAccount, configMapName }: AccountSettings,
): boolean {
  const types = [
    createNamespace && "namespace",
    createServiceAccount && "service account",
    configMapName && "ConfigMap",
  ];
  const objects = types.filter(Boolean).join(" or ");
  if (!objects) return false;
  const warn = (cause: string, consequence: string): void =>
    void pulumi.log.warn(`${cause}, the Kubernetes provider takes over an existing ${objects}. ${consequence}`, owner);
  const retain = (cause: string, fix: string): true => {
    const advice = [
      "To avoid deleting what it did not create, this component leaves its objects in the cluster.",
      `${fix} The component then deletes its objects, including any that it took over.`,
      createNamespace &&
        "If the namespace existed before this stack, first set createNamespace: false and run pulumi up.",
    ];
    warn(cause, advice.filter(Boolean).join(" "));
    return true;
  };

  const version = getProviderVersion(provider);
  if (!version) return retain("Before version 4.29", "Set the provider's version option to 4.29.0 or later.");
  const [major = 0, minor = 0] = version.replace(/^v/, "").split(".").map(Number);
  if (major < 4 || (major === 4 && minor < 29)) {
    return retain(`In version ${version}`, "Upgrade @pulumi/kubernetes to 4.29 or later.");
  }
  if (/^(1|t|true)$/i.test(process.env[UPSERT_VARIABLE] ?? "")) {
    return retain(`With ${UPSERT_VARIABLE} set`, "Unset the variable.");
  }
  // This setting is known too late to decide a resource option.
  readProviderSettings(provider, ["upsertExistingObjects"]).apply(({ upsertExistingObjects }) => {
    if (String(upsertExistingObjects) !== "true") return;
    const advice = "Removing this component would then delete that object. Pass a provider without the setting.";
    warn("With upsertExistingObjects set", advice);
  });
  return false;
}
