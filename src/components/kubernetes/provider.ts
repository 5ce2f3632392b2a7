// Checks the Kubernetes provider: it must reach the workload's cluster, and must not take over existing objects.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { BlockList, isIPv4 } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { readProviderSettings } from "../../program/lookups";
import { getProviderVersion } from "../../program/workarounds/runtime";

/** How to recognize a cluster in a kubeconfig. */
export interface ApiServer {
  /** The host names and addresses of its API server. Empty if they are not known. */
  hosts: pulumi.Output<(string | undefined)[]>;
  /** Whether the platform's API servers are reached by IP address, so that any other public one is another cluster. */
  usesIpAddresses?: boolean;
}

/** The API servers of AKS, EKS and GKE. Such a host is a cluster, and not a proxy. */
const MANAGED_HOST = /\.(azmk8s\.io|eks\.amazonaws\.com(\.cn)?|api\.aws|gke\.goog)$/;

/** The provider in the component's `providers` option, or a parent's. Never the default provider. */
export function getExplicitProvider(owner: pulumi.Resource): pulumi.ProviderResource | undefined {
  return owner.getProvider("kubernetes:core/v1:ServiceAccount");
}

/** The cluster that a provider's settings select. */
export interface Target {
  /** The URL of its server, if the kubeconfig can be read. */
  server?: string;
  /** Changes when the provider is pointed elsewhere. */
  id: string;
  /** Whether the provider would then replace its objects. */
  detectsChange: boolean;
}

/** A short text that stands for a value and does not reveal it. */
export function digest(value: unknown): string {
  return createHash("sha256")
    .update(JSON.stringify([value]))
    .digest("hex")
    .slice(0, 16);
}

/**
 * Resolves to the provider's target. The provider may lead through a proxy, so it is rejected only if it is clearly
 * wrong. `fix` is a sentence of advice.
 */
export function requireSameCluster(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  { hosts, usesIpAddresses }: ApiServer,
  fix: string,
): pulumi.Output<Target> {
  const servers = readProviderSettings(provider, ["kubeconfig", "context", "cluster", "clusterIdentifier"]).apply(
    ({ kubeconfig, clusterIdentifier, ...selection }) => {
      const defaultPath = join(homedir(), ".kube", "config");
      const source = kubeconfig?.replace(/^~(?=[/\\])/, homedir) || defaultPath;
      if (!selection.context && !selection.cluster && [defaultPath, process.env.KUBECONFIG].includes(source)) {
        reject(
          owner,
          `The Kubernetes provider has neither a context nor a dedicated kubeconfig, so it would follow kubectl's current one. ${fix}`,
        );
      }
      const { selected, all, entry } = listServers(source, selection);
      const id = digest(entry ?? [selected, selection.context, selection.cluster]);
      return { all, target: { server: selected, id, detectsChange: isText(source) && !clusterIdentifier } };
    },
  );

  return pulumi.all([servers, hosts]).apply(([{ target, all }, known]) => {
    // Mocks may leave the cluster's host names out.
    const expected = known.filter(Boolean).map((host) => host?.toLowerCase());
    const isOurs = (server: string): boolean => expected.includes(parseHost(server));
    if (!target.server || expected.length === 0 || isOurs(target.server)) return target;
    const host = parseHost(target.server);
    const isAnotherCluster = MANAGED_HOST.test(host) || (usesIpAddresses && isPublicAddress(host)) || all.some(isOurs);
    if (!isAnotherCluster) return target;
    return reject(owner, `The Kubernetes provider is for ${host}, but the cluster is ${expected[0]}. ${fix}`);
  });
}

function parseHost(server: string): string {
  return new URL(server).hostname;
}

/** A private address may be that of a tunnel or a proxy. */
function isPublicAddress(host: string): boolean {
  const internal = new BlockList();
  const networks = { "10.0.0.0": 8, "100.64.0.0": 10, "127.0.0.0": 8, "172.16.0.0": 12, "192.168.0.0": 16 };
  for (const [network, prefix] of Object.entries(networks)) internal.addSubnet(network, prefix);
  return isIPv4(host) && !internal.check(host);
}

interface Kubeconfig {
  "current-context"?: string;
  contexts: { name: string; context: { cluster: string } }[];
  clusters: { name: string; cluster: { server: string } }[];
}

const isText = (kubeconfig: string): boolean => /[\n{]/.test(kubeconfig);

/** The server URLs in a kubeconfig, which is text or a path, and the URL and entry that the provider's settings select. */
function listServers(
  source: string,
  settings: { context?: string; cluster?: string },
): { selected?: string; entry?: object; all: string[] } {
  const { parse }: typeof import("yaml") = require("yaml");
  try {
    const text = isText(source) ? source : readFileSync(source, "utf8");
    const config: Kubeconfig = parse(text, { logLevel: "error" });
    const context = config.contexts.find(({ name }) => name === (settings.context || config["current-context"]));
    const entry = config.clusters.find(({ name }) => name === (settings.cluster || context?.context.cluster))?.cluster;
    const toUrl = ({ server }: { server: string }): string => new URL(server).href;
    return { selected: entry && toUrl(entry), entry, all: config.clusters.map(({ cluster }) => toUrl(cluster)) };
  } catch {
    // The provider reports what is wrong with the kubeconfig. A parser's message would quote the credentials.
    const all = (source.match(/https:\/\/[\w.-]+/g) ?? []).filter((url) => URL.canParse(url));
    return { selected: all.length === 1 ? all[0] : undefined, all };
  }
}

/** The objects whose names the program chooses, and which may therefore exist already. */
interface NamedObjects {
  createNamespace: boolean;
  createServiceAccount: boolean;
  configMapName?: unknown;
}

const UPSERT_VARIABLE = "PULUMI_K8S_UPSERT_EXISTING_OBJECTS";

/**
 * Warns if the provider would take over existing objects, and later delete them. Returns whether they have to be
 * retained on delete. See https://github.com/pulumi/pulumi-kubernetes/pull/4278
 */
export function guardAgainstTakeover(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  { createNamespace, createServiceAccount, configMapName }: NamedObjects,
): boolean {
  const kinds = [
    createNamespace && "namespace",
    createServiceAccount && "service account",
    configMapName && "ConfigMap",
  ];
  const objects = kinds.filter(Boolean).join(" or ");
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
