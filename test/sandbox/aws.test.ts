// The fake STS, through the real SDK.
import { GetWebIdentityTokenCommand, STSClient } from "@aws-sdk/client-sts";
import { decodeJwt } from "jose";
import { expect, onTestFinished, test } from "vitest";
import { ALLOW_ALL } from "./aws/index.ts";
import { Sandbox } from "./index.ts";

const POLICY = JSON.stringify({
  Statement: {
    Effect: "Allow",
    Action: "sts:GetWebIdentityToken",
    Resource: "*",
    Condition: {
      "ForAllValues:StringEquals": { "sts:IdentityTokenAudience": "api" },
      NumericLessThanEquals: { "sts:DurationSeconds": 300 },
    },
  },
});

test("the fake STS issues a token only for a live role, within its policies and its session", async () => {
  const sandbox = await Sandbox.start();
  onTestFinished(() => sandbox.close());
  const { aws, clock } = sandbox;
  const role = aws.account.addRole("worker", "/shop/");
  const { accessKeyId, secretAccessKey, token: sessionToken } = aws.sts.assume(role);
  const credentials = { accessKeyId, secretAccessKey, sessionToken };
  const sts = new STSClient({ endpoint: aws.server.url, region: "eu-west-1", credentials, defaultsMode: "standard" });
  const request = (input = {}) =>
    sts
      .send(
        new GetWebIdentityTokenCommand({
          Audience: ["api"],
          SigningAlgorithm: "RS256",
          DurationSeconds: 300,
          ...input,
        }),
      )
      .then(
        ({ WebIdentityToken }) => decodeJwt(WebIdentityToken),
        ({ name }) => name,
      );

  expect(await request()).toBe("AccessDenied");
  role.policies.set("tokens", POLICY);
  expect(await request()).toMatchObject({ iss: aws.account.issuer.url, sub: role.arn, aud: "api" });
  for (const input of [{ Audience: ["api", "other"] }, { DurationSeconds: 301 }, { DurationSeconds: undefined }]) {
    expect(await request(input)).toBe("AccessDenied");
  }

  role.policies.set("all", ALLOW_ALL);
  clock.advance(3000);
  expect(await request({ DurationSeconds: 900 })).toBe("SessionDurationEscalationException");
  aws.account.federationEnabled = false;
  expect(await request()).toBe("OutboundWebIdentityFederationDisabledException");
  aws.account.deleteRole("worker");
  expect(await request()).toBe("InvalidClientTokenId");
});
