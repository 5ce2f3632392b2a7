// Checks that the Kubernetes provider reaches the workload's cluster, and the same one as in the last update.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { BlockList, isIPv4 } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { readProviderSettings } from "../../program/lookups";
import { fetchDeployedChildren, fetchPreviousOutputs } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";

/** How a component reaches its cluster. */
export interface Connection {
  provider: pulumi.ProviderResource;
  target: pulumi.Output<Target>;
  issuerUrl: pulumi.Output<string>;
  /** Whether the program sets the URL. It can then change while the cluster stays the same. */
  issuerIsExplicit?: boolean;
  /** `scope` and `key` are both equal for the components of a program that use the same cluster. */
  scope: unknown;
  key: pulumi.Input<string>;
}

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
interface Target {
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
 * wrong. The error then tells the user to do what `fix` says.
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

/** Where the service account was created. The component keeps this among its outputs in the state. */
export interface AccountOrigin {
  uid?: string;
  /** The rest are digests, because their sources may be secrets. */
  issuer: string;
  target?: string;
  annotations: string;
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

const BOTH_CHANGED =
  "The cluster and the identity both changed, and the Kubernetes provider cannot tell one cluster from another. " +
  "Undo the change, and declare the provider and the component under new names for the new cluster.";

const NOT_CREATED =
  "The cluster changed, but the Kubernetes provider would not create the service account there, so the rules would trust an account that this stack did not create.\n" +
  "  - To move to another cluster, undo the change, and declare the provider and the component under new names.\n" +
  "  - If the cluster was rebuilt, run pulumi refresh first.\n" +
  "  - If it is the same cluster with a new issuer URL, set a new serviceAccountName too.";

/**
 * The component trusts a service account because it created it. But a Kubernetes provider with only a context, or with
 * the path of a kubeconfig, cannot tell that it was pointed at another cluster, and leaves the account where it was.
 * The rules would then trust whoever has that name in the new cluster.
 * See `clusterIdentifier` in https://www.pulumi.com/registry/packages/kubernetes/api-docs/provider/
 */
export function guardAgainstClusterChange(
  owner: pulumi.Resource,
  { issuerUrl, issuerIsExplicit, target }: Connection,
  annotations: Record<string, pulumi.Output<string>> = {},
): ClusterGuard {
  const previous = target.apply(({ detectsChange }) =>
    fetchPreviousOrigin(owner, detectsChange, Object.keys(annotations)),
  );
  // An annotation that a preview does not know is about to change.
  const annotated = inspect(pulumi.output(annotations)).then(({ value }) => digest(value));
  const facts = pulumi.all([previous, issuerUrl, target, annotated]);
  const change = facts.apply(([old, url, { id, detectsChange }, annotations]) => {
    const now = { issuer: digest(url), target: id, annotations };
    const hasMoved = !!old && old.issuer !== now.issuer && !(issuerIsExplicit && old.target === now.target);
    // The update would be applied to another workload's account in the new cluster, and would return that account's uid.
    if (hasMoved && !detectsChange && old.annotations !== annotations) reject(owner, BOTH_CHANGED);
    return { old, now, hasMoved, detectsChange };
  });

  const confirm: ClusterGuard["confirm"] = (metadata) => {
    const account = pulumi.all([change, metadata.uid, metadata.creationTimestamp]);
    const origin = account.apply(([{ old, now, hasMoved, detectsChange }, uid, createdAt = ""]) => {
      const isSameAccount = uid !== undefined && uid === old?.uid;
      // Through such a provider, a refresh reads any account of that name in the new cluster into the state.
      const isAdopted = !detectsChange && Date.now() - Date.parse(createdAt) > CLOCK_SKEW_MS;
      if (hasMoved && (isSameAccount || isAdopted)) reject(owner, NOT_CREATED);
      // An update plan requires the outputs of `up` to be those of the preview, unless they were unknown.
      const isPending = uid === undefined || now.annotations === digest(undefined);
      if (isPending && pulumi.runtime.isDryRun()) return pulumi.unknown as AccountOrigin;
      return { ...now, uid, target: (isSameAccount && old.target) || now.target };
    });
    return pulumi.unsecret(origin);
  };
  return { writable: change, confirm };
}

async function fetchPreviousOrigin(
  owner: pulumi.Resource,
  detectsChange: boolean,
  annotationKeys: string[],
): Promise<AccountOrigin | undefined> {
  const { accountOrigin, env } = await fetchPreviousOutputs(owner);
  // After a failure under `--continue-on-error`, the state has Pulumi's string for an unknown value in its place.
  if (accountOrigin && typeof accountOrigin === "object") return accountOrigin as AccountOrigin;
  if (detectsChange) return undefined;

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
