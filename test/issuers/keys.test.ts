import { generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { ISSUER, setUp } from "../anthropic/programs.ts";
import { freshProvider, startSandbox } from "../support/provider-stack.ts";
import { deploy } from "./deploy.ts";

const issuerUrl = "https://spire.acme.example";
const subject = "spiffe://acme.example/shop";
const createKey = (...args) => generateKeyPairSync(...args).publicKey.export({ format: "jwk" });
const EDDSA = { ...createKey("ed25519"), kid: "ed" };
const EC = createKey("ec", { namedCurve: "P-256" });
const AUTHORITY = { ...EC, use: "x509-svid", x5c: ["MIIB"] };
const JWT_KEY = { ...EC, use: "jwt-svid", kid: "1" };
const preview = (keys) => deploy({ issuerUrl, subject, jwks: { type: "inline", keys } });

test("a SPIFFE bundle can be passed whole, and its tokens pass at both vendors", async () => {
  const sandbox = await startSandbox();
  const signer = sandbox.issuer(issuerUrl, { internet: undefined });
  const keys = [AUTHORITY, ...signer.publicKeys.map(({ alg: _, ...key }) => ({ ...key, use: "jwt-svid" }))];
  const openai = { projectId: sandbox.openai.organization.defaultProject.id };
  const { env, error } = await deploy({ issuerUrl, subject, jwks: { type: "inline", keys }, openai }, sandbox);
  expect(error).toBe("");

  const iat = sandbox.clock.seconds;
  const sign = (aud) => signer.sign({ sub: subject, aud: [aud], iat, exp: iat + 300 });
  expect(await sandbox.anthropic.firstRequest(env, await sign("https://api.anthropic.com"))).toBe("admitted");
  expect(await sandbox.openai.firstRequest(env, await sign(env.OPENAI_WIF_AUDIENCE))).toBe("admitted");
});

test.each([
  [ISSUER, { issuerUrl, jwks: { type: "inline", keys: [JWT_KEY] } }],
  ["openai:WorkloadIdentityProvider", { issuer: issuerUrl, audience: "a", jwks: { keys: [JWT_KEY] } }],
])("a %s that an earlier release deployed with a bundle's JWT keys has no diff", async (type, args) => {
  const call = freshProvider();
  for (const shared of [false, true]) {
    const olds = { ...args, name: "spire", shared };
    const { inputs } = await call(type, "check", olds, olds);
    expect(await call(type, "diff", "id_1", olds, inputs)).toMatchObject({ changes: false });
  }
});

test("keys that verify no token are rejected", async () => {
  expect((await preview([EDDSA])).error).toMatch(/jwks.keys has no key of type RSA or EC.*RS256 or ES256/);
  expect((await preview([EDDSA, JWT_KEY])).error).toBe("");
  await expect(preview([AUTHORITY])).rejects.toThrow("only X.509 authorities");
});

test("an issuer with only EdDSA keys can be imported, and warns while it stays so", async () => {
  const { org, stack, program } = await setUp();
  const jwks = { type: "inline", keys: [EDDSA] };
  const { id } = org.createIssuer({ name: "spire", issuer_url: issuerUrl, jwks });
  const { issuer } = program({ issuer: { issuerUrl, jwks } });
  await stack.up({ issuer: { ...issuer, import: id } });
  expect(await stack.up({ issuer })).toEqual([]);
  expect(stack.warnings).toEqual([expect.stringMatching(/EdDSA.*It stays deployed/)]);
});
