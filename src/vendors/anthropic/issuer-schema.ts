// What an issuer may be, and what to tell a resource that shares one. No requests.

import { formatDenials, formatOtherKeys, includesKeys, type Requirements } from "../../federation/shared-issuers";
import type { Remote } from "../../lifecycle/handler";
import { hasUnknown, isSameValue } from "../../support/values";
import type { Jwks } from "../../trust/match";

export interface IssuerValues {
  issuerUrl: string;
  name?: string;
  jwks: Jwks;
  checkJti: boolean;
  maxJwtLifetimeSeconds: number;
  shared?: boolean;
  issuerId?: string;
  exclusiveKeys?: boolean;
  /** Set by Anthropic, after repeated failures to fetch the keys. */
  jwksPollingDisabledAt?: string;
}

export const DISCOVERY: Jwks = { type: "discovery" };

const CONSOLE = "the Claude Console under Settings > Workload identity";

export function findConflict(desired: IssuerValues, issuer: Remote<IssuerValues>): string | undefined {
  const remote = issuer.values;
  const trustsKeys = acceptsKeys(desired, remote.jwks);
  if (desired.exclusiveKeys && !(trustsKeys && includesKeys(desired.jwks.keys, remote.jwks.keys))) {
    return formatOtherKeys("issuer", issuer, formatKeySource(remote.jwks), formatKeySource(desired.jwks));
  }
  const failures = [
    remote.issuerUrl !== desired.issuerUrl &&
      `its URL is "${remote.issuerUrl}", and the tokens come from "${desired.issuerUrl}"`,
    remote.maxJwtLifetimeSeconds < desired.maxJwtLifetimeSeconds &&
      `it accepts tokens that last up to ${remote.maxJwtLifetimeSeconds} s: raise max_jwt_lifetime_seconds to ${desired.maxJwtLifetimeSeconds}`,
    remote.checkJti &&
      !desired.checkJti &&
      "it accepts each token only once: set check_jti to false, which also allows replays under its other rules",
    !trustsKeys &&
      `its keys come from ${formatKeySource(remote.jwks)}, not from ${formatKeySource(desired.jwks)}: change its jwks, or, if its keys are right, name it with issuerId and leave jwks out`,
  ];
  const fix =
    "A shared issuer is changed from here only if this package created it and no rule uses it. Edit it where it is managed, or in the Console under Settings > Workload identity. " +
    `To set what the Console cannot, declare a FederationIssuer with { import: "${issuer.id}" } and edit that.`;
  return formatDenials("issuer", issuer, failures, fix);
}

export function toRequirements({ jwks, exclusiveKeys, checkJti, maxJwtLifetimeSeconds }: IssuerValues): Requirements {
  const keySource = jwks.keys ? undefined : formatKeySource({ ...jwks, caCertPem: undefined });
  return { keySource, keys: jwks.keys, exclusiveKeys, checkJti, maxJwtLifetimeSeconds };
}

/** The keys of two resources are never merged, because each signer could then pose as the other. */
export function mergeSettings(remote: IssuerValues, { jwks }: IssuerValues, all: IssuerValues[]): IssuerValues {
  return {
    ...remote,
    jwks,
    checkJti: all.every(({ checkJti }) => checkJti),
    maxJwtLifetimeSeconds: Math.max(...all.map(({ maxJwtLifetimeSeconds }) => maxJwtLifetimeSeconds)),
  };
}

function acceptsKeys({ jwks, issuerId }: IssuerValues, remote: Jwks): boolean {
  if (issuerId && isSameValue(jwks, DISCOVERY)) return true;
  if (jwks.keys) return includesKeys(remote.keys, jwks.keys);
  return isSameValue(jwks, { ...remote, caCertPem: jwks.caCertPem && remote.caCertPem });
}

function formatKeySource({ keys, url, discoveryBase, caCertPem }: Jwks): string {
  if (keys) return `the inline keys ${keys.map(({ kid }) => kid).join(", ")}`;
  return `${url ?? `discovery${discoveryBase ? ` at ${discoveryBase}` : ""}`}${caCertPem ? " with a custom CA" : ""}`;
}

/** The workload works until the keys rotate, so this is a warning and not an error. */
export function warnOfPausedPolling({ id, values }: Remote<IssuerValues>): string[] {
  if (!values.jwksPollingDisabledAt) return [];
  return [
    `Anthropic paused fetching the keys of the shared issuer ${id} at ${values.jwksPollingDisabledAt}, so tokens will ` +
      "be denied after the next key rotation. Check that the keys can be fetched, and resume polling in " +
      `${CONSOLE}, or with \`pulumi up --refresh\` in the stack that owns the issuer. Then run \`pulumi refresh\` here.`,
  ];
}

/** The edits that read like a revocation. On a shared issuer they only lower what this resource requires. */
export function warnOfUnappliedRestrictions(desired: IssuerValues, deployed: IssuerValues): string[] {
  if (desired.issuerUrl !== deployed.issuerUrl) return [];
  const keysKnown = !hasUnknown(desired.jwks);
  const removed = (keysKnown && deployed.jwks.keys?.filter((key) => !includesKeys(desired.jwks.keys, [key]))) || [];
  const [urlBefore, urlAfter] = [deployed, desired].map(({ jwks }) => jwks.url ?? jwks.discoveryBase);
  const edits = [
    removed.length > 0 &&
      `remove the inline ${removed.length > 1 ? "keys" : "key"} ${removed.map(({ kid }) => kid).join(", ")}`,
    keysKnown && !!urlBefore && !urlAfter && `stop fetching keys from ${urlBefore}`,
    keysKnown && !!deployed.jwks.caCertPem && !desired.jwks.caCertPem && "remove the custom CA",
    desired.checkJti === true && !deployed.checkJti && "set check_jti to true",
    desired.maxJwtLifetimeSeconds < deployed.maxJwtLifetimeSeconds &&
      `lower max_jwt_lifetime_seconds to ${desired.maxJwtLifetimeSeconds}`,
  ].filter(Boolean);
  if (edits.length === 0) return [];
  return [
    `This change revokes nothing: the issuer for ${desired.issuerUrl} is shared, so it keeps its keys and settings. To ` +
      `revoke, ${edits.join(" and ")} in ${CONSOLE}, or in the stack that owns the issuer. That affects all of its rules.`,
  ];
}
