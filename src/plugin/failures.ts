// Decides which `construct` call an error belongs to. Calls overlap in one process, and a component may reject an
// argument inside an `apply`, long after its constructor has returned.

import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import { waitForRequests } from "../program/workarounds/provider-server";
import { getErrorMessage } from "../support/errors";

/** One `construct` call. */
interface Construction {
  fail(error: unknown): void;
}

const current = new AsyncLocalStorage<Construction>();
const owners = new WeakMap<pulumi.Resource, Construction>();

/** An error that no call could report. Logging it would let `up` exit with 0, so every later call fails with it. */
let unreported: Error | undefined;

/** Runs `construct`, and fails with the first error of the component or of any of its children. */
export function runConstruction<T>(construct: () => Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    if (unreported) throw unreported;
    let succeeded = false;
    const fail = (error: unknown): void => (succeeded ? failLater(error) : reject(toEngineError(error)));
    current.run({ fail }, async () => {
      try {
        const result = await construct();
        await waitUntilIdle();
        resolve(result);
        succeeded = true;
      } catch (error) {
        report(error);
      }
    });
  });
}

/** Assigns the errors on this resource to the current call. */
export function trackErrors(resource: pulumi.Resource): void {
  const construction = current.getStore();
  if (construction) owners.set(resource, construction);
}

/**
 * For every error that nothing caught. A component that waits for another's child gets that component's error too. Its
 * call stays open, and the engine cancels it when the other call fails.
 */
export function report(error: unknown): void {
  const owner = pulumi.ResourceError.isInstance(error) && error.resource ? owners.get(error.resource) : undefined;
  (owner ?? current.getStore() ?? { fail: failLater }).fail(error);
}

function failLater(error: unknown): void {
  if (unreported) return;
  unreported = toEngineError(error);
  console.error(`error: ${unreported.message}`);
}

/** Each resource that was waiting for a failed value has added a prefix to the message. */
function toEngineError(error: unknown): Error {
  return new Error(getErrorMessage(error).replace(/^(error serializing property "[^"]*": )+/, ""));
}

/** Waits until the component has no request in flight, and no `apply` that could still start one or throw. */
async function waitUntilIdle(): Promise<void> {
  for (let busy = true; busy; ) {
    await waitForRequests();
    // Node reports unhandled rejections before this resolves.
    await setImmediate();
    busy = await Promise.race([waitForRequests().then(() => false), setImmediate(true)]);
  }
}
