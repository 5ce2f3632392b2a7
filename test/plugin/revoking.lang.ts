import { expect, test } from "vitest";
import { run } from "../cli/command.ts";
import { HURRIED, startSandbox } from "../support/provider-stack.ts";
import { ref, resource } from "./programs.ts";

test("through the plugin, a revoked rule stays revoked, and enabled: false outlives the role", async () => {
  const sandbox = await startSandbox();
  const { anthropic, aws, openai } = sandbox;
  const role = aws.account.addRole("worker");
  const program = (more = {}) => ({
    resources: {
      worker: resource("index:AwsRoleFederation", {
        roleArn: role.arn,
        anthropic: {},
        openai: { projectId: openai.organization.defaultProject.id },
        ...more,
      }),
    },
    outputs: { env: ref("worker.env") },
  });
  const stack = sandbox.stack({ yaml: program(), env: HURRIED });
  await stack.up();
  const claims = { iss: anthropic.organization.issuers.live[0].issuer_url, sub: role.arn };
  const countGrants = () => [
    anthropic.organization.grantsFor({ ...claims, aud: "https://api.anthropic.com" }).length,
    openai.organization.grantsFor(claims).length,
  ];
  const revoke = (...args: string[]) => run(["revoke", "worker", "--yes", ...args], { env: sandbox.env });

  await revoke("--state", stack.stateFile);
  // Another project replaces OpenAI's rule, and another lifetime updates Anthropic's.
  const edit = {
    anthropic: { tokenLifetimeSeconds: 300 },
    openai: { projectId: openai.organization.addProject("B").id },
  };
  stack.setProgram(program(edit));
  const { warnings } = await stack.up();
  expect([countGrants(), warnings.join().match(/revoke --undo/g)?.length]).toEqual([[0, 0], 2]);
  await revoke("--undo");
  expect(countGrants()).toEqual([1, 1]);

  aws.account.deleteRole("worker");
  stack.setProgram(program({ ...edit, enabled: false }));
  expect([(await stack.up()).changes, countGrants()]).toEqual([{ update: 2 }, [0, 0]]);
});
