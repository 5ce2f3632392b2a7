// Property values as the engine passes them.

import { isDeepStrictEqual } from "node:util";

/** What the engine puts, at any depth and for any type, where a preview does not know a value yet. */
export const UNKNOWN = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";

/** Whether any part of a value is not known until `pulumi up`. */
export function hasUnknown(value: unknown): boolean {
  return value === UNKNOWN || (typeof value === "object" && value !== null && Object.values(value).some(hasUnknown));
}

/** What the engine prints in place of a secret. */
export const SECRET = "[secret]";

/** Whether any part of a value is a secret, or is not known until `pulumi up`. */
export function isHidden(value: unknown): boolean {
  const text = JSON.stringify(value) ?? "";
  return text.includes(SECRET) || text.includes(UNKNOWN);
}

/** The engine cannot encode `undefined`, and would lose an object that was just created. */
export function toEncodable<T>(value: T): T {
  return JSON.parse(JSON.stringify(value));
}

/** Returns nothing for any other text. The parser's error is dropped, because it quotes text that may hold a secret. */
export function parseJsonObject(text: string): Record<string, unknown> | undefined {
  try {
    const parsed = JSON.parse(text);
    return typeof parsed === "object" && parsed !== null ? parsed : undefined;
  } catch {
    return undefined;
  }
}

export function isSameValue(a: unknown, b: unknown): boolean {
  return a === b || isDeepStrictEqual(toEncodable([a]), toEncodable([b]));
}

export function unlessEmpty<T extends object>(items: T): T | undefined {
  return Object.keys(items).length > 0 ? items : undefined;
}

/** Whether each member of `actual` is as it is in one of the `sources`, where it may also be absent. */
export function isMixOfMembers(actual: Record<string, string>, sources: Record<string, string>[]): boolean {
  const names = [actual, ...sources].flatMap(Object.keys);
  return names.every((name) => sources.some((source) => source[name] === actual[name]));
}
