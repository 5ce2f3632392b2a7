import * as pulumi from "@pulumi/pulumi";
import { checkedArguments } from "../../program/arguments";
import type { Inputs } from "../../program/resource";
import type { Restrictions } from "../../program/restrictions";
import { MANAGED_BY } from "../../support/names";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { flag, integer, mapOf, notEmpty, text } from "../../validation/values";
import { VENDORS } from "../../vendors";
import type { GrantRequest, Vendor } from "../../vendors/vendor";
import { Federation, type FederationArgs, listVendorKeys, omitCommonArguments, pickVendors } from "./base";
import { guardLookUp } from "./looked-up";
import { decideIssuerSettings, warnOfDefaultAudience } from "./platform-defaults";

export interface OidcFederationArgs extends FederationArgs {
  /**
   * The tokens' `iss` claim, byte for byte. A change replaces the rules, except one at OpenAI on a dedicated
   * identity provider, which is updated in place.
   * @example "https://gitlab.com"
   */
  issuerUrl: pulumi.Input<string>;
  /**
   * The tokens' `aud` claim. Leave it out if the workload can ask for any audience, and read each vendor's from its
   * grant. Updated in place at Anthropic; replaces the rule at OpenAI.
   * @default the audience that each vendor recommends
   * @example "oidc.modal.com"
   */
  audience?: pulumi.Input<string>;
  /**
   * The exact `sub` claim, or a prefix of it if this ends in `*`. Updated in place; removing it replaces the rule at
   * OpenAI.
   * @default any subject
   * @example "acme:api:*"
   */
  subject?: pulumi.Input<string>;
  /**
   * Top-level string claims, compared exactly: a `*` is not a wildcard. Updated in place; removing one replaces the
   * rule at OpenAI.
   * @default none
   * @example { project_id: "2002", ref_path: "refs/heads/main" }
   */
  claims?: pulumi.Input<Record<string, pulumi.Input<string>>>;
  /**
   * A CEL expression over the variable `claims`. Updated in place; adding or removing it may replace the rule at
   * OpenAI, and change the audience there.
   * @default none
   * @example 'claims.ref_path.startsWith("refs/tags/v")'
   */
  condition?: pulumi.Input<string>;
  /**
   * Where the issuer's public keys come from. The shared issuer must agree. It is never replaced, and is
   * changed only if no rule uses it.
   * @default `{ type: "discovery" }`
   * @example { type: "explicit_url", url: "https://id.example.com/keys" }
   */
  jwks?: pulumi.Input<Inputs<Jwks>>;
  /**
   * Fail if the shared issuer trusts any key that is not in `jwks`. Set it if several signers may use the same URL, as
   * private Kubernetes clusters do. Replaces nothing.
   * @default false
   */
  exclusiveKeys?: pulumi.Input<boolean>;
  /**
   * Set it to false if the workload presents one token more than once. The shared issuer must allow that. It is never
   * replaced, and is changed only if no rule uses it.
   * @default true. In a new component, false for Kubernetes and Modal, whose workloads always reuse their tokens
   */
  checkJti?: pulumi.Input<boolean>;
  /**
   * How long the workload's identity tokens last (`exp` minus `iat`). The shared issuer must allow that. It is never
   * replaced, and is changed only if no rule uses it.
   * @default 3600. In a new component without `issuerId`, what Vercel, Terraform, Modal or Entra needs
   * @example 7200
   */
  maxJwtLifetimeSeconds?: pulumi.Input<number>;
  /**
   * Accept a match that allows more than one workload, repository or namespace. Replaces nothing.
   * @default false
   */
  allowBroadMatch?: pulumi.Input<boolean>;
  /**
   * What to call the workload in each rule's `summary` and in reviews. It grants nothing, and replaces nothing.
   * @default none
   * @example "the nightly report"
   */
  label?: pulumi.Input<string>;
  /**
   * For a component that looks up IDs by the name in `label`: the claims that contain those IDs, each with the argument
   * that sets the ID explicitly. If such a claim differs from the one that the stack has for that name, the preview fails,
   * because the name may have a new owner. Pass `{}` while all the IDs are set explicitly. Replaces nothing.
   * @default none
   * @example { repository_id: "repositoryId" }
   */
  lookedUpClaims?: pulumi.Input<Record<string, string>>;
}

const ARGUMENTS = {
  issuerUrl: text(notEmpty, oidc.unpadded),
  audience: oidc.audience,
  subject: oidc.subject,
  claims: oidc.claims,
  condition: oidc.condition,
  jwks: oidc.jwks,
  exclusiveKeys: flag,
  checkJti: flag,
  maxJwtLifetimeSeconds: integer(1, oidc.MAX_JWT_LIFETIME_SECONDS),
  allowBroadMatch: flag,
  label: text(),
  lookedUpClaims: mapOf(text(notEmpty), text(notEmpty)),
};

const RESTRICTIONS: Restrictions = {
  audience: true,
  subject: true,
  claims: true,
  condition: true,
  exclusiveKeys: true,
};

/**
 * Keyless access for a workload that has a token from any OIDC issuer. The other federations are built on it.
 * @example
 * new OidcFederation("ci", {
 *   issuerUrl: "https://gitlab.com",
 *   claims: { project_id: "2002", namespace_id: "1001", ref_path: "refs/heads/main" },
 *   anthropic: {},
 * });
 */
export class OidcFederation extends Federation {
  /** The variables of `env` with their names known at once, to create a resource for each. */
  readonly variables: Record<string, pulumi.Output<string>>;

  constructor(name: string, args: OidcFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("OidcFederation", name, args, Object.keys(ARGUMENTS), opts, RESTRICTIONS);
    const identity = checkedArguments(this, "", omitCommonArguments(args), ARGUMENTS, ["issuerUrl"]);
    const lookUp = identity.lookedUpClaims && guardLookUp(this, identity);
    const settings = args.anthropic && decideIssuerSettings(this, identity, args.anthropic);
    warnOfDefaultAudience(this, identity);
    const request: GrantRequest = {
      name,
      parent: this,
      enabled: args.enabled,
      identity: { ...identity, ...settings, lookedUpClaims: lookUp?.lookedUpClaims },
      description: `${MANAGED_BY} project ${pulumi.getProject()}, stack ${pulumi.getStack()}, resource ${name.slice(0, 200)}.`,
    };
    const grants = listVendorKeys(args).map((key) => {
      const vendor: Vendor = VENDORS[key];
      return [key, vendor.grant(request, args[key] ?? {})] as const;
    });
    this.variables = Object.assign({}, ...grants.map(([, grant]) => grant.env));
    this.expose(
      Object.fromEntries(grants),
      pulumi.output(this.variables),
      lookUp && { lookUp: lookUp.record },
      settings,
    );
  }
}

/** What a platform's component knows about its workload's tokens, and the resources that the rules must wait for. */
export type Trust = Omit<OidcFederationArgs, keyof FederationArgs> & Pick<pulumi.ResourceOptions, "dependsOn">;

/** Declares the child through which a platform's component, which has the arguments `args`, grants access. */
export function declareFederation(
  parent: pulumi.Resource,
  name: string,
  args: FederationArgs,
  trust: Trust,
): OidcFederation {
  const { dependsOn, ...identity } = trust;
  return new OidcFederation(name, { ...pickVendors(args), enabled: args.enabled, ...identity }, { parent, dependsOn });
}
