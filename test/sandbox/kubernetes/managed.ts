/** EKS and GKE clusters, and the functions of the `aws` and `gcp` providers that read them. */
import { randomBytes } from "node:crypto";
import type { CloudProvider } from "../core/cloud-provider.ts";
import type { World } from "../core/fake.ts";
import { OidcIssuer } from "../core/oidc.ts";
import type { Env } from "../core/process.ts";
import type { Properties } from "../core/property-values.ts";
import { Cluster } from "./cluster.ts";

const REGION = "eu-west-1";

export class EksCluster extends Cluster {
  readonly name: string;

  constructor(world: World, name: string) {
    const id = randomBytes(16).toString("hex").toUpperCase();
    const url = `https://oidc.eks.${REGION}.amazonaws.com/id/${id}`;
    const issuer = new OidcIssuer(url, { internet: world.internet, jwksUrl: `${url}/keys` });
    super(world, { host: `${id.toLowerCase()}.gr7.${REGION}.eks.amazonaws.com`, issuer });
    this.name = name;
  }

  /** A token from `aws eks get-token` is valid only for the cluster that it names. */
  override loginFailure(user: Properties, env: Env): string | undefined {
    const command = user.exec && [user.exec.command, ...user.exec.args, ""].join(" ");
    return command?.startsWith(`aws eks get-token --cluster-name ${this.name} `)
      ? undefined
      : super.loginFailure(user, env);
  }

  describe(): Properties {
    return {
      name: this.name,
      region: REGION,
      // EKS writes the cluster's ID in upper case.
      endpoint: `https://${this.host.replace(/^\w+/, (id) => id.toUpperCase())}`,
      certificateAuthorities: [{ data: btoa(`CA of ${this.name}`) }],
      identities: [{ oidcs: [{ issuer: this.issuer.url }] }],
    };
  }
}

export interface GkeAddress {
  project: string;
  location: string;
  name: string;
}

export const gkeId = ({ project, location, name }: GkeAddress): string =>
  `projects/${project}/locations/${location}/clusters/${name}`;

export class GkeCluster extends Cluster {
  readonly #address: GkeAddress;

  constructor(world: World, address: GkeAddress, host: string) {
    const url = `https://container.googleapis.com/v1/${gkeId(address)}`;
    super(world, { host, issuer: new OidcIssuer(url, { internet: world.internet, jwksUrl: `${url}/jwks` }) });
    this.#address = address;
  }

  describe(): Properties {
    const isZonal = /-[a-z]$/.test(this.#address.location);
    return {
      ...this.#address,
      selfLink: isZonal ? this.issuer.url.replace("/locations/", "/zones/") : this.issuer.url,
      endpoint: this.host,
      privateClusterConfigs: [{ privateEndpoint: "10.0.0.2", publicEndpoint: this.host }],
      controlPlaneEndpointsConfigs: [{ dnsEndpointConfigs: [{ endpoint: `gke-${this.#address.name}.gke.goog` }] }],
    };
  }
}

/** By Pulumi package, then by function token. */
export function clusterReaders(clusters: Map<string, Cluster>): Record<string, CloudProvider["invokes"]> {
  return {
    aws: {
      "aws:eks/getCluster:getCluster"({ name }) {
        const cluster = clusters.get(`eks/${name}`);
        if (cluster instanceof EksCluster) return cluster.describe();
        throw new Error(`reading EKS Cluster (${name}): couldn't find resource`);
      },
    },
    gcp: {
      "gcp:container/getCluster:getCluster"({ name, location, project, skipNodePoolRefresh }, { config, env }) {
        const id = gkeId({ name, location, project: project ?? config.project ?? env.GOOGLE_PROJECT });
        const cluster = clusters.get(id);
        // The deployer has roles/container.clusterViewer, and no more.
        if (cluster && !skipNodePoolRefresh)
          throw new Error("Required 'compute.instanceGroupManagers.list' permission");
        if (cluster instanceof GkeCluster) return cluster.describe();
        throw new Error(`${id} not found`);
      },
    },
  };
}
