// A vendor has one issuer for each URL, and accepts a token that any of the issuer's keys signed. Two clusters on one
// issuer could therefore sign tokens for each other's service accounts. This file keeps the clusters of one program
// apart. Across stacks, `exclusiveKeys` does.

import * as pulumi from "@pulumi/pulumi";
import { isDefaultClusterUrl } from "../../issuers/catalogue/kubernetes";
import { checked, reject } from "../../program/arguments";
import { perProgram } from "../../program/reservations";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { text } from "../../validation/values";
import type { ClusterArgs } from "./cluster";

const DEDICATED_URL = "start each cluster's API server with a dedicated --service-account-issuer";

/** By what is compared and the issuer's URL: the first component's name, and its value. */
const first = perProgram<string, { name: string; value: string }>();

function requireAgreement(owner: pulumi.Resource, url: string, what: string, value: string, otherwise: string): void {
  // OpenAI ignores a trailing slash.
  const key = `${what} ${url.replace(/\/$/, "")}`;
  const earlier = first().get(key) ?? { name: pulumi.resourceName(owner), value };
  first().set(key, earlier);
  if (earlier.value === value) return;
  reject(
    owner,
    `Component "${earlier.name}" has the same issuer URL, but ${what}. Two clusters cannot share an issuer, because ` +
      `each could sign tokens for the other's service accounts. If these are two clusters, ${DEDICATED_URL}. ` +
      `If they are one, ${otherwise}.`,
  );
}

/** The issuer's URL and keys, which resolve only if no other cluster of the program has that URL. */
export function exclusiveIssuer(
  owner: pulumi.Resource,
  issuerUrl: pulumi.Output<string>,
  input: ClusterArgs["jwks"],
): { issuerUrl: pulumi.Output<string>; jwks?: pulumi.Output<Jwks>; exclusiveKeys?: boolean } {
  const needsKeys = text(
    (url) =>
      isDefaultClusterUrl(url) &&
      'is the default of many clusters, and is not public. Set jwks to { type: "inline", keys }, with the keys that this prints: kubectl get --raw /openid/v1/jwks',
  );
  const withoutKeys = (): pulumi.Output<string> => checked<string>(owner, "issuerUrl", issuerUrl, needsKeys);
  if (input === undefined || input === null) return { issuerUrl: withoutKeys() };

  const valid = checked(owner, "jwks", input, oidc.jwks) as pulumi.Output<Jwks>;
  const jwks = pulumi.all([issuerUrl, valid]).apply(([url, { keys, ...source }]) => {
    if (!keys && !source.url && !source.discoveryBase) return withoutKeys().apply(() => valid);
    const material = keys?.map(({ kid, n, x }) => [kid, n, x].join()).sort() ?? [source.url, source.discoveryBase];
    requireAgreement(owner, url, "other keys", material.join(), "pass the same jwks to both");
    if (keys && keys.length > 1 && isDefaultClusterUrl(url)) void pulumi.log.warn(severalKeys(keys.length), owner);
    return valid;
  });
  return { issuerUrl, jwks, exclusiveKeys: true };
}

/** A cluster has several keys after a rotation, so this cannot be an error. */
function severalKeys(count: number): string {
  return (
    `jwks has ${count} keys for an issuer URL that many clusters share. If the keys come from different clusters, each ` +
    `cluster can sign tokens for the others' service accounts. Pass the keys of one cluster only, and ${DEDICATED_URL}.`
  );
}

/** Catches two clusters whose keys are published or passed together. `server` is absent if it is not known. */
export function requireOneServer(owner: pulumi.Resource, issuerUrl: string, server: string | undefined): void {
  if (!server) return;
  requireAgreement(
    owner,
    issuerUrl,
    "a Kubernetes provider for another API server",
    server,
    "pass the same provider to both",
  );
}
