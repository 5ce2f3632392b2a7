import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { reviewed } from "../cli/command.ts";
import { PARTITIONS } from "../sandbox/aws/account.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startSandbox } from "../support/provider-stack.ts";

const programOf = (body) => `
const iam = require("@pulumi/aws/iam");
const { Provider } = require("@pulumi/aws/provider");
const { AwsRoleFederation } = require("pulumi-wif");
${body}`;

async function verdictFor({ aws, anthropic }, env, role) {
  return anthropic.firstRequest(env, await aws.token(role, "https://api.anthropic.com"));
}

test("disabled federation fails the first preview with the fix, and that fix works", async () => {
  const sandbox = await startSandbox();
  const { account } = sandbox.aws;
  account.federationEnabled = false;
  const program = (enable, options) =>
    programOf(`${enable}
      const role = new iam.Role("worker", { assumeRolePolicy: "{}" });
      exports.env = new AwsRoleFederation("worker", { roleArn: role.arn, anthropic: {} }, ${options}).env;`);
  const stack = sandbox.stack({ program: program("", "{}") });

  const { output, errors } = await stack.preview({ fails: true });
  expect(errors).toEqual([expect.stringMatching(/^worker: .*Outbound web identity federation is disabled/)]);
  expect(output).toContain("aws iam enable-outbound-web-identity-federation");
  expect(output).not.toMatch(/^\s+at /m);

  const [resource] = /(?<=new aws\.)iam\.OutboundWebIdentityFederation.*/.exec(output);
  stack.setProgram(program(`const enabled = new ${resource}`, "{ dependsOn: enabled }"));
  const { outputs } = await stack.up({ preview: true });
  expect(await verdictFor(sandbox, outputs.env, account.roles[0])).toBe("admitted");
});

test("a role of every partition authenticates with the variables that the manual's SSM parameters hold", async () => {
  const sandbox = await startSandbox();
  const page = readFileSync(join(checkout, "docs/platforms/aws.md"), "utf8");
  const [loop] = /^for \(.*?^}/ms.exec(page);
  const roles = Object.keys(PARTITIONS).map((partition) => sandbox.aws.addAccount(partition).addRole("worker"));
  const declarations = roles.map(
    ({ account, arn }) => `{
      const providers = [new Provider("${account.id}", { profile: "${account.id}" })];
      const { anthropic, openai } = new AwsRoleFederation("${account.id}", { roleArn: "${arn}", anthropic: {} }, { providers });
      ${loop.replace("(name, ", `("${account.id}-" + name, `)}
    }`,
  );
  const stack = sandbox.stack({
    program: programOf(`const aws = { ssm: require("@pulumi/aws/ssm/parameter") };${declarations.join("")}`),
  });
  expect((await stack.up()).warnings).toEqual([]);

  for (const role of roles) {
    const parameters = stack.resources("Parameter").filter(({ name }) => name.startsWith(role.account.id));
    const env = Object.fromEntries(parameters.map(({ inputs }) => [inputs.name.replace("/worker/", ""), inputs.value]));
    expect(await verdictFor(sandbox, env, role), role.arn).toBe("admitted");
  }
});

test("an explicit provider selects the account, and edits of the role keep the trust exact", async () => {
  const sandbox = await startSandbox();
  const account = sandbox.aws.addAccount();
  const existing = account.addRole("batch", "/jobs/");
  const program = (roleArgs, roleArn = "role.arn") =>
    programOf(`
      const provider = new Provider("other", { profile: "${account.id}" });
      const role = new iam.Role("worker", { name: "worker", assumeRolePolicy: "{}", ${roleArgs} }, { provider });
      exports.env = new AwsRoleFederation("worker", { roleArn: ${roleArn}, anthropic: {} }, { providers: [provider] }).env;`);
  const stack = sandbox.stack({ program: program("") });
  const { env } = (await stack.up()).outputs;
  expect(await verdictFor(sandbox, env, account.role("worker"))).toBe("admitted");

  stack.setProgram(program(`tags: { team: "shop" }`));
  expect((await stack.preview()).steps.map(({ op, type }) => [op, type])).toEqual([["update", "aws:iam/role:Role"]]);

  // The role is deleted and created again under its name, which removes its inline policies.
  stack.setProgram(program(`path: "/shop/"`));
  expect((await stack.up()).outputs.env).toEqual(env);
  expect(await verdictFor(sandbox, env, account.role("worker"))).toBe("admitted");

  stack.setProgram(program(`path: "/shop/"`, `"${existing.arn}"`));
  const { worker } = await reviewed((await stack.previewJson()).stdout);
  expect(worker.verdict).toBe("widens");
  expect(worker.text).toMatch(/AWS role `jobs\/batch`.*gains access/);
  expect(worker.text).toMatch(/AWS role `shop\/worker`.*loses access/);
});

test("a provider whose settings are unknown in a preview makes the look-ups unknown", async () => {
  const sandbox = await startSandbox();
  const { arn } = sandbox.aws.account.addRole("worker");
  const stack = sandbox.stack({
    program: programOf(`
      const profile = new iam.Role("deployer", { assumeRolePolicy: "{}" }).arn.apply((arn) => arn.split(":")[4]);
      new AwsRoleFederation("worker", { roleArn: "${arn}", anthropic: {} }, { providers: [new Provider("late", { profile })] });`),
  });

  const { steps } = await stack.preview();
  expect(steps.map(({ type }) => type)).toContain("pulumi-nodejs:dynamic/anthropic:FederationRule");
});
