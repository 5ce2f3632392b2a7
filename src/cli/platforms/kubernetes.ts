// A rule or a federated credential names a cluster, a namespace and a service account. Pods can run as that account
// only while it exists. Its labels and annotations grant nothing.

import { isHidden, UNKNOWN } from "../../support/values";
import { markImplied, type Note, narrows, widens } from "../review/notes";
import type { Change } from "../review/preview";
import { asRecord } from "../state";
import { formatCode } from "../text";
import { grantsNothing, type PlatformView } from "./platform";

export const kubernetes: PlatformView = {
  children: {
    "kubernetes:core/v1:ServiceAccount": judgeAccount,
    "kubernetes:core/v1:Namespace": grantsNothing,
  },
  caution: (subject) =>
    /^system:serviceaccount:[^:]+:default$/.test(subject)
      ? {
          problem: "allows every pod of the namespace that names no service account",
          fix: "Create a dedicated service account for the workload, and match that",
        }
      : undefined,
};

function judgeAccount({ before, after, retained }: Change): Note[] {
  // A name that is hidden here is hidden in the rule or the credential too, and is reported there.
  const [old, now] = [before, after].map((side) => {
    const { name = UNKNOWN, namespace = UNKNOWN } = asRecord(side?.inputs.metadata);
    return side && [String(name), String(namespace)];
  });
  if (old && now && (isHidden([old, now]) || old.join() === now.join())) return [];
  const format = ([name = "", namespace = ""]: string[]): string =>
    `Kubernetes service account ${formatCode(name)} in namespace ${formatCode(namespace)}`;
  return [
    ...(now ? [widens(`${format(now)} is created, so pods can run as it.`)] : []),
    ...(old && !retained ? [narrows(`${format(old)} is deleted, so no pod can run as it.`)] : []),
  ].map(markImplied);
}
