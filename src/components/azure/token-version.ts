// An app's token version decides the issuer and the audience of its tokens, so a wrong guess fails every exchange.

import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import * as pulumi from "@pulumi/pulumi";
import { isMocked, waitForUrn } from "../../program/workarounds/runtime";
import { getErrorMessage } from "../../support/errors";
import { loadSdk } from "../sdks";
import { toArmVariable } from "./names";

/** Reads the version from Entra. A deployer that cannot read it gets version 2 and a warning. */
export async function readTokenVersion(owner: pulumi.Resource, clientId: string, isSecret: boolean): Promise<number> {
  const warn = (message: string): void =>
    void pulumi.log.warn(isSecret ? message.replaceAll(clientId, "[secret]") : message, owner);
  // The URN waits for the component's dependencies.
  await waitForUrn(owner);
  try {
    const { getApplication } = loadSdk(owner, "azuread");
    if (!azureadHasLogin(owner)) throw new Error("No login was found for the azuread provider.");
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
function azureadHasLogin(owner: pulumi.Resource): boolean {
  if (isMocked() || owner.getProvider("azuread:index/application:Application")) return true;
  const has = (key: string): boolean => {
    const value = pulumi.runtime.getConfig(`azuread:${key}`) ?? process.env[toArmVariable(key)];
    return Boolean(value) && value !== "false";
  };
  const hasOidcToken = has("oidcToken") || has("oidcRequestUrl") || Boolean(process.env.ACTIONS_ID_TOKEN_REQUEST_URL);
  const hasCredential = has("clientSecret") || has("clientCertificatePath") || (has("useOidc") && hasOidcToken);
  return (has("tenantId") && has("clientId") && hasCredential) || has("useMsi") || azureCliHasLogin();
}

/** The profile lists the accounts of `az login`, and holds no credential. */
function azureCliHasLogin(): boolean {
  const directory = process.env.AZURE_CONFIG_DIR || join(homedir(), ".azure");
  try {
    return /"isDefault": *true/.test(readFileSync(join(directory, "azureProfile.json"), "utf8"));
  } catch {
    return false;
  }
}
