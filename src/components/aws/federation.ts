import * as pulumi from "@pulumi/pulumi";
import { AWS_TOKEN_SECONDS, isAwsIssuerUrl } from "../../issuers/catalogue/aws";
import { checked, checkedIfSet, reject, rejectValue, requireChoice, verified } from "../../program/arguments";
import { listChildDependencies, withoutDependencies } from "../../program/delete-order";
import { host } from "../../program/host";
import { after, orInPreview, tryLookUp } from "../../program/lookups";
import { mockable, placeholderGuid } from "../../program/mocks";
import { uniqueName } from "../../support/names";
import { type Constraint, text } from "../../validation/values";
import { Federation, type FederationArgs, listVendorKeys } from "../oidc/base";
import { type Deployed, explainHowToStopRules, unlessDisabled } from "../oidc/disabled";
import { declareFederation } from "../oidc/federation";
import { loadSdk } from "../sdks";

export interface AwsRoleFederationArgs extends FederationArgs {
  /**
   * The ARN of the IAM role to trust, including its path. The role must be in the AWS provider's account. Tokens carry
   * only this ARN, so a role that is deleted and created again under the same name and path inherits the trust. A change
   * updates the rules in place and replaces the policy.
   * @example "arn:aws:iam::111122223333:role/service-role/worker"
   */
  roleArn: pulumi.Input<string>;
  /**
   * The issuer URL of the role's account. Set it if the deployer is not allowed to read it, or if this program enables
   * outbound web identity federation. A change replaces the rules.
   * @default read from the AWS provider's account
   * @example "https://a1b2c3d4-5678-90ab-cdef-111122223333.tokens.sts.global.api.aws"
   */
  issuerUrl?: pulumi.Input<string>;
  /**
   * Whether to add `policyDocument` to the role as an inline policy. Set it to false if the role's policies are managed
   * elsewhere. A change creates or deletes the policy, and replaces nothing.
   * @default true
   */
  attachPolicy?: boolean;
}

/**
 * Gives keyless access to the workloads that run under one AWS IAM role, on Lambda, ECS, EC2 or elsewhere.
 * @example
 * const worker = new AwsRoleFederation("worker", { roleArn: role.arn, anthropic: {} });
 * export const environment = { variables: worker.env }; // for the Lambda function
 */
export class AwsRoleFederation extends Federation {
  /** The IAM policy that the role needs, as JSON. It allows tokens of up to 300 seconds for the vendors' audiences only. */
  readonly policyDocument: pulumi.Output<string>;
  /** The `aws.iam.RolePolicy` that holds `policyDocument`. Absent with `attachPolicy: false`. */
  readonly rolePolicy?: pulumi.CustomResource;

  constructor(name: string, args: AwsRoleFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("AwsRoleFederation", name, args, ["roleArn", "issuerUrl", "attachPolicy"], opts);
    const attachPolicy = args.attachPolicy ?? true;
    requireChoice(this, "attachPolicy", attachPolicy, [true, false]);
    const roleArn = mockable(args.roleArn, () => `arn:aws:iam::000000000000:role/${uniqueName(name, "placeholder")}`);
    const isValidRole = attachPolicy ? text(isRoleArn, acceptsPolicies) : text(isRoleArn);
    const arn = checked<string>(this, "roleArn", roleArn, isValidRole);
    const url = mockable(args.issuerUrl, placeholderIssuerUrl);
    const issuerUrl = checkedIfSet<string>(this, "issuerUrl", url, text(isIssuerUrl));

    requireRecentSdk(this);
    const subject = unlessDisabled(this, arn, recallRole, () => verifyRoleArn(this, arn));
    const federation = declareFederation(this, name, args, {
      issuerUrl: issuerUrl ?? unlessDisabled(this, {}, recallIssuerUrl, () => readIssuerUrl(this, subject)),
      subject,
      // A preview does not know the ARN of a new role, and would otherwise name nobody.
      label: `${name} on AWS`,
      dependsOn: listChildDependencies(this, "aws:iam/rolePolicy:RolePolicy", [arn]),
    });

    const audiences = listVendorKeys(federation).flatMap((key) => federation[key]?.audience ?? []);
    this.policyDocument = pulumi.all(audiences).apply(buildPolicyDocument);
    if (attachPolicy) {
      // IAM overwrites an inline policy that has the same name, so the name gets a unique suffix.
      const namePrefix = uniqueName(name, "wif-");
      const role = subject.apply((verified) => parseRoleArn(verified).name);
      const policy = withoutDependencies(this.policyDocument);
      const { RolePolicy } = loadSdk(this, "aws/iam/rolePolicy");
      this.rolePolicy = new RolePolicy(name, { role, namePrefix, policy }, { parent: this });
    }
    // A workload that takes `env` is created after the policy.
    this.expose(federation, after(federation.env, this.rolePolicy), { policyDocument: this.policyDocument });
  }
}

const recallRole = ({ claims }: Deployed, arn: string): string | undefined => (claims.sub === arn ? arn : undefined);
const recallIssuerUrl = ({ issuerUrl }: Deployed): string | undefined => issuerUrl;

function requireRecentSdk(owner: pulumi.Resource): void {
  const path = "aws/iam/getOutboundWebIdentityFederation";
  try {
    loadSdk(owner, path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== "MODULE_NOT_FOUND" || !message.includes(`'@pulumi/${path}'`)) throw error;
    reject(owner, `This component needs @pulumi/aws 7.26 or later. ${host.howToInstall("@pulumi/aws@7")}`);
  }
}

const ROLE = /^arn:aws[a-z-]*:iam::(?<account>\d{12}):role(?<path>\/(?:[!-~]+\/)?)(?<name>[\w+=,.@-]{1,64})$/;
const SESSION = /^arn:(aws[a-z-]*):sts::(\d{12}):assumed-role\/([\w+=,.@-]{1,64})(\/|$)/;
const ARN_FORMAT = "arn:aws:iam::<account ID>:role/<path, if any>/<name>";

type RoleArn = Record<"account" | "path" | "name", string>;

/** For an ARN that has passed `isRoleArn`. */
function parseRoleArn(arn: string): RoleArn {
  return { ...ROLE.exec(arn)?.groups } as RoleArn;
}

const isRoleArn: Constraint<string> = (value) => {
  if (/[*?]/.test(value))
    return `has a wildcard, but the component trusts exactly one role. Write it as ${ARN_FORMAT}.`;
  if (ROLE.test(value)) return false;

  const [, partition, account, name] = SESSION.exec(value) ?? [];
  if (name) {
    return (
      `is the ARN of a session, but tokens carry the ARN of the role. Write it as arn:${partition}:iam::${account}:role/${name}, ` +
      `with the role's path if it has one. To print it, run: aws iam get-role --role-name ${name} --query Role.Arn`
    );
  }
  if (/:(user|federated-user)\/|:root$/.test(value)) {
    return `is the ARN of a user, not of a role. Run the workload under a role, and write its ARN as ${ARN_FORMAT}.`;
  }
  if (value.includes(":instance-profile/")) {
    return `is the ARN of an instance profile, but tokens carry the ARN of the profile's role. Write it as ${ARN_FORMAT}.`;
  }
  return `is not the ARN of an IAM role. Write it as ${ARN_FORMAT}.`;
};

/** IAM rejects changes to service-linked roles and to the roles of IAM Identity Center. */
const acceptsPolicies: Constraint<string> = (value) =>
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
function verifyRoleArn(owner: pulumi.Resource, arn: pulumi.Output<string>): pulumi.Output<string> {
  const { getRoleOutput } = loadSdk(owner, "aws/iam/getRole");
  const role = tryLookUp(getRoleOutput, { name: arn.apply(parseRoleArn).name }, owner, {
    placeholders: () => pulumi.output({ arn }),
    explain: (failure) => rejectValue(owner, "roleArn", arn, explainRoleFailure(owner, failure)),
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

function explainRoleFailure(owner: pulumi.Resource, failure: string): string {
  return /NoSuchEntity|couldn't find resource/.test(failure)
    ? "was not found in the AWS provider's account. If this program creates the role, pass its arn output. " +
        `Otherwise check the name. ${OTHER_ACCOUNT} ${explainHowToStopRules(owner)}`
    : `could not be verified. Check that the deployer is allowed iam:GetRole on the role. The AWS provider reported: ${failure}`;
}

/** The IAM policy that allows a role to get short-lived tokens for these audiences only. */
function buildPolicyDocument(audiences: string[]): string {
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

const isIssuerUrl: Constraint<string> = (value) =>
  !isAwsIssuerUrl(value) &&
  "is not the issuer URL of an AWS account. Write it as https://<ID>.tokens.sts.global.api.aws, or with the host of " +
    "your partition, and with no trailing slash. Or remove it, and the component reads it from the account.";

function placeholderIssuerUrl(): string {
  return `https://${placeholderGuid("AWS account")}.tokens.sts.global.api.aws`;
}

const DISABLED = `Outbound web identity federation is disabled in the AWS account, so its roles cannot get tokens. Enable it once for the account:
  aws iam enable-outbound-web-identity-federation
Or add this resource to a platform stack, not to a workload's stack. Deleting it cuts off every workload in the account.
  new aws.iam.OutboundWebIdentityFederation("account", {}, { retainOnDelete: true });`;

/**
 * An account has one issuer, which exists while outbound web identity federation is enabled. That setting is only read:
 * a stack that owned it would disable it on destroy, for every workload in the account.
 * https://docs.aws.amazon.com/IAM/latest/UserGuide/id_roles_providers_outbound_getting_started.html
 */
function readIssuerUrl(owner: pulumi.Resource, roleArn: pulumi.Output<string>): pulumi.Output<string> {
  const { getOutboundWebIdentityFederationOutput } = loadSdk(owner, "aws/iam/getOutboundWebIdentityFederation");
  return tryLookUp((_, options) => getOutboundWebIdentityFederationOutput(options), {}, owner, {
    placeholders: () => ({ issuerIdentifier: placeholderIssuerUrl() }),
    // If the provider is for the wrong account, the role's error says so. Nobody should enable federation there.
    explain: (failure) =>
      orInPreview(roleArn, () => pulumi.output("")).apply(() => reject(owner, explainIssuerFailure(failure))),
  }).issuerIdentifier;
}

function explainIssuerFailure(failure: string): string {
  // The provider turns IAM's FeatureDisabled into its generic "couldn't find resource", and returns only that text.
  // Source: https://github.com/hashicorp/terraform-provider-aws/blob/7c36651eab21c99a5fe56422bc3b48e0c5f4ab4c/internal/service/iam/outbound_web_identity_federation.go
  if (/couldn't find resource|FeatureDisabled/.test(failure)) return DISABLED;
  return (
    "The AWS account's issuer URL could not be read. Allow the deployer iam:GetOutboundWebIdentityFederationInfo, " +
    `or set issuerUrl. The AWS provider reported: ${failure}`
  );
}
