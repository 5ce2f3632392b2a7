export type { NewClusterArgs } from "./components/aks/cluster";
export { AksFederation, type AksFederationArgs } from "./components/aks/federation";
export { AwsRoleFederation, type AwsRoleFederationArgs } from "./components/aws/federation";
export type { AppConfigurationArgs, PublishedConfiguration } from "./components/azure/app-configuration";
export { type AudienceArgs, EntraAudience, type EntraAudienceArgs } from "./components/azure/audience";
export {
  AzureManagedIdentityFederation,
  type AzureManagedIdentityFederationArgs,
  type HostIdentity,
} from "./components/azure/federation";
export type { ExistingIdentityArgs } from "./components/azure/identity";
export type { GithubActionsFederationArgs } from "./components/github/args";
export { GithubActionsFederation } from "./components/github/federation";
export {
  GoogleServiceAccountFederation,
  type GoogleServiceAccountFederationArgs,
} from "./components/google/federation";
export type { SidecarArgs } from "./components/kubernetes/account";
export type { GkeClusterArgs } from "./components/kubernetes/cluster";
export { KubernetesFederation, type KubernetesFederationArgs } from "./components/kubernetes/federation";
export type { Pod, SidecarContainer } from "./components/kubernetes/pod";
export { OidcFederation, type OidcFederationArgs } from "./components/oidc/federation";
export { Provider } from "./program/resource";
export type { Jwks, Match } from "./trust/match";
export type { VendorArgs } from "./vendors";
export type { OauthScope, WorkspaceRole } from "./vendors/anthropic/constants";
export type { AnthropicArgs, AnthropicGrant } from "./vendors/anthropic/grant";
export * from "./vendors/anthropic/resources";
export * as anthropic from "./vendors/anthropic/resources";
export type { OpenAIArgs, OpenAIGrant } from "./vendors/openai/grant";
export * as openai from "./vendors/openai/resources";
