// Why: the SDK has no public way to tell one run of a program from the next, or a mocked run from a real one. Its
// resource monitor tells both.
// Remove when: `pulumi.runtime` exposes the current deployment, and whether mocks are set.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/settings.ts

import * as pulumi from "@pulumi/pulumi";

/** An object that is the same for one run of a program. Unit tests and the Automation API run many in a process. */
export function currentRun(): object {
  return pulumi.runtime.getMonitor() ?? process;
}

/** By name, because the SDK does not export the class. A deployment's monitor is a gRPC client. */
export function isMocked(): boolean {
  return pulumi.runtime.getMonitor()?.constructor.name === "MockMonitor";
}
