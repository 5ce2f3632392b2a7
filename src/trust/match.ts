/** What a token must contain to be allowed. Every member that is set must pass. */
export interface Match {
  /** The exact `sub` claim, or a prefix of it if this ends in `*`. */
  subjectPrefix?: string;
  /** The `aud` claim, or one of its elements. */
  audience?: string;
  /** Top-level string claims, compared exactly. */
  claims?: Record<string, string>;
  /** A CEL expression over the variable `claims`. */
  condition?: string;
}

/** Where an issuer's public keys come from. An issuer that the stack owns is updated in place; a shared one must agree. */
export interface Jwks {
  /** `discovery` follows the OIDC discovery document, `explicit_url` fetches `url`, `inline` uses `keys`. */
  type: "discovery" | "explicit_url" | "inline";
  /**
   * With `discovery`: where `/.well-known/openid-configuration` is served, if not at the issuer's URL.
   * @default the issuer's URL
   * @example "https://keys.example.com"
   */
  discoveryBase?: string;
  /**
   * With `explicit_url`: the address of the key set.
   * @default none: `explicit_url` needs it
   */
  url?: string;
  /**
   * With `discovery` or `explicit_url`: a CA certificate to trust for the fetch.
   * @default the public CAs
   */
  caCertPem?: string;
  /**
   * With `inline`: the public JSON Web Keys. They are never refreshed.
   * @default none: `inline` needs them
   * @example [{ kty: "RSA", kid: "1", n: "...", e: "AQAB" }]
   */
  keys?: Record<string, unknown>[];
}

/** One workload's identity, in terms that belong to no vendor. */
export interface WorkloadIdentity {
  issuerUrl: string;
  /** Absent when the workload can ask its platform for whatever audience a vendor wants. */
  audience?: string;
  subject?: string;
  claims?: Record<string, string>;
  condition?: string;
  jwks?: Jwks;
  exclusiveKeys?: boolean;
  checkJti?: boolean;
  maxJwtLifetimeSeconds?: number;
  allowBroadMatch?: boolean;
  label?: string;
  lookedUpClaims?: Record<string, string>;
}
