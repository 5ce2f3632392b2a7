// The checks from which resources and components build the rules for their arguments.

import { UNKNOWN } from "../support/values";

/** One mistake: the argument, its value and what to do. */
export interface Problem {
  /** Empty if `reason` is a whole message. */
  path: string;
  /** Left out when there is none, or when it must never be printed. */
  value?: unknown;
  /** What is wrong with the value, and the fix. */
  reason: string;
}

export type Check = (value: unknown, path: string) => Problem[];

/** Says what is wrong with a value of the right type, if anything is. */
export type Constraint<T> = (value: T) => string | undefined | false;

const MAX_SHOWN = 200;

export function formatProblem({ path, value, reason }: Problem, secret = false): string {
  if (value === undefined) return path ? `${path} ${reason}` : reason;
  // JSON has null for NaN.
  const text = (typeof value !== "number" && JSON.stringify(value)) || String(value);
  const shown = secret ? "[secret]" : withoutPasswords(text);
  return `${path} ${shown.length > MAX_SHOWN ? `${shown.slice(0, MAX_SHOWN)}…` : shown} ${reason}`;
}

/** Masks the user name and password of every URL. */
export function withoutPasswords(message: string): string {
  return message.replace(/\/\/[^/\s"]+@/g, "//[secret]@");
}

/** Masks every string inside `secrets` wherever a message repeats it. Longest first, since one may contain another. */
export function conceal(message: string, secrets: unknown): string {
  // Shorter strings would mask the message's own words.
  const telling = collectStrings(secrets).filter(({ length }) => length > 3);
  return telling
    .sort((a, b) => b.length - a.length)
    .reduce((left, secret) => left.replaceAll(secret, "[secret]"), message);
}

export function collectStrings(value: unknown): string[] {
  return typeof value === "string" ? [value] : Object.values(value ?? {}).flatMap(collectStrings);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function asRecord(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

export function asRecords(list: unknown): Record<string, unknown>[] {
  return Array.isArray(list) ? list.filter(isRecord) : [];
}

/** Values that a preview does not know yet pass, and are checked during `up`. */
function checkType<T>(
  is: (value: unknown) => value is T,
  expected: string,
  check: (value: T, path: string) => Problem[],
): Check {
  return (value, path) => {
    if (value === UNKNOWN) return [];
    if (value === undefined || value === null) return [{ path, reason: `is missing. Pass ${expected}.` }];
    return is(value) ? check(value, path) : [{ path, value, reason: `has the wrong type. Pass ${expected}.` }];
  };
}

function checkConstraints<T>(constraints: Constraint<T>[]): (value: T, path: string) => Problem[] {
  return (value, path) => {
    for (const constraint of constraints) {
      const reason = constraint(value);
      if (reason) return [{ path, value, reason }];
    }
    return [];
  };
}

export function optional(check: Check): Check {
  return (value, path) => (value === undefined || value === null ? [] : check(value, path));
}

export function text(...constraints: Constraint<string>[]): Check {
  return checkType((value) => typeof value === "string", "a string", checkConstraints(constraints));
}

export const notEmpty: Constraint<string> = (value) => value.trim() === "" && "is empty. Pass a value.";

export function atMost(limit: number): Constraint<string> {
  return (value) => {
    const { length } = [...value];
    return length > limit && `has ${length} characters. Shorten it to ${limit}.`;
  };
}

export function matching(pattern: RegExp, reason: string): Constraint<string> {
  return (value) => !pattern.test(value) && reason;
}

export function oneOf(choices: readonly string[], note = ""): Check {
  const list = choices.map((choice) => `"${choice}"`).join(", ");
  return text((value) => !choices.includes(value) && `is not allowed. Use one of ${list}.${note && ` ${note}`}`);
}

export function integer(min: number, max: number): Check {
  const expected = `a whole number from ${min} to ${max}`;
  const inRange: Constraint<number> = (value) =>
    !(Number.isInteger(value) && value >= min && value <= max) && `is out of range. Pass ${expected}.`;
  return checkType((value) => typeof value === "number", expected, checkConstraints([inRange]));
}

export const flag: Check = checkType(
  (value) => typeof value === "boolean",
  "true or false",
  () => [],
);

/** A list of one item or more. */
export function listOf(item: Check): Check {
  return checkType(Array.isArray, "a list", (value: unknown[], path) =>
    value.length === 0
      ? [{ path, value, reason: "is empty. Pass at least one item." }]
      : value.flatMap((element, index) => item(element, `${path}[${index}]`)),
  );
}

export function record(check: (value: Record<string, unknown>, path: string) => Problem[]): Check {
  return checkType(isRecord, "an object", check);
}

export function mapOf(key: Check, item: Check): Check {
  return record((map, path) =>
    Object.entries(map).flatMap(([name, value]) => [...key(name, `${path} key`), ...item(value, `${path}.${name}`)]),
  );
}

/** An object with these members and no others: a misspelled restriction would otherwise be dropped silently. */
export function shape(members: Record<string, Check>): Check {
  return record((value, path) => [
    ...findUnknownKeys(value, Object.keys(members), path),
    ...Object.entries(members).flatMap(([name, check]) => check(value[name], path ? `${path}.${name}` : name)),
  ]);
}

export function findUnknownKeys(value: object, known: readonly string[], path: string): Problem[] {
  return Object.entries(value)
    .filter(([name, element]) => element !== undefined && element !== null && !known.includes(name))
    .map(([name]) => ({
      path: path ? `${path}.${name}` : name,
      reason: `is not an argument here. Use ${known.join(", ")}.`,
    }));
}
