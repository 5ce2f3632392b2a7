// How `pulumi-wif review` treats each field. ../treatments.ts explains the choices.

import type { Treatments } from "../treatments";
import type { ProviderValues } from "./provider-schema";
import type { RuleValues } from "./rule-schema";
import type { ServiceAccountValues } from "./service-account-handler";

export const issuer: Treatments<ProviderValues> = {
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
};

export const account: Treatments<ServiceAccountValues> = {
  projectId: "workspaces",
  role: "compared",
  name: "no effect",
};

export const rule = {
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
