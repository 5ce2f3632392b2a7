import { WorkloadError } from "./errors";

export type Environment = Readonly<Record<string, string | undefined>>;

export const LOOPBACK = "127.0.0.1";

/** An empty variable counts as missing: GitHub expands an unknown `vars.NAME` to an empty string. */
export function requireVariable(env: Environment, name: string, fix = "Set all of the component's env."): string {
  const value = env[name];
  if (!value) throw new WorkloadError(`${name} is not set. ${fix}`);
  return value;
}

export function parseInteger(name: string, value: string, maximum: number): number {
  if (/^\d+$/.test(value) && Number(value) <= maximum) return Number(value);
  throw new WorkloadError(`${name} is ${JSON.stringify(value)}. Set it to a whole number from 0 to ${maximum}.`);
}

/** Parses an address that will receive a token. Errors leave the value out, since it may contain a password. */
export function parseSecureUrl(name: string, value: string): URL {
  const url = URL.canParse(value) ? new URL(value) : undefined;
  if (!url || !(url.protocol === "https:" || (url.protocol === "http:" && isLoopback(url)))) {
    throw new WorkloadError(`${name} must be an https URL, or an http URL on loopback, because it receives tokens.`);
  }
  if (url.username || url.password) throw new WorkloadError(`${name} must not contain a user name or a password.`);
  return url;
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
