import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { Sandbox } from "../sandbox/index.ts";
import { claimsOf, ISSUERS, OUTSIDER, SHOP, SIBLING } from "../sandbox/issuers/index.ts";
import { deploy } from "./deploy.ts";

const page = readFileSync(join(checkout, "docs/platforms/other-issuers.md"), "utf8");
const rows = [...page.matchAll(/^\| (.+?) +\| `(https:.+?)` +\| `(.+?)` +\|(.*)\|$/gm)].map((cells) => cells.slice(1));

let sandbox;
beforeAll(async () => {
  sandbox = await Sandbox.start();
});
afterAll(() => sandbox.close());

test("the manual has a match for each issuer that has no component", () => {
  const elsewhere = /^(GitHub|AWS|Google|Entra|[AE]KS|GKE|Kubernetes|Vercel$|.*oidc_tokens|.*root issuer)/;
  expect(rows.map(([name]) => name).sort()).toEqual(
    Object.keys(ISSUERS)
      .filter((name) => !elsewhere.test(name))
      .sort(),
  );
});

test.each(rows)(
  "%s: the manual's match deploys without a warning, and allows only its workload",
  async (name, issuerUrl, source, note) => {
    const issuer = ISSUERS[name];
    const args = new Function(`return { ${source} }`)();
    const signer = sandbox.issuer(args.jwks?.discoveryBase ?? issuerUrl);
    const { env, error, warning } = await deploy({ issuerUrl, ...args }, sandbox);
    expect(error + warning).toBe("");

    // The token has the platform's default audience, unless the row says how to ask for another.
    if (issuer.audienceOption) expect(note).toContain(issuer.audienceOption);
    const request = async (workload, changes = {}) => {
      const [iat, jti] = [sandbox.clock.seconds, issuer.isReused ? name : randomUUID()];
      const claims = { ...claimsOf(issuer, workload)[0], ...changes, jti };
      const jwt = await signer.sign({ ...claims, iat, exp: iat + (issuer.seconds ?? 300) });
      return sandbox.anthropic.firstRequest(env, jwt);
    };
    expect([await request(SHOP), await request(SHOP)]).toEqual(["admitted", "admitted"]);
    if (issuer.fork) expect(await request(SHOP, issuer.fork)).toMatch(/^match_/);
    expect(await request(SIBLING)).toMatch(/^match_/);
    expect(await request(OUTSIDER)).toMatch(/^(match_|jwt_(issuer|audience)_mismatch)/);
  },
);

test("Terraform Enterprise is recognized by its claims, and the token of an apply is allowed", async () => {
  const issuerUrl = "https://terraform.acme.example";
  const [signer, claims] = [sandbox.issuer(issuerUrl), { terraform_workspace_id: "ws-2002" }];
  const { env } = await deploy({ issuerUrl, claims }, sandbox);
  const iat = sandbox.clock.seconds;
  const token = { ...claimsOf(ISSUERS["HCP Terraform"], SHOP)[0], iss: issuerUrl, iat, exp: iat + 86_400 };
  expect(await sandbox.anthropic.firstRequest(env, await signer.sign(token))).toBe("admitted");
});
