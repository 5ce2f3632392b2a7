// What to tell a resource that uses a shared issuer, which it never changes.

import type { Remote } from "../../lifecycle/handler";
import { holdsKeys, otherSigners, wouldDeny } from "../../lifecycle/shared";
import { hasUnknown, isSameValue } from "../../support/values";
import type { Jwks } from "../../trust/match";
import { DISCOVERY, type IssuerValues } from "./issuer-values";

const CONSOLE = "the Claude Console under Settings > Workload identity";

export function objection(desired: IssuerValues, { id, values: remote }: Remote<IssuerValues>): string | undefined {
  if (
    desired.exclusiveKeys &&
    !(keysSuit(desired, remote.jwks) && holdsKeys(desired.jwks.keys, remote.jwks.keys ?? []))
  ) {
    return otherSigners("issuer", { id, values: remote }, keySource(remote.jwks), keySource(desired.jwks));
  }
  const failures = [
    remote.issuerUrl !== desired.issuerUrl &&
      `its URL is "${remote.issuerUrl}", and the tokens come from "${desired.issuerUrl}"`,
    remote.maxJwtLifetimeSeconds < desired.maxJwtLifetimeSeconds &&
      `it accepts tokens that last up to ${remote.maxJwtLifetimeSeconds} s: raise max_jwt_lifetime_seconds to ${desired.maxJwtLifetimeSeconds}`,
    remote.checkJti &&
      !desired.checkJti &&
      "it accepts each token only once: set check_jti to false, which also allows replays under its other rules",
    !keysSuit(desired, remote.jwks) &&
      `its keys come from ${keySource(remote.jwks)}, not from ${keySource(desired.jwks)}: change its jwks, or, if its keys are right, name it with issuerId and leave jwks out`,
  ];
  const fix =
    "in the Console under Settings > Workload identity. " +
    `To set what the Console cannot, declare a FederationIssuer with { import: "${id}" } and edit that.`;
  return wouldDeny("issuer", { id, values: remote }, failures, fix);
}

function keysSuit({ jwks, issuerId }: IssuerValues, remote: Jwks): boolean {
  if (issuerId && isSameValue(jwks, DISCOVERY)) return true;
  if (jwks.keys) return holdsKeys(remote.keys, jwks.keys);
  return isSameValue(jwks, { ...remote, caCertPem: jwks.caCertPem && remote.caCertPem });
}

function keySource({ keys, url, discoveryBase, caCertPem }: Jwks): string {
  if (keys) return `the inline keys ${keys.map(({ kid }) => kid).join(", ")}`;
  return `${url ?? `discovery${discoveryBase ? ` at ${discoveryBase}` : ""}`}${caCertPem ? " with a custom CA" : ""}`;
}

/** The workload works until the keys rotate, so this is a warning and not an objection. */
export function pausedPolling({ id, values }: Remote<IssuerValues>): string[] {
  if (!values.jwksPollingDisabledAt) return [];
  return [
    `Anthropic paused fetching the keys of the shared issuer ${id} at ${values.jwksPollingDisabledAt}, so tokens will ` +
      "be denied after the next key rotation. Check that the keys can be fetched, and resume polling in " +
      `${CONSOLE}, or with \`pulumi up --refresh\` in the stack that owns the issuer. Then run \`pulumi refresh\` here.`,
  ];
}

/** The edits that read like a revocation. On a shared issuer they only lower what this resource requires. */
export function unappliedRestrictions(desired: IssuerValues, deployed: IssuerValues): string[] {
  if (desired.issuerUrl !== deployed.issuerUrl) return [];
  const keysKnown = !hasUnknown(desired.jwks);
  const removed = (keysKnown && deployed.jwks.keys?.filter((key) => !holdsKeys(desired.jwks.keys, [key]))) || [];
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
    `This change revokes nothing: the issuer for ${desired.issuerUrl} is shared, so it is never changed from here. To ` +
      `revoke, ${edits.join(" and ")} in ${CONSOLE}, or in the stack that owns the issuer. That affects all of its rules.`,
  ];
}
