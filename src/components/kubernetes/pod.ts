// What a pod needs to reach the vendors, by itself or through the sidecar.

import * as pulumi from "@pulumi/pulumi";
import { PROJECTED_TOKEN_SECONDS } from "../../issuers/catalogue/kubernetes";
import { withoutDependencies } from "../../program/delete-order";
import { VENDOR_KEYS } from "../../vendors";
import type { Grant } from "../../vendors/vendor";
import { listVendorKeys } from "../oidc/base";
import { OidcFederation, type OidcFederationArgs } from "../oidc/federation";
import type { ConfigMap } from "../sdks";
import type { KubernetesAccount, KubernetesAccountArgs } from "./account";
import { declareSidecar, type SidecarContainer } from "./sidecar";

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

type Variables = Record<string, pulumi.Output<string | undefined>>;

/** What a container needs to get identity tokens and exchange them. */
export interface Credentials {
  federation: OidcFederation;
  variables: Variables;
  /** The audience of each token to project, by its name. */
  audiences: Record<string, pulumi.Output<string>>;
  /** The sidecar's `WIF_SOURCE`. */
  source: "file" | "azure";
  labels?: Pod["labels"];
}

const toMountPath = (token: string): string => `/var/run/secrets/${token}.com`;
export const toTokenFile = (token: string): string => `${toMountPath(token)}/token`;

/** Builds `pod`, and declares the ConfigMaps that the arguments ask for. */
export function declarePod(
  owner: pulumi.Resource,
  name: string,
  args: KubernetesAccountArgs,
  account: KubernetesAccount,
  { federation, variables, audiences, source, labels = {} }: Credentials,
): { pod: Pod; configMap?: ConfigMap } {
  const tokens = Object.entries(audiences);
  const volumes = tokens.map(([token, audience]) => ({
    name: `${token}-token`,
    projected: {
      sources: [{ serviceAccountToken: { audience, expirationSeconds: PROJECTED_TOKEN_SECONDS, path: "token" } }],
    },
  }));
  const mounts = tokens.map(([token]) => ({ name: `${token}-token`, mountPath: toMountPath(token), readOnly: true }));
  const sidecar =
    args.sidecar &&
    declareSidecar(owner, name, args.sidecar, account, {
      vendors: listVendorKeys(federation),
      env: toContainerEnv({ ...variables, WIF_SOURCE: pulumi.output(source) }),
      volumeMounts: mounts,
    });
  const env = toContainerEnv(sidecar?.variables ?? variables);
  const { namespace, name: serviceAccountName, configMapName } = account;
  // The type of `serviceAccountToken` cannot become optional, because existing programs would no longer compile.
  const containers = sidecar
    ? { volumes: [...volumes, sidecar.volume] as Pod["volumes"], volumeMounts: [], initContainers: [sidecar.container] }
    : { volumes, volumeMounts: mounts };
  const data = Object.fromEntries(env.map(({ name, value }) => [name, withoutDependencies(value)]));
  return {
    pod: { namespace, serviceAccountName, labels, env, ...containers },
    configMap: configMapName && account.declareConfigMap(name, { metadata: { namespace, name: configMapName }, data }),
  };
}

function toContainerEnv(variables: Variables): Pod["env"] {
  return Object.entries(variables).map(([name, value]) => ({ name, value: value.apply((text) => text ?? "") }));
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

/** The pod presents a token from its cluster to the vendors. */
export function federateDirectly(
  owner: pulumi.Resource,
  name: string,
  account: KubernetesAccount,
  args: Omit<OidcFederationArgs, "subject" | "checkJti" | "maxJwtLifetimeSeconds">,
): Credentials & { profile?: pulumi.Output<string> } {
  const federation = new OidcFederation(
    name,
    {
      ...args,
      subject: account.subject,
      // Each refresh, restart and second process presents the same token until the kubelet renews it.
      checkJti: false,
      maxJwtLifetimeSeconds: PROJECTED_TOKEN_SECONDS,
    },
    { parent: owner, dependsOn: account.dependencies },
  );
  // Each vendor gets a token for its own audience, so that neither could present its token to the other.
  const variables: Variables = { ...federation.variables };
  const audiences: Credentials["audiences"] = {};
  for (const vendor of VENDOR_KEYS) {
    const grant: Grant | undefined = federation[vendor];
    if (!grant) continue;
    audiences[vendor] = grant.audience;
    variables[`${vendor.toUpperCase()}_IDENTITY_TOKEN_FILE`] = pulumi.output(toTokenFile(vendor));
  }
  const profile = federation.anthropic && formatAnthropicProfile(federation.anthropic);
  return { federation, variables, audiences, source: "file", profile };
}
