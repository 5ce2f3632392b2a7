// Once per AWS account, before the first deployment: aws iam enable-outbound-web-identity-federation
import * as iam from "@pulumi/aws/iam";
import * as lambda from "@pulumi/aws/lambda";
import * as pulumi from "@pulumi/pulumi";
import { AwsRoleFederation } from "pulumi-wif";

const config = new pulumi.Config();

const role = new iam.Role("worker", {
  path: "/shop/",
  assumeRolePolicy: {
    Version: "2012-10-17",
    Statement: [{ Effect: "Allow", Action: "sts:AssumeRole", Principal: { Service: "lambda.amazonaws.com" } }],
  },
});

new iam.RolePolicyAttachment("worker-logs", {
  role: role.name,
  policyArn: "arn:aws:iam::aws:policy/service-role/AWSLambdaBasicExecutionRole",
});

const worker = new AwsRoleFederation("worker", {
  roleArn: role.arn,
  anthropic: { workspaceId: config.get("workspaceId") ?? "default" },
  openai: { projectId: config.require("projectId"), scopes: ["api.model.request", "api.responses.write"] },
});

const fn = new lambda.Function("worker", {
  packageType: "Image",
  imageUri: config.require("image"),
  role: role.arn,
  timeout: 60,
  memorySize: 512,
  environment: { variables: worker.env },
});

export const functionName = fn.name;
