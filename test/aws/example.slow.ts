// The Lambda example on the real engine, from the first preview to destroy.
import { afterAll, beforeAll, expect, test } from "vitest";
import { lambda as scene } from "../../scripts/demo/aws.ts";
import { runApp } from "../../scripts/demo/scene.ts";
import { reviewed, run } from "../cli/command.ts";
import { expectScene } from "../demo/expect-scene.ts";
import { ALLOW_ALL } from "../sandbox/aws/index.ts";
import { Sandbox } from "../sandbox/index.ts";
import { expectRulesDeletedFirst } from "../support/delete-order.ts";

const ANTHROPIC = "https://api.anthropic.com";
const BOTH_REPLIES = /^Claude: Hello.*\nOpenAI: Hello/;

let sandbox, aws, stack, firstPreview, functionName, role, env;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  aws = sandbox.aws;
  stack = scene.prepare(sandbox);
  firstPreview = await stack.previewJson();
  ({ functionName } = (await stack.up()).outputs);
  [role] = aws.account.roles;
  env = aws.account.functions.get(functionName).environment.variables;
});
afterAll(() => sandbox.close());

test("the function reaches both vendors, and a similar role and the same role in another account are denied", async () => {
  expect(await expectScene(sandbox, scene, { functionName })).toMatch(BOTH_REPLIES);
  // `wif` stops at the first denial, so each vendor is also asked directly.
  const similar = aws.account.roles.find(({ name }) => name === `${role.name}-canary`);
  const namesake = aws.addAccount().addRole(role.name, "/shop/");
  namesake.policies.set("tokens", ALLOW_ALL);
  for (const other of [similar, namesake]) {
    expect(await sandbox.anthropic.firstRequest(env, await aws.token(other, ANTHROPIC))).not.toBe("admitted");
    expect(await sandbox.openai.firstRequest(env, await aws.token(other, env.OPENAI_WIF_AUDIENCE))).not.toBe(
      "admitted",
    );
  }
});

test("a container with ECS's credentials for the same role reaches both vendors", async () => {
  expect((await runApp(sandbox, { ...env, ...aws.task(role) })).output).toMatch(BOTH_REPLIES);
});

test("env holds the vendors' variables only, and the function is created after the policy", () => {
  expect(Object.keys(env).sort()).toEqual([
    "ANTHROPIC_FEDERATION_RULE_ID",
    "ANTHROPIC_ORGANIZATION_ID",
    "ANTHROPIC_SERVICE_ACCOUNT_ID",
    "ANTHROPIC_WORKSPACE_ID",
    "OPENAI_IDENTITY_PROVIDER_ID",
    "OPENAI_SERVICE_ACCOUNT_ID",
    "OPENAI_WIF_AUDIENCE",
  ]);
  expect(stack.resources("Function")[0].dependencies).toContain(stack.resources("RolePolicy")[0].urn);
});

test("the rules would be deleted before the policy", () => expectRulesDeletedFirst(stack));

test("the attached policy allows no other audience and no longer token", async () => {
  const request = (audiences, durationSeconds) =>
    aws.sts.getWebIdentityToken(aws.sts.assume(role), { audiences, durationSeconds });

  await expect(request([ANTHROPIC, "https://example.com"], 300)).rejects.toThrow("not authorized");
  await expect(request([ANTHROPIC], 301)).rejects.toThrow("not authorized");
});

test("the summaries name the role", () => {
  const summaries = stack.resources("FederationRule").map(({ outputs }) => outputs.summary);
  expect(summaries).toEqual(
    Array(2).fill(
      expect.stringContaining(`Allows worker on AWS (AWS role shop/${role.name} in account ${aws.account.id}) to use `),
    ),
  );
});

test("review says that the first deployment widens access", async () => {
  const { worker } = await reviewed(firstPreview.stdout);
  expect(worker.verdict).toBe("widens");
  expect(worker.text).toMatch(/`worker on AWS` \(AWS role .*gains access to the default Anthropic workspace/);
  expect(worker.text).toMatch(/`worker on AWS`.*gains access to OpenAI project/);
});

test("explain accepts the role's token as the AWS CLI prints it, and says why another role's is denied", async () => {
  const other = aws.account.addRole("other");
  other.policies.set("tokens", ALLOW_ALL);
  const explain = async (caller) => {
    const input = JSON.stringify({ WebIdentityToken: await aws.token(caller, ANTHROPIC) }, null, 4);
    return run(["explain", "-", "--rule", env.ANTHROPIC_FEDERATION_RULE_ID], { env: sandbox.env, input });
  };

  const [own, others] = [await explain(role), await explain(other)];
  expect(own.code, own.output).toBe(0);
  expect(others.code).toBe(1);
  expect(others.output).toContain(other.arn);
});

test("audit finds nothing wrong with what the component deployed", async () => {
  const { code, output } = await run(["audit"], { env: sandbox.env });
  expect(code, output).toBe(0);
  expect(output).toContain("no findings in 1 federation rule");
  expect(output).toContain("created again under the same name inherits the trust");
});

test("refresh and preview find no change, and destroy leaves federation enabled", async () => {
  expect((await stack.refresh()).changes).toEqual({});
  expect((await stack.preview()).changes).toEqual({});
  await stack.destroy();

  expect([...sandbox.anthropic.organization.rules.live, ...sandbox.openai.organization.rules.all]).toEqual([]);
  expect(role.policies.size).toBe(0);
  expect(aws.account.federationEnabled).toBe(true);
});
