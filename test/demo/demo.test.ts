import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { start } from "./start.ts";

test("npm start fits one screen: a client outlives its token, each denial has a reason, and access is revoked", async () => {
  const { code, output } = await start([]);

  expect(code, output).toBe(0);
  expect(output).toMatch(/new GithubActionsFederation.*\$ pulumi up/s);
  expect(output).toContain("Created at Anthropic: 1 issuer, 1 service account, 1 federation rule");
  expect(output).toContain("Created at GitHub: 4 Actions variables");
  expect(output).toMatch(/Claude: Hello.*\n.*first access token expired after 600 s.*\n +Claude: Hello/);
  expect(output).toMatch(/acme\/shop, another branch +denied +The rule does not allow the branch experiment\.\n/);
  expect(output).toMatch(/acme\/blog, a push to main +denied +The rule is for another repository\.\n/);
  expect(output).toMatch(/\$ pulumi-wif access.*workspace "Production".*acme\/shop \(GitHub repository/s);
  expect(output).toMatch(/\$ pulumi-wif revoke ci.*Revoked\..*same push to main +denied +The rule is revoked\.\n$/s);
  const [shown] = /(?<=```text\n)\$ pulumi up\n.*?(?=```)/s.exec(readFileSync(join(checkout, "README.md"), "utf8"));
  const withoutIds = (text) => text.replace(/_01\w{22}|\d{4}-[\d-]+T[\d:]+Z/g, "…");
  expect(withoutIds(output)).toContain(withoutIds(shown));
  const lines = output.trimEnd().split("\n");
  expect(lines.length).toBeLessThanOrEqual(36);
  expect(lines.filter(({ length }) => length > 100)).toEqual([]);
  expect(output).not.toMatch(/inherited|sk-ant-|sk-admin-/);
});

test("an unknown name prints the list of examples", async () => {
  const { code, output } = await start(["gcp"]);

  expect(code).toBe(1);
  expect(output).toMatch(/There is no example "gcp". Name one of github, aws, google, .*openai, "all"/);
});
