/** A real kube-apiserver and etcd on loopback. It has no controllers and no nodes, so its pods never run by themselves. */
import { generateKeyPairSync } from "node:crypto";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Agent, request } from "undici";
import { selfSignedCertificate } from "../azure/certificate.ts";
import { condaBin } from "../core/conda.ts";
import { randomId } from "../core/ids.ts";
import { type RunningProcess, startProcess } from "../core/process.ts";
import type { Properties } from "../core/property-values.ts";
import { type ApiServer, formatKubeconfig } from "./cluster.ts";
import { findFreePort, type PodResources } from "./kubelet.ts";

/** The directory that has kube-apiserver and etcd. */
export function installControlPlane(): Promise<string> {
  return condaBin("kubernetes-server=1.34.3", "etcd=3.4.16");
}

export class RealCluster implements ApiServer {
  host = "";
  readonly #token = randomId("kube-");
  readonly #tls = selfSignedCertificate(["localhost"]);
  readonly #dispatcher = new Agent({ connect: { ca: this.#tls.cert, servername: "localhost" } });
  readonly #processes: RunningProcess[] = [];

  async start(parent: string, issuerUrl: string): Promise<void> {
    const directory = mkdtempSync(join(parent, "cluster-"));
    const bin = await installControlPlane();
    const [client, peer, port] = await Promise.all([findFreePort(), findFreePort(), findFreePort()]);
    this.host = `127.0.0.1:${port}`;
    const write = (name: string, text: string | Buffer) => {
      writeFileSync(join(directory, name), text);
      return join(directory, name);
    };
    const run = (command: string, flags: Record<string, unknown>) => {
      const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
      this.#processes.push(startProcess(join(bin, command), args, { cwd: directory, env: {} }));
    };

    const [etcd, peerUrl] = [client, peer].map((number) => `http://127.0.0.1:${number}`);
    run("etcd", {
      "listen-client-urls": etcd,
      "advertise-client-urls": etcd,
      "listen-peer-urls": peerUrl,
      "initial-advertise-peer-urls": peerUrl,
      "initial-cluster": `default=${peerUrl}`,
    });
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const signingKey = write("signing.pem", privateKey.export({ type: "pkcs8", format: "pem" }));
    run("kube-apiserver", {
      "etcd-servers": etcd,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "secure-port": port,
      "endpoint-reconciler-type": "none",
      "tls-cert-file": write("server.pem", this.#tls.cert),
      "tls-private-key-file": write("server-key.pem", this.#tls.key),
      "token-auth-file": write("tokens.csv", `${this.#token},admin,admin,system:masters\n`),
      "authorization-mode": "RBAC",
      "service-account-issuer": issuerUrl,
      "service-account-signing-key-file": signingKey,
      "service-account-key-file": signingKey,
      "service-cluster-ip-range": "10.96.0.0/24",
    });

    let failure: string | undefined;
    void Promise.race(this.#processes.map(({ result }) => result)).then(({ output }) => {
      failure = output;
    });
    while (!(await this.send("GET", "/readyz").catch(() => false))) {
      if (failure !== undefined) throw new Error(`The cluster did not start:\n${failure.slice(-3000)}`);
      await sleep(200);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#dispatcher.destroy(), ...this.#processes.map((running) => running.kill())]);
  }

  get kubeconfig(): string {
    return formatKubeconfig(this.host, { token: this.#token });
  }

  loginFailure(user: Properties): string | undefined {
    return user.token === this.#token ? undefined : "Unauthorized";
  }

  /** An unknown field, a warning and any status but success are errors. A GET of a missing object gives undefined. */
  async send(
    method: "GET" | "POST" | "PATCH" | "DELETE",
    path: string,
    object?: Properties,
  ): Promise<Properties[string]> {
    const query = object ? "?fieldValidation=Strict" : "";
    const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
    const { statusCode, headers, body } = await request(`https://${this.host}${path}${query}`, {
      method,
      headers: { authorization: `Bearer ${this.#token}`, "content-type": type },
      body: object && JSON.stringify(object),
      dispatcher: this.#dispatcher,
    });
    const text = await body.text();
    if (statusCode === 404 && method === "GET") return undefined;
    if (statusCode >= 300 || headers.warning) throw new Error(`${method} ${path}: ${headers.warning ?? text}`);
    return text.startsWith("{") ? JSON.parse(text) : text;
  }

  create(object: Properties): Promise<Properties> {
    return this.send("POST", toCollectionPath(object.kind, object.metadata.namespace), object);
  }

  find(kind: string, id: string): Promise<Properties | undefined> {
    return this.send("GET", toObjectPath(kind, id));
  }

  apply(object: Properties): Promise<Properties> {
    const { namespace, name } = object.metadata;
    return this.send("PATCH", `${toCollectionPath(object.kind, namespace)}/${name}`, object);
  }

  async remove(kind: string, id: string): Promise<void> {
    await this.send("DELETE", toObjectPath(kind, id));
  }

  /** What a kubelet would get for a pod that exists. Its tokens are bound to it. */
  getPodResources({ metadata: { namespace, name, uid }, spec }: Properties): PodResources {
    const path = `${toObjectPath("ServiceAccount", `${namespace}/${spec.serviceAccountName}`)}/token`;
    const boundObjectRef = { apiVersion: "v1", kind: "Pod", name, uid };
    return {
      token: async (audience, expirationSeconds) => {
        const tokenRequest = { spec: { audiences: audience ? [audience] : [], expirationSeconds, boundObjectRef } };
        return (await this.send("POST", path, tokenRequest)).status.token;
      },
      configMap: async (map) => (await this.find("ConfigMap", `${namespace}/${map}`))?.data,
    };
  }
}

function toCollectionPath(kind: string, namespace?: string): string {
  const group = kind === "Deployment" ? "/apis/apps/v1" : "/api/v1";
  return `${group}${namespace ? `/namespaces/${namespace}` : ""}/${kind.toLowerCase()}s`;
}

function toObjectPath(kind: string, id: string): string {
  const [name, namespace] = id.split("/").reverse();
  return `${toCollectionPath(kind, namespace)}/${name}`;
}
