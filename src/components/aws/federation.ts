import * as pulumi from "@pulumi/pulumi";
import { checked, checkedIfSet, requireChoice } from "../../program/arguments";
import { listChildDependencies, withoutDependencies } from "../../program/delete-order";
import { after } from "../../program/lookups";
import { mockable } from "../../program/mocks";
import { uniqueName } from "../../support/names";
import { text } from "../../validation/values";
import { Federation, type FederationArgs, listVendorKeys, pickCommonArguments } from "../oidc/base";
import { unlessDisabled } from "../oidc/disabled";
import { OidcFederation } from "../oidc/federation";
import { isIssuerUrl, placeholderIssuerUrl, readIssuerUrl } from "./issuer";
import { acceptsPolicies, buildPolicyDocument, isRoleArn, parseRoleArn, verifyRoleArn } from "./role";
import { requireIam } from "./sdk";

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

    const iam = requireIam(this);
    const subject = unlessDisabled(
      this,
      arn,
      ({ claims }, known) => (claims.sub === known ? known : undefined),
      () => verifyRoleArn(this, iam, arn),
    );
    const federation = new OidcFederation(
      name,
      {
        ...pickCommonArguments(args),
        issuerUrl:
          issuerUrl ??
          unlessDisabled(
            this,
            {},
            (deployed) => deployed.issuerUrl,
            () => readIssuerUrl(this, iam, subject),
          ),
        subject,
        // A preview does not know the ARN of a new role, and would otherwise name nobody.
        label: `${name} on AWS`,
      },
      { parent: this, dependsOn: listChildDependencies(this, "aws:iam/rolePolicy:RolePolicy", [arn]) },
    );

    const audiences = listVendorKeys(federation).flatMap((key) => federation[key]?.audience ?? []);
    this.policyDocument = pulumi.all(audiences).apply(buildPolicyDocument);
    if (attachPolicy) {
      // IAM overwrites an inline policy that has the same name, so the name gets a unique suffix.
      const namePrefix = uniqueName(name, "wif-");
      const role = subject.apply((verified) => parseRoleArn(verified).name);
      const policy = withoutDependencies(this.policyDocument);
      this.rolePolicy = new iam.RolePolicy(name, { role, namePrefix, policy }, { parent: this });
    }
    // A workload that takes `env` is created after the policy.
    this.expose(federation, after(federation.env, this.rolePolicy), { policyDocument: this.policyDocument });
  }
}
