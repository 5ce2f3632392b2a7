// What to tell a resource whose shared issuer, or shared OpenAI identity provider, does not meet its requirements.

import type { Remote } from "../lifecycle/handler";
import { isSameValue } from "../support/values";
import type { Jwks } from "../trust/match";
import { withSigningKeys } from "../validation/oidc";

type Issuer = Remote<{ name?: string }>;

/** Lists the reasons why the issuer would deny a workload's tokens, if there are any. `fix` is a whole sentence. */
export function formatDenials(
  noun: string,
  issuer: Issuer,
  reasons: (string | false)[],
  fix: string,
): string | undefined {
  const lines = reasons.filter(Boolean).map((reason) => `  - ${reason}`);
  const title = `The shared ${noun} ${issuer.id} ("${issuer.values.name}") would deny this workload's tokens:`;
  return lines.length > 0 ? [title, ...lines, fix].join("\n") : undefined;
}

/** A shared key set may hold other workloads' keys too. */
export function includesKeys(all: Jwks["keys"], keys: Jwks["keys"] = []): boolean {
  const [trusted, required] = [withSigningKeys({ keys: all }), withSigningKeys({ keys })];
  return required.keys.every((key) => trusted.keys?.some((other) => isSameValue(key, other)));
}

/** What a resource needs of a shared issuer, in terms that all vendors share. */
export interface Requirements {
  /** Where the keys are fetched from, unless they are inline. */
  keySource?: string;
  keys?: Jwks["keys"];
  exclusiveKeys?: boolean;
  checkJti?: boolean;
  maxJwtLifetimeSeconds?: number;
}

/** Compares two resources of one program that share an issuer. It repeats no key or URL, because those may be secret. */
export function compareRequirements(
  noun: string,
  own: Requirements,
  other: Requirements,
  [ownName, otherName]: [string, string],
): { message: string; isFinal: boolean } | undefined {
  const [lacksKeys, hasMoreKeys] = [!includesKeys(other.keys, own.keys), !includesKeys(own.keys, other.keys)];
  const fix = "If they have one signer, pass the same jwks to both. Otherwise give each signer a dedicated issuer URL.";
  if (own.keySource !== other.keySource || (lacksKeys && other.exclusiveKeys) || (hasMoreKeys && own.exclusiveKeys)) {
    const message = `The shared ${noun} cannot serve both "${ownName}" and "${otherName}", because they have the same issuer URL and different keys. ${fix}`;
    return { message, isFinal: true };
  }
  if (lacksKeys && hasMoreKeys) {
    const message = `The shared ${noun} needs different keys for "${ownName}" and "${otherName}", so pulumi up will fail unless it already has them all. ${fix}`;
    return { message, isFinal: false };
  }
  const needs = [
    (own.maxJwtLifetimeSeconds ?? 0) > (other.maxJwtLifetimeSeconds ?? 0) &&
      `maxJwtLifetimeSeconds: ${own.maxJwtLifetimeSeconds}`,
    own.checkJti === false && other.checkJti === true && "checkJti: false",
    lacksKeys && "more keys",
  ].filter(Boolean);
  if (needs.length === 0) return undefined;
  const message =
    `The shared ${noun} needs ${needs.join(" and ")} for "${ownName}", which then applies to "${otherName}" too. ` +
    "If the issuer already has rules and does not allow that, pulumi up will fail: change the issuer first.";
  return { message, isFinal: false };
}

/** Says why an issuer that trusts other keys must not be used, and why adding keys to it is no fix. */
export function formatOtherKeys(noun: string, { id, values }: Issuer, actual: string, expected: string): string {
  return [
    `The keys of the shared ${noun} ${id} ("${values.name}") come from ${actual}, and must come only from ${expected}.`,
    `Another cluster may have the same issuer URL. Two clusters cannot share an ${noun}, because each could sign tokens for the other's service accounts.`,
    "  - If these are two clusters, do not add or swap keys. Start each API server with a dedicated --service-account-issuer.",
    `  - If one cluster has rotated its keys, set the same keys in jwks and on the ${noun}, where it is managed.`,
  ].join("\n");
}
