import http from "node:http";
import type { STSClientConfig, STSServiceException } from "@aws-sdk/client-sts";
import type { Environment } from "../environment";
import { sanitizeText, TemporaryError, WorkloadError } from "../errors";
import { createAgent, TIMEOUT_MS } from "../http";
import { requireAudience, type Source } from "./source";

/** The most that the component's policy allows. The SDK also renews the role's credentials only this long before they expire. */
const TOKEN_SECONDS = 300;

const FIXES: Record<string, string> = {
  AccessDenied: "Run the workload as the component's role, and attach its policyDocument to that role.",
  CredentialsProviderError: "Run the workload with an IAM role.",
  OutboundWebIdentityFederationDisabledException:
    "Run `aws iam enable-outbound-web-identity-federation` once for the account.",
};

/** https://docs.aws.amazon.com/IAM/latest/UserGuide/id_roles_providers_outbound_getting_started.html */
export const aws: Source = {
  name: "aws",
  // Lambda, ECS, CodeBuild and EKS set these. EC2 sets nothing.
  listMarkers: () => [
    "AWS_LAMBDA_FUNCTION_NAME",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
  ],
  mismatchAdvice: "Check that the workload runs as the component's role.",

  configure(request) {
    const input = { Audience: [requireAudience(request)], SigningAlgorithm: "RS256", DurationSeconds: TOKEN_SECONDS };
    const config = buildClientConfig(request.env);
    const sdk: typeof import("./aws-sdk") = require("./aws-sdk");
    const client = new sdk.STSClient(config);
    return async () => {
      const reply = await client.send(new sdk.GetWebIdentityTokenCommand(input)).catch(throwExplained);
      return reply.WebIdentityToken ?? "";
    };
  },
};

function buildClientConfig(env: Environment): STSClientConfig {
  const region = env.AWS_REGION || env.AWS_DEFAULT_REGION;
  if (!region)
    throw new WorkloadError("AWS_REGION is not set. Set it, because only regional STS endpoints issue tokens.");
  const endpoint = env.AWS_ENDPOINT_URL_STS || env.AWS_ENDPOINT_URL || `https://sts.${region}.amazonaws.com`;
  if (!URL.canParse(endpoint)) throw new WorkloadError("AWS_REGION or AWS_ENDPOINT_URL is not valid. Correct it.");
  // The SDK reaches EC2's metadata server with Node's default agent, which uses a proxy under NODE_USE_ENV_PROXY.
  http.globalAgent = new http.Agent();
  const httpsAgent = createAgent(new URL(endpoint));
  return { region, requestHandler: { httpsAgent, requestTimeout: TIMEOUT_MS, throwOnRequestTimeout: true } };
}

function throwExplained({ name, message, $fault }: STSServiceException): never {
  const fix = FIXES[name];
  const text = `AWS did not issue an identity token (${name}: ${sanitizeText(message)}). ${fix ?? ""}`.trim();
  throw fix || ($fault === "client" && name !== "Throttling") ? new WorkloadError(text) : new TemporaryError(text);
}
