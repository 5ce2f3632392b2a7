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

/** Says why an issuer that trusts other keys must not be used, and why adding keys to it is no fix. */
export function formatOtherKeys(noun: string, { id, values }: Issuer, actual: string, expected: string): string {
  return [
    `The keys of the shared ${noun} ${id} ("${values.name}") come from ${actual}, and must come only from ${expected}.`,
    `Another cluster may have the same issuer URL. Two clusters cannot share an ${noun}, because each could sign tokens for the other's service accounts.`,
    "  - If these are two clusters, do not add or swap keys. Start each API server with a dedicated --service-account-issuer.",
    `  - If one cluster has rotated its keys, set the same keys in jwks and on the ${noun}, where it is managed.`,
  ].join("\n");
}
