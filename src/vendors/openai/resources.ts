export { WorkloadIdentityProvider, type WorkloadIdentityProviderArgs } from "./provider-resource";
export { FederationRule, type FederationRuleArgs } from "./rule-resource";
export { ServiceAccount, type ServiceAccountArgs } from "./service-account-resource";
