// An account has one issuer, which exists while outbound web identity federation is enabled. That setting is only read:
// a stack that owned it would disable it on destroy, for every workload in the account.

import * as pulumi from "@pulumi/pulumi";
import { isAwsIssuerUrl } from "../../issuers/catalogue/aws";
import { reject } from "../../program/arguments";
import { orInPreview, tryLookUp } from "../../program/lookups";
import { placeholderGuid } from "../../program/mocks";
import type { Constraint } from "../../validation/values";
import type { Iam } from "./sdk";

export const isIssuerUrl: Constraint<string> = (value) =>
  !isAwsIssuerUrl(value) &&
  "is not the issuer URL of an AWS account. Write it as https://<ID>.tokens.sts.global.api.aws, or with the host of " +
    "your partition, and with no trailing slash. Or remove it, and the component reads it from the account.";

export function placeholderIssuerUrl(): string {
  return `https://${placeholderGuid("AWS account")}.tokens.sts.global.api.aws`;
}

const DISABLED = `Outbound web identity federation is disabled in the AWS account, so its roles cannot get tokens. Enable it once for the account:
  aws iam enable-outbound-web-identity-federation
Or add this resource to a platform stack, not to a workload's stack. Deleting it cuts off every workload in the account.
  new aws.iam.OutboundWebIdentityFederation("account", {}, { retainOnDelete: true });`;

export function readIssuerUrl(owner: pulumi.Resource, iam: Iam, roleArn: pulumi.Output<string>): pulumi.Output<string> {
  return tryLookUp((_, options) => iam.getIssuer(options), {}, owner, {
    placeholders: () => ({ issuerIdentifier: placeholderIssuerUrl() }),
    // If the provider is for the wrong account, the role's error says so. Nobody should enable federation there.
    explain: (failure) =>
      orInPreview(roleArn, () => pulumi.output("")).apply(() => reject(owner, explainFailure(failure))),
  }).issuerIdentifier;
}

function explainFailure(failure: string): string {
  // The provider turns IAM's FeatureDisabled into its generic "couldn't find resource".
  if (/couldn't find resource|FeatureDisabled/.test(failure)) return DISABLED;
  return (
    "The AWS account's issuer URL could not be read. Allow the deployer iam:GetOutboundWebIdentityFederationInfo, " +
    `or set issuerUrl. The AWS provider reported: ${failure}`
  );
}
