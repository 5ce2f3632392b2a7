export { FederationIssuer, type FederationIssuerArgs } from "./issuer-resource";
export { ServiceAccountWorkspace, type ServiceAccountWorkspaceArgs } from "./membership-resource";
export { FederationRule, type FederationRuleArgs, type MatchArgs } from "./rule-resource";
export { ServiceAccount, type ServiceAccountArgs } from "./service-account-resource";
