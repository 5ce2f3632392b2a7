// How the SDK treats errors and stack traces in a program.

import * as pulumi from "@pulumi/pulumi";

// Why: Pulumi's SDK loses, repeats or hangs on a `ResourceError` that is thrown inside `apply`. Each case is below.
// Remove when: the SDK reports such an error once, on its resource, without reading its stack or editing its message.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/cmd/run/error.ts

/** An error that Pulumi shows on `owner`, with exactly this message and no stack trace. */
export function resourceError(owner: pulumi.Resource, message: string): pulumi.ResourceError {
  const error = new pulumi.ResourceError(message, owner, true);
  // Pulumi formats even a stack that it hides, and Node 22 loops forever on the frames of an `apply`.
  // Once the program's top level has finished, Pulumi prints only the stack, and does not say which resource failed.
  error.stack = `${pulumi.resourceName(owner)}: ${message}`;
  // Vitest would copy the error's resource. Reading its rejected outputs rejects new ones, and so on without end.
  Object.defineProperty(error, "toJSON", { value: () => ({ name: error.name, message, stack: error.stack }) });
  // Each resource that was waiting for the value would put 'error serializing property "…": ' before the message.
  return Object.defineProperty(error, "message", { get: () => message, set: () => {} });
}

// Why: Pulumi's SDK takes four source-mapped stack traces for each property of a resource, which dominates a large
// preview. It reads them only under PULUMI_DEBUG_PROMISE_LEAKS. A resource's source position is taken separately.
// Remove when: `debuggablePromise` takes its trace only under that variable.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/debuggable.ts

interface ShortTraces {
  restore(): void;
  /** Appends the caller's frames to an error that was thrown in the meantime. */
  extendStack(error: unknown): unknown;
}

/** Cuts stack traces to one frame, for the length of a synchronous call. */
export function shortenTraces(): ShortTraces {
  const limit = Error.stackTraceLimit;
  const shortened = limit > 1 && !process.env.PULUMI_DEBUG_PROMISE_LEAKS;
  if (shortened) Error.stackTraceLimit = 1;
  const restore = (): void => {
    Error.stackTraceLimit = limit;
  };
  const extendStack = (error: unknown): unknown => {
    restore();
    if (shortened && error instanceof Error) error.stack += new Error().stack?.replace(/^.*\n.*/, "") ?? "";
    return error;
  };
  return { restore, extendStack };
}
