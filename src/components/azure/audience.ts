import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { formatEntraIssuer } from "../../issuers/catalogue/entra";
import { checked, checkedArguments, isPlain, reject, requireArguments } from "../../program/arguments";
import { after, orInPreview } from "../../program/lookups";
import { orPlaceholder, placeholderGuid } from "../../program/mocks";
import { getUnknown } from "../../program/workarounds/outputs";
import { isMocked, waitForUrn } from "../../program/workarounds/runtime";
import { getErrorMessage } from "../../support/errors";
import { atMost, type Constraint, integer, notEmpty, optional, text } from "../../validation/values";
import { type ApplicationIdentifierUri, type ApplicationRegistration, loadSdk, type ServicePrincipal } from "../sdks";
import { getMember, isGuid, qualifyName, readLogin, toArmVariable, toLowerCase } from "./names";

export interface EntraAudienceArgs {
  /**
   * What Entra's portal calls the app. Updated in place.
   * @default the project, stack and resource that manage it
   */
  displayName?: pulumi.Input<string>;
}

/** An app registration that has a service principal and the identifier URI `api://<client ID>`. */
export interface AudienceArgs {
  /** The app's client ID. A change updates the rule at Anthropic in place, and replaces the one at OpenAI. */
  clientId: pulumi.Input<string>;
  /**
   * The app's `requestedAccessTokenVersion`, 1 or 2. An app that has none set issues version 1. A change replaces the
   * rules, since the issuer changes with it.
   * @default read from Entra. If the deployer cannot read the app, or `@pulumi/azuread` is missing, 2 with a warning
   */
  tokenVersion?: pulumi.Input<number>;
}

/**
 * The app registration that Entra issues tokens for. It grants nothing by itself, so one can serve a whole tenant: pass
 * it as `audience` to any number of federations.
 * @example
 * const audience = new EntraAudience("shared", { displayName: "AI vendors" });
 */
export class EntraAudience extends pulumi.ComponentResource {
  /** The app's client ID. Whatever uses it waits until Entra can issue tokens for the app. */
  readonly clientId: pulumi.Output<string>;
  /** The version of those tokens: 2. */
  readonly tokenVersion: pulumi.Output<number>;
  /** The app's tenant. Only its identities can get tokens for it. */
  readonly tenantId: pulumi.Output<string>;
  /** The app registration. */
  readonly application: ApplicationRegistration;
  /** Its identifier, `api://<client ID>`. */
  readonly identifierUri: ApplicationIdentifierUri;
  /** Its service principal. */
  readonly servicePrincipal: ServicePrincipal;

  constructor(name: string, args: EntraAudienceArgs = {}, opts?: pulumi.ComponentResourceOptions) {
    super("wif:index:EntraAudience", name, {}, opts);
    const { displayName } = checkedArguments(this, "", args, { displayName: text(notEmpty, atMost(256)) });
    const azuread = loadSdk(this, "azuread");
    const options = { parent: this };
    const deployer = azuread.getClientConfigOutput(options);
    const tokenVersion = 2;

    // Not azuread.Application, whose updates erase an identifier that is managed beside it.
    // Source: https://www.pulumi.com/registry/packages/azuread/api-docs/applicationidentifieruri
    this.application = new azuread.ApplicationRegistration(
      name,
      {
        displayName: displayName ?? `Federation audience ${qualifyName(name)}`.slice(0, 256),
        requestedAccessTokenVersion: tokenVersion,
      },
      options,
    );
    const applicationId = this.application.id;
    const clientId = orPlaceholder(this.application.clientId, () => placeholderGuid(`audience ${name}`));
    this.identifierUri = new azuread.ApplicationIdentifierUri(
      name,
      { applicationId, identifierUri: pulumi.interpolate`api://${clientId}` },
      options,
    );
    // A deployer that may manage only what it owns must be listed. The next deployer does not take the principal over.
    this.servicePrincipal = new azuread.ServicePrincipal(
      name,
      { clientId, owners: [deployer.objectId] },
      { ...options, dependsOn: this.identifierUri, ignoreChanges: ["owners"] },
    );

    this.clientId = after(clientId, this.servicePrincipal);
    this.tokenVersion = pulumi.output(tokenVersion);
    this.tenantId = deployer.tenantId;
    // Other languages see only these when the audience is another component's output.
    const { tenantId, application, identifierUri, servicePrincipal } = this;
    // An update plan never matches a reference whose ID was unknown, unless the whole reference was.
    const children = Object.fromEntries(
      Object.entries({ application, identifierUri, servicePrincipal }).map(([key, child]) => [
        key,
        child?.id.apply(() => child),
      ]),
    );
    this.registerOutputs({ clientId: this.clientId, tokenVersion, tenantId, ...children });
  }
}

/** What Entra's tokens for an audience say, and what a workload asks for to get one. */
interface TokenSettings {
  issuerUrl: pulumi.Output<string>;
  audience: pulumi.Output<string>;
  scope: pulumi.Output<string>;
}

const notAUri: Constraint<string> = (value) =>
  value.startsWith("api://")
    ? 'is an identifier URI. Pass the client ID alone, without "api://".'
    : /^https?:/.test(value) &&
      "cannot be an audience in Entra, which issues tokens only for an app registered in your tenant. Leave audience out to create one, or pass { clientId } of an existing app.";

/** Issuer and audience both follow from the token version, so they are worked out together. */
export function resolveTokenSettings(
  owner: pulumi.Resource,
  input: pulumi.Input<AudienceArgs> | undefined,
  identityTenantId: pulumi.Output<string>,
  issuerOverride?: pulumi.Input<string>,
): TokenSettings {
  const audienceArgs = isPlain(input)
    ? requireShape(owner, input)
    : pulumi.output(input).apply((value) => requireShape(owner, value));
  if (isPlain(audienceArgs) && !pulumi.Resource.isInstance(audienceArgs))
    requireArguments(owner, "audience", audienceArgs, ["clientId", "tokenVersion"]);
  const clientId = toLowerCase(
    checked<string>(owner, "audience.clientId", getMember(audienceArgs, "clientId"), text(notAUri, isGuid)),
  );
  const versionArg = getMember(audienceArgs, "tokenVersion");
  const readVersion = (): pulumi.Output<number> =>
    clientId.apply(async (id) => readTokenVersion(owner, id, await pulumi.isSecret(clientId)));
  const isV1 = checked(owner, "audience.tokenVersion", versionArg, optional(integer(1, 2)))
    .apply((version) => pulumi.output(version ?? readVersion()))
    .apply((version) => version === 1);
  const tenantId = orInPreview(
    audienceArgs instanceof EntraAudience
      ? requireSameTenant(owner, identityTenantId, audienceArgs.tenantId)
      : identityTenantId,
    (sources) => readHostTenant(owner, sources),
  );

  return {
    issuerUrl: pulumi
      .all([tenantId, isV1])
      .apply(([tenant, v1]) => resolveIssuerUrl(owner, tenant, v1, issuerOverride)),
    audience: pulumi.all([clientId, isV1]).apply(([id, v1]) => (v1 ? `api://${id}` : id)),
    scope: pulumi.interpolate`api://${clientId}/.default`,
  };
}

/** Any edit of a host hides its identity from the preview, which would then show the issuer and the rules as replaced. */
function readHostTenant(owner: pulumi.Resource, sources: pulumi.Resource[]): pulumi.Output<string> | undefined {
  const host = sources.find(
    (source) => pulumi.CustomResource.isInstance(source) && pulumi.resourceType(source)?.startsWith("azure-native:"),
  );
  if (!host) return undefined;
  return readLogin(owner, { parent: host }).apply(({ tenantId }) => tenantId?.toLowerCase() ?? getUnknown());
}

function requireShape<T>(owner: pulumi.Resource, audience: T): T {
  // An azuread.Application issues version 1 unless it is told otherwise, so the default here would be wrong for it.
  if (pulumi.Resource.isInstance(audience) && !("tokenVersion" in audience)) {
    reject(owner, "audience is a resource other than an EntraAudience. Write it as { clientId, tokenVersion }.");
  }
  if (typeof audience !== "string") return audience;
  const reason = notAUri(audience) || "is a string. Write it as { clientId }.";
  return reject(owner, `audience ${JSON.stringify(audience)} ${reason}`);
}

function resolveIssuerUrl(
  owner: pulumi.Resource,
  tenantId: string,
  isV1: boolean,
  override?: pulumi.Input<string>,
): pulumi.Output<string> {
  const publicUrl = formatEntraIssuer(tenantId, isV1 ? 1 : 2);
  if (override === undefined) return pulumi.output(publicUrl);
  const path = new URL(publicUrl).pathname;
  const matchesTenant: Constraint<string> = (url) =>
    !url.toLowerCase().endsWith(path) &&
    `does not issue this tenant's version ${isV1 ? 1 : 2} tokens. End it in "${path}", or correct audience.tokenVersion.`;
  return toLowerCase(checked<string>(owner, "issuerUrl", override, text(matchesTenant)));
}

/** The two Azure providers log in separately, so they can end up in different tenants. */
function requireSameTenant(
  owner: pulumi.Resource,
  identityTenantId: pulumi.Output<string>,
  audienceTenantId: pulumi.Output<string>,
): pulumi.Output<string> {
  return pulumi.all([identityTenantId, audienceTenantId]).apply(([ours, theirs]) => {
    // Mocks may leave the deployer's tenant out.
    if (!theirs || theirs.toLowerCase() === ours) return ours;
    return reject(
      owner,
      `The identity is in tenant ${ours} and the audience in tenant ${theirs}, so Entra would issue no token. Set azuread:tenantId to ${ours}, or pass an audience of that tenant.`,
    );
  });
}

/**
 * An app's token version decides the issuer and the audience of its tokens, so a wrong guess fails every exchange. A
 * deployer that cannot read it from Entra gets version 2 and a warning.
 * https://learn.microsoft.com/en-us/entra/identity-platform/access-token-claims-reference
 */
async function readTokenVersion(owner: pulumi.Resource, clientId: string, isSecret: boolean): Promise<number> {
  const warn = (message: string): void =>
    void pulumi.log.warn(isSecret ? message.replaceAll(clientId, "[secret]") : message, owner);
  // The URN waits for the component's dependencies.
  await waitForUrn(owner);
  try {
    const { getApplication } = loadSdk(owner, "azuread");
    if (!hasAzureadLogin(owner)) throw new Error("No login was found for the azuread provider.");
    // Unlike an output, a promise lets a failed call be caught.
    const app = await getApplication({ clientId }, { parent: owner });
    const [api] = app.apis ?? [];
    if (!api) throw new Error("Entra returned no API settings.");
    if (api.requestedAccessTokenVersion === 2) return 2;
    warn(
      `App ${clientId} issues version 1 tokens, so the rules use version 1. Set audience.tokenVersion to 1. ` +
        "Otherwise a run that cannot read the app assumes version 2, and replaces the rules with ones that deny the workload.",
    );
    return 1;
  } catch (error) {
    warn(
      `Could not read the token version of app ${clientId}: ${getErrorMessage(error).replace(/\s+/g, " ").trim()}\n` +
        "Version 2 is assumed, but an app created by hand issues version 1, and every token exchange then fails. " +
        `Set audience.tokenVersion to the output of this command, or to 1 if it prints nothing:\n` +
        `  az ad app show --id ${clientId} --query api.requestedAccessTokenVersion`,
    );
    return 2;
  }
}

/** azuread logs in when the engine loads it. If that fails, the deployment stops, and the program cannot catch the error. */
function hasAzureadLogin(owner: pulumi.Resource): boolean {
  if (isMocked() || owner.getProvider("azuread:index/application:Application")) return true;
  const has = (key: string): boolean => {
    const value = pulumi.runtime.getConfig(`azuread:${key}`) ?? process.env[toArmVariable(key)];
    return Boolean(value) && value !== "false";
  };
  const hasOidcToken = has("oidcToken") || has("oidcRequestUrl") || Boolean(process.env.ACTIONS_ID_TOKEN_REQUEST_URL);
  const hasCredential = has("clientSecret") || has("clientCertificatePath") || (has("useOidc") && hasOidcToken);
  return (has("tenantId") && has("clientId") && hasCredential) || has("useMsi") || hasAzureCliLogin();
}

/** The profile lists the accounts of `az login`, and holds no credential. */
function hasAzureCliLogin(): boolean {
  const directory = process.env.AZURE_CONFIG_DIR || join(homedir(), ".azure");
  try {
    return /"isDefault": *true/.test(readFileSync(join(directory, "azureProfile.json"), "utf8"));
  } catch {
    return false;
  }
}
