// Runs checks on a component's arguments, each as soon as its value is known.

import * as pulumi from "@pulumi/pulumi";
import { type Check, conceal, findUnknownKeys, formatProblem, isRecord, type Problem } from "../validation/values";
import { resourceError } from "./workarounds/errors";

/** Stops the program with a message on the component, and no stack trace. */
export function reject(owner: pulumi.Resource, message: string): never {
  throw resourceError(owner, message);
}

/**
 * A plain value is checked at once, before any child exists; an output when it resolves. Use the result in place of the
 * argument, so that nothing can be built from a value that failed.
 */
export function checked<T>(
  owner: pulumi.Resource,
  path: string,
  input: pulumi.Input<T>,
  check: Check,
): pulumi.Output<pulumi.Unwrap<T>> {
  return pulumi.output(checkInput(owner, path, input, check)) as pulumi.Output<pulumi.Unwrap<T>>;
}

/** Resolves to `facts` unless `findProblem` finds one. For a check that compares arguments, or an argument and a look-up. */
export function verified<T>(
  owner: pulumi.Resource,
  facts: pulumi.Output<T>,
  findProblem: (facts: T) => Problem | undefined | false,
): pulumi.Output<T> {
  return checked<T>(owner, "", facts, (value) => [findProblem(value as T) || []].flat()) as pulumi.Output<T>;
}

/** A plain value stays plain: outputs cost enough time and memory to show in a stack of hundreds of workloads. */
function checkInput(owner: pulumi.Resource, path: string, input: unknown, check: Check): unknown {
  const isKnown = (part: unknown): boolean =>
    Array.isArray(part) || isPlainObject(part)
      ? Object.values(part).every(isKnown)
      : part === null || typeof part !== "object";
  if (isKnown(input)) {
    rejectAny(owner, check(input, path));
    return input;
  }
  const output: pulumi.OutputInstance<unknown> = pulumi.output(input);
  return output.apply(async (value) => {
    const problems = check(value, path);
    if (problems.length > 0)
      rejectAny(owner, problems, (await pulumi.isSecret(output as pulumi.Output<unknown>)) ? value : undefined);
    return value;
  });
}

/** Like `checked`, for an argument that may be left out. An output that resolves to nothing is rejected, not defaulted. */
export function checkedIfSet<T>(
  owner: pulumi.Resource,
  path: string,
  input: pulumi.Input<T> | undefined,
  check: Check,
): pulumi.Output<pulumi.Unwrap<T>> | undefined {
  return input === undefined || input === null ? undefined : checked<T>(owner, path, input, check);
}

/** Checks a whole object of arguments. Those in `required` are checked even when they are omitted. */
export function checkedArguments<Args extends object>(
  owner: pulumi.Resource,
  path: string,
  args: Args,
  checks: Record<keyof Args, Check>,
  required: (keyof Args)[] = [],
): Args {
  requireArguments(owner, path, args, Object.keys(checks));
  const members = (Object.keys(checks) as (keyof Args & string)[])
    .filter((key) => required.includes(key) || (args[key] !== undefined && args[key] !== null))
    .map((key) => [key, checkInput(owner, path ? `${path}.${key}` : key, args[key], checks[key])]);
  return Object.fromEntries(members);
}

/** `apply` for a value that has been checked, without turning a plain one into an output. */
export function derived<R>(
  input: pulumi.Input<string>,
  derive: (value: string) => R,
): R | pulumi.Output<pulumi.Unwrap<R>> {
  return typeof input === "string"
    ? derive(input)
    : (pulumi.output(input).apply(derive) as pulumi.Output<pulumi.Unwrap<R>>);
}

/** Rejects misspelled arguments, and an output where the members have to be visible at once. `path` is empty at the top. */
export function requireArguments(owner: pulumi.Resource, path: string, args: unknown, known: readonly string[]): void {
  const name = path || "The arguments";
  if (!isPlainObject(args))
    reject(owner, `${name} must be a plain object. Its members (${known.join(", ")}) may be outputs.`);
  rejectAny(owner, findUnknownKeys(args, known, path));
}

function rejectAny(owner: pulumi.Resource, problems: Problem[], secret?: unknown): void {
  if (problems.length === 0) return;
  reject(owner, conceal(problems.map((problem) => formatProblem(problem, secret !== undefined)).join("\n"), secret));
}

/** Whether an argument is the value itself, and not an output or a promise of it. */
export function isPlain<T>(input: pulumi.Input<T>): input is T {
  return !pulumi.Output.isInstance(input) && !(input instanceof Promise);
}

/** Whether an argument is written as an object literal: not an output, a promise or a resource. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && isPlain(value) && !pulumi.Resource.isInstance(value);
}

/** Rejects an argument by its value, which stays hidden if it is a secret. */
export function rejectValue(
  owner: pulumi.Resource,
  path: string,
  value: pulumi.Input<string>,
  reason: string,
): pulumi.Output<string> {
  return checked<string>(owner, path, value, (known) => [{ path, value: known, reason }]);
}

/** Those of `keys` that have a value in `args`. */
export function listSetKeys<Args, Key extends keyof Args>(args: Args, keys: readonly Key[]): Key[] {
  return keys.filter((key) => args[key] !== undefined && args[key] !== null);
}

/** For an optional argument that decides which resources exist, and so cannot wait for an output. */
export function requireChoice(owner: pulumi.Resource, path: string, value: unknown, choices: unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  const failure = isPlain(value)
    ? `${JSON.stringify(value)} is not allowed`
    : "cannot be an output, since it decides what is created";
  reject(owner, `${path} ${failure}. Use ${choices.map((choice) => JSON.stringify(choice)).join(" or ")}.`);
}
