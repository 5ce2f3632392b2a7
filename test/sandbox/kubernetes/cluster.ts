/** A Kubernetes cluster: its objects, its token issuer, and its pods. */
import { randomUUID } from "node:crypto";
import type { World } from "../core/fake.ts";
import { randomId } from "../core/ids.ts";
import type { OidcIssuer } from "../core/oidc.ts";
import type { Env } from "../core/process.ts";
import type { Properties } from "../core/property-values.ts";
import { type Container, prepareContainer } from "./kubelet.ts";

type Eventually<T> = T | Promise<T>;

/** What the `kubernetes` provider needs of a cluster. An ID is "namespace/name", or the name alone for a namespace. */
export interface ApiServer {
  host: string;
  /** Why a kubeconfig's user cannot log in from this environment, or undefined if the login works. */
  loginFailure(user: Properties, env: Env): string | undefined;
  find(kind: string, id: string): Eventually<Properties | undefined>;
  create(object: Properties): Eventually<Properties>;
  apply(object: Properties): Eventually<Properties>;
  remove(kind: string, id: string): Eventually<void>;
}

export function formatKubeconfig(host: string, user: Properties): string {
  return JSON.stringify({
    "current-context": "main",
    contexts: [{ name: "main", context: { cluster: "main", user: "main" } }],
    clusters: [{ name: "main", cluster: { server: `https://${host}${host.includes(":") ? "" : ":443"}` } }],
    users: [{ name: "main", user }],
  });
}

export interface ClusterOptions {
  /** Its API server's host name, or address and port. */
  host: string;
  issuer: OidcIssuer;
}

/** A pod template, and where it runs. */
export interface PodSource {
  cluster: Cluster;
  namespace: string;
  template: Properties;
}

export class Cluster implements ApiServer {
  readonly host: string;
  /** The secret in its kubeconfig. */
  readonly userToken = randomId("kube-");
  readonly issuer: OidcIssuer;
  readonly #objects = new Map<string, Properties>();
  readonly #world: World;

  constructor(world: World, { host, issuer }: ClusterOptions) {
    this.#world = world;
    this.host = host;
    this.issuer = issuer;
    this.apply({ kind: "Namespace", metadata: { name: "default" } });
  }

  get kubeconfig(): string {
    return formatKubeconfig(this.host, this.user);
  }

  /** The user entry of its kubeconfig. */
  protected get user(): Properties {
    return { token: this.userToken };
  }

  loginFailure(user: Properties, _env: Env): string | undefined {
    return user.token === this.userToken ? undefined : "the server has asked for the client to provide credentials";
  }

  find(kind: string, id: string): Properties | undefined {
    return this.#objects.get(`${kind} ${id}`);
  }

  list(kind: string): Properties[] {
    return [...this.#objects.values()].filter((object) => object.kind === kind);
  }

  create(object: Properties): Properties {
    if (this.find(object.kind, objectId(object)))
      throw new Error(`${object.kind} "${objectId(object)}" already exists`);
    return this.apply(object);
  }

  /** Creates or updates an object. */
  apply(object: Properties): Properties {
    const { kind, metadata } = object;
    const label = "[a-z0-9]([-a-z0-9]*[a-z0-9])?";
    const valid = kind === "Namespace" ? `^(?=.{1,63}$)${label}$` : `^(?=.{1,253}$)${label}(\\.${label})*$`;
    if (!new RegExp(valid).test(metadata.name)) throw new Error(`${kind} "${metadata.name}" is invalid: metadata.name`);
    if (kind !== "Namespace" && !this.find("Namespace", metadata.namespace)) {
      throw new Error(`namespaces "${metadata.namespace}" not found`);
    }
    const { uid = randomUUID(), creationTimestamp = metadata.creationTimestamp ?? new Date().toISOString() } =
      this.find(kind, objectId(object))?.metadata ?? {};
    const stored = { ...object, metadata: { ...metadata, uid, creationTimestamp } };
    this.#objects.set(`${kind} ${objectId(object)}`, stored);
    if (kind === "Namespace") {
      this.apply({ kind: "ServiceAccount", metadata: { namespace: metadata.name, name: "default" } });
    }
    return stored;
  }

  remove(kind: string, id: string): void {
    this.#objects.delete(`${kind} ${id}`);
    for (const [key, { metadata }] of this.#objects) {
      if (kind === "Namespace" && metadata.namespace === id) this.#objects.delete(key);
    }
  }

  /** A projected token, which only a service account that exists can get. */
  async token(namespace: string, name: string, audience: string, expirationSeconds = 3600): Promise<string> {
    const { uid } = this.#serviceAccount(namespace, name).metadata;
    if (expirationSeconds < 600) throw new Error("may not specify a duration less than 10 minutes");
    const iat = this.#world.clock.seconds;
    const claims = {
      aud: [audience],
      sub: `system:serviceaccount:${namespace}:${name}`,
      iat,
      nbf: iat,
      exp: iat + Math.min(expirationSeconds, 86_400),
      jti: randomUUID(),
      "kubernetes.io": { namespace, serviceaccount: { name, uid }, pod: { name: `${name}-0`, uid: randomUUID() } },
    };
    return this.issuer.sign(claims, { typ: undefined });
  }

  /** The environment of a pod's first container, or of its sidecar if it has one. Only that container has tokens. */
  async admit(namespace: string, template: Properties): Promise<Record<string, string>> {
    const { initContainers = [], containers } = template.spec;
    return (await this.prepare(namespace, template, initContainers[0] ?? containers[0])).env;
  }

  /** The same for the same pod under another service account. */
  admitAs(source: PodSource, namespace: string, name: string): Promise<Record<string, string>> {
    return this.admit(namespace, this.copyPod(source, namespace, name).template);
  }

  /** The same pod under another service account, which is created with the same annotations and ConfigMaps. */
  copyPod({ cluster: home, namespace: from, template }: PodSource, namespace: string, name: string): PodSource {
    const original = home?.find("ServiceAccount", `${from}/${template.spec.serviceAccountName}`);
    this.apply({ kind: "Namespace", metadata: { name: namespace } });
    this.apply({ kind: "ServiceAccount", metadata: { ...original?.metadata, namespace, name } });
    for (const map of home?.list("ConfigMap") ?? []) this.apply({ ...map, metadata: { ...map.metadata, namespace } });
    return {
      cluster: this,
      namespace,
      template: { ...template, spec: { ...template.spec, serviceAccountName: name } },
    };
  }

  /** One container of a pod, after admission. */
  prepare(namespace: string, template: Properties, container: Properties): Promise<Container> {
    const { serviceAccountName = "default", volumes = [] } = structuredClone(template.spec);
    const admitted = { env: [], volumeMounts: [], ...structuredClone(container) };
    const labels = template.metadata?.labels ?? {};
    this.mutate({ ...admitted, labels, volumes }, this.#serviceAccount(namespace, serviceAccountName));
    const resources = {
      token: (audience: string, seconds?: number) => this.token(namespace, serviceAccountName, audience, seconds),
      configMap: async (name: string) =>
        this.find("ConfigMap", `${namespace}/${name}`)?.data ??
        Promise.reject(new Error(`configmap "${name}" not found`)),
    };
    return prepareContainer(this.#world.directory, resources, volumes, admitted);
  }

  /** A platform's admission webhook, which may edit the pod. */
  protected mutate(_pod: Properties, _serviceAccount: Properties): void {}

  #serviceAccount(namespace: string, name: string): Properties {
    const account = this.find("ServiceAccount", `${namespace}/${name}`);
    if (!account) throw new Error(`serviceaccount "${name}" not found in namespace "${namespace}"`);
    return account;
  }
}

export function objectId({ metadata }: Properties): string {
  return metadata.namespace ? `${metadata.namespace}/${metadata.name}` : metadata.name;
}
