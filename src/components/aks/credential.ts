import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { perProgram } from "../../program/reservations";
import type { UserAssigned } from "../azure/identity";
import { deriveName } from "../azure/names";
import type { KubernetesAccount } from "../kubernetes/account";
import { type FederatedIdentityCredential, loadSdk } from "../sdks";
import type { AksCluster } from "./cluster";

const MAX_PER_IDENTITY = 20;

/** The credentials so far, by identity. */
const declared = perProgram<unknown, FederatedIdentityCredential[]>();

/** Lets one Kubernetes service account act as the identity. */
export function declareCredential(
  owner: pulumi.Resource,
  name: string,
  identity: UserAssigned,
  cluster: AksCluster,
  { subject, dependencies }: KubernetesAccount,
  audience: pulumi.Output<string>,
): FederatedIdentityCredential {
  const earlier = declared().get(identity.key) ?? [];
  if (earlier.length >= MAX_PER_IDENTITY) {
    reject(
      owner,
      `identity is shared by ${MAX_PER_IDENTITY} workloads already, and Azure allows it no more federated credentials. Leave identity out to create a dedicated one for this workload.`,
    );
  }

  // Named for what it trusts, so that the name survives a rename of the component and a rebuild of the cluster.
  const credentialName = pulumi
    .all([cluster.id, subject])
    .apply(([id, sub]) => deriveName(sub.replace("system:serviceaccount:", ""), `${id} ${sub}`.toLowerCase()));
  const credential = new (loadSdk(owner, "azure-native/managedidentity").FederatedIdentityCredential)(
    name,
    {
      ...identity.address,
      federatedIdentityCredentialResourceName: credentialName,
      issuer: cluster.issuerUrl,
      subject,
      audiences: [audience],
    },
    {
      parent: owner,
      provider: identity.provider,
      // Azure rejects concurrent writes to one identity's credentials.
      dependsOn: dependencies.then<pulumi.Resource[]>((resources) => [...resources, ...earlier]),
      deleteBeforeReplace: false,
    },
  );
  declared().set(identity.key, [...earlier, credential]);
  return credential;
}
