import * as pulumi from "@pulumi/pulumi";
import { PROJECTED_TOKEN_SECONDS } from "../../issuers/catalogue/kubernetes";
import type { Grant } from "../../program/grant";
import { VENDOR_KEYS } from "../../vendors";
import { OidcFederation, type OidcFederationArgs } from "../oidc/federation";
import type { KubernetesAccount } from "./account";

/** What a pod needs, in Kubernetes' shapes. The lists and the labels are not outputs, so you can spread them into yours. */
export interface Pod {
  /** For the workload's `metadata`. */
  namespace: pulumi.Output<string>;
  /** For the pod's `spec`. Whatever uses it waits until the account can get its tokens. */
  serviceAccountName: pulumi.Output<string>;
  /** For the pod template's `metadata`, not the Deployment's. Empty except on AKS in Entra mode. */
  labels: Record<string, string>;
  /** For the container. */
  env: { name: string; value: pulumi.Output<string> }[];
  /** For the pod's `spec`. Empty on AKS in Entra mode, where the webhook adds the token. */
  volumes: { name: string; projected: { sources: { serviceAccountToken: ProjectedToken }[] } }[];
  /** For the container. Empty on AKS in Entra mode. */
  volumeMounts: { name: string; mountPath: string; readOnly: boolean }[];
}

interface ProjectedToken {
  audience: pulumi.Output<string>;
  expirationSeconds: number;
  path: string;
}

const mountPath = (vendor: string): string => `/var/run/secrets/${vendor}.com`;
const tokenFile = (vendor: string): string => `${mountPath(vendor)}/token`;

export function toContainerEnv(variables: Record<string, pulumi.Output<string | undefined>>): Pod["env"] {
  return Object.entries(variables).map(([name, value]) => ({ name, value: value.apply((text) => text ?? "") }));
}

/** A token for each vendor's audience, so that neither vendor could present its token to the other. */
function projectTokens(
  federation: OidcFederation,
): Pick<Pod, "volumes" | "volumeMounts"> & { variables: Record<string, pulumi.Output<string>> } {
  const tokens = VENDOR_KEYS.flatMap((vendor) => {
    const grant: Grant | undefined = federation[vendor];
    return grant ? [{ vendor, name: `${vendor}-token`, audience: grant.audience }] : [];
  });
  return {
    volumes: tokens.map(({ name, audience }) => ({
      name,
      projected: {
        sources: [{ serviceAccountToken: { audience, expirationSeconds: PROJECTED_TOKEN_SECONDS, path: "token" } }],
      },
    })),
    volumeMounts: tokens.map(({ name, vendor }) => ({ name, mountPath: mountPath(vendor), readOnly: true })),
    variables: Object.fromEntries(
      tokens.map(({ vendor }) => [`${vendor.toUpperCase()}_IDENTITY_TOKEN_FILE`, pulumi.output(tokenFile(vendor))]),
    ),
  };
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
      identity_token: { source: "file", path: tokenFile("anthropic") },
    },
  };
  return pulumi.jsonStringify(profile, undefined, 2);
}

interface DirectAccess {
  federation: OidcFederation;
  variables: Record<string, pulumi.Output<string>>;
  pod: Pod;
  profile?: pulumi.Output<string>;
}

/** The pod presents a token from its cluster to the vendors. */
export function federateDirectly(
  owner: pulumi.Resource,
  name: string,
  account: KubernetesAccount,
  args: Omit<OidcFederationArgs, "subject" | "checkJti" | "maxJwtLifetimeSeconds">,
): DirectAccess {
  const federation = new OidcFederation(
    name,
    {
      ...args,
      subject: account.subject,
      // Each refresh, restart and second process presents the same token until the kubelet renews it.
      checkJti: false,
      maxJwtLifetimeSeconds: PROJECTED_TOKEN_SECONDS,
    },
    { parent: owner, dependsOn: account.resource },
  );
  const { variables: tokenFiles, ...tokens } = projectTokens(federation);
  const variables = { ...federation.variables, ...tokenFiles };
  const { namespace, name: serviceAccountName } = account;
  return {
    federation,
    variables,
    pod: { namespace, serviceAccountName, labels: {}, env: toContainerEnv(variables), ...tokens },
    profile: federation.anthropic && formatAnthropicProfile(federation.anthropic),
  };
}
