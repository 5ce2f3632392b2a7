// How `pulumi-wif review` treats each field. ../treatments.ts explains the choices.

import type { Treatments } from "../treatments";
import type { IssuerValues } from "./issuer-schema";
import type { MembershipValues } from "./membership-handler";
import type { RuleValues } from "./rule-schema";
import type { ServiceAccountValues } from "./service-account-handler";

export const issuer: Treatments<IssuerValues> = {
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
};

export const account: Treatments<ServiceAccountValues> = {
  organizationRole: "compared",
  workspaces: "workspaces",
  defaultWorkspaceId: "no effect",
  organizationId: "no effect",
  name: "no effect",
  description: "no effect",
};

export const membership: Treatments<MembershipValues> = {
  serviceAccountId: "account",
  workspaceId: "workspaces",
  workspaceRole: "compared",
  verifyOnly: "sharing",
  defaultWorkspaceId: "no effect",
};

export const rule = {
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
