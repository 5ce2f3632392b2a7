// `pulumi-wif/provider`. Every stack's state calls `call` with these type names, so neither can ever change.

import { check } from "./lifecycle/check";
import { create, importById } from "./lifecycle/create";
import { remove } from "./lifecycle/delete";
import { diff } from "./lifecycle/diff";
import { read } from "./lifecycle/read";
import type { Session } from "./lifecycle/session";
import { type AnyHandler, listSecrets, type Props, Unfinished } from "./lifecycle/state";
import { update } from "./lifecycle/update";
import { UserError } from "./support/errors";
import { conceal } from "./validation/values";
import { VENDOR_KEYS, VENDORS, type VendorKey } from "./vendors";

const METHODS = { check, diff, create, read, update, delete: remove, import: importById };

type Methods = typeof METHODS;
type Arguments<Method> = Method extends (session: Session, handler: AnyHandler, ...rest: infer A) => unknown
  ? A
  : never;

/** Runs one method of a dynamic provider for one resource type, such as "anthropic:FederationRule". */
export type Call = <M extends keyof Methods>(
  type: string,
  method: M,
  ...args: Arguments<Methods[M]>
) => Promise<Awaited<ReturnType<Methods[M]>>>;

/** Returns a `call` for one run of Pulumi, with new sessions. Warnings go to stderr by default. */
export function createProvider(showWarning?: Session["showWarning"]): Call {
  const sessions: Partial<Record<VendorKey, Session>> = {};
  return async (type, method, ...args) => {
    try {
      const [prefix, name] = type.split(":");
      const key = VENDOR_KEYS.find((candidate) => candidate === prefix);
      const resource = key && Object.values(VENDORS[key].resources()).find(({ className }) => className === name);
      if (!resource) {
        throw new UserError(`This stack has a ${type}, which the installed pulumi-wif lacks. Upgrade the package.`);
      }
      sessions[key] ??= VENDORS[key].createSession();
      if (showWarning) sessions[key].showWarning = showWarning;
      return await Reflect.apply(METHODS[method], undefined, [sessions[key], resource.handler, ...args]);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const secrets = (args as (string | Props)[]).map((arg) => (typeof arg === "string" ? [] : listSecrets(arg)));
      const message = conceal(error.message, secrets);
      throw Object.assign(
        new Error(message),
        // The SDK's provider servers print "<error>: <stack>", and the engine then prints the message again.
        // Source: https://github.com/pulumi/pulumi/blob/master/sdk/nodejs/cmd/dynamic-provider/index.ts
        { toString: () => "pulumi-wif", stack: `${method} of ${type} failed` },
        error instanceof Unfinished && { id: error.id, properties: error.state, reasons: [message] },
      );
    }
  };
}

/** The engine starts a new provider process for each run. */
export const call: Call = createProvider();
