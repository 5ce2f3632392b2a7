import * as pulumi from "@pulumi/pulumi";
import { checked } from "../../program/arguments";
import { tryLookUp } from "../../program/lookups";
import type { Check } from "../../validation/values";
import { parseRoleArn } from "./arn";
import type { Iam } from "./sdk";

const OTHER_ACCOUNT =
  "pass an AWS provider for the role's account in the providers option. " +
  "If you have no credentials for that account, use OidcFederation with the account's issuerUrl and the ARN as subject.";

/**
 * Resolves to the ARN once IAM confirms it. IAM finds a role by its name alone and ignores case, but a token's subject
 * is compared exactly, so an ARN without the role's path would deploy a rule that no token matches.
 */
export function verifiedRoleArn(owner: pulumi.Resource, iam: Iam, arn: pulumi.Output<string>): pulumi.Output<string> {
  const parts = arn.apply(parseRoleArn);
  const role = tryLookUp(iam.getRole, { name: parts.name }, owner, {
    placeholders: () => pulumi.output({ arn }),
    explain: (failure) => checked(owner, "roleArn", pulumi.all([arn, parts.name]), unreadable(failure)),
  });
  return checked(owner, "roleArn", pulumi.all([arn, role.arn, parts.account]), sameRole).apply(
    ([verified]) => verified,
  );
}

function unreadable(failure: string): Check {
  const reason = /NoSuchEntity|couldn't find resource/.test(failure)
    ? "was not found in the AWS provider's account. If this program creates the role, pass its arn output. " +
      `Otherwise correct the name, or ${OTHER_ACCOUNT}`
    : `could not be verified. Check that the deployer is allowed iam:GetRole on the role. The AWS provider reported: ${failure}`;
  return (values, path) => [{ path, value: (values as string[])[0], reason }];
}

const sameRole: Check = (values, path) => {
  const [value, actual, account] = values as [string, string, string];
  if (value === actual) return [];
  const reason =
    parseRoleArn(actual).account === account
      ? `is not the ARN that the role's tokens carry, so no token would match. Set it to "${actual}".`
      : `is not in the AWS provider's account, which has the role "${actual}". Correct the ARN, or ${OTHER_ACCOUNT}`;
  return [{ path, value, reason }];
};
