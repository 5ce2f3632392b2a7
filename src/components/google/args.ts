import type * as pulumi from "@pulumi/pulumi";
import { type Check, flag, matching, text } from "../../validation/values";
import type { FederationArgs } from "../oidc/base";

export interface GoogleServiceAccountFederationArgs extends FederationArgs {
  /**
   * The ID of the Google Cloud project in which the service account is created. A change replaces the account. With
   * `email`, the component only checks that the account is in this project.
   * @default the Pulumi provider's project
   */
  project?: pulumi.Input<string>;
  /**
   * The name of the service account to create, which is the part of its email before the `@`. A change replaces the
   * account and updates the rules in place.
   * @default the component's name and a suffix
   * @example "shop-api"
   */
  accountId?: pulumi.Input<string>;
  /**
   * The email of an existing service account, which is only read. A change updates the rules in place. Setting it
   * deletes an account that the component created, even if the email is that account's.
   * @default a new, dedicated service account
   * @example "shop-api@acme-prod.iam.gserviceaccount.com"
   */
  email?: pulumi.Input<string>;
  /**
   * The unique ID that the service account must have. If an account is deleted and created again under the same email,
   * the deployment fails until you set this to the new ID. Replaces nothing.
   * @default the ID that Google reports, which must not change under the same email
   * @example "104892101234567890123"
   */
  uniqueId?: pulumi.Input<string>;
  /**
   * Allow `email` to be a default Compute Engine or App Engine service account. Every workload in the project that has
   * no dedicated account can then authenticate. Replaces nothing.
   * @default false
   */
  allowBroadMatch?: pulumi.Input<boolean>;
}

export type AccountArgs = Omit<GoogleServiceAccountFederationArgs, keyof FederationArgs>;

export const ARGUMENTS: Record<keyof AccountArgs, Check> = {
  project: text(
    matching(/^[a-z][a-z\d.:-]*$/, 'is not a project ID. Use the ID, such as "acme-prod", not the name or number.'),
  ),
  accountId: text(
    (value) => value.includes("@") && "is an email. To use an existing service account, pass it as email.",
    matching(
      /^[a-z][a-z\d-]{4,28}[a-z\d]$/,
      "is not allowed. Use 6 to 30 lowercase letters, digits and hyphens. Start with a letter, and do not end with a hyphen.",
    ),
  ),
  email: text(
    matching(
      /^[a-z\d][a-z\d.-]*@[a-z\d.-]+\.gserviceaccount\.com$/,
      "is not the email of a service account. Write it in lowercase as <name>@<project>.iam.gserviceaccount.com.",
    ),
  ),
  uniqueId: text(
    matching(
      /^\d+$/,
      "is not a unique ID. To print the ID, run: gcloud iam service-accounts describe <email> --format='value(uniqueId)'",
    ),
  ),
  allowBroadMatch: flag,
};
