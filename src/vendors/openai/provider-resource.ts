import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource, rememberIssuerUrl } from "../../program/resource";

export interface WorkloadIdentityProviderArgs {
  /**
   * The tokens' `iss` claim. OpenAI ignores a trailing slash. Updated in place; with `shared`, a change moves to
   * another identity provider, which replaces the rules that use this one.
   */
  issuer: pulumi.Input<string>;
  /**
   * The tokens' `aud` claim. Updated in place; with `shared`, a change replaces the rules that use this identity
   * provider.
   * @default `https://api.openai.com/v1/<name>`; with `shared`, `https://api.openai.com/v1` or that of `providerId`
   */
  audience?: pulumi.Input<string>;
  /**
   * Where `/.well-known/openid-configuration` is served, if not at the issuer's URL. Updated in place.
   * @default the issuer's URL
   * @example "https://keys.example.com"
   */
  discoveryUrl?: pulumi.Input<string>;
  /**
   * The issuer's public keys, in place of discovery. They are never refreshed. Updated in place.
   * @default found by discovery
   * @example JSON.parse(readFileSync("jwks.json", "utf8"))
   */
  jwks?: pulumi.Input<{ keys: pulumi.Input<Record<string, unknown>[]> }>;
  /**
   * Derived attributes for rules to match. Attributes that hold a rule's
   * `condition` are left alone. Updated in place, unless that would make a rule too broad for the guardrails.
   * @default none
   * @example { "openai.team": "assertion.team" }
   */
  attributeTransformations?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  /**
   * Unique in the organization. Updated in place; with `shared`, used only if the identity provider has to be created.
   * @default the resource's name, or with `shared` the issuer's URL, and a suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Updated in place; with `shared`, used only if the identity provider has to be created.
   * @default none
   */
  description?: pulumi.Input<string>;
  /**
   * A disabled identity provider denies every token. Updated in place.
   * @default true
   */
  enabled?: pulumi.Input<boolean>;
  /**
   * Find or create the organization's identity provider for this issuer and audience, and fail if it would deny the
   * tokens described here. This resource never deletes it, and changes its keys only if this package created it and
   * no rule uses it. Turning this on replaces nothing if the audience stays; turning it off replaces the identity
   * provider, unless the `import` option names it.
   * @default false
   */
  shared?: pulumi.Input<boolean>;
  /**
   * With `shared`: use this identity provider, and trust its keys unless `jwks` or `discoveryUrl` is set. Another
   * identity provider replaces the rules that use this one.
   * @default the identity provider with this issuer and audience
   */
  providerId?: pulumi.Input<string>;
  /**
   * With `shared`: fail if the identity provider trusts any key that is not in `jwks`. Replaces nothing.
   * @default false
   */
  exclusiveKeys?: pulumi.Input<boolean>;
}

/**
 * An OIDC issuer and audience that OpenAI trusts. Nobody can authenticate through it without a `FederationRule`.
 * @example
 * new openai.WorkloadIdentityProvider("github", { issuer: "https://token.actions.githubusercontent.com" });
 */
export class WorkloadIdentityProvider extends ManagedResource {
  /** The `iss` claim that the identity provider stands for. */
  declare readonly issuer: pulumi.Output<string>;
  /** The audience that tokens must have. */
  declare readonly audience: pulumi.Output<string>;
  /** Its custom discovery URL, if it has one. */
  declare readonly discoveryUrl: pulumi.Output<string | undefined>;
  /** Its uploaded keys, if it has any. */
  declare readonly jwks: pulumi.Output<{ keys: Record<string, unknown>[] } | undefined>;
  /** Its derived attributes, other than rules' conditions. */
  declare readonly attributeTransformations: pulumi.Output<Record<string, string> | undefined>;
  /** The identity provider's name at OpenAI. */
  declare readonly name: pulumi.Output<string>;
  /** Its description, if it has one. */
  declare readonly description: pulumi.Output<string | undefined>;
  /** Whether it accepts tokens. */
  declare readonly enabled: pulumi.Output<boolean>;
  /** Whether this resource only uses the identity provider. */
  declare readonly shared: pulumi.Output<boolean>;

  constructor(name: string, args: WorkloadIdentityProviderArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = [
      ...["issuer", "audience", "discoveryUrl", "jwks", "attributeTransformations"],
      ...["name", "description", "enabled", "shared"],
    ];
    super({ vendor: "openai", name: "WorkloadIdentityProvider", outputs }, name, args, opts);
    rememberIssuerUrl(this.id, this.issuer);
  }
}
