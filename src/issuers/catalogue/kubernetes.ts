import { claimKeyOf } from "../../trust/clauses";
import type { Denial, LikelyMistake, Platform } from "../platform";

/** The default `expirationSeconds` of a projected token. */
export const PROJECTED_TOKEN_SECONDS = 3600;

export function kubernetesSubject(namespace: string, name: string): string {
  return `system:serviceaccount:${namespace}:${name}`;
}

const DEFAULT_URL = /^https:\/\/kubernetes\.default(\.svc(\.[\w.-]+)?)?(:\d+)?\/?$/i;

/** Whether this is the in-cluster address that kubeadm, kind and k3s use as the issuer of every cluster. */
export function isDefaultClusterUrl(url: string): boolean {
  return DEFAULT_URL.test(url);
}

const nested = (...path: string[]): string => claimKeyOf(["kubernetes.io", ...path]);

/** Any cluster. */
export const kubernetes: Platform = {
  name: "Kubernetes",
  urls: [DEFAULT_URL],
  marks: { claim: /^(\[")?kubernetes\.io/, subject: /^system:serviceaccount:/ },
  selfHosted: true,
  shared: false,

  claims: {
    sub: kubernetesSubject("{namespace}", "{name}"),
    [nested("namespace")]: "{namespace}",
    [nested("serviceaccount", "name")]: "{name}",
    [nested("serviceaccount", "uid")]: "{accountId}",
    [nested("pod", "uid")]: "{podId}",
  },
  workloads: [
    "Kubernetes service account {name} in namespace {namespace}",
    "Kubernetes service account {accountId}",
    "Kubernetes pod {podId}",
    "any Kubernetes service account in namespace {namespace}",
  ],
  allows: "service accounts in other namespaces of the cluster",
  fix: `Match the subject ${kubernetesSubject("<namespace>", "<name>")}`,

  tokens: {
    lifetime: { seconds: PROJECTED_TOKEN_SECONDS },
    shorten: `Mount a projected serviceAccountToken with expirationSeconds: ${PROJECTED_TOKEN_SECONDS}, and present that token.`,
    reuse: { problem: "a pod presents the same one at each refresh and restart", always: true },
    request: (audience, quote) =>
      `Mount a projected serviceAccountToken with the audience ${quote(audience)}, and present that token.`,
    // A TokenRequest.
    jsonPaths: [["status", "token"]],
  },
  cautions: ({ url, inlineKeys }) =>
    isDefaultClusterUrl(url) && inlineKeys > 1
      ? [
          {
            problem: `has ${inlineKeys} keys for a URL that many clusters share. If the keys come from different clusters, each cluster can pose as the others`,
            fix: "Check that all of them belong to one cluster. Otherwise start each cluster with a dedicated --service-account-issuer",
          },
        ]
      : [],
  mistakes,
};

/** What the entry of a managed service extends. Only the URL tells the services apart. */
export const managedKubernetes: Platform = { ...kubernetes, marks: undefined, selfHosted: false };

function mistakes({ claims, match, failed, quote }: Denial): LikelyMistake[] {
  const isFor = (audience: RegExp): boolean => [claims.aud].flat().some((aud) => audience.test(String(aud)));
  const projected = `Present the token that is projected for the audience ${quote(match.audience)}.`;
  const direct = `The rule trusts the cluster directly. ${projected}`;
  return [
    {
      id: "webhook-token",
      applies: failed("issuer", "audience") && isFor(/^api:\/\/(AzureADTokenExchange|AKSIdentityBinding)/),
      explainsAudience: true,
      problem:
        "This is the Kubernetes token in AZURE_FEDERATED_TOKEN_FILE. It is meant for Entra, and is not an Entra token.",
      fix: failed("issuer")
        ? "Exchange it at Entra first: ask DefaultAzureCredential for the scope in WIF_ENTRA_SCOPE, and present that token."
        : direct,
    },
    {
      id: "irsa-token",
      applies: failed("issuer", "audience") && isFor(/^(sts|pods\.eks)\.amazonaws\.com$/),
      explainsAudience: true,
      problem: "This is the Kubernetes token that EKS mounts for an IAM role. It is meant for AWS.",
      fix: failed("issuer") ? "If the rule trusts the IAM role, get a token from sts:GetWebIdentityToken." : direct,
    },
    {
      id: "default-service-account",
      applies:
        failed("subject") && !failed("issuer") && /^system:serviceaccount:[^:]+:default$/.test(String(claims.sub)),
      problem: "The pod runs as the default service account of its namespace.",
      fix: "Set serviceAccountName in the pod's spec.",
    },
  ];
}
