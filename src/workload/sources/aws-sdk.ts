// Only this file imports the SDK, so that it loads only on AWS, and the bundle leaves out STS's other commands.
export { GetWebIdentityTokenCommand, STSClient } from "@aws-sdk/client-sts";
