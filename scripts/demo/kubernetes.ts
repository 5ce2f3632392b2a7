import type { PodSource } from "../../test/sandbox/kubernetes/cluster.ts";
import { APP, type Attempt, type Scene } from "./scene.ts";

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
    const attempt = (who: string, allowed: boolean, pod: PodSource): Attempt => ({
      who,
      allowed,
      run: () => kubernetes.runPod(pod, sandbox.workloadEnv, (env) => sandbox.node([APP], { env })),
    });
    const inStaging = kubernetes.addEksCluster("staging").copyPod(deployment, namespace, account);
    return [
      attempt(`Pod of ${namespace}/${account}`, true, deployment),
      attempt(`Pod of billing/${account}`, false, cluster.copyPod(deployment, "billing", account)),
      attempt(`Pod of ${namespace}/${account} in another cluster`, false, inStaging),
    ];
  },
};
