import { expect, test } from "vitest";
import { reviewed } from "../cli/command.ts";
import { startSandbox } from "../support/provider-stack.ts";

const programOf = (body) => `
const { Provider } = require("@pulumi/gcp/provider");
const { Account } = require("@pulumi/gcp/serviceaccount");
const { GoogleServiceAccountFederation } = require("pulumi-wif");
${body}`;

async function verdictFor({ google, anthropic }, env, account) {
  return anthropic.firstRequest(env, await google.token(account, "https://api.anthropic.com"));
}

test("an existing account that is created again fails even with --replace, until uniqueId accepts it", async () => {
  const sandbox = await startSandbox();
  const { email } = sandbox.google.accounts.add("shop-api");
  const program = (args) =>
    programOf(`exports.env = new GoogleServiceAccountFederation("api", { ${args}, anthropic: {} }).env;`);
  const stack = sandbox.stack({ program: program(`email: "${email}"`) });
  const { env } = (await stack.up()).outputs;

  const successor = sandbox.google.accounts.recreate(email);
  expect(await verdictFor(sandbox, env, successor)).not.toBe("admitted");
  const { output } = await stack.up({ args: ["--replace", stack.resources("FederationRule")[0].urn], fails: true });
  expect(await verdictFor(sandbox, env, successor)).not.toBe("admitted");
  const [fix] = /uniqueId: "\d+"/.exec(output);

  stack.setProgram(program(`email: "${email}", ${fix}`));
  await stack.up();
  expect(await verdictFor(sandbox, env, successor)).toBe("admitted");

  const shared = sandbox.google.accounts.add("1234-compute@developer.gserviceaccount.com");
  shared.disabled = true;
  stack.setProgram(program(`email: "${shared.email}", allowBroadMatch: true`));
  const { stdout, warnings } = await stack.previewJson();
  expect(warnings).toEqual([expect.stringContaining("The Google service account is disabled")]);
  const { api } = await reviewed(stdout);
  expect(api.verdict).toBe("widens");
  expect(api.text).toMatch(new RegExp(`${shared.email}.*gains access`));
});

test("accounts that the program or the component creates work with an explicit provider, and can be renamed", async () => {
  const sandbox = await startSandbox();
  const { accounts } = sandbox.google;
  const program = (accountId) =>
    programOf(`
      const provider = new Provider("other", { project: "acme-dev" });
      const declared = new Account("declared", { accountId: "shop-declared" }, { provider });
      const all = { declared: { email: declared.email }, auto: {}, "Not an ID": {}, named: { accountId: "${accountId}" } };
      for (const [name, args] of Object.entries(all)) {
        const { email, env } = new GoogleServiceAccountFederation(name, { ...args, anthropic: {} }, { providers: [provider] });
        exports[name] = { email, env };
      }`);
  const stack = sandbox.stack({ program: program("shop-old") });

  const { outputs } = await stack.up({ preview: true });
  expect(accounts.size).toBe(4);
  for (const { email, env } of Object.values(outputs)) {
    expect(email).toMatch(/@acme-dev\.iam\.gserviceaccount\.com$/);
    expect(await verdictFor(sandbox, env, accounts.get(email))).toBe("admitted");
  }

  stack.setProgram(program("shop-new"));
  const renamed = await stack.up();
  expect(new Set(renamed.steps.map(({ name }) => name))).toEqual(new Set(["named"]));
  expect(accounts.has(outputs.named.email)).toBe(false);
  expect(await verdictFor(sandbox, outputs.named.env, accounts.get(renamed.outputs.named.email))).toBe("admitted");
});
