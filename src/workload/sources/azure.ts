import { type Environment, parseSecureUrl, requireVariable } from "../environment";
import { TemporaryError, WorkloadError } from "../errors";
import { type Call, describeReply, sendRequest } from "../http";
import { readTokenFile } from "./local";
import type { FetchIdentityToken, Source } from "./source";

export const azure: Source = {
  name: "azure",
  listMarkers: () => ["WIF_ENTRA_SCOPE"],
  // The audience is the application in WIF_ENTRA_SCOPE.
  choosesAudience: true,
  mismatchAdvice: "Check AZURE_CLIENT_ID: without it, Azure issues a token for the system-assigned identity.",
  configure: ({ env }) => configureEntra(env, requireVariable(env, "WIF_ENTRA_SCOPE")),
};

function configureEntra(env: Environment, scope: string): FetchIdentityToken {
  const tokenFile = env.AZURE_FEDERATED_TOKEN_FILE;
  if (!tokenFile && env.KUBERNETES_SERVICE_HOST && !env.IDENTITY_ENDPOINT) {
    // The metadata service would answer for the node, not for the pod.
    throw new WorkloadError(
      "AZURE_FEDERATED_TOKEN_FILE is not set. Give the pod the component's pod.labels and pod.serviceAccountName, and enable workload identity on the cluster.",
    );
  }
  const buildCall = tokenFile ? configureWorkloadIdentity(env, scope, tokenFile) : configureManagedIdentity(env, scope);
  const fix = tokenFile
    ? "Run the pod as the component's service account. A new federated credential can take a few minutes to work."
    : "Assign the component's identity to the host, and set AZURE_CLIENT_ID to its client ID.";

  return async () => {
    const reply = await sendRequest(buildCall());
    if (typeof reply.json.access_token === "string") return reply.json.access_token;
    const message = `Azure did not issue a token for ${scope} (${describeReply(reply)}). ${fix}`;
    // The metadata service answers 404 or 410 while it is being updated.
    // https://learn.microsoft.com/entra/identity/managed-identities-azure-resources/how-to-use-vm-token
    throw reply.status === 404 || reply.status === 410 ? new TemporaryError(message) : new WorkloadError(message);
  };
}

/** On AKS, Entra exchanges the pod's token. https://learn.microsoft.com/azure/aks/workload-identity-overview */
function configureWorkloadIdentity(env: Environment, scope: string, tokenFile: string): () => Call {
  // The webhook sets these variables.
  const fix = "Run the pod as the component's service account.";
  const clientId = requireVariable(env, "AZURE_CLIENT_ID", fix);
  const tenantId = requireVariable(env, "AZURE_TENANT_ID", fix);
  const host = parseSecureUrl("AZURE_AUTHORITY_HOST", env.AZURE_AUTHORITY_HOST || "https://login.microsoftonline.com");
  return () => ({
    server: "Microsoft Entra",
    url: new URL(`/${encodeURIComponent(tenantId)}/oauth2/v2.0/token`, host),
    body: new URLSearchParams({
      grant_type: "client_credentials",
      client_id: clientId,
      scope,
      client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
      client_assertion: readTokenFile("AZURE_FEDERATED_TOKEN_FILE", tokenFile),
    }),
  });
}

/** App Service, Functions and Container Apps set `IDENTITY_ENDPOINT`. A virtual machine has the metadata service. */
function configureManagedIdentity(env: Environment, scope: string): () => Call {
  const metadataHost = (env.AZURE_POD_IDENTITY_AUTHORITY_HOST || "http://169.254.169.254").replace(/\/$/, "");
  const address = env.IDENTITY_ENDPOINT || `${metadataHost}/metadata/identity/oauth2/token`;
  if (!URL.canParse(address)) throw new WorkloadError(`The managed identity endpoint ${address} is not a URL.`);
  const headers: Record<string, string> = env.IDENTITY_ENDPOINT
    ? { "x-identity-header": requireVariable(env, "IDENTITY_HEADER", "For Azure Arc, use --source command.") }
    : { metadata: "true" };
  const url = new URL(address);
  url.searchParams.set("api-version", env.IDENTITY_ENDPOINT ? "2019-08-01" : "2018-02-01");
  url.searchParams.set("resource", scope.replace(/\/\.default$/, ""));
  if (env.AZURE_CLIENT_ID) url.searchParams.set("client_id", env.AZURE_CLIENT_ID);
  return () => ({ server: "Azure's managed identity endpoint", url, headers, direct: true });
}

/** Reads the variables that a component published in App Configuration. It ignores keys that `names` does not list. */
export async function fetchPublishedVariables(env: Environment, names: string[]): Promise<Environment> {
  const store = parseSecureUrl("AZURE_APPCONFIG_ENDPOINT", requireVariable(env, "AZURE_APPCONFIG_ENDPOINT"));
  const label =
    env.AZURE_CLIENT_ID && !env.WIF_APPCONFIG_LABEL ? env.AZURE_CLIENT_ID : requireVariable(env, "WIF_APPCONFIG_LABEL");
  const headers = { authorization: `Bearer ${await configureEntra(env, `${store.origin}/.default`)()}` };

  const variables: Record<string, string> = {};
  let page: unknown = `/kv?${new URLSearchParams({ label, "api-version": "2023-11-01" })}`;
  while (typeof page === "string") {
    const { pathname, search } = new URL(page, store);
    const url = new URL(store.origin + pathname + search);
    const reply = await sendRequest({ server: "App Configuration", url, headers });
    if (!Array.isArray(reply.json.items)) {
      throw new WorkloadError(
        `Cannot read ${store.origin} (${describeReply(reply)}). The identity needs the App Configuration Data Reader role, which can take 15 minutes to work.`,
      );
    }
    for (const { key, value } of reply.json.items) if (names.includes(key)) variables[key] = value;
    page = reply.json["@nextLink"];
  }
  if (Object.keys(variables).length > 0) return variables;
  throw new WorkloadError(
    `${store.origin} has no federation variables with the label ${label}. Set all of the component's appConfiguration.env.`,
  );
}
