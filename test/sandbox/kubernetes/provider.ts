/** The `kubernetes` provider. Like the real one, it falls back on kubectl's current context. */
import { existsSync, readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";
import type { CloudProvider, ProviderContext, ResourceType } from "../core/cloud-provider.ts";
import { type Properties, UNKNOWN } from "../core/property-values.ts";
import { type ApiServer, objectId } from "./cluster.ts";

const VERSION = "4.34.2";
const SELECTORS = ["kubeconfig", "context", "cluster"];

/** The cluster and the user that the provider's settings select in its kubeconfig. */
function selected(config: Properties): { cluster?: Properties; user?: Properties } {
  const source = config.kubeconfig ?? "";
  const kubeconfig = parse(existsSync(source) ? readFileSync(source, "utf8") : source) ?? {};
  const entry = (kind: string, name: string) =>
    kubeconfig[`${kind}s`]?.find((candidate: Properties) => candidate.name === name)?.[kind];
  const context = entry("context", config.context ?? kubeconfig["current-context"]);
  return { cluster: entry("cluster", config.cluster ?? context?.cluster), user: entry("user", context?.user) };
}

/** A provider's setting wins over the environment variable, even when it is false. */
function isOn({ config, env }: ProviderContext, setting: string, variable: string): boolean {
  return String(config[setting] ?? env[variable]) === "true";
}

/** Before 4.29 every create is a server-side apply, which takes over an existing object. */
function upserts(context: ProviderContext): boolean {
  const minor = Number((context.config.version ?? VERSION).split(".")[1]);
  return minor < 29 || isOn(context, "upsertExistingObjects", "PULUMI_K8S_UPSERT_EXISTING_OBJECTS");
}

/**
 * While `clusterIdentifier` stays set, it alone decides. Otherwise another cluster in the kubeconfig's text replaces. With
 * only a context or a path, the provider cannot compare the clusters.
 */
function replacing(olds: Properties, news: Properties): string[] {
  if (olds.clusterIdentifier && news.clusterIdentifier) return ["clusterIdentifier"];
  if (SELECTORS.some((key) => news[key] === UNKNOWN)) return SELECTORS;
  const isText = ({ kubeconfig = "" }: Properties) => /[\n{]/.test(kubeconfig);
  return isText(olds) && isText(news) && !isDeepStrictEqual(selected(olds).cluster, selected(news).cluster)
    ? SELECTORS
    : [];
}

export function kubernetesProvider(listClusters: () => ApiServer[], currentContext: ApiServer): CloudProvider {
  /** The cluster, or why it is unreachable. The real provider counts a failed login as unreachable too. */
  const reach = ({ config, env }: ProviderContext): ApiServer | string => {
    if (!config.kubeconfig) return currentContext;
    const { cluster, user = {} } = selected(config);
    const found = cluster && listClusters().find(({ host }) => host === new URL(cluster.server).host);
    return found ? (found.loginFailure(user, env) ?? found) : "no such host";
  };
  const clusterOf = (context: ProviderContext): ApiServer => {
    const cluster = reach(context);
    if (typeof cluster === "string") throw new Error(`configured Kubernetes cluster is unreachable: ${cluster}`);
    return cluster;
  };
  const forgotten = (context: ProviderContext) =>
    isOn(context, "deleteUnreachable", "PULUMI_K8S_DELETE_UNREACHABLE") && typeof reach(context) === "string";

  const kind = (name: string, replaceOn: string[] = []): ResourceType => ({
    replaceOn: ["metadata.name", "metadata.namespace", ...replaceOn],
    // A new object can come first only if it has another name.
    deleteBeforeReplace: (news, olds) => !news.__autonamed && objectId(news) === objectId(olds),
    check(inputs, { olds, name: pulumiName, suffix }) {
      if (inputs.metadata === UNKNOWN) return inputs;
      const metadata: Properties = { ...(name !== "Namespace" && { namespace: "default" }), ...inputs.metadata };
      if (metadata.name) return { ...inputs, metadata };
      metadata.name = olds.metadata?.name ?? `${pulumiName}-${suffix}`;
      return { ...inputs, metadata, __autonamed: true };
    },
    async create({ __autonamed, ...object }, context) {
      const [cluster, id] = [clusterOf(context), objectId(object)];
      const takesOver = upserts(context) && (await cluster.find(name, id));
      const { metadata } = await (takesOver ? cluster.apply(object) : cluster.create(object));
      return { id, outputs: { metadata } };
    },
    read: (id, _, context) => (forgotten(context) ? undefined : clusterOf(context).find(name, id)),
    async update(id, { __autonamed, ...object }, _state, context) {
      const cluster = clusterOf(context);
      if (!(await cluster.find(name, id))) throw new Error(`${name} "${id}" not found`);
      return { metadata: (await cluster.apply(object)).metadata };
    },
    delete: (id, _, context) => forgotten(context) || clusterOf(context).remove(name, id),
  });

  return {
    name: "kubernetes",
    version: VERSION,
    replaceOn: replacing,
    resources: {
      "kubernetes:core/v1:Namespace": kind("Namespace"),
      "kubernetes:core/v1:ServiceAccount": kind("ServiceAccount"),
      "kubernetes:core/v1:ConfigMap": kind("ConfigMap", ["data"]),
      "kubernetes:apps/v1:Deployment": kind("Deployment", ["spec.selector"]),
    },
  };
}
