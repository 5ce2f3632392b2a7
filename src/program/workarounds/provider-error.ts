// Why: the SDK's provider servers print "<error>: <stack>" for whatever `check`, `diff`, `read` or `delete` throws, and
// the engine then prints the message again. This file runs in the provider, so it must not load Pulumi.
// Remove when: those servers only return the error, as they do for `create` and `update`.
// Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/cmd/dynamic-provider/index.ts

/** An error whose message is printed once, after the line "pulumi-wif: <what> failed". */
export function providerError(message: string, what: string): Error {
  return Object.assign(new Error(message), { toString: () => "pulumi-wif", stack: `${what} failed` });
}
