// The IAM role: the form of its ARN, which is the `sub` claim of its tokens, and the policy that it needs.

import * as pulumi from "@pulumi/pulumi";
import { AWS_TOKEN_SECONDS } from "../../issuers/catalogue/aws";
import { rejectValue, verified } from "../../program/arguments";
import { tryLookUp } from "../../program/lookups";
import type { Constraint } from "../../validation/values";
import { describeWaysOut } from "../oidc/disabled";
import type { Iam } from "./sdk";

const ROLE = /^arn:aws[a-z-]*:iam::(?<account>\d{12}):role(?<path>\/(?:[!-~]+\/)?)(?<name>[\w+=,.@-]{1,64})$/;
const SESSION = /^arn:(aws[a-z-]*):sts::(\d{12}):assumed-role\/([\w+=,.@-]{1,64})(\/|$)/;
const FORM = "arn:aws:iam::<account ID>:role/<path, if any>/<name>";

type RoleArn = Record<"account" | "path" | "name", string>;

/** For an ARN that has passed `isRoleArn`. */
export function parseRoleArn(arn: string): RoleArn {
  return { ...ROLE.exec(arn)?.groups } as RoleArn;
}

export const isRoleArn: Constraint<string> = (value) => {
  if (/[*?]/.test(value)) return `has a wildcard, but the component trusts exactly one role. Write it as ${FORM}.`;
  if (ROLE.test(value)) return false;

  const [, partition, account, name] = SESSION.exec(value) ?? [];
  if (name) {
    return (
      `is the ARN of a session, but tokens carry the ARN of the role. Write it as arn:${partition}:iam::${account}:role/${name}, ` +
      `with the role's path if it has one. To print it, run: aws iam get-role --role-name ${name} --query Role.Arn`
    );
  }
  if (/:(user|federated-user)\/|:root$/.test(value)) {
    return `is the ARN of a user, not of a role. Run the workload under a role, and write its ARN as ${FORM}.`;
  }
  if (value.includes(":instance-profile/")) {
    return `is the ARN of an instance profile, but tokens carry the ARN of the profile's role. Write it as ${FORM}.`;
  }
  return `is not the ARN of an IAM role. Write it as ${FORM}.`;
};

/** IAM rejects changes to service-linked roles and to the roles of IAM Identity Center. */
export const acceptsPolicies: Constraint<string> = (value) =>
  /^\/(aws-service-role|aws-reserved)\//.test(parseRoleArn(value).path) &&
  "is a role that AWS manages, so no policy can be attached to it. Set attachPolicy: false. " +
    "For an IAM Identity Center role, add the policyDocument output to its permission set.";

const OTHER_ACCOUNT =
  "For a role in another account, pass an AWS provider for that account in the providers option. " +
  "If you have no credentials for that account, use OidcFederation with the account's issuerUrl and the ARN as subject.";

/**
 * Resolves to the ARN once IAM confirms it. IAM finds a role by its name alone and ignores case, but a token's subject
 * is compared exactly, so an ARN without the role's path would deploy a rule that no token matches.
 */
export function verifyRoleArn(owner: pulumi.Resource, iam: Iam, arn: pulumi.Output<string>): pulumi.Output<string> {
  const role = tryLookUp(iam.getRole, { name: arn.apply(parseRoleArn).name }, owner, {
    placeholders: () => pulumi.output({ arn }),
    explain: (failure) => rejectValue(owner, "roleArn", arn, explainFailure(owner, failure)),
  });
  return verified(owner, pulumi.output({ value: arn, actual: role.arn }), ({ value, actual }) => {
    if (value === actual) return undefined;
    const reason =
      parseRoleArn(actual).account === parseRoleArn(value).account
        ? `is not the ARN that the role's tokens carry, so no token would match. Set it to "${actual}".`
        : `is not in the AWS provider's account, which has the role "${actual}". Check the ARN. ${OTHER_ACCOUNT}`;
    return { path: "roleArn", value, reason };
  }).value;
}

function explainFailure(owner: pulumi.Resource, failure: string): string {
  return /NoSuchEntity|couldn't find resource/.test(failure)
    ? "was not found in the AWS provider's account. If this program creates the role, pass its arn output. " +
        `Otherwise check the name. ${OTHER_ACCOUNT} ${describeWaysOut(owner)}`
    : `could not be verified. Check that the deployer is allowed iam:GetRole on the role. The AWS provider reported: ${failure}`;
}

/** The IAM policy that allows a role to get short-lived tokens for these audiences only. */
export function buildPolicyDocument(audiences: string[]): string {
  return JSON.stringify({
    Version: "2012-10-17",
    Statement: [
      {
        Effect: "Allow",
        Action: "sts:GetWebIdentityToken",
        Resource: "*",
        Condition: {
          "ForAllValues:StringEquals": { "sts:IdentityTokenAudience": audiences },
          NumericLessThanEquals: { "sts:DurationSeconds": String(AWS_TOKEN_SECONDS) },
        },
      },
    ],
  });
}
