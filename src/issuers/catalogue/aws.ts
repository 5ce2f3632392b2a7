import { toClaimKey } from "../../trust/clauses";
import type { Denial, LikelyMistake, Platform } from "../platform";

/** STS's default. A longer token fails when it would outlive the caller's credentials. */
export const AWS_TOKEN_SECONDS = 300;

/** The commercial partition, GovCloud, the European Sovereign Cloud and China. */
const ISSUER =
  /^https:\/\/[\w-]+\.tokens\.sts\.((global|us-gov)\.api\.aws|global\.api\.amazonwebservices\.(eu|com\.cn))$/;

/** Whether this is, exactly, the issuer URL of an AWS account. */
export function isAwsIssuerUrl(url: string): boolean {
  return ISSUER.test(url);
}

const toNestedKey = (name: string): string => toClaimKey(["https://sts.amazonaws.com/", name]);

const PRINCIPALS = ["aws", "aws-{partition}"].flatMap((partition) => [
  `arn:${partition}:iam::{account}:role/{role...}`,
  `arn:${partition}:iam::{account}:user/{user...}`,
]);

const SESSION = /^arn:[\w-]+:sts::\d+:assumed-role\//;

/** https://docs.aws.amazon.com/IAM/latest/UserGuide/id_roles_providers_outbound_token_claims.html */
export const aws: Platform = {
  name: "AWS STS",
  urls: [ISSUER, /^https:\/\/sts\.amazonaws\.com$/],
  findWrongUrl: (url) =>
    !isAwsIssuerUrl(url) && {
      problem: "is never the issuer of a token, because each AWS account has a dedicated one",
      fix: "Use the URL that `aws iam get-outbound-web-identity-federation-info` prints, or AwsRoleFederation",
    },
  recognizedBy: { claim: /^\["https:\/\/sts\.amazonaws\.com\/"\]/, subject: /^arn:[\w-]+:iam::\d+:role\// },
  shared: false,

  // The caller chooses `request_tags`, and many roles can have the same `principal_tags`.
  claims: {
    sub: PRINCIPALS,
    [toNestedKey("principal_id")]: PRINCIPALS,
    [toNestedKey("lambda_source_function_arn")]: "{lambda}",
    [toNestedKey("ec2_source_instance_arn")]: "{instance}",
  },
  types: { list: [toNestedKey("ou_path")] },
  workloads: [
    "AWS role {role} in account {account}",
    "AWS user {user} in account {account}",
    "Lambda function {lambda}",
    "EC2 instance {instance}",
  ],
  allows: "other roles in the AWS account",
  fix: "Match the role's whole ARN, path included, as the subject, as AwsRoleFederation does",
  impossible: [
    {
      claim: /^sub$|"principal_id"]$/,
      value: SESSION,
      expected: "the role's ARN, not a session's",
      fix: "Write it as arn:aws:iam::<account>:role/<path><name>",
    },
  ],

  tokens: {
    lifetime: { seconds: AWS_TOKEN_SECONDS },
    shorten: `Call GetWebIdentityToken with DurationSeconds: ${AWS_TOKEN_SECONDS}.`,
    request: (audience, quote) => `Call GetWebIdentityToken with the Audience ${quote(audience)}.`,
    jsonPaths: [["WebIdentityToken"]],
  },
  findCaution: () => ({
    problem: "It identifies AWS roles by name. A role that is created again under the same name inherits the trust.",
    fix: "Remove a role's rule when you delete the role.",
  }),
  mistakes: listMistakes,
};

function listMistakes({ claims, match, issuerUrl, failed, quote }: Denial): LikelyMistake[] {
  const [actual, expected] = [String(claims.sub), match.subjectPrefix ?? ""];
  const removePath = (arn: string): string => arn.replace(/:role\/.*\//, ":role/");
  const setSubject = `Set the rule's subject to ${quote(actual)}.`;
  return [
    {
      id: "session-arn",
      applies: failed("subject") && SESSION.test(expected),
      problem: "The rule expects a session's ARN, and tokens have the role's ARN.",
      fix: setSubject,
    },
    {
      id: "role-path",
      applies: failed("subject") && removePath(actual) === removePath(expected),
      problem: "The ARNs differ only in the role's path, which tokens include.",
      fix: setSubject,
    },
    {
      id: "other-account",
      applies: failed("issuer") && [String(claims.iss), issuerUrl].every(isAwsIssuerUrl),
      problem: "The token is from another AWS account. Each account has a dedicated issuer URL.",
      fix: "Run the workload in the account that the rule trusts, or create a federation for this account.",
    },
  ];
}
