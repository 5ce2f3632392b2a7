import type { Env } from "../../test/sandbox/core/process.ts";
import { type Attempt, runApp, type Scene } from "./scene.ts";

export const eksDeployment: Scene = {
  name: "kubernetes",
  title: "Kubernetes: a Deployment on EKS",
  program: "examples/eks-deployment/index.ts",

  prepare(sandbox) {
    sandbox.kubernetes.addEksCluster("prod");
    const projectId = sandbox.openai.organization.defaultProject.id;
    return sandbox.stack({
      example: "eks-deployment",
      config: { image: "acme/summarizer", clusterName: "prod", projectId },
    });
  },

  attempts(sandbox, { deploymentId }) {
    const { kubernetes } = sandbox;
    const deployment = kubernetes.deployment(deploymentId);
    const { cluster, namespace, template } = deployment;
    const account: string = template.spec.serviceAccountName;
    const attempt = (who: string, allowed: boolean, env: Promise<Env>): Attempt => ({
      who,
      allowed,
      run: async () => runApp(sandbox, await env),
    });
    const staging = kubernetes.addEksCluster("staging");
    return [
      attempt(`Pod of ${namespace}/${account}`, true, cluster.admit(namespace, template)),
      attempt(`Pod of billing/${account}`, false, cluster.admitAs(deployment, "billing", account)),
      attempt(
        `Pod of ${namespace}/${account} in another cluster`,
        false,
        staging.admitAs(deployment, namespace, account),
      ),
    ];
  },
};
