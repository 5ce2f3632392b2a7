// Drives `pulumi-wif/provider` in this process, in the order that the engine would, at a thousandth of the cost.
// What depends on the engine itself is tested on the engine. test/lifecycle/engine-parity.slow.ts compares the two.

import { createRequire } from "node:module";
import { onTestFinished, vi } from "vitest";
import type { Env } from "../sandbox/core/process.ts";
import type { Properties } from "../sandbox/core/property-values.ts";
import { Sandbox } from "../sandbox/index.ts";

const require = createRequire(import.meta.url);

/** What a preview has in place of a value that it does not know. */
export { unknownValue as UNKNOWN } from "@pulumi/pulumi/runtime/rpc.js";

/** Shortens the provider's pauses a thousandfold. */
export const HURRIED = { PULUMI_WIF_PAUSE_SECONDS: "0.0005" };

export interface Declaration {
  /** "anthropic:FederationRule" */
  type: string;
  /** A function gets the IDs of the resources declared before this one, by name. */
  args?: Properties | ((ids: Record<string, string>) => Properties);
  import?: string;
  /** As `pulumi up --replace`, which asks the provider for no diff and creates before it deletes. */
  replace?: boolean;
}

/** Resources by name, each after those it depends on. */
export type Program = Record<string, Declaration>;

export interface Stored {
  name: string;
  type: string;
  id: string;
  inputs: Properties;
  outputs: Properties;
  /** Its create or update failed part-way. */
  unfinished?: boolean;
}

/** A sandbox that closes when the current test ends. */
export async function startSandbox(): Promise<Sandbox> {
  const sandbox = await Sandbox.start();
  onTestFinished(() => sandbox.close());
  return sandbox;
}

/** The provider's `call`, as a new process would have it: with no memory of earlier runs. */
export function freshProvider() {
  return require("pulumi-wif/provider").createProvider();
}

/** Runs `action` with exactly these variables. */
export async function withEnv<T>(env: Env, action: () => Promise<T>): Promise<T> {
  const replace = (values: Env) => {
    for (const name of Object.keys(process.env)) delete process.env[name];
    for (const [name, value] of Object.entries(values)) if (value !== undefined) process.env[name] = value;
  };
  const saved = { ...process.env };
  replace(env);
  try {
    return await action();
  } finally {
    replace(saved);
  }
}

/** Eight at a time, as the engine does on two cores. Everything finishes before the first failure is thrown. */
async function inParallel<T>(items: T[], action: (item: T) => Promise<void>): Promise<void> {
  const queue = items.values();
  const failures: unknown[] = [];
  const work = async () => {
    for (const item of queue) await action(item).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: 8 }, work));
  if (failures.length > 0) throw failures[0];
}

export class ProviderStack {
  /** On top of `sandbox.env`. */
  readonly env: Env;
  readonly resources = new Map<string, Stored>();
  /** Replaced, and not yet deleted. */
  readonly replaced: Stored[] = [];
  /** What the provider warned of during the last command. */
  warnings: string[] = [];
  readonly #sandbox: Sandbox;
  #call = freshProvider();

  constructor(sandbox: Sandbox, env: Env = {}) {
    this.#sandbox = sandbox;
    this.env = { ...HURRIED, ...env };
  }

  get(name: string): Stored {
    const stored = this.resources.get(name);
    if (!stored) throw new Error(`The stack has no ${name}.`);
    return stored;
  }

  get ids(): Record<string, string> {
    return Object.fromEntries([...this.resources].map(([name, { id }]) => [name, id]));
  }

  /**
   * Returns what it did, such as `["create issuer", "update rule"]`. Throws the first failure. Several programs are
   * parts of one that do not depend on each other, and run together.
   */
  up(...parts: Program[]): Promise<string[]> {
    return this.#run(async () => {
      const steps: string[] = [];
      await inParallel(parts, async (part) => {
        for (const [name, declaration] of Object.entries(part)) {
          const op = await this.#register(name, declaration);
          if (op) steps.push(`${op} ${name}`);
        }
      });
      const program = Object.assign({}, ...parts);
      const dropped = [...this.resources.values()].filter(({ name }) => !(name in program));
      await this.#deleteAll([...dropped, ...this.replaced]);
      return [...steps, ...dropped.map(({ name }) => `delete ${name}`)];
    });
  }

  /** Checks and diffs deployed resources, and changes nothing. Returns the names of those that would change. */
  preview(program: Program): Promise<string[]> {
    return this.#run(async () => {
      const changing: string[] = [];
      for (const [name, declaration] of Object.entries(program)) {
        const { id, type, inputs, outputs } = this.get(name);
        const { changes } = await this.#invoke(type, "diff", id, outputs, await this.#check(name, declaration, inputs));
        if (changes) changing.push(name);
      }
      return changing;
    });
  }

  /** Returns the names of the resources that drifted or were dropped. Reads run together, as the engine's do. */
  refresh(): Promise<string[]> {
    return this.#run(async () => {
      const changed: string[] = [];
      await inParallel([...this.resources.values()], async (stored) => {
        const { id, props, inputs } = await this.#invoke(stored.type, "read", stored.id, stored.outputs);
        if (!id || inputs) changed.push(stored.name);
        if (!id) return void this.resources.delete(stored.name);
        // The engine compares the new outputs with the previous inputs, to show the drift.
        await this.#invoke(stored.type, "diff", id, props, stored.inputs);
        Object.assign(stored, { id, outputs: props, inputs: inputs ?? stored.inputs });
        delete stored.unfinished;
      });
      return changed.sort();
    });
  }

  destroy(): Promise<void> {
    return this.#run(() => this.#deleteAll([...this.resources.values(), ...this.replaced]));
  }

  #run<T>(action: () => Promise<T>): Promise<T> {
    this.#call = freshProvider();
    this.warnings = [];
    const stderr = vi.spyOn(process.stderr, "write").mockImplementation((text) => this.warnings.push(`${text}`) > 0);
    return withEnv({ ...this.#sandbox.env, ...this.env }, action).finally(() => stderr.mockRestore());
  }

  /** Everything crosses a process boundary in the engine, so nothing is shared here either. */
  async #invoke(type: string, method: string, ...args: unknown[]) {
    return structuredClone(await this.#call(type, method, ...JSON.parse(JSON.stringify(args))));
  }

  async #check(name: string, { type, args = {}, import: adopted }: Declaration, olds: Properties): Promise<Properties> {
    const news = { ...(typeof args === "function" ? args(this.ids) : args), __logicalName: name, __import: adopted };
    if (this.resources.has(name)) Object.assign(news, { __deployed: JSON.stringify(this.get(name).outputs) });
    const { inputs, failures } = await this.#invoke(type, "check", olds, news);
    if (failures.length > 0) throw new Error(failures.map(({ reason }) => reason).join("\n"));
    return inputs;
  }

  async #register(name: string, declaration: Declaration): Promise<string | undefined> {
    const { type, replace } = declaration;
    const check = (olds: Properties) => this.#check(name, declaration, olds);

    const old = this.resources.get(name);
    if (!old || replace) return this.#create(name, type, await check({})).then(() => (old ? "replace" : "create"));

    const inputs = await check(old.inputs);
    const { changes, replaces, deleteBeforeReplace } = await this.#invoke(type, "diff", old.id, old.outputs, inputs);
    if (replaces.length > 0) {
      const fresh = await check({});
      if (deleteBeforeReplace) await this.#deleteAll([old]);
      await this.#create(name, type, fresh);
      return "replace";
    }
    if (!changes && !old.unfinished) {
      old.inputs = inputs;
      return undefined;
    }
    const update = async () => ({ id: old.id, ...(await this.#invoke(type, "update", old.id, old.outputs, inputs)) });
    // After an update that failed part-way, the engine keeps the previous inputs.
    await this.#record(name, type, inputs, update, old.inputs);
    return "update";
  }

  async #create(name: string, type: string, inputs: Properties): Promise<void> {
    const old = this.resources.get(name);
    try {
      await this.#record(name, type, inputs, () => this.#invoke(type, "create", inputs));
    } finally {
      if (old && this.resources.get(name) !== old) this.replaced.push(old);
    }
  }

  async #record(
    name: string,
    type: string,
    inputs: Properties,
    write: () => Promise<Properties>,
    inputsOnFailure = inputs,
  ): Promise<void> {
    try {
      const { id, outs } = await write();
      this.resources.set(name, { name, type, id, inputs, outputs: outs });
    } catch (error) {
      const { id, properties } = error as Properties;
      if (id)
        this.resources.set(name, { name, type, id, inputs: inputsOnFailure, outputs: properties, unfinished: true });
      throw error;
    }
  }

  /** Those whose inputs mention another's ID go before it. */
  async #deleteAll(doomed: Stored[]): Promise<void> {
    const left = [...doomed];
    while (left.length > 0) {
      const unused = ({ id }: Stored) =>
        !left.some(({ inputs }) => Object.values(inputs).includes(id) && inputs.__import !== id);
      const [stored] = left.splice(left.findLastIndex(unused), 1);
      await this.#invoke(stored.type, "delete", stored.id, stored.outputs);
      if (this.resources.get(stored.name) === stored) this.resources.delete(stored.name);
      else this.replaced.splice(this.replaced.indexOf(stored), 1);
    }
  }
}
