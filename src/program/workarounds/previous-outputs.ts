// Why: a component cannot ask for its old state. But the engine keeps a component's outputs from the last run until it
// registers new ones, and returns them to the function that resolves resource references.
// See SameStep.Apply in https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/step.go
// Remove when: a component's registration returns its old outputs.

import * as pulumi from "@pulumi/pulumi";
import { waitForUrn } from "./dependencies";
import { isMocked } from "./monitor";

/**
 * One output that the component registered in an earlier run. The outputs that it registers in this run must wait for the
 * result. Secrets are not marked in it.
 */
export async function fetchPreviousOutput<T>(component: pulumi.Resource, key: string): Promise<T | undefined> {
  if (isMocked()) return undefined;
  const { state } = await pulumi.runtime.invoke("pulumi:pulumi:getResource", { urn: await waitForUrn(component) });
  return state?.[key];
}
