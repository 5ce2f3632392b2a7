// Trust in one managed identity, by way of Entra's tokens. The AKS component builds on this too.

import * as pulumi from "@pulumi/pulumi";
import { ENTRA_MAXIMUM_SECONDS } from "../../issuers/catalogue/entra";
import { isPlain } from "../../program/arguments";
import { listChildDependencies } from "../../program/delete-order";
import { Federation, type FederationArgs } from "../oidc/base";
import { declareFederation, type OidcFederation } from "../oidc/federation";
import type { UserAssignedIdentity } from "../sdks";
import { type AppConfigurationArgs, type PublishedConfiguration, publishConfiguration } from "./app-configuration";
import { type AudienceArgs, EntraAudience, resolveTokenSettings } from "./audience";
import { IDENTITY_ARGUMENTS, type IdentityArgs, type ManagedIdentity, resolveIdentity } from "./identity";

export interface EntraArgs extends IdentityArgs, FederationArgs {
  /**
   * The app for which the workload requests Entra tokens: an `EntraAudience`, or an existing app. Setting it deletes
   * the app that the component created.
   * @default a dedicated app
   * @example { clientId: "00000000-0000-0000-0000-000000000000", tokenVersion: 1 }
   */
  audience?: pulumi.Input<AudienceArgs>;
  /**
   * Publishes `env` in an App Configuration store, and lets the identity read that store. Removing it deletes both.
   * @default nothing is published
   * @example { storeName: "shop-settings" }
   */
  appConfiguration?: AppConfigurationArgs;
  /**
   * The tenant's issuer in a sovereign cloud, as in its tokens' `iss`. A change replaces the rules.
   * @default the public cloud's issuer for the audience's token version
   * @example "https://login.microsoftonline.us/<tenant ID>/v2.0"
   */
  issuerUrl?: pulumi.Input<string>;
}

export const ENTRA_ARGUMENTS = [...IDENTITY_ARGUMENTS, "audience", "appConfiguration", "issuerUrl"] as const;

/** The outputs that the two Azure components have in common. */
export abstract class AzureFederation extends Federation {
  /** The identity, if the component created it. Pass it as `identity` to share it. */
  declare readonly identity?: UserAssignedIdentity;
  /** The audience, if the component created it. Pass it as `audience` to share it. */
  declare readonly audience?: EntraAudience;
  /** What was published, with `appConfiguration`. */
  declare readonly appConfiguration?: PublishedConfiguration;

  /** Sets the outputs above. */
  protected exposeAccess(access: EntraAccess, memory?: pulumi.Inputs): void {
    const { federation, variables, identity, audience, appConfiguration } = access;
    Object.assign(this, { identity, audience, appConfiguration });
    this.expose(federation, pulumi.output(variables).apply(withoutAbsent), {}, memory);
  }
}

/** Everything that was created for a workload's access. */
export interface EntraAccess extends Pick<AzureFederation, "identity" | "audience" | "appConfiguration"> {
  federation: OidcFederation;
  variables: Record<string, pulumi.Output<string | undefined>>;
}

interface EntraWorkload {
  identity: ManagedIdentity;
  /** What the rules' summaries call it. */
  label: string;
  /** Follows the identity's ID in the default App Configuration label. */
  labelSuffix?: pulumi.Input<string>;
  /** The federated credential, which must not be deleted before the rules. */
  credential?: pulumi.Resource;
}

/** Any identity of the tenant can get a token for the audience, so only `oid` excludes the other identities. */
export function federateThroughEntra(
  owner: pulumi.Resource,
  name: string,
  args: EntraArgs,
  { identity, label, labelSuffix = "", credential }: EntraWorkload,
): EntraAccess {
  const audience = args.audience === undefined ? new EntraAudience(name, {}, { parent: owner }) : undefined;
  const { principalId, tenantId, clientId } = identity;
  const { scope, ...token } = resolveTokenSettings(owner, audience ?? args.audience, tenantId, args.issuerUrl);
  const childInputs = [args.appConfiguration, args.resourceGroupName, principalId, clientId, credential?.urn];
  const federation = declareFederation(owner, name, args, {
    ...token,
    claims: { oid: principalId, tid: tenantId },
    maxJwtLifetimeSeconds: ENTRA_MAXIMUM_SECONDS,
    label,
    dependsOn: listChildDependencies(owner, "azure-native:appconfiguration:KeyValue", childInputs),
  });

  const settings = { ...federation.variables, WIF_ENTRA_SCOPE: scope };
  const variables = { ...settings, ...(clientId && { AZURE_CLIENT_ID: clientId }) };
  const identityId = pulumi.all([clientId, principalId]).apply(([client, principal]) => client ?? principal);
  const appConfiguration =
    args.appConfiguration &&
    publishConfiguration(owner, name, {
      args: args.appConfiguration,
      defaults: { resourceGroupName: args.resourceGroupName, label: pulumi.concat(identityId, labelSuffix) },
      identity,
      // A key-value has to be declared before an output can say whether there is a client ID to put in it.
      variables: isPlain(args.identity) ? variables : settings,
    });
  return { federation, variables, identity: identity.created, audience, appConfiguration };
}

function withoutAbsent(variables: Record<string, string | undefined>): Record<string, string | undefined> {
  return Object.fromEntries(Object.entries(variables).filter(([, value]) => value !== undefined));
}

export interface AzureManagedIdentityFederationArgs extends EntraArgs {}

/** The `identity` argument of a virtual machine, a scale set, an App Service, a Function or a Container App. */
export interface HostIdentity {
  /** The type of identity. */
  type: "UserAssigned";
  /** The identity's resource ID. */
  userAssignedIdentities: pulumi.Output<string>[];
}

/**
 * Keyless access for a workload with an Azure managed identity: a VM, an App Service, a Function or a Container App.
 * @example
 * new AzureManagedIdentityFederation("worker", { resourceGroupName: "shop", anthropic: {} });
 */
export class AzureManagedIdentityFederation extends AzureFederation {
  /** The value for a host's `identity` argument, if the component created the identity. */
  readonly hostIdentity?: HostIdentity;
  /** The identity's object ID, for role assignments in Azure. */
  readonly principalId: pulumi.Output<string>;

  constructor(name: string, args: AzureManagedIdentityFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AzureManagedIdentityFederation", name, args, ["resourceGroupName", ...ENTRA_ARGUMENTS], opts);

    const identity = resolveIdentity(this, name, args);
    this.hostIdentity = identity.created && { type: "UserAssigned", userAssignedIdentities: [identity.created.id] };
    this.principalId = identity.principalId;
    this.exposeAccess(federateThroughEntra(this, name, args, { identity, label: `${name} on Azure` }));
  }
}
