// Checks on the parts of an OIDC identity that mean the same to every vendor.

import { isIP } from "node:net";
import { UNKNOWN } from "../support/values";
import { findConditionError } from "../trust/condition";
import type { Check, Constraint } from "./values";
import { atMost, isRecord, listOf, mapOf, notEmpty, oneOf, optional, shape, text } from "./values";

/** The longest identity token that an issuer can be set to accept. */
export const MAX_JWT_LIFETIME_SECONDS = 176_400;

export const unpadded: Constraint<string> = (value) =>
  value !== value.trim() && "has white space around it, and tokens are compared byte for byte. Remove it.";

/** A URL that a vendor fetches from the internet. */
export const fetchable: Constraint<string> = (value) => {
  if (!/^https:\/\/[^\s/]\S*$/.test(value) || !URL.canParse(value))
    return "is not an https URL. Write it as https://host/path.";
  const { port, hostname, username, password } = new URL(value);
  if (username || password) return "contains a user name or password. Remove it.";
  const unreachable = "Use a public DNS name on port 443, or pass the keys inline in jwks.";
  if (port) return `has a port, which the service does not fetch from. ${unreachable}`;
  const internal = !hostname.includes(".") || /\.(local|localhost|internal|svc|lan|home\.arpa)\.?$/.test(hostname);
  return (internal || isIP(hostname) !== 0) && `is not a public DNS name. ${unreachable}`;
};

export const audience: Check = text(notEmpty, unpadded, atMost(1024));

export const subject: Check = text(
  notEmpty,
  unpadded,
  atMost(1024),
  (value) =>
    /\*[^*]/.test(value) && "has a * before its end, where it is not a wildcard. Keep one final *, or use a condition.",
);

export const claims: Check = mapOf(text(notEmpty), text());

export const condition: Check = text(notEmpty, atMost(4096), (value) => {
  const failure = findConditionError(value);
  return failure && `is not valid CEL: ${failure}. Write a test of the variable claims, such as claims.sub == 'name'.`;
});

const PRIVATE_MEMBERS = ["d", "p", "q", "dp", "dq", "qi", "oth", "k"];

/** Never repeats the key, which may be a private one. */
const publicKey: Check = (key, path) => {
  if (key === UNKNOWN) return [];
  if (!isRecord(key)) return [{ path, reason: "is not a JSON Web Key. Pass one object of the key set's keys list." }];
  const members = PRIVATE_MEMBERS.filter((name) => name in key).join(", ");
  if (members)
    return [
      { path, reason: `contains private key material (${members}). Pass only the public key, and rotate this one.` },
    ];
  if (key.use === "x509-svid") return [];
  const ofType = key.kty === "RSA" ? ["n", "e"] : key.kty === "EC" ? ["crv", "x", "y"] : [];
  const missing = ["kid", "kty", ...ofType].filter((name) => !key[name]).join(", ");
  return missing ? [{ path, reason: `has no ${missing}. Copy the whole key from the issuer's key set.` }] : [];
};

export const publicKeys: Check = (keys, path) => {
  if (keys !== undefined && keys !== null && keys !== UNKNOWN && !Array.isArray(keys))
    return [{ path, reason: "is not a list. Pass the keys list from inside the key set." }];
  const problems = listOf(publicKey)(keys, path);
  return problems.length === 0 && Array.isArray(keys) && withSigningKeys({ keys }).keys.length === 0
    ? [{ path, reason: 'has only X.509 authorities. Pass the SPIFFE bundle\'s keys whose use is "jwt-svid".' }]
    : problems;
};

/**
 * Turns a SPIFFE bundle into an ordinary key set. It drops the X.509 authorities, and marks the JWT keys as signing keys,
 * because verifiers skip a key with any other `use`. Everything else stays as it is.
 * https://github.com/spiffe/spiffe/blob/main/standards/SPIFFE_Trust_Domain_and_Bundle.md#4-spiffe-bundle-format
 */
export function withSigningKeys<Set extends { keys?: Record<string, unknown>[] } | undefined>(set: Set): Set {
  if (!Array.isArray(set?.keys)) return set;
  const keys = set.keys.filter(({ use }) => use !== "x509-svid");
  return { ...set, keys: keys.map((key) => (key.use === "jwt-svid" ? { ...key, use: "sig" } : key)) };
}

const caCertPem: Check = optional((value, path) =>
  typeof value === "string" && value.includes("PRIVATE KEY")
    ? [{ path, reason: "contains a private key. Pass only the CA's certificate, and rotate this key." }]
    : text(
        atMost(8192),
        (pem) => !pem.includes("-----BEGIN CERTIFICATE-----") && "is not PEM. Pass the certificate's text.",
      )(value, path),
);

const JWKS_MEMBERS = new Map<unknown, Record<string, Check>>([
  ["discovery", { discoveryBase: optional(text(fetchable)), caCertPem }],
  ["explicit_url", { url: text(fetchable), caCertPem }],
  ["inline", { keys: publicKeys }],
]);

export const jwks: Check = (value, path) => {
  if (value === UNKNOWN) return [];
  // A key set pasted in its place may contain private keys, so it is not repeated.
  if (!isRecord(value))
    return [{ path, reason: 'is not an object. Pass one such as { type: "inline", keys: [...] }.' }];
  const type = oneOf(["discovery", "explicit_url", "inline"]);
  const members = JWKS_MEMBERS.get(value.type);
  return members ? shape({ type, ...members })(value, path) : type(value.type, `${path}.type`);
};
