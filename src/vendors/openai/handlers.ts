// Each resource type's handler, and how `pulumi-wif review` treats its fields. ../treatments.ts explains the choices.

import { withRevocation } from "../../federation/revocation";
import type { Treatments } from "../treatments";
import { defineResource, type VendorView } from "../view";
import { providerHandler } from "./provider-handler";
import { ruleHandler } from "./rule-handler";
import type { RuleValues } from "./rule-schema";
import { serviceAccountHandler } from "./service-account-handler";

export const ruleTreatments = {
  attributeMatchers: "match",
  audience: "match",
  condition: "compared",
  attributeTransformations: "compared",
  providerId: "issuer",
  serviceAccountId: "account",
  projectId: "workspaces",
  scopes: "compared",
  enabled: "compared",
  revoked: "compared",
  name: "no effect",
  description: "no effect",
  allowBroadMatch: "no effect",
  label: "no effect",
  issuerUrl: "no effect",
  lookedUpClaims: "no effect",
} satisfies Treatments<RuleValues>;

/** Every stack's state holds these class names, so they can never change. */
export const resources: VendorView["resources"] = {
  issuer: defineResource("WorkloadIdentityProvider", providerHandler, {
    issuer: "compared",
    audience: "compared",
    discoveryUrl: "compared",
    jwks: { keys: "compared" },
    attributeTransformations: "compared",
    enabled: "compared",
    shared: "sharing",
    // Another shared identity provider shows in the `providerId` of each rule.
    providerId: "no effect",
    exclusiveKeys: "no effect",
    name: "no effect",
    description: "no effect",
  }),
  account: defineResource("ServiceAccount", serviceAccountHandler, {
    projectId: "workspaces",
    role: "compared",
    name: "no effect",
  }),
  rule: defineResource("FederationRule", withRevocation(ruleHandler), ruleTreatments),
};
