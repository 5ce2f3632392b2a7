// `pulumi-wif/provider`. Every stack's state calls `call` with these type names, so neither can ever change.

import { remove, update } from "./lifecycle/change";
import { create } from "./lifecycle/create";
import { importById } from "./lifecycle/import";
import { check, diff } from "./lifecycle/plan";
import { read } from "./lifecycle/read";
import { type AnyHandler, type Props, secretsOf } from "./lifecycle/state";
import { Unfinished } from "./lifecycle/unfinished";
import { providerError } from "./program/workarounds/provider-error";
import { getErrorMessage, UserError } from "./support/errors";
import { conceal } from "./validation/values";
import { VENDOR_KEYS, VENDORS } from "./vendors";

/** The handler of a type such as "anthropic:FederationRule". */
function handlerOf(type: string): AnyHandler {
  const [prefix, name = ""] = type.split(":");
  const key = VENDOR_KEYS.find((candidate) => candidate === prefix);
  const handler = key && VENDORS[key].handlers()[name];
  if (handler) return handler;
  throw new UserError(`This stack has a ${type}, which the installed pulumi-wif lacks. Upgrade the package.`);
}

const METHODS = { check, diff, create, read, update, delete: remove, import: importById };

type Methods = typeof METHODS;
type ArgumentsOf<M extends keyof Methods> = Methods[M] extends (handler: AnyHandler, ...rest: infer A) => unknown
  ? A
  : never;

/** Runs one method of a dynamic provider for one resource type. */
export async function call<M extends keyof Methods>(
  type: string,
  method: M,
  ...args: ArgumentsOf<M>
): Promise<Awaited<ReturnType<Methods[M]>>> {
  try {
    return await Reflect.apply(METHODS[method], undefined, [handlerOf(type), ...args]);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const secrets = (args as (string | Props)[]).map((arg) => (typeof arg === "string" ? [] : secretsOf(arg)));
    const message = conceal(getErrorMessage(error), secrets);
    throw Object.assign(
      providerError(message, `${method} of ${type}`),
      error instanceof Unfinished && { id: error.id, properties: error.state, reasons: [message] },
    );
  }
}
