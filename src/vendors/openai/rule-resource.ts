import type * as pulumi from "@pulumi/pulumi";
import { ManagedResource, type RuleContextArgs, rememberedIssuerUrl } from "../../program/resource";
import type { RequiredArguments } from "../../program/restrictions";
import type { Covers } from "../treatments";
import { RESTRICTIONS } from "./constants";
import type { RuleField } from "./rule-schema";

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
    const issuerUrl = args?.issuerUrl ?? rememberedIssuerUrl(args?.providerId);
    const type = { vendor: "openai", name: "FederationRule", outputs, restrictions: RESTRICTIONS.rule };
    super(type, name, args, opts, { issuerUrl });
  }
}
