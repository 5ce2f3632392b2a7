import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../cli/command.ts";
import { faults } from "../sandbox/index.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { evaluate, evaluateAll, readWorkflow, runJob } from "./actions.ts";

const repository = "acme/shop";

async function deployExample(example) {
  const sandbox = await startSandbox();
  sandbox.github.addRepository(repository);
  const stack = sandbox.stack({ example, config: { repository } });
  return { sandbox, stack, ...(await stack.up()) };
}

test("an ordinary script outlives its first token behind the action", async () => {
  const { sandbox, stack, warnings } = await deployExample("github-script");
  const { anthropic, github, clock } = sandbox;
  for (const page of ["a", "b", "c"]) stack.write(`docs/${page}.md`, "Hello");
  const slowAnswer = faults.after(() => clock.advance(700));
  anthropic.server.inject(slowAnswer, { on: "POST /v1/messages", times: 1 });

  await run(["init", "action", join(stack.directory, ".github/actions/wif")]);
  const workflow = await readWorkflow(stack.read("translate.yml"));
  await runJob(
    sandbox,
    workflow,
    { repository, event: "schedule", workflow: "translate.yml" },
    { cwd: stack.directory },
  );

  expect(stack.read("docs/c.fr.md")).toContain("fake of Claude");
  expect(anthropic.server.received("POST /v1/oauth/token").map(({ status }) => status)).toEqual([200, 200]);
  expect(github.server.received("GET /idtoken")).toHaveLength(2);
  expect(warnings).toEqual([]);
});

test("claude-code-action authenticates on each of its workflow's events, which starts for a private member too", async () => {
  const { sandbox, stack, warnings } = await deployExample("claude-code-action");
  const { anthropic, github } = sandbox;
  const { on, jobs } = await readWorkflow(stack.read("claude.yml"));
  expect(warnings).toEqual([expect.stringContaining("people without write access can trigger")]);

  // The action hands its inputs to the SDK under the same names.
  const inputs = evaluateAll(jobs.claude.steps.at(-1).with, { vars: github.job({ repository }).vars });
  const env = Object.fromEntries(Object.entries(inputs).map(([name, value]) => [name.toUpperCase(), value]));
  const outcome = async (job) =>
    anthropic.firstRequest(env, await github.token({ repository, pullRequest: 7, ...job }));
  expect(Object.keys(on)).toHaveLength(4);
  for (const event of Object.keys(on)) {
    expect(await outcome({ event, workflow: "claude.yml" })).toBe("admitted");
    expect(await outcome({ event, workflow: "other.yml" })).toBe("match_condition");
  }

  const issue = { body: "@claude", author_association: "OWNER" };
  const starts = (comment) => evaluate(`\${{ ${jobs.claude.if} }}`, { github: { event: { issue, comment } } });
  expect(starts({ body: "@claude fix it", author_association: "MEMBER" })).toBe("true");
  // This is how an event describes a member whose membership is private.
  expect(starts({ body: "@claude fix it", author_association: "NONE" })).toBe("true");
  expect(starts({ body: "", author_association: "MEMBER" })).toBe("false");

  // Keeping untrusted users out is left to the action, so no other step may run and no input may relax its check.
  const actions = jobs.claude.steps.map(({ uses }) => uses?.split("@")[0]);
  expect(actions).toEqual(["actions/checkout", "anthropics/claude-code-action"]);
  expect(Object.keys(inputs).filter((name) => !name.startsWith("anthropic_"))).toEqual([]);
});
