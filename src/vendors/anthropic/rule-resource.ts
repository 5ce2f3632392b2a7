import type * as pulumi from "@pulumi/pulumi";
import {
  ManagedResource,
  type OrganizationArgs,
  type RuleContextArgs,
  rememberedIssuerUrl,
} from "../../program/resource";
import type { RequiredArguments } from "../../program/restrictions";
import type { Match } from "../../trust/match";
import type { Covers } from "../treatments";
import { type OauthScope, RESTRICTIONS } from "./constants";
import type { RuleField } from "./rule-schema";

/** What a token must contain. Every member that is set must pass, and all are updated in place. */
export interface MatchArgs {
  /**
   * The exact `sub` claim, or a prefix of it if this ends in `*`.
   * @default any subject
   * @example "system:serviceaccount:shop:api"
   */
  subjectPrefix?: pulumi.Input<string>;
  /**
   * The `aud` claim, or one of its elements.
   * @default Anthropic's default audience, which needs `allowBroadMatch` unless the rule is imported or already deployed
   * @example "https://api.anthropic.com"
   */
  audience?: pulumi.Input<string>;
  /**
   * Top-level string claims, compared exactly. A `*` is not a wildcard here.
   * @default none
   * @example { repository_id: "812345678", ref: "refs/heads/main" }
   */
  claims?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  /**
   * A CEL expression over the variable `claims`, of up to 4096 characters.
   * @default none
   * @example 'claims.ref in ["refs/heads/main", "refs/heads/release"]'
   */
  condition?: pulumi.Input<string>;
}

export interface FederationRuleArgs extends OrganizationArgs, RequiredArguments, RuleContextArgs {
  /** The issuer whose tokens the rule checks. A change replaces the rule. */
  issuerId: pulumi.Input<string>;
  /** The account that authenticated workloads act as. Updated in place. */
  serviceAccountId: pulumi.Input<string>;
  /** What a token must contain. Updated in place. */
  match: pulumi.Input<MatchArgs>;
  /**
   * The workspaces that tokens are issued for, by ID or `"default"`. The account must be a member. Updated in place.
   * @default none: set this or `appliesToAllWorkspaces`
   * @example ["default", "wrkspc_01AbCd"]
   */
  workspaceIds?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Issue tokens for every workspace, present or future, that the account is a member of. Updated in place.
   * @default false
   */
  appliesToAllWorkspaces?: pulumi.Input<boolean>;
  /**
   * `workspace:inference` covers Messages, token counting and Models; `workspace:developer` adds Files, Skills and the
   * rest. Updated in place.
   * @default "workspace:inference"
   */
  oauthScope?: pulumi.Input<OauthScope>;
  /**
   * How long a Claude token lasts, from 60 to 86400. Anthropic caps it at twice the time that the workload's token has
   * left. A token outlives the rule for that long. Updated in place.
   * @default 3600
   */
  tokenLifetimeSeconds?: pulumi.Input<number>;
  /**
   * Lower-case letters, digits and hyphens. Updated in place. If you set `name`, a replacement archives the old rule
   * first, which interrupts access.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Up to 2000 characters. Updated in place.
   * @default none
   */
  description?: pulumi.Input<string>;
  /**
   * A disabled rule keeps its ID, and denies every token. Anthropic has no such setting, so the match then requires an
   * `iss` that no token has. Updated in place.
   * @default true
   */
  enabled?: pulumi.Input<boolean>;
  /**
   * The URL of the issuer, so that a preview can judge the match by what that issuer's claims prove. It is compared
   * with the issuer before the match is written. Replaces nothing, and is no change by itself.
   * @default in Node, that of the resource whose `id` is `issuerId`; otherwise read during `pulumi up`
   * @example issuer.issuerUrl
   */
  issuerUrl?: pulumi.Input<string>;
}

/**
 * Exchanges the tokens that match for short-lived Claude tokens of one service account.
 * @example
 * new anthropic.FederationRule("nightly", {
 *   issuerId: issuer.id,
 *   serviceAccountId: account.id,
 *   match: { audience: "https://api.anthropic.com", subjectPrefix: "job:nightly" },
 *   workspaceIds: ["default"],
 * });
 */
export class FederationRule extends ManagedResource {
  /** Who can authenticate, and what they can access. It shows in `pulumi preview --diff`. */
  declare readonly summary: pulumi.Output<string>;
  /** The issuer. */
  declare readonly issuerId: pulumi.Output<string>;
  /** The account that workloads act as. */
  declare readonly serviceAccountId: pulumi.Output<string>;
  /** What a token must contain. */
  declare readonly match: pulumi.Output<Match>;
  /** The workspaces' real IDs, unless the rule applies to all. */
  declare readonly workspaceIds: pulumi.Output<string[] | undefined>;
  /** Whether it applies to all workspaces. */
  declare readonly appliesToAllWorkspaces: pulumi.Output<boolean>;
  /** The scope of its tokens. */
  declare readonly oauthScope: pulumi.Output<OauthScope>;
  /** How long its tokens last. */
  declare readonly tokenLifetimeSeconds: pulumi.Output<number>;
  /** The rule's name at Anthropic. */
  declare readonly name: pulumi.Output<string>;
  /** Its description, if it has one. */
  declare readonly description: pulumi.Output<string | undefined>;
  /** Whether the program enables it. */
  declare readonly enabled: pulumi.Output<boolean>;
  /** Whether the guardrails are off. */
  declare readonly allowBroadMatch: pulumi.Output<boolean>;
  /** The ID that `"default"` stands for, if it was used. */
  declare readonly defaultWorkspaceId: pulumi.Output<string | undefined>;

  constructor(name: string, args: FederationRuleArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = [
      ...["summary", "enabled", "issuerId", "serviceAccountId", "match", "workspaceIds", "appliesToAllWorkspaces"],
      ...["oauthScope", "tokenLifetimeSeconds", "name", "description", "allowBroadMatch", "defaultWorkspaceId"],
    ] as const satisfies readonly (keyof FederationRule)[];
    outputs satisfies Covers<RuleField, (typeof outputs)[number]>;
    args satisfies Covers<RuleField, keyof FederationRuleArgs>;
    const issuerUrl = args?.issuerUrl ?? rememberedIssuerUrl(args?.issuerId);
    const type = { vendor: "anthropic", name: "FederationRule", outputs, restrictions: RESTRICTIONS.rule };
    super(type, name, args, opts, { issuerUrl });
  }
}
