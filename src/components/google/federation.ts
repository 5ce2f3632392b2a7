import * as pulumi from "@pulumi/pulumi";
import { GOOGLE_ISSUER } from "../../issuers/catalogue/google";
import { checkedArguments, reject, verified } from "../../program/arguments";
import { mockable, placeholderId } from "../../program/mocks";
import type { Problem } from "../../validation/values";
import { Federation, pickCommonArguments, withoutVendors } from "../oidc/base";
import { OidcFederation } from "../oidc/federation";
import { createAccount, placeholderEmail, readAccount } from "./account";
import { type AccountArgs, ARGUMENTS, type GoogleServiceAccountFederationArgs } from "./args";

/**
 * Gives keyless access to the workloads that run as one Google service account, on Cloud Run, Cloud Functions or
 * Compute Engine. The rules match the account's unique ID, which Google never reuses.
 * @example
 * const api = new GoogleServiceAccountFederation("api", { accountId: "shop-api", openai: { projectId } });
 * export const serviceAccount = api.email; // for the Cloud Run service
 */
export class GoogleServiceAccountFederation extends Federation {
  /** The service account's email. Set it as the service account of the service, function or VM. */
  readonly email: pulumi.Output<string>;
  /** The service account's unique ID, which its tokens carry as `sub`. */
  readonly uniqueId: pulumi.Output<string>;
  /** The `gcp.serviceaccount.Account` that the component creates. Absent with `email`. */
  readonly serviceAccount?: pulumi.CustomResource;

  constructor(name: string, args: GoogleServiceAccountFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("GoogleServiceAccountFederation", name, args, Object.keys(ARGUMENTS), opts, { uniqueId: true });
    const email = mockable(args.email, () => placeholderEmail(name));
    const uniqueId = mockable(args.uniqueId, () => String(placeholderId(name)));
    const inputs = checkedArguments<AccountArgs>(this, "", { ...withoutVendors(args), email, uniqueId }, ARGUMENTS);
    if (inputs.accountId !== undefined && inputs.email !== undefined) {
      reject(this, "Both accountId and email are set. Set accountId to create a service account, or email to use one.");
    }

    const account = inputs.email ? readAccount(this, inputs.email, inputs) : createAccount(this, name, inputs);
    const ids = pulumi.output({ actual: account.uniqueId, value: inputs.uniqueId });
    this.uniqueId = verified(this, ids, findIdMismatch).actual;
    this.email = account.email;
    this.serviceAccount = account.resource;

    const federation = new OidcFederation(
      name,
      {
        ...pickCommonArguments(args),
        issuerUrl: GOOGLE_ISSUER,
        // Not the email: it can be registered again, and Compute Engine leaves it out of a token by default.
        claims: { sub: this.uniqueId },
        label: account.label,
        allowBroadMatch: inputs.allowBroadMatch,
        // A refresh also finds a created account by its email, so that ID can change too.
        lookedUpClaims: inputs.uniqueId === undefined ? { sub: "uniqueId" } : {},
      },
      { parent: this },
    );
    this.expose(federation, federation.env, { email: this.email, uniqueId: this.uniqueId });
  }
}

function findIdMismatch({ actual, value }: { actual: string; value?: string }): Problem | undefined {
  if (value === undefined || value === actual) return undefined;
  const reason =
    `is not the service account's ID, which Google reports as ${actual}. The account may have been created again. ` +
    "Check who controls it now, and then update uniqueId.";
  return { path: "uniqueId", value, reason };
}
