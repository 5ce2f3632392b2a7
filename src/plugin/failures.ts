// Decides which `construct` call an error belongs to. Calls overlap in one process, and a component may reject an
// argument inside an `apply`, long after its constructor has returned.

import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";
import * as pulumi from "@pulumi/pulumi";
import { waitForRequests } from "../program/workarounds/provider-server";
import { getErrorMessage } from "../support/errors";
import type { Construction, PluginSession } from "./session";

const current = new AsyncLocalStorage<Construction>();

/** Runs `construct`, and fails with the first error of the component or of any of its children. */
export function runConstruction<T>(
  session: PluginSession,
  options: Construction["options"],
  construct: (construction: Construction) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    if (session.unreported) throw session.unreported;
    let succeeded = false;
    const fail = (error: unknown): void => (succeeded ? failNextCall(session, error) : reject(toEngineError(error)));
    const construction = { options, fail };
    current.run(construction, async () => {
      try {
        const result = await construct(construction);
        await waitUntilIdle();
        resolve(result);
        succeeded = true;
      } catch (error) {
        report(session, error);
      }
    });
  });
}

/**
 * For every error that nothing caught. A component that waits for another's child gets that component's error too. Its
 * call stays open, and the engine cancels it when the other call fails.
 */
export function report(session: PluginSession, error: unknown): void {
  const resource = pulumi.ResourceError.isInstance(error) ? error.resource : undefined;
  const construction = (resource && session.constructions.get(resource)) ?? current.getStore();
  if (construction) construction.fail(error);
  else failNextCall(session, error);
}

function failNextCall(session: PluginSession, error: unknown): void {
  if (session.unreported) return;
  session.unreported = toEngineError(error);
  console.error(`error: ${session.unreported.message}`);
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
