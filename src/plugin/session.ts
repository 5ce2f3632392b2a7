import type * as pulumi from "@pulumi/pulumi";
import type { ExportedResource } from "../program/workarounds/stack-export";
import { oncePerKey } from "../support/once";

/** What the engine knows of a resource that is registered in this run. */
export interface Registered {
  /** "<URN>::<ID>", or empty. */
  provider?: string;
  state: Record<string, unknown>;
}

/** One `construct` call. */
export interface Construction {
  options: pulumi.ComponentResourceOptions;
  fail(error: unknown): void;
}

/** All that the plugin remembers between the engine's calls. The engine starts a process for each provider and run. */
export class PluginSession {
  /** The warnings that have not been sent to the engine yet. */
  readonly warnings: string[] = [];
  /** The objects that were read without state, by URN. The engine checks an import afterwards, but not a `get`. */
  readonly readIds = new Map<string, string>();
  /** The stack's state, once a resource that may be a forced replacement has needed it. */
  exported?: Promise<ExportedResource[] | undefined>;

  /** The call that each resource of a component belongs to. */
  readonly constructions = new WeakMap<pulumi.Resource, Construction>();
  /** An error that no call could report. Logging it would let `up` exit with 0, so every later call fails with it. */
  unreported?: Error;
  /** The children that several components share, by name. */
  readonly sharedChildren = new Map<string, pulumi.CustomResource>();

  // Components compare resources and outputs by identity, so each URN and each value has one object.
  readonly declared = new Map<string, pulumi.Resource>();
  readonly loaded = oncePerKey<pulumi.Resource>();
  readonly registrations = oncePerKey<Registered>();
  readonly outputs = new Map<string, pulumi.Output<unknown>>();
}
