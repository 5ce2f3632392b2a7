import type * as pulumi from "@pulumi/pulumi";
import { type Inputs, ManagedResource, type OrganizationArgs, rememberIssuerUrl } from "../../program/resource";
import type { Jwks } from "../../trust/match";

export interface FederationIssuerArgs extends OrganizationArgs {
  /**
   * The tokens' `iss` claim, byte for byte: a trailing slash matters. Updated in place; with `shared`, a change moves
   * to another issuer, which replaces the rules that use this one.
   */
  issuerUrl: pulumi.Input<string>;
  /**
   * Lower-case letters, digits and hyphens. Updated in place; with `shared`, used only if the issuer has to be created.
   * @default the resource's name, or with `shared` the URL, and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Where the issuer's public keys come from. Updated in place.
   * @default `{ type: "discovery" }`
   * @example { type: "explicit_url", url: "https://id.example.com/keys" }
   */
  jwks?: pulumi.Input<Inputs<Jwks>>;
  /**
   * Accept each token that has a `jti` only once, across all the issuer's rules. Updated in place.
   * @default true
   */
  checkJti?: pulumi.Input<boolean>;
  /**
   * The longest token to accept (`exp` minus `iat`), from 1 to 176400. Updated in place.
   * @default 3600
   */
  maxJwtLifetimeSeconds?: pulumi.Input<number>;
  /**
   * An organization has one issuer per URL. With `shared`, use the one that exists or create it, fail if it would deny
   * the tokens described here, and never archive it. It takes new settings only if this package created it and no rule
   * uses it. Turning this on replaces nothing; turning it off needs the `import` option.
   * @default false
   */
  shared?: pulumi.Input<boolean>;
  /**
   * With `shared`: use this issuer, and trust its keys unless `jwks` is set. Another issuer replaces the rules that
   * use this one.
   * @default the issuer with this URL
   */
  issuerId?: pulumi.Input<string>;
  /**
   * With `shared`: fail if the issuer trusts any key that is not in `jwks`. Replaces nothing.
   * @default false
   */
  exclusiveKeys?: pulumi.Input<boolean>;
}

/**
 * An OIDC issuer that Anthropic trusts. Nobody can authenticate without a `FederationRule`.
 * @example
 * new anthropic.FederationIssuer("idp", { issuerUrl: "https://id.example.com", shared: true });
 */
export class FederationIssuer extends ManagedResource {
  /** The `iss` claim that the issuer stands for. */
  declare readonly issuerUrl: pulumi.Output<string>;
  /** The issuer's name at Anthropic. */
  declare readonly name: pulumi.Output<string>;
  /** Where its keys come from. */
  declare readonly jwks: pulumi.Output<Jwks>;
  /** Whether each token works only once. */
  declare readonly checkJti: pulumi.Output<boolean>;
  /** The longest token it accepts. */
  declare readonly maxJwtLifetimeSeconds: pulumi.Output<number>;
  /** Whether this resource only uses the issuer. */
  declare readonly shared: pulumi.Output<boolean>;
  /** When Anthropic paused fetching the issuer's keys, if it has. `pulumi up` resumes it, unless the issuer is shared. */
  declare readonly jwksPollingDisabledAt: pulumi.Output<string | undefined>;

  constructor(name: string, args: FederationIssuerArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = [
      "issuerUrl",
      "name",
      "jwks",
      "checkJti",
      "maxJwtLifetimeSeconds",
      "shared",
      "jwksPollingDisabledAt",
    ];
    super({ vendor: "anthropic", name: "FederationIssuer", outputs }, name, args, opts);
    rememberIssuerUrl(this.id, this.issuerUrl);
  }
}
