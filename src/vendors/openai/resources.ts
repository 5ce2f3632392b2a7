// The public resource classes. Their comments are the source of the reference.

import type * as pulumi from "@pulumi/pulumi";
import { issuerUrlsById, ManagedResource, type RuleContextArgs } from "../../program/resource";
import type { RequiredArguments } from "../../program/restrictions";
import type { Covers } from "../treatments";
import { type Classified, RESTRICTIONS } from "./constants";
import type { RuleField } from "./rule-schema";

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
    super(
      { vendor: "openai", name: "WorkloadIdentityProvider", outputs, restrictions: ["exclusiveKeys"] },
      name,
      args,
      opts,
    );
    issuerUrlsById.set(this.id, this.issuer);
  }
}

export interface ServiceAccountArgs {
  /** The project whose quota and billing apply. A change replaces the account. */
  projectId: pulumi.Input<string>;
  /**
   * Updated in place.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * `member` can call the API, `owner` can also manage the project, and `none` has only the roles of its groups.
   * Updated in place, except that a change to `none` replaces the account.
   * @default "member"
   */
  role?: pulumi.Input<"member" | "owner" | "none">;
}

/**
 * The identity that a federated workload acts as at OpenAI. It is created without an API key.
 * @example
 * new openai.ServiceAccount("nightly", { projectId: "proj_abc123" });
 */
export class ServiceAccount extends ManagedResource {
  /** The account's project. */
  declare readonly projectId: pulumi.Output<string>;
  /** Its name at OpenAI. */
  declare readonly name: pulumi.Output<string>;
  /** Its role in the project. */
  declare readonly role: pulumi.Output<"member" | "owner" | "none">;

  constructor(name: string, args: ServiceAccountArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = ["projectId", "name", "role"];
    super({ vendor: "openai", name: "ServiceAccount", outputs, restrictions: ["role"] }, name, args, opts);
  }
}

export interface FederationRuleArgs extends RequiredArguments, RuleContextArgs {
  /** The identity provider whose tokens the rule matches. A change replaces the rule. */
  providerId: pulumi.Input<string>;
  /**
   * The identity provider's audience, so that a preview can check the rule. It is compared with the provider before
   * each write, and replaces nothing.
   * @example provider.audience
   */
  audience: pulumi.Input<string>;
  /** The service account's project. A change replaces the rule. */
  projectId: pulumi.Input<string>;
  /** The account that workloads act as. It can have one rule on each identity provider. A change replaces the rule. */
  serviceAccountId: pulumi.Input<string>;
  /**
   * The value that each top-level claim, or derived `openai.*` attribute, must have. A trailing `*` makes it a prefix.
   * Updated in place, but removing a key replaces the rule, which is deleted before its successor is created.
   * @default none: set this, `condition` or both
   * @example { sub: "system:serviceaccount:shop:api" }
   */
  attributeMatchers?: pulumi.Input<Record<string, pulumi.Input<string | number | boolean>>>;
  /**
   * The identity provider's transformations, needed when a matcher reads one. They are compared with the identity
   * provider before each write, and replace nothing.
   * @default none
   * @example provider.attributeTransformations
   */
  attributeTransformations?: pulumi.Input<Record<string, pulumi.Input<string>> | undefined>;
  /**
   * A CEL expression over the variable `claims`, for what matchers cannot express. It is stored on the identity
   * provider as one of its 20 derived attributes, which rules with the same condition share. Updated in place;
   * removing it replaces the rule.
   * @default none
   * @example 'claims.ref in ["refs/heads/main", "refs/heads/next"]'
   */
  condition?: pulumi.Input<string>;
  /**
   * Narrows what its tokens may do. Updated in place.
   * @default all that the account's role allows
   * @example ["api.model.request", "api.responses.write"]
   */
  scopes?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Unique among the identity provider's rules. Updated in place.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Updated in place.
   * @default none
   */
  description?: pulumi.Input<string>;
  /**
   * A disabled rule denies every token. Updated in place.
   * @default true
   */
  enabled?: pulumi.Input<boolean>;
  /**
   * The URL of the issuer, so that a preview can judge the match by what that issuer's claims prove. It is compared
   * with the issuer before the match is written. Replaces nothing, and is no change by itself.
   * @default in Node, that of the resource whose `id` is `providerId`; otherwise read during `pulumi up`
   * @example provider.issuer
   */
  issuerUrl?: pulumi.Input<string>;
}

/**
 * Lets matching tokens be exchanged for short-lived OpenAI tokens of one service account.
 * @example
 * new openai.FederationRule("nightly", {
 *   providerId: provider.id,
 *   audience: provider.audience,
 *   projectId,
 *   serviceAccountId: account.id,
 *   attributeMatchers: { sub: "nightly" },
 * });
 */
export class FederationRule extends ManagedResource {
  /** Who can authenticate, and with what access. It shows in `pulumi preview --diff`. */
  declare readonly summary: pulumi.Output<string>;
  /** The identity provider. */
  declare readonly providerId: pulumi.Output<string>;
  /** The identity provider's audience. */
  declare readonly audience: pulumi.Output<string>;
  /** The project. */
  declare readonly projectId: pulumi.Output<string>;
  /** The account that workloads act as. */
  declare readonly serviceAccountId: pulumi.Output<string>;
  /** Its matchers, other than the one for `condition`. */
  declare readonly attributeMatchers: pulumi.Output<Record<string, string | number | boolean> | undefined>;
  /** The identity provider's transformations that those matchers read. */
  declare readonly attributeTransformations: pulumi.Output<Record<string, string> | undefined>;
  /** Its condition, if it has one. */
  declare readonly condition: pulumi.Output<string | undefined>;
  /** The scopes of its tokens, if they are narrowed. */
  declare readonly scopes: pulumi.Output<string[] | undefined>;
  /** The rule's name at OpenAI. An imported rule may have none. */
  declare readonly name: pulumi.Output<string | undefined>;
  /** Its description, if it has one. */
  declare readonly description: pulumi.Output<string | undefined>;
  /** Whether it allows tokens. */
  declare readonly enabled: pulumi.Output<boolean>;
  /** Whether the guardrails are off. */
  declare readonly allowBroadMatch: pulumi.Output<boolean>;

  constructor(name: string, args: FederationRuleArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = [
      ...["summary", "providerId", "audience", "projectId", "serviceAccountId", "attributeMatchers"],
      ...["attributeTransformations", "condition", "scopes", "name", "description", "enabled", "allowBroadMatch"],
    ] as const satisfies readonly (keyof FederationRule)[];
    outputs satisfies Covers<RuleField, (typeof outputs)[number]>;
    args satisfies Covers<RuleField, keyof FederationRuleArgs>;
    // If leaving a new argument out grants more, it belongs in `RESTRICTIONS`.
    args satisfies Covers<RuleField, Classified<"rule">>;
    const issuerUrl = args?.issuerUrl ?? issuerUrlsById.get(args?.providerId as object);
    const type = { vendor: "openai", name: "FederationRule", outputs, restrictions: RESTRICTIONS.rule };
    super(type, name, args, opts, { issuerUrl });
  }
}
