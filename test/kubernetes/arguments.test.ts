import { Provider } from "@pulumi/kubernetes/provider.js";
import * as pulumi from "@pulumi/pulumi";
import { KubernetesFederation } from "pulumi-wif";
import { describe, expect, test } from "vitest";
import { inputsOf, rejectionOf, useMocks } from "../azure/mocks.ts";

const EKS_ISSUER = "https://oidc.eks.eu-west-1.amazonaws.com/id/ABC";
const PRIVATE = "https://kubernetes.default.svc.cluster.local";

useMocks({
  "aws:eks/getCluster:getCluster": ({ name }) =>
    ({
      prod: {
        endpoint: "https://ABC.gr7.eu-west-1.eks.amazonaws.com",
        identities: [{ oidcs: [{ issuer: EKS_ISSUER }] }],
      },
      outpost: { identities: [] },
    })[name] ?? { name },
  "gcp:container/getCluster:getCluster": (args) =>
    args.name === "unanswered"
      ? args
      : {
          project: args.name === "numbered" ? "123456" : "acme-prod",
          ...args,
          endpoint: "203.0.113.1",
          privateClusterConfigs: [{ privateEndpoint: "10.0.0.2", publicEndpoint: "203.0.113.1" }],
          controlPlaneEndpointsConfigs: [{ dnsEndpointConfigs: [{ endpoint: "prod.gke.goog" }] }],
        },
});

const kubeconfigOf = (host) =>
  JSON.stringify({
    "current-context": "main",
    contexts: [{ name: "main", context: { cluster: "main" } }],
    clusters: [{ name: "main", cluster: { server: `https://${host}` } }],
  });
const inline = (...kids) => ({ type: "inline", keys: kids.map((kid) => ({ kid, kty: "RSA", n: kid, e: "AQAB" })) });
const eks = { eksClusterName: "prod" };
const gke = { gkeCluster: { name: "prod", location: "europe-west4-a" } };
const existing = { ...eks, createServiceAccount: false, serviceAccountName: "chart" };

let count = 0;
function federate(args, settings = { kubeconfig: kubeconfigOf("localhost:6443") }, name = `case-${++count}`) {
  const providers = settings ? [new Provider(name, settings)] : [];
  return new KubernetesFederation(name, { namespace: "shop", anthropic: {}, ...args }, { providers });
}
function rejection(args, settings?) {
  const name = `case-${++count}`;
  return rejectionOf(name, () => federate(args, settings, name));
}
const ruleOf = (federation) => inputsOf("FederationRule", pulumi.resourceName(federation));

describe("a Kubernetes federation rejects", () => {
  test.each([
    [{}, "No cluster is set"],
    [{ ...eks, issuerUrl: EKS_ISSUER }, "issuerUrl and eksClusterName contradict each other"],
    [{ ...eks, anthropic: undefined }, "No vendor is"],
    [{ clusterName: "prod" }, "clusterName is not an argument here"],
    [{ eksClusterName: "arn:aws:eks:eu-west-1:111122223333:cluster/prod" }, "Pass the name alone"],
    [{ eksClusterName: "outpost" }, 'eksClusterName "outpost" has no OIDC issuer'],
    [{ ...eks, jwks: inline("a") }, "jwks has no effect with eksClusterName"],
    [{ gkeCluster: "prod" }, "gkeCluster must be a plain object"],
    [{ gkeCluster: { name: "prod" } }, "gkeCluster.location is missing"],
    [{ gkeCluster: { ...gke.gkeCluster, name: "projects/p/locations/l/clusters/prod" } }, "Pass the name alone"],
    [{ gkeCluster: { ...gke.gkeCluster, project: "123456" } }, 'gkeCluster.project "123456" is not a project ID'],
    [{ gkeCluster: { ...gke.gkeCluster, name: "numbered" } }, 'gkeCluster.project "123456" is not a project ID'],
    [{ issuerUrl: PRIVATE }, "kubectl get --raw /openid/v1/jwks"],
    [{ issuerUrl: PRIVATE, jwks: { type: "discovery" }, anthropic: { issuerId: "fdis_1" } }, "is not public"],
    [
      { issuerUrl: PRIVATE, jwks: { type: "inline", keys: [{ kid: "a", kty: "RSA", d: "x" }] } },
      "private key material",
    ],
    [{ ...eks, namespace: "*" }, 'namespace "*" is not a valid Kubernetes namespace'],
    [{ ...eks, serviceAccountName: "default" }, "every pod of the namespace"],
    [{ ...eks, createServiceAccount: false }, "createServiceAccount: false needs serviceAccountName"],
    [{ ...eks, createServiceAccount: false, serviceAccountName: "default" }, "every pod of the namespace"],
    [{ ...eks, createServiceAccount: "false" }, "createServiceAccount"],
    [{ ...eks, configMapName: "Shop_Env" }, 'configMapName "Shop_Env" is not a valid Kubernetes name'],
    [{ ...eks, sidecar: {} }, "sidecar.image is missing"],
    [{ ...eks, sidecar: true }, "sidecar must be a plain object"],
    [{ ...eks, sidecar: { image: "" } }, 'sidecar.image "" is not the name of an image'],
  ])("%j", async (args, message) => {
    expect(await rejection(args)).toMatch(message);
  });

  test.each([
    ["is missing", eks, null, "No Kubernetes provider is set"],
    ["is missing for a ConfigMap", { ...existing, configMapName: "env" }, null, "No Kubernetes provider is set"],
    ["follows kubectl", eks, { kubeconfig: "~/.kube/config" }, "would follow kubectl's current one"],
    [
      "is for another EKS cluster",
      eks,
      { kubeconfig: kubeconfigOf("DEF.gr7.eu-west-1.eks.amazonaws.com") },
      "is for def.gr7",
    ],
    ["is for GKE instead of EKS", eks, { kubeconfig: kubeconfigOf("prod.gke.goog") }, "is for prod.gke.goog"],
    ["is for AKS instead of GKE", gke, { kubeconfig: kubeconfigOf("a.hcp.eu.azmk8s.io") }, "is for a.hcp.eu"],
    ["is for another GKE address", gke, { kubeconfig: kubeconfigOf("203.0.113.9") }, "is for 203.0.113.9"],
    ["is for another GKE name", gke, { kubeconfig: kubeconfigOf("dev.gke.goog") }, "is for dev.gke.goog"],
  ])("a Kubernetes provider that %s", async (_, args, settings, message) => {
    expect(await rejection(args, settings)).toMatch(message);
  });

  test("a service account that another component creates in the same cluster", async () => {
    await ruleOf(federate({ ...eks, serviceAccountName: "taken" }));
    expect(await rejection({ issuerUrl: EKS_ISSUER, serviceAccountName: "taken" })).toMatch(
      /serviceAccountName .*"case-\d+"/,
    );
  });

  test("a ConfigMap that another component creates in the same namespace", async () => {
    await ruleOf(federate({ ...eks, configMapName: "env" }));
    expect(await rejection({ ...eks, configMapName: "env" })).toMatch(/configMapName .*"case-\d+"/);
  });

  test("a second cluster with the same issuer URL, even if both components pass the keys of both", async () => {
    const issuerUrl = "https://k8s.internal";
    await ruleOf(federate({ issuerUrl, jwks: inline("a", "b") }));
    await ruleOf(federate({ issuerUrl, jwks: inline("b", "a") }));

    expect(await rejection({ issuerUrl: `${issuerUrl}/`, jwks: inline("b") })).toMatch(
      "same issuer URL, but other keys",
    );
    expect(
      await rejection({ issuerUrl, jwks: inline("a", "b") }, { kubeconfig: kubeconfigOf("localhost:6444") }),
    ).toMatch(/another API server.*--service-account-issuer/);
  });

  test("a second cluster with the same public issuer URL", async () => {
    const issuerUrl = "https://oidc.example.com";
    await ruleOf(federate({ issuerUrl }));

    expect(await rejection({ issuerUrl }, { kubeconfig: kubeconfigOf("localhost:6444") })).toMatch(
      "another API server",
    );
  });
});

test.each(["203.0.113.1", "10.0.0.2", "prod.gke.goog", "connectgateway.googleapis.com", "10.8.0.1"])(
  "a zonal GKE cluster is reached at %s, and its issuer has /locations/",
  async (host) => {
    expect(await ruleOf(federate(gke, { kubeconfig: kubeconfigOf(host) }))).toMatchObject({
      issuerUrl: "https://container.googleapis.com/v1/projects/acme-prod/locations/europe-west4-a/clusters/prod",
    });
  },
);

test.each([{ eksClusterName: "unanswered" }, { gkeCluster: { name: "unanswered", location: "europe-west4" } }])(
  "with mocks that only echo, %j still has an issuer",
  async (args) => {
    expect((await ruleOf(federate(args))).issuerUrl).toMatch(/^https:.*placeholder/i);
  },
);

test("an existing service account needs no provider, and still gets a pod", async () => {
  const federation = federate(existing, null);

  expect((await ruleOf(federation)).match.subjectPrefix).toBe("system:serviceaccount:shop:chart");
  expect(await new Promise((resolve) => federation.pod.serviceAccountName.apply(resolve))).toBe("chart");
  expect(federation.pod.volumeMounts).toHaveLength(1);
  expect(() => federation.serviceAccount).toThrow("Use pod.serviceAccountName");
});
