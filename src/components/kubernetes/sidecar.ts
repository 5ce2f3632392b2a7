// `wif serve` as a native sidecar: https://kubernetes.io/docs/concepts/workloads/pods/sidecar-containers/

import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { checkedArguments } from "../../program/arguments";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { waitForUrn } from "../../program/workarounds/runtime";
import { matching, text } from "../../validation/values";
import type { VendorKey } from "../../vendors";
import type { KubernetesAccount, SidecarArgs } from "./account";
import { digest } from "./provider";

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

/** `env` and `volumeMounts` are what the container needs to get identity tokens and exchange them. */
export function declareSidecar(
  owner: pulumi.Resource,
  name: string,
  args: SidecarArgs,
  account: KubernetesAccount,
  { vendors, env, volumeMounts }: { vendors: VendorKey[] } & Pick<SidecarContainer, "env" | "volumeMounts">,
): Sidecar {
  const { image } = checkedArguments(owner, "sidecar", args, { image: imageName }, ["image"]);
  const code = readFileSync(join(__dirname, "../../wif.js"), "utf8");
  // Another version gets another name, so that an upgrade rolls the pods.
  // With `owner.urn`, this ConfigMap would wait for all its siblings, one of which waits for its key.
  const configMapName = pulumi.output(waitForUrn(owner).then((urn) => `wif-${digest([urn, code])}`));
  const configMap = account.declareConfigMap(
    `${name}-sidecar`,
    { metadata: { namespace: account.namespace, name: configMapName }, immutable: true, data: { "wif.cjs": code } },
    { retainOnDelete: false, hideDiffs: ["data"] },
  );
  // The uid is random, and stays the same from run to run. A preview may invent one, but does not know the ID then.
  const uid = orPlaceholder(configMap.metadata.uid, () => placeholderGuid(`sidecar ${name}`));
  // The key is not marked as a secret: it works only inside the pod, and the pod's manifest shows it anyway.
  const key = configMap.id.apply(() => pulumi.interpolate`wif-${uid}`);

  const clientVariables = vendors.flatMap((vendor) => [
    [`${vendor.toUpperCase()}_BASE_URL`, pulumi.output(PROXY_URL + BASE_PATHS[vendor])],
    [`${vendor.toUpperCase()}_API_KEY`, key],
  ]);
  return {
    variables: { ...Object.fromEntries(clientVariables), WIF_PROXY_URL: pulumi.output(PROXY_URL) },
    volume: { name: "wif", projected: { sources: [{ configMap: { name: configMapName } }] } },
    container: {
      name: "wif",
      image: pulumi.output(image),
      restartPolicy: "Always",
      command: [...COMMAND, "serve"],
      env: [...env, { name: "WIF_PORT", value: pulumi.output(PORT) }, { name: "WIF_KEY", value: key }],
      volumeMounts: [...volumeMounts, { name: "wif", mountPath: "/opt/wif", readOnly: true }],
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
