// The public resource classes. Their comments are the source of the reference.

import type * as pulumi from "@pulumi/pulumi";
import {
  type Inputs,
  issuerUrlsById,
  ManagedResource,
  type OrganizationArgs,
  type RuleContextArgs,
} from "../../program/resource";
import type { RequiredArguments } from "../../program/restrictions";
import type { Jwks, Match } from "../../trust/match";
import type { Covers } from "../treatments";
import { type Classified, type OauthScope, RESTRICTIONS, type WorkspaceRole } from "./constants";
import type { RuleField } from "./rule-schema";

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
    const restrictions = ["exclusiveKeys", "organizationId"];
    super({ vendor: "anthropic", name: "FederationIssuer", outputs, restrictions }, name, args, opts);
    issuerUrlsById.set(this.id, this.issuerUrl);
  }
}

export interface ServiceAccountArgs extends OrganizationArgs {
  /**
   * Lower-case letters, digits and hyphens. A change replaces the account. An archived account may keep its name
   * permanently, so a name set here may not be free again after a destroy.
   * @default the resource's name and a random suffix
   */
  name?: pulumi.Input<string>;
  /**
   * Up to 2000 characters. Updated in place.
   * @default none
   */
  description?: pulumi.Input<string>;
  /**
   * Only a person's credential can grant `admin`. Updated in place.
   * @default "developer"
   */
  organizationRole?: pulumi.Input<"developer" | "admin">;
  /**
   * The account's role in each workspace, by ID or `"default"`. The list is complete: other memberships count as drift.
   * Updated in place, and removing the argument removes these memberships.
   * @default memberships are left to `ServiceAccountWorkspace`
   * @example { default: "workspace_developer" }
   */
  workspaces?: pulumi.Input<Record<string, pulumi.Input<WorkspaceRole>>>;
}

/**
 * The identity that a federated workload acts as at Anthropic.
 * @example
 * new anthropic.ServiceAccount("nightly", { workspaces: { wrkspc_01AbCd: "workspace_developer" } });
 */
export class ServiceAccount extends ManagedResource {
  /** The account's name at Anthropic. */
  declare readonly name: pulumi.Output<string>;
  /** Its description, if it has one. */
  declare readonly description: pulumi.Output<string | undefined>;
  /** Its role in the organization. */
  declare readonly organizationRole: pulumi.Output<"developer" | "admin">;
  /** Its role by workspace ID, if `workspaces` was set. */
  declare readonly workspaces: pulumi.Output<Record<string, WorkspaceRole> | undefined>;
  /** The ID that `"default"` stands for, if it was used. */
  declare readonly defaultWorkspaceId: pulumi.Output<string | undefined>;

  constructor(name: string, args: ServiceAccountArgs = {}, opts?: pulumi.CustomResourceOptions) {
    const outputs = ["name", "description", "organizationRole", "workspaces", "defaultWorkspaceId"];
    super({ vendor: "anthropic", name: "ServiceAccount", outputs, restrictions: ["organizationId"] }, name, args, opts);
  }
}

export interface ServiceAccountWorkspaceArgs extends OrganizationArgs {
  /** The account, which must not set `workspaces`. A change replaces the membership. */
  serviceAccountId: pulumi.Input<string>;
  /** The workspace's ID, or `"default"`. A change replaces the membership. */
  workspaceId: pulumi.Input<string>;
  /**
   * The account's role there. Updated in place.
   * @default "workspace_developer"
   */
  workspaceRole?: pulumi.Input<WorkspaceRole>;
  /**
   * Only check that the account is a member, in any role, and never add, change or remove the membership. Turning this
   * on replaces and revokes nothing; turning it off needs the `import` option if the membership is explicit.
   * @default false
   */
  verifyOnly?: pulumi.Input<boolean>;
}

/**
 * One membership of a service account that is managed elsewhere. Its ID, for `import`, is `svac_…/wrkspc_…`.
 * @example
 * new anthropic.ServiceAccountWorkspace("nightly", { serviceAccountId: "svac_01AbCd", workspaceId: "wrkspc_01AbCd" });
 */
export class ServiceAccountWorkspace extends ManagedResource {
  /** The account. */
  declare readonly serviceAccountId: pulumi.Output<string>;
  /** The workspace's real ID. */
  declare readonly workspaceId: pulumi.Output<string>;
  /** The account's role there. */
  declare readonly workspaceRole: pulumi.Output<WorkspaceRole>;
  /** Whether this resource only checks the membership. */
  declare readonly verifyOnly: pulumi.Output<boolean>;
  /** The ID that `"default"` stands for. */
  declare readonly defaultWorkspaceId: pulumi.Output<string | undefined>;

  constructor(name: string, args: ServiceAccountWorkspaceArgs, opts?: pulumi.CustomResourceOptions) {
    const outputs = ["serviceAccountId", "workspaceId", "workspaceRole", "verifyOnly", "defaultWorkspaceId"];
    const restrictions = ["workspaceRole", "verifyOnly", "organizationId"];
    super({ vendor: "anthropic", name: "ServiceAccountWorkspace", outputs, restrictions }, name, args, opts);
  }
}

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
    // If leaving a new argument out grants more, it belongs in `RESTRICTIONS`.
    args satisfies Covers<RuleField, Classified<"rule">>;
    const issuerUrl = args?.issuerUrl ?? issuerUrlsById.get(args?.issuerId as object);
    const type = { vendor: "anthropic", name: "FederationRule", outputs, restrictions: RESTRICTIONS.rule };
    super(type, name, args, opts, { issuerUrl });
  }
}
