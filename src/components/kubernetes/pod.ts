// What a pod needs to reach the vendors, by itself or through the sidecar.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { PROJECTED_TOKEN_SECONDS } from "../../issuers/catalogue/kubernetes";
import { checkedArguments, reject } from "../../program/arguments";
import { withoutDependencies } from "../../program/delete-order";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { waitForUrn } from "../../program/workarounds/runtime";
import { matching, text } from "../../validation/values";
import { VENDOR_KEYS, type VendorKey } from "../../vendors";
import type { Grant } from "../../vendors/vendor";
import { type FederationArgs, listVendorKeys } from "../oidc/base";
import { declareFederation, type OidcFederation, type Trust } from "../oidc/federation";
import { loadSdk } from "../sdks";
import type { KubernetesAccount, KubernetesAccountArgs, SidecarArgs } from "./account";
import { digest } from "./connection";

/** What a pod needs, in Kubernetes' shapes. The lists and the labels are not outputs, so you can spread them into yours. */
export interface Pod {
  /** For the workload's `metadata`. */
  namespace: pulumi.Output<string>;
  /** For the pod's `spec`. Whatever uses it waits until the account can get its tokens. */
  serviceAccountName: pulumi.Output<string>;
  /** For the pod template's `metadata`, not the Deployment's. Empty except on AKS in Entra mode without a sidecar. */
  labels: Record<string, string>;
  /** For the application's container. With `sidecar`, each vendor's base URL and a key that only the sidecar accepts. */
  env: { name: string; value: pulumi.Output<string> }[];
  /**
   * For the pod's `spec`. Empty on AKS in Entra mode without a sidecar, where the webhook adds the token. The sidecar's
   * volume has a `configMap` in place of the token.
   */
  volumes: {
    name: string;
    projected: { sources: { serviceAccountToken: ProjectedToken; configMap?: { name: pulumi.Output<string> } }[] };
  }[];
  /** For the application's container. Empty with `sidecar`, and on AKS in Entra mode. */
  volumeMounts: { name: string; mountPath: string; readOnly: boolean }[];
  /** For the pod's `spec`: the sidecar. Present only with `sidecar`. */
  initContainers?: SidecarContainer[];
}

interface ProjectedToken {
  audience: pulumi.Output<string>;
  expirationSeconds: number;
  path: string;
}

/** A container, in Kubernetes' shape. It meets the restricted Pod Security Standard. */
export interface SidecarContainer {
  /** Always `wif`. */
  name: string;
  /** The image of the `sidecar` argument. */
  image: pulumi.Output<string>;
  /** `Always`, which keeps an init container running beside the application. */
  restartPolicy: string;
  /** Runs `wif serve` from the ConfigMap. */
  command: string[];
  /** The vendors' variables, and the proxy's port and key. */
  env: { name: string; value: pulumi.Output<string> }[];
  /** The identity tokens and the `wif` command. */
  volumeMounts: { name: string; mountPath: string; readOnly: boolean }[];
  /** Holds the application back until every vendor has issued an access token. */
  startupProbe: {
    exec: { command: string[] };
    periodSeconds: number;
    timeoutSeconds: number;
    failureThreshold: number;
  };
  /** Requests for CPU and memory, and a memory limit. */
  resources: { requests: Record<string, string>; limits: Record<string, string> };
  /** An unprivileged user on a read-only file system. */
  securityContext: {
    runAsNonRoot: boolean;
    runAsUser: number;
    allowPrivilegeEscalation: boolean;
    readOnlyRootFilesystem: boolean;
    capabilities: { drop: string[] };
    seccompProfile: { type: string };
  };
}

type Variables = Record<string, pulumi.Output<string | undefined>>;

/** A trusted service account, and what its pods need to get identity tokens and exchange them. */
export interface Workload {
  account: KubernetesAccount;
  federation: OidcFederation;
  /** The component's `env`. */
  variables: Variables;
  /** The variables that only a pod needs. */
  podVariables?: Variables;
  /** The audience of each token to project, by its name. */
  audiences: Record<string, pulumi.Output<string>>;
  /** The sidecar's `WIF_SOURCE`. */
  source: "file" | "azure";
  labels?: Pod["labels"];
  profile?: pulumi.Output<string>;
}

const toMountPath = (token: string): string => `/var/run/secrets/${token}.com`;
export const toTokenFile = (token: string): string => `${toMountPath(token)}/token`;

/** The pod presents a token from its cluster to the vendors. */
export function federateDirectly(
  owner: pulumi.Resource,
  name: string,
  args: FederationArgs,
  account: KubernetesAccount,
  trust: Trust,
): Workload {
  const federation = declareFederation(owner, name, args, {
    ...trust,
    subject: account.subject,
    // Each refresh, restart and second process presents the same token until the kubelet renews it.
    checkJti: false,
    maxJwtLifetimeSeconds: PROJECTED_TOKEN_SECONDS,
    dependsOn: account.dependencies,
  });
  // Each vendor gets a token for its own audience, so that neither could present its token to the other.
  const variables: Variables = { ...federation.variables };
  const audiences: Workload["audiences"] = {};
  for (const vendor of VENDOR_KEYS) {
    const grant: Grant | undefined = federation[vendor];
    if (!grant) continue;
    audiences[vendor] = grant.audience;
    variables[`${vendor.toUpperCase()}_IDENTITY_TOKEN_FILE`] = pulumi.output(toTokenFile(vendor));
  }
  const profile = federation.anthropic && formatAnthropicProfile(federation.anthropic);
  return { account, federation, variables, audiences, source: "file", profile };
}

/** The file that Anthropic's SDKs read in place of the variables. */
function formatAnthropicProfile({ env }: Grant): pulumi.Output<string> {
  const profile = {
    version: "1.0",
    organization_id: env.ANTHROPIC_ORGANIZATION_ID,
    workspace_id: env.ANTHROPIC_WORKSPACE_ID,
    authentication: {
      type: "oidc_federation",
      federation_rule_id: env.ANTHROPIC_FEDERATION_RULE_ID,
      service_account_id: env.ANTHROPIC_SERVICE_ACCOUNT_ID,
      identity_token: { source: "file", path: toTokenFile("anthropic") },
    },
  };
  return pulumi.jsonStringify(profile, undefined, 2);
}

/** Declares the ConfigMaps that the arguments ask for, and sets the outputs that both Kubernetes components have. */
export function exposePod(owner: pulumi.Resource, name: string, args: KubernetesAccountArgs, workload: Workload): void {
  const { account, audiences, labels = {}, profile } = workload;
  const tokens = Object.entries(audiences);
  const volumes = tokens.map(([token, audience]) => ({
    name: `${token}-token`,
    projected: {
      sources: [{ serviceAccountToken: { audience, expirationSeconds: PROJECTED_TOKEN_SECONDS, path: "token" } }],
    },
  }));
  const mounts = tokens.map(([token]) => ({ name: `${token}-token`, mountPath: toMountPath(token), readOnly: true }));
  const credentials = { ...workload.variables, ...workload.podVariables };
  const sidecar = args.sidecar && declareSidecar(owner, name, args.sidecar, workload, { credentials, mounts });
  const env = toContainerEnv(sidecar?.variables ?? credentials);
  const { namespace, name: serviceAccountName, configMapName } = account;
  // The type of `serviceAccountToken` cannot become optional, because existing programs would no longer compile.
  const containers = sidecar
    ? { volumes: [...volumes, sidecar.volume] as Pod["volumes"], volumeMounts: [], initContainers: [sidecar.container] }
    : { volumes, volumeMounts: mounts };
  const pod: Pod = { namespace, serviceAccountName, labels, env, ...containers };
  const data = configMapName && Object.fromEntries(env.map(({ name, value }) => [name, withoutDependencies(value)]));
  const metadata = { namespace, name: configMapName };
  const configMap =
    data && new (loadSdk(owner, "kubernetes/core/v1").ConfigMap)(name, { metadata, data }, account.options);

  const serviceAccount = account.resource;
  Object.assign(owner, { pod, profile, configMap, namespace: account.namespaceResource, serviceAccount });
  if (!serviceAccount) rejectOnRead(owner, "serviceAccount", NO_ACCOUNT);
}

const NO_ACCOUNT = "There is no serviceAccount with createServiceAccount: false. Use pod.serviceAccountName.";

/**
 * Makes an output that the arguments leave out fail when a program reads it. Its type cannot become optional, because
 * existing programs would no longer compile.
 */
export function rejectOnRead(owner: pulumi.Resource, key: string, message: string): void {
  Object.defineProperty(owner, key, { enumerable: false, get: () => reject(owner, message) });
}

function toContainerEnv(variables: Variables): Pod["env"] {
  return Object.entries(variables).map(([name, value]) => ({ name, value: value.apply((text) => text ?? "") }));
}

interface Sidecar {
  container: SidecarContainer;
  /** The volume with the `wif` command. */
  volume: { name: string; projected: { sources: { configMap: { name: pulumi.Output<string> } }[] } };
  /** The variables that send the application's clients to the sidecar. */
  variables: Record<string, pulumi.Output<string>>;
}

const PORT = "9743";
const PROXY_URL = `http://127.0.0.1:${PORT}`;
/** What each vendor's clients take as their base URL. */
const BASE_PATHS: Record<VendorKey, string> = { anthropic: "/anthropic", openai: "/openai/v1" };
const COMMAND = ["node", "/opt/wif/wif.cjs"];

const imageName = text(matching(/^\S+$/, 'is not the name of an image. Pass one such as "node:22-slim".'));

/** Runs `wif serve` as a native sidecar: https://kubernetes.io/docs/concepts/workloads/pods/sidecar-containers/ */
function declareSidecar(
  owner: pulumi.Resource,
  name: string,
  args: SidecarArgs,
  { account, federation, source }: Workload,
  { credentials, mounts }: { credentials: Variables; mounts: Pod["volumeMounts"] },
): Sidecar {
  const { image } = checkedArguments(owner, "sidecar", args, { image: imageName }, ["image"]);
  const code = readFileSync(join(__dirname, "../../wif.js"), "utf8");
  // Another version gets another name, so that an upgrade rolls the pods.
  // With `owner.urn`, this ConfigMap would wait for all its siblings, one of which waits for its key.
  const configMapName = pulumi.output(waitForUrn(owner).then((urn) => `wif-${digest([urn, code])}`));
  const configMap = new (loadSdk(owner, "kubernetes/core/v1").ConfigMap)(
    `${name}-sidecar`,
    { metadata: { namespace: account.namespace, name: configMapName }, immutable: true, data: { "wif.cjs": code } },
    { ...account.options, retainOnDelete: false, hideDiffs: ["data"] },
  );
  // The uid is random, and stays the same from run to run. A preview may invent one, but does not know the ID then.
  const uid = orPlaceholder(configMap.metadata.uid, () => placeholderGuid(`sidecar ${name}`));
  // The key is not marked as a secret: it works only inside the pod, and the pod's manifest shows it anyway.
  const key = configMap.id.apply(() => pulumi.interpolate`wif-${uid}`);

  const clientVariables = listVendorKeys(federation).flatMap((vendor) => [
    [`${vendor.toUpperCase()}_BASE_URL`, pulumi.output(PROXY_URL + BASE_PATHS[vendor])],
    [`${vendor.toUpperCase()}_API_KEY`, key],
  ]);
  const env = toContainerEnv({ ...credentials, WIF_SOURCE: pulumi.output(source) });
  return {
    variables: { ...Object.fromEntries(clientVariables), WIF_PROXY_URL: pulumi.output(PROXY_URL) },
    volume: { name: "wif", projected: { sources: [{ configMap: { name: configMapName } }] } },
    container: {
      name: "wif",
      image: pulumi.output(image),
      restartPolicy: "Always",
      command: [...COMMAND, "serve"],
      env: [...env, { name: "WIF_PORT", value: pulumi.output(PORT) }, { name: "WIF_KEY", value: key }],
      volumeMounts: [...mounts, { name: "wif", mountPath: "/opt/wif", readOnly: true }],
      // The application starts once this passes. An HTTP probe could not reach the pod's loopback.
      startupProbe: {
        exec: { command: [...COMMAND, "ready", "--wait", "10"] },
        periodSeconds: 1,
        timeoutSeconds: 15,
        failureThreshold: 12,
      },
      resources: { requests: { cpu: "10m", memory: "64Mi" }, limits: { memory: "256Mi" } },
      securityContext: {
        runAsNonRoot: true,
        runAsUser: 65532,
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ["ALL"] },
        seccompProfile: { type: "RuntimeDefault" },
      },
    },
  };
}
