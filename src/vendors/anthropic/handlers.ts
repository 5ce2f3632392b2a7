// Each resource type's handler, and how `pulumi-wif review` treats its fields. ../treatments.ts explains the choices.

import { withRevocation } from "../../federation/revocation";
import type { Field, Handler } from "../../lifecycle/handler";
import { optional } from "../../validation/values";
import type { Treatments } from "../treatments";
import { defineResource, type VendorView } from "../view";
import * as checks from "./checks";
import { issuerHandler } from "./issuer-handler";
import { membershipHandler } from "./membership-handler";
import { ruleHandler } from "./rule-handler";
import type { RuleValues } from "./rule-schema";
import { serviceAccountHandler } from "./service-account-handler";

/** The organization that the credentials must belong to. The lifecycle enforces it. */
const organizationId: Field<unknown, unknown> = {
  check: optional(checks.organizationId),
  normalize: (id) => String(id).toLowerCase(),
  neverSent: true,
  causesNoDiff: true,
};

function addOrganization<V, S>(handler: Handler<V, S>): Handler<V, S> {
  return { ...handler, fields: { ...handler.fields, organizationId } };
}

export const ruleTreatments = {
  match: { subjectPrefix: "match", audience: "match", claims: "match", condition: "match" },
  issuerId: "issuer",
  serviceAccountId: "account",
  workspaceIds: "workspaces",
  appliesToAllWorkspaces: "compared",
  oauthScope: "compared",
  tokenLifetimeSeconds: "compared",
  enabled: "compared",
  revoked: "compared",
  defaultWorkspaceId: "no effect",
  organizationId: "no effect",
  name: "no effect",
  description: "no effect",
  allowBroadMatch: "no effect",
  label: "no effect",
  issuerUrl: "no effect",
  lookedUpClaims: "no effect",
} satisfies Treatments<RuleValues>;

/** Every stack's state holds these class names, so they can never change. */
export const resources: VendorView["resources"] = {
  issuer: defineResource("FederationIssuer", addOrganization(issuerHandler), {
    issuerUrl: "compared",
    jwks: { type: "compared", discoveryBase: "compared", url: "compared", caCertPem: "compared", keys: "compared" },
    checkJti: "compared",
    maxJwtLifetimeSeconds: "compared",
    shared: "sharing",
    // Another shared issuer shows in the `issuerId` of each rule.
    issuerId: "no effect",
    exclusiveKeys: "no effect",
    jwksPollingDisabledAt: "no effect",
    name: "no effect",
  }),
  account: defineResource("ServiceAccount", addOrganization(serviceAccountHandler), {
    organizationRole: "compared",
    workspaces: "workspaces",
    defaultWorkspaceId: "no effect",
    organizationId: "no effect",
    name: "no effect",
    description: "no effect",
  }),
  membership: defineResource("ServiceAccountWorkspace", addOrganization(membershipHandler), {
    serviceAccountId: "account",
    workspaceId: "workspaces",
    workspaceRole: "compared",
    verifyOnly: "sharing",
    defaultWorkspaceId: "no effect",
  }),
  rule: defineResource("FederationRule", addOrganization(withRevocation(ruleHandler)), ruleTreatments),
};
