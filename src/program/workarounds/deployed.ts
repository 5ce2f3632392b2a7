// Why: Pulumi gives a program no view of what is deployed, and gives a provider no previous inputs for a resource that
// is new or that `--replace` replaces. The engine's built-in provider has both, in functions that the SDK does not wrap.
// Remove when: the SDK lets a program read its own stack's state.
// Source: https://github.com/pulumi/pulumi/blob/master/pkg/resource/deploy/builtins.go

import { createRequire } from "node:module";
import { promisify } from "node:util";
import * as pulumi from "@pulumi/pulumi";
import { perProgram } from "../host";
import { unwrapSecrets } from "./outputs";
import { isMocked, waitForUrn } from "./runtime";
import { exportStack, retryRead, UNREADABLE_STATE } from "./stack-export";

/** Secrets are not marked, so no value may reach a resource or a message unchecked. */
export type DeployedOutputs = Record<string, unknown>;

export interface DeployedResource {
  urn: string;
  type: string;
  outputs: DeployedOutputs;
}

/** The outputs that a component registered in its last update. They are empty if it is new or replaced. */
export async function fetchPreviousOutputs(component: pulumi.Resource): Promise<DeployedOutputs> {
  if (isMocked()) return {};
  const { state } = await invokeBuiltIn("getResource", { urn: await waitForUrn(component) });
  return state as DeployedOutputs;
}

/** In a preview, whether this custom resource's Pulumi provider exists already, which shows that the stack has state. */
export async function hasDeployedProvider(resource: pulumi.CustomResource): Promise<boolean> {
  const { provider } = await invokeBuiltIn("getResource", { urn: await waitForUrn(resource) });
  return !String(provider).endsWith(pulumi.runtime.unknownValue);
}

const snapshots = perProgram<"state", Promise<DeployedResource[] | undefined>>();

/**
 * Every resource in the stack's state, or undefined if it cannot be read. The first call of a run downloads the whole
 * state, so a preview should need it only rarely.
 *
 * On a self-managed backend, asking about a stack that was never written crashes the engine (GetStackResourceOutputs
 * in pkg/backend/backend.go). So pass `hasState` only with proof of it. Without proof, a preview there finds no
 * resources. An update has written the state by the time that a component is registered, unless it skips checkpoints.
 */
export async function fetchDeployedResources(hasState: boolean): Promise<DeployedResource[] | undefined> {
  if (isMocked()) return undefined;
  if (isSelfManaged() && !hasState && pulumi.runtime.isDryRun()) return [];
  const snapshot = snapshots().get("state") ?? readSnapshot(hasState);
  snapshots().set("state", snapshot);
  return snapshot;
}

/** The descendants of a component that have its name. `hasState` is as for `fetchDeployedResources`. */
export async function fetchDeployedChildren(
  component: pulumi.Resource,
  hasState: boolean,
): Promise<DeployedResource[]> {
  const suffix = `::${pulumi.resourceName(component)}`;
  const prefix = `${(await waitForUrn(component)).slice(0, -suffix.length)}$`;
  const resources = (await fetchDeployedResources(hasState)) ?? [];
  return resources.filter(({ urn }) => urn.startsWith(prefix) && urn.endsWith(suffix));
}

/** During `up`, the outputs that one of the vendors' resources has in the stack's state. */
export async function fetchDeployedOutputs(
  type: string,
  name: string,
  parent: pulumi.Resource | undefined,
): Promise<DeployedOutputs | undefined> {
  const [, , parentType] = parent ? (await waitForUrn(parent)).split("::") : [];
  const start = parentType && parentType !== "pulumi:pulumi:Stack" ? `${parentType}$` : "";
  const endings = ["pulumi-nodejs:dynamic/", "wif:"].map((prefix) => `::${start}${prefix}${type}::${name}`);
  const resources = await fetchDeployedResources(false);
  return resources?.find(({ urn }) => endings.some((ending) => urn.endsWith(ending)))?.outputs;
}

/** Those backends have this fixed organization. */
function isSelfManaged(): boolean {
  return pulumi.getOrganization() === "organization";
}

async function readSnapshot(hasState: boolean): Promise<DeployedResource[] | undefined> {
  const stack = pulumi.getStack();
  if (isSelfManaged() && !hasState && process.env.PULUMI_SKIP_CHECKPOINTS) {
    const exported = await exportStack(pulumi.getProject(), stack);
    if (!exported) return warnOfUnreadable();
    if (exported.length === 0) return [];
  }
  // Older self-managed backends take only a bare name.
  const stackName = isSelfManaged() ? stack : `${pulumi.getOrganization()}/${pulumi.getProject()}/${stack}`;
  const state = await retryRead(() => invokeBuiltIn("readStackResourceOutputs", { stackName }));
  if (!state) return warnOfUnreadable();
  return Object.entries(state.outputs as Record<string, DeployedResource>).map(([urn, resource]) => ({
    ...resource,
    urn,
  }));
}

async function warnOfUnreadable(): Promise<undefined> {
  await pulumi.log.warn(UNREADABLE_STATE);
}

/** The SDK's `invoke` would load each resource that the result refers to, and fail on those that are not registered yet. */
async function invokeBuiltIn(name: string, args: object): Promise<Record<string, unknown>> {
  const load = createRequire(require.resolve("@pulumi/pulumi"));
  const request = new (load("./proto/resource_pb").ResourceInvokeRequest)();
  request.setTok(`pulumi:pulumi:${name}`);
  request.setArgs(load("google-protobuf/google/protobuf/struct_pb").Struct.fromJavaScript(args));
  const monitor = pulumi.runtime.getMonitor() as { invoke(request: unknown, callback: () => void): void };
  const done = pulumi.runtime.rpcKeepAlive();
  const response: unknown = await promisify(monitor.invoke).call(monitor, request).finally(done);
  const result = (response as { getReturn(): { toJavaScript(): unknown } }).getReturn().toJavaScript();
  return unwrapSecrets(result) as Record<string, unknown>;
}
