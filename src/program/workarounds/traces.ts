// Why: Pulumi's SDK takes four source-mapped stack traces for each property of a resource, which dominates a large
// preview. It reads them only under PULUMI_DEBUG_PROMISE_LEAKS. A resource's source position is taken separately.
// Remove when: `debuggablePromise` takes its trace only under that variable.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/runtime/debuggable.ts

export interface ShortTraces {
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
