import type { CloudProvider } from "../core/cloud-provider.ts";
import type { Fake, World } from "../core/fake.ts";
import { OidcIssuer } from "../core/oidc.ts";
import type { Env, ProcessResult } from "../core/process.ts";
import { Cluster, type PodSource } from "./cluster.ts";
import { runPod } from "./kubelet.ts";
import { clusterReaders, EksCluster, type GkeAddress, GkeCluster, gkeId } from "./managed.ts";
import { kubernetesProvider } from "./provider.ts";
import type { RealCluster } from "./real-cluster.ts";

/** The running clusters of every platform, and the `kubernetes` provider that reaches them. */
export class KubernetesFake implements Fake {
  /** By the cluster's ID on its platform. */
  readonly clusters = new Map<string, Cluster>();
  /** Where kubectl points: an unrelated cluster, in which nothing should ever be created. */
  readonly currentContext: Cluster;
  readonly providers: CloudProvider[];

  readonly #realClusters: RealCluster[] = [];
  readonly #world: World;

  constructor(world: World) {
    this.#world = world;
    this.currentContext = new Cluster(world, { host: "localhost", issuer: new OidcIssuer("https://localhost") });
    this.providers = [
      kubernetesProvider(() => [...this.clusters.values(), ...this.#realClusters], this.currentContext),
    ];
  }

  async start(): Promise<void> {}

  async close(): Promise<void> {
    await Promise.all(this.#realClusters.map((cluster) => cluster.close()));
  }

  /** Adds the functions that read EKS and GKE clusters to the clouds' providers. */
  extend(providers: CloudProvider[]): void {
    const readers = clusterReaders(this.clusters);
    for (const provider of providers) provider.invokes = { ...provider.invokes, ...readers[provider.name] };
  }

  /** Creates an EKS cluster, in place of any with that name. */
  addEksCluster(name: string): EksCluster {
    return this.#add(`eks/${name}`, new EksCluster(this.#world, name));
  }

  addGkeCluster(address: GkeAddress): GkeCluster {
    return this.#add(gkeId(address), new GkeCluster(this.#world, address, `203.0.113.${this.clusters.size + 1}`));
  }

  /** A cluster as kind or k3s starts one: on a local port, with an issuer that no vendor can reach by default. */
  addPrivateCluster(issuerUrl = "https://kubernetes.default.svc.cluster.local", { isPublic = false } = {}): Cluster {
    const host = `127.0.0.1:${6443 + this.clusters.size}`;
    const issuer = new OidcIssuer(issuerUrl, { internet: isPublic ? this.#world.internet : undefined });
    return this.#add(host, new Cluster(this.#world, { host, issuer }));
  }

  /** Starts a real API server, which the `kubernetes` provider can then reach. */
  async startRealCluster(issuerUrl: string): Promise<RealCluster> {
    const { RealCluster } = await import("./real-cluster.ts");
    const cluster = new RealCluster();
    this.#realClusters.push(cluster);
    await cluster.start(this.#world.directory, issuerUrl);
    return cluster;
  }

  #add<T extends Cluster>(id: string, cluster: T): T {
    this.clusters.set(id, cluster);
    return cluster;
  }

  /** Runs a pod that has a sidecar. `runApplication` gets the environment of the pod's first container. */
  async runPod(
    { cluster, namespace, template }: PodSource,
    outside: Env,
    runApplication: (env: Env) => Promise<ProcessResult>,
  ): Promise<ProcessResult> {
    const application = await cluster.prepare(namespace, template, template.spec.containers[0]);
    const sidecar = await cluster.prepare(namespace, template, template.spec.initContainers[0]);
    return runPod(application, sidecar, outside, runApplication);
  }

  /** A deployed Deployment, by "namespace/name", and its cluster. */
  deployment(id: string): PodSource {
    for (const cluster of this.clusters.values()) {
      const found = cluster.find("Deployment", id);
      if (found)
        return { cluster, namespace: found.metadata.namespace, template: structuredClone(found.spec.template) };
    }
    throw new Error(`There is no Deployment ${id}.`);
  }
}
