// Deploys a program in this process: Pulumi's mocks pass each new resource to the real provider or to the GitHub fake.

import { createRequire } from "node:module";
import { afterAll, beforeAll, vi } from "vitest";
import type { Env } from "../sandbox/core/process.ts";
import type { Properties } from "../sandbox/core/property-values.ts";
import type { Sandbox } from "../sandbox/index.ts";
import { freshProvider, HURRIED, withEnv } from "../support/provider-stack.ts";

// Pulumi takes a stack trace for each promise, and mapping those to sources would be most of the work.
Error.stackTraceLimit = 0;

const require = createRequire(import.meta.url);
export const pulumi = require("@pulumi/pulumi");
export const { GithubActionsFederation } = require("pulumi-wif");

export interface Deployed {
  env: Record<string, string>;
  workflow: string;
  /** The summary of the rule at Anthropic. */
  summary: string;
  variableCount: number;
}

/** An input error rejects every output that depends on it. The engine ends the program there; here `deploy` throws it. */
export function expectRefusals(): void {
  let listeners: NodeJS.UnhandledRejectionListener[] = [];
  beforeAll(() => {
    listeners = process.listeners("unhandledRejection");
    process.removeAllListeners("unhandledRejection").on("unhandledRejection", (error, promise) => {
      if (!pulumi.ResourceError.isInstance(error)) for (const listener of listeners) listener(error, promise);
    });
  });
  afterAll(async () => {
    // Node reports rejections only when the event loop turns, which tests on mocks alone never make it do.
    await new Promise(setImmediate);
    // What registers after that error is never answered. Taking those promises keeps Pulumi from reporting them at exit.
    require("@pulumi/pulumi/runtime/debuggable").leakedPromises();
    process.removeAllListeners("unhandledRejection");
    for (const listener of listeners) process.on("unhandledRejection", listener);
  });
}

/** Creates one federation for each entry, with `anthropic: {}` unless it says otherwise. */
export async function deploy(sandbox: Sandbox, federations: Record<string, Properties>, env: Env = {}) {
  const context = { config: {}, env: { ...sandbox.env, ...HURRIED, ...env } };
  const [github] = sandbox.github.providers;
  const call = freshProvider();
  const resources: Properties[] = [];
  const writes: Promise<unknown>[] = [];

  async function create({ type, name, inputs }: Properties) {
    resources.push({ type, name, inputs });
    const kind = type.split("dynamic/")[1];
    if (kind) {
      const checked = await call(kind, "check", {}, inputs);
      if (checked.failures.length > 0) throw new Error(checked.failures.map(({ reason }) => reason).join("\n"));
      const { id, outs } = await call(kind, "create", checked.inputs);
      return { id, state: outs };
    }
    const made = await github.resources[type]?.create(inputs, { ...context, name, urn: name });
    return { id: made?.id, state: { ...inputs, ...made?.outputs } };
  }

  let open = true;
  const failure = Promise.withResolvers<never>();
  const newResource = (args: Properties) => {
    if (!open) return new Promise(() => {});
    writes.push(create(args));
    // The engine ends the run at a failed resource, and never answers the program.
    return new Promise((resolve) => writes.at(-1)?.then(resolve, failure.reject));
  };
  const invoke = ({ token, inputs }: Properties) => github.invokes?.[token](inputs, context);
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});

  return withEnv(context.env, async () => {
    try {
      await pulumi.runtime.setMocks({ newResource, call: invoke });
      const made = Object.entries(federations).map(async ([name, args]): Promise<[string, Deployed]> => {
        const { env, workflow, anthropic, actionsVariables } = new GithubActionsFederation(name, {
          anthropic: {},
          ...args,
        });
        const variableCount = actionsVariables.apply((all) => pulumi.all(all.map(({ id }) => id))).length;
        return [
          name,
          await pulumi.output({ env, workflow, summary: anthropic?.rule.summary, variableCount }).promise(),
        ];
      });
      const deployed = Object.fromEntries(await Promise.race([Promise.all(made), failure.promise]));
      return { deployed, resources, warnings: warn.mock.calls.map(String) };
    } finally {
      open = false;
      await Promise.allSettled(writes);
      warn.mockRestore();
    }
  });
}

export async function deployOne(sandbox: Sandbox, args: Properties, env?: Env) {
  const { deployed, ...rest } = await deploy(sandbox, { ci: { repository: "acme/shop", ...args } }, env);
  return { ...deployed.ci, ...rest };
}
