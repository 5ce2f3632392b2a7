// What an identity provider may be, and what to tell a resource that shares one. No requests.

import { formatDenials, formatOtherKeys, includesKeys, type Requirements } from "../../federation/shared-issuers";
import { formatList } from "../../issuers/wording";
import type { Remote } from "../../lifecycle/handler";
import { hasUnknown, UNKNOWN } from "../../support/values";
import type { Problem } from "../../validation/values";
import { isSameIssuer, type Transformations } from "./attributes";
import * as checks from "./checks";
import { OPENAI_AUDIENCE } from "./constants";

export interface ProviderValues {
  issuer: string;
  /** Absent only among the arguments of a shared provider that is named by its ID. */
  audience?: string;
  discoveryUrl?: string;
  jwks?: { keys: Record<string, unknown>[] };
  /** Without those that hold rules' conditions. */
  attributeTransformations?: Transformations;
  name?: string;
  description?: string;
  enabled: boolean;
  shared?: boolean;
  providerId?: string;
  exclusiveKeys?: boolean;
}

/** Names are unique in an organization, so an audience derived from a name is too. */
export function getDefaultAudience({ shared, providerId, name }: ProviderValues): string | undefined {
  if (hasUnknown(shared) || (!shared && name === UNKNOWN)) return UNKNOWN;
  if (shared) return providerId ? undefined : OPENAI_AUDIENCE;
  return name && `${OPENAI_AUDIENCE}/${encodeURIComponent(name)}`;
}

export function check(desired: ProviderValues): Problem[] {
  const { issuer, audience, discoveryUrl, jwks, shared, providerId } = desired;
  const problem = (path: keyof ProviderValues, reason: string): Problem[] => [{ path, value: desired[path], reason }];
  if (providerId && !shared)
    return problem("providerId", "needs shared: true. To manage it here, use the import option.");
  if (!audience && !shared)
    return problem("audience", "is missing. Set the audience of the identity provider to import.");
  if (discoveryUrl && jwks) return problem("discoveryUrl", "contradicts jwks. Keep one of the two.");
  if (shared === true && desired.enabled === false) {
    return problem("enabled", "would change a shared identity provider. Disable the rule instead.");
  }
  // Otherwise the URL is only compared with tokens, never fetched.
  return discoveryUrl || jwks || providerId ? [] : checks.discoveryUrl(issuer, "issuer");
}

/** The arguments that show an identity provider to be for other tokens. */
export function findMismatches(
  desired: ProviderValues,
  other: { issuer: string; audience?: string },
): ("issuer" | "audience")[] {
  return [
    ...(isSameIssuer(desired.issuer, other.issuer) ? [] : ["issuer" as const]),
    ...(desired.audience === undefined || desired.audience === other.audience ? [] : ["audience" as const]),
  ];
}

export function findConflict(desired: ProviderValues, provider: Remote<ProviderValues>): string | undefined {
  const remote = provider.values;
  if (desired.exclusiveKeys && !(acceptsKeys(desired, remote) && includesKeys(desired.jwks?.keys, remote.jwks?.keys))) {
    return formatOtherKeys("identity provider", provider, formatKeySource(remote), formatKeySource(desired));
  }
  const failures = [
    ...findMismatches(desired, remote).map(
      (key) => `its ${key} is "${remote[key]}", and the tokens' is "${desired[key]}"`,
    ),
    !remote.enabled && "it is disabled: enable it",
    !acceptsKeys(desired, remote) &&
      `its keys come from ${formatKeySource(remote)}, not from ${formatKeySource(desired)}: change that or, if its keys are right, name it with providerId and leave the keys out`,
    ...Object.entries(desired.attributeTransformations ?? {}).map(
      ([name, expression]) =>
        remote.attributeTransformations?.[name] !== expression && `it does not derive ${name} as ${expression}`,
    ),
  ];
  const fix =
    "A shared identity provider is changed from here only if this package created it and no rule uses it. Edit it where it is managed, or in OpenAI's dashboard under Organization settings > Security > Workload Identity Provider.";
  return formatDenials("identity provider", provider, failures, fix);
}

export function toRequirements(desired: ProviderValues): Requirements {
  const { jwks, exclusiveKeys } = desired;
  return { keySource: jwks ? undefined : formatKeySource(desired), keys: jwks?.keys, exclusiveKeys };
}

function acceptsKeys({ jwks, discoveryUrl, providerId }: ProviderValues, remote: ProviderValues): boolean {
  if (jwks) return includesKeys(remote.jwks?.keys, jwks.keys);
  return (providerId !== undefined && !discoveryUrl) || (!remote.jwks && discoveryUrl === remote.discoveryUrl);
}

function formatKeySource({ jwks, discoveryUrl }: ProviderValues): string {
  if (jwks) return `the uploaded keys ${jwks.keys.map(({ kid }) => kid).join(", ")}`;
  return discoveryUrl ? `discovery at ${discoveryUrl}` : "discovery";
}

/** Warns of edits that do not take away what they seem to. */
export function warnings(desired: ProviderValues, deployed: ProviderValues | undefined): string[] {
  if (!deployed || hasUnknown(desired.shared)) return [];
  if (!desired.shared) return deployed.shared ? [] : warnOfRedefinedAttributes(desired, deployed);
  return isSameIssuer(desired.issuer, deployed.issuer) ? warnOfUnappliedRestrictions(desired, deployed) : [];
}

/** A shared identity provider keeps whatever a program stops asking for. */
function warnOfUnappliedRestrictions(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { jwks, discoveryUrl, attributeTransformations = {} } = desired;
  const keys = hasUnknown(jwks) ? [] : (deployed.jwks?.keys ?? []).filter((key) => !includesKeys(jwks?.keys, [key]));
  const attributes = hasUnknown(attributeTransformations)
    ? []
    : Object.keys(deployed.attributeTransformations ?? {}).filter((name) => !(name in attributeTransformations));
  const dropped = [
    ...keys.map(({ kid }) => `the key ${JSON.stringify(kid)}`),
    ...(deployed.discoveryUrl && !discoveryUrl ? [`the discovery URL ${deployed.discoveryUrl}`] : []),
    ...attributes.map((name) => `the attribute ${name}`),
  ];
  if (dropped.length === 0) return [];
  return [
    `Removing ${formatList(dropped, "and")} from the program revokes nothing, because the OpenAI identity provider is ` +
      "shared. To revoke, edit the identity provider in the stack that manages it, or in OpenAI's dashboard under " +
      "Organization settings > Security > Workload Identity Provider.",
  ];
}

/** Unlike a condition's attribute, one that the user names can change its meaning, and a lost write can undo that. */
function warnOfRedefinedAttributes(desired: ProviderValues, deployed: ProviderValues): string[] {
  const { attributeTransformations: now = {} } = desired;
  if (hasUnknown(now)) return [];
  const names = Object.entries(deployed.attributeTransformations ?? {})
    .filter(([name, expression]) => name in now && now[name] !== expression)
    .map(([name]) => name);
  if (names.length === 0) return [];
  return [
    `This edit redefines ${formatList(names, "and")}. If another stack writes a rule's condition to this identity ` +
      "provider at the same moment, the earlier expression can come back. In that case run `pulumi up --refresh` " +
      "afterwards, or use a new attribute name for a new expression.",
  ];
}
