// Checks that a Kubernetes provider from the program reaches the workload's cluster, and no other.

import { readFileSync } from "node:fs";
import { BlockList, isIPv4 } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { readProviderSettings } from "../../program/lookups";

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
export function explicitProvider(owner: pulumi.Resource): pulumi.ProviderResource | undefined {
  return owner.getProvider("kubernetes:core/v1:ServiceAccount");
}

/**
 * Resolves to the URL of the server that the provider connects to, if its kubeconfig can be read. The provider may lead
 * through a proxy, so it is rejected only if it is clearly wrong. `fix` ends the error message.
 */
export function requireSameCluster(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  { hosts, usesIpAddresses }: ApiServer,
  fix: string,
): pulumi.Output<string | undefined> {
  const servers = readProviderSettings(provider, ["kubeconfig", "context", "cluster"]).apply(
    ({ kubeconfig, ...selection }) => {
      const kubectls = join(homedir(), ".kube", "config");
      const source = kubeconfig?.replace(/^~(?=[/\\])/, homedir) || kubectls;
      if (!selection.context && !selection.cluster && [kubectls, process.env.KUBECONFIG].includes(source)) {
        const failure = "has neither a context nor a dedicated kubeconfig, so it would follow kubectl's current one";
        reject(owner, `The Kubernetes provider ${failure}. ${fix}`);
      }
      return serversIn(source, selection);
    },
  );

  return pulumi.all([servers, hosts]).apply(([{ selected, all }, known]) => {
    // Mocks may leave the cluster's host names out.
    const expected = known.filter(Boolean).map((host) => host?.toLowerCase());
    const isOurs = (server: string): boolean => expected.includes(hostOf(server));
    if (!selected || expected.length === 0 || isOurs(selected)) return selected;
    const host = hostOf(selected);
    const isAnotherCluster = MANAGED_HOST.test(host) || (usesIpAddresses && isPublicAddress(host)) || all.some(isOurs);
    if (!isAnotherCluster) return selected;
    return reject(owner, `The Kubernetes provider is for ${host}, but the cluster is ${expected[0]}. ${fix}`);
  });
}

function hostOf(server: string): string {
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

/** The server URLs in a kubeconfig, which is text or a path, and the one that the provider's settings select. */
function serversIn(
  source: string,
  settings: { context?: string; cluster?: string },
): { selected?: string; all: string[] } {
  const { parse }: typeof import("yaml") = require("yaml");
  try {
    const text = /[\n{]/.test(source) ? source : readFileSync(source, "utf8");
    const config: Kubeconfig = parse(text, { logLevel: "error" });
    const servers = new Map(config.clusters.map(({ name, cluster }) => [name, new URL(cluster.server).href]));
    const context = config.contexts.find(({ name }) => name === (settings.context || config["current-context"]));
    return { selected: servers.get(settings.cluster || (context?.context.cluster ?? "")), all: [...servers.values()] };
  } catch {
    // The provider reports what is wrong with the kubeconfig. A parser's message would quote the credentials.
    const all = (source.match(/https:\/\/[\w.-]+/g) ?? []).filter((url) => URL.canParse(url));
    return { selected: all.length === 1 ? all[0] : undefined, all };
  }
}
