import { toClaimKey } from "../../trust/clauses";
import type { Denial, LikelyMistake, Platform } from "../platform";

/** The default `expirationSeconds` of a projected token. */
export const PROJECTED_TOKEN_SECONDS = 3600;

export function formatKubernetesSubject(namespace: string, name: string): string {
  return `system:serviceaccount:${namespace}:${name}`;
}

const DEFAULT_URL = /^https:\/\/kubernetes\.default(\.svc(\.[\w.-]+)?)?(:\d+)?\/?$/i;

/** Whether this is the in-cluster address that kubeadm, kind and k3s use as the issuer of every cluster. */
export function isDefaultClusterUrl(url: string): boolean {
  return DEFAULT_URL.test(url);
}

const toNestedKey = (...path: string[]): string => toClaimKey(["kubernetes.io", ...path]);

/** Any cluster. https://kubernetes.io/docs/tasks/configure-pod-container/configure-service-account/ */
export const kubernetes: Platform = {
  name: "Kubernetes",
  urls: [DEFAULT_URL],
  recognizedBy: { claim: /^(\[")?kubernetes\.io/, subject: /^system:serviceaccount:/, customHosts: true },
  hasFreeUrl: true,
  shared: false,

  claims: {
    sub: formatKubernetesSubject("{namespace}", "{name}"),
    [toNestedKey("namespace")]: "{namespace}",
    [toNestedKey("serviceaccount", "name")]: "{name}",
    [toNestedKey("serviceaccount", "uid")]: "{accountId}",
    [toNestedKey("pod", "uid")]: "{podId}",
  },
  types: { list: ["aud"] },
  workloads: [
    "Kubernetes service account {name} in namespace {namespace}",
    "Kubernetes service account {accountId}",
    "Kubernetes pod {podId}",
    "any Kubernetes service account in namespace {namespace}",
  ],
  allows: "service accounts in other namespaces of the cluster",
  fix: `Match the subject ${formatKubernetesSubject("<namespace>", "<name>")}`,

  tokens: {
    lifetime: { seconds: PROJECTED_TOKEN_SECONDS },
    shorten: `Mount a projected serviceAccountToken with expirationSeconds: ${PROJECTED_TOKEN_SECONDS}, and present that token.`,
    reuse: { problem: "a pod presents the same one at each refresh and restart", always: true },
    request: (audience, quote) =>
      `Mount a projected serviceAccountToken with the audience ${quote(audience)}, and present that token.`,
    // A TokenRequest.
    jsonPaths: [["status", "token"]],
  },
  findCaution: ({ url, inlineKeys }) =>
    isDefaultClusterUrl(url) &&
    inlineKeys > 1 && {
      problem: `It has ${inlineKeys} keys for a URL that many clusters share. If the keys come from different clusters, each cluster can pose as the others.`,
      fix: "Check that all of them belong to one cluster. Otherwise start each cluster with a dedicated --service-account-issuer.",
    },
  mistakes: listMistakes,
};

/** What the entry of a managed service extends. Only the URL tells the services apart. */
const managedKubernetes: Platform = { ...kubernetes, recognizedBy: undefined, hasFreeUrl: false };

/** https://learn.microsoft.com/en-us/azure/aks/use-oidc-issuer */
export const aks: Platform = {
  ...managedKubernetes,
  name: "AKS",
  urls: [/^https:\/\/([\w-]+\.oic|oidc)\.prod-aks\.azure\.(com|us|cn)(\/[^/]+){1,2}$/],
  spell: (url) => `${url}/`,
};

/** https://docs.aws.amazon.com/eks/latest/userguide/irsa-fetch-keys.html */
export const eks: Platform = {
  ...managedKubernetes,
  name: "EKS",
  urls: [
    /^https:\/\/oidc\.eks\.[\w-]+\.amazonaws\.com(\.cn)?\/id\/[^/]+$/,
    /^https:\/\/oidc-eks\.[\w-]+\.api\.aws\/id\/[^/]+$/,
  ],
  findCaution: ({ inlineKeys }) =>
    inlineKeys > 0 && {
      problem: "It has inline keys, and EKS rotates its keys every week.",
      fix: "Use discovery: the issuer is public.",
    },
};

/** A zonal cluster's `selfLink` has /zones/, but its tokens have /locations/ too. */
export function formatGkeIssuer(project: string, location: string, name: string): string {
  return `https://container.googleapis.com/v1/projects/${project}/locations/${location}/clusters/${name}`;
}

/** https://docs.cloud.google.com/kubernetes-engine/docs/concepts/workload-identity */
export const gke: Platform = {
  ...managedKubernetes,
  name: "GKE",
  urls: [
    /^https:\/\/container\.googleapis\.com\/v1(beta1)?\/projects\/[^/]+\/(locations|zones)\/[^/]+\/clusters\/[^/]+$/,
  ],
  spell: (url) => url.replace(/\/v1(?:beta1)?(\/projects\/[^/]+)\/\w+/, "/v1$1/locations"),
  findCaution: () => ({
    problem: "It names a GKE cluster. A cluster that is created again under that name inherits the trust.",
    fix: "Remove the issuer's rules when you delete the cluster.",
  }),
};

function listMistakes({ claims, match, failed, quote }: Denial): LikelyMistake[] {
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
