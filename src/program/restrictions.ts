// Finds restrictions that would vanish, such as `condition: process.env.UNSET`, and so grant more than the program says.
// Earlier releases accepted these. The problems therefore go to the Pulumi provider in the input `__rejections`, which
// rejects a new or edited resource, and only warns about one that is deployed and unchanged.

import * as pulumi from "@pulumi/pulumi";
import { type Constraint, isRecord, type Problem } from "../validation/values";
import { inspect } from "./workarounds/outputs";

/** The paths of the arguments that grant more when they are left out. A constraint applies to each string in one. */
export type Restrictions = Record<string, true | Constraint<string>>;

export function toRestrictions(paths: readonly string[] = []): Restrictions {
  return Object.fromEntries(paths.map((path) => [path, true]));
}

export interface RequiredArguments {
  /**
   * The paths of arguments that must have a value. YAML and the generated SDKs drop a key that has none before this
   * package sees it, so list each restriction here. Replaces nothing.
   * @default none
   * @example ["claims.team", "condition"]
   */
  requiredArguments?: string[];
}

/** A promise only if the arguments contain an output. */
export type Rejections = Problem[] | Promise<Problem[]>;

const NO_VALUE = "is present but has no value, so it would restrict nothing. Pass a value, or leave it out.";
const EMPTY = "is empty, as an unset variable would be. Pass a value, or leave it out.";
const NOT_SET =
  "is listed in requiredArguments, but is not set. YAML and the generated SDKs drop an argument that has no value. " +
  "Pass a value, or remove it from the list.";
const IGNORED = "is inherited or not enumerable, so Pulumi would ignore it. Pass it in a plain object.";
const COLLECTION = "is a Map or a Set, whose entries Pulumi would ignore. Pass a plain object or a list.";

interface Position {
  path: string;
  /** The restriction that is at this path or contains it. */
  restriction?: Restrictions[string];
  /** The entries of `requiredArguments` that lie inside this value, relative to it. */
  required: string[];
  secret: boolean;
}

export function findVanishingRestrictions(args: object, restrictions: Restrictions): Rejections {
  const byPath = new Map(Object.entries(restrictions));
  const visit = (value: unknown, position: Position): Rejections => {
    if (pulumi.Output.isInstance(value) || value instanceof Promise) return visitOutput(value, position);
    if (pulumi.Resource.isInstance(value)) return [];
    const { path, restriction, required, secret } = position;
    const members = typeof value === "object" && value !== null ? Object.entries(value) : [];
    const getPath = (key: string): string => (Array.isArray(value) ? `${path}[${key}]` : path ? `${path}.${key}` : key);
    const isSet = (entry: string): boolean => members.some(([key]) => entry === key || entry.startsWith(`${key}.`));
    const reason = findMistake(value, restriction);
    const problems: Problem[] = [
      ...(reason ? [{ path, value: typeof value === "string" && !secret ? value : undefined, reason }] : []),
      ...listIgnoredKeys(value).map((key) => ({ path: getPath(key), reason: IGNORED })),
      ...required.filter((entry) => !isSet(entry)).map((entry) => ({ path: getPath(entry), reason: NOT_SET })),
    ];
    const nested = members.map(([key, member]) =>
      visit(member, {
        path: getPath(key),
        restriction: restriction ?? byPath.get(getPath(key)) ?? (required.includes(key) || undefined),
        required: required.filter((entry) => entry.startsWith(`${key}.`)).map((entry) => entry.slice(key.length + 1)),
        secret,
      }),
    );
    return joinRejections([problems, ...nested]);
  };

  // `apply` sees the value as it was returned. `pulumi.output` would copy it, and lose what is inherited.
  const visitOutput = async (
    input: pulumi.Output<unknown> | Promise<unknown>,
    position: Position,
  ): Promise<Problem[]> => {
    if (input instanceof Promise) return visit(await input, position);
    const secret = position.secret || (await pulumi.isSecret(input));
    const found = input.apply((value) => visit(value, { ...position, secret }));
    // A value that a preview does not know is checked during `up`.
    return (await inspect(found)).value ?? [];
  };

  const { requiredArguments: required = [] } = args as { requiredArguments?: unknown };
  if (!Array.isArray(required) || !required.every((entry) => typeof entry === "string")) {
    return [
      { path: "requiredArguments", reason: 'must be a list of plain strings, such as ["claims.team", "condition"].' },
    ];
  }
  return visit(args, { path: "", required, secret: false });
}

function findMistake(value: unknown, restriction: Position["restriction"]): string | undefined | false {
  if (value instanceof Map || value instanceof Set) return COLLECTION;
  if (!restriction) return undefined;
  if (value === undefined || value === null) return NO_VALUE;
  const isEmptyObject = isRecord(value) && Object.keys(value).length + listIgnoredKeys(value).length === 0;
  if (value === "" || isEmptyObject) return EMPTY;
  return typeof value === "string" && restriction !== true && restriction(value);
}

/** The members that `value[key]` finds and `Object.keys` does not, such as a class's getters. Methods are not arguments. */
function listIgnoredKeys(value: unknown): string[] {
  if (!isRecord(value) || value instanceof Map || value instanceof Set) return [];
  const keys = new Set<string>();
  // The last object of the chain is an `Object.prototype`, which under a test runner may not be ours.
  for (let link = value; link && !Object.hasOwn(link, "hasOwnProperty"); link = Object.getPrototypeOf(link)) {
    for (const key of Object.getOwnPropertyNames(link)) keys.add(key);
  }
  for (const key of Object.keys(value)) keys.delete(key);
  return [...keys].filter((key) => typeof value[key] !== "function");
}

function joinRejections(parts: Rejections[]): Rejections {
  if (parts.every((part) => Array.isArray(part))) return parts.flat();
  // A rejected output is reported by whatever uses the argument.
  return Promise.all(parts.map((part) => Promise.resolve(part).catch(() => []))).then((lists) => lists.flat());
}

/** The components whose constructor is running. */
const underConstruction = new WeakMap<pulumi.Resource, Rejections>();

/**
 * Returns the rejections of a component or a resource. One that a component creates takes on that component's
 * rejections: the user wrote the component's arguments, and not the child's.
 */
export function findRejections(
  args: object,
  restrictions: Restrictions,
  { parent }: pulumi.ResourceOptions = {},
): Rejections {
  return (parent && underConstruction.get(parent)) ?? findVanishingRestrictions(args, restrictions);
}

/** Passes a component's rejections to the children that it creates from now on. */
export function shareRejections(component: pulumi.Resource, rejections: Rejections): void {
  underConstruction.set(component, rejections);
}

/** Any later child is the user's, and has its arguments checked. */
export function stopSharingRejections(component: pulumi.Resource): void {
  underConstruction.delete(component);
}

/** Makes the component's children wait for a check, and fail if it does. */
export function holdChildren(component: pulumi.Resource, check: Promise<unknown>): void {
  const rejections = underConstruction.get(component) ?? [];
  const delayed = check.then(() => rejections);
  shareRejections(component, delayed);
}
