import { describe, expect, test } from "vitest";
import { run } from "../cli/command.ts";
import { Reply } from "../sandbox/core/http.ts";
import { faults } from "../sandbox/index.ts";
import { HURRIED } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL, onBranches, route, setUp } from "./programs.ts";

const MAIN = { rule: onBranches("main") };

describe("after a project is archived", () => {
  async function archived() {
    const world = await setUp();
    await world.stack.up(world.program(MAIN));
    world.org.archiveProject(world.projectId);
    return { ...world, env: { ...world.sandbox.env, ...HURRIED } };
  }

  test("a refresh drops its account, and the workload can move to another project", async () => {
    const { org, stack, program, counts, grants } = await archived();
    expect(await stack.refresh()).toEqual(["account"]);
    const projectId = org.addProject("Other").id;
    await stack.up(program({ account: { projectId }, rule: { ...MAIN.rule, projectId } }));
    expect([grants({ branch: "main" }), counts()]).toEqual([[`${projectId} *`], [1, 1, 1]]);
  });

  test("an update of its account asks for the refresh that drops it", async () => {
    const { stack, program } = await archived();
    await expect(stack.up(program({ ...MAIN, account: { role: "owner" } }))).rejects.toThrow("pulumi up --refresh");
  });

  test.each([
    ["an update of the rule", (program) => program({ rule: onBranches("next") })],
    ["a new account", (program) => ({ ...program(MAIN), other: program().account })],
    ["a new rule", (program) => ({ ...program(MAIN), other: program({ rule: { serviceAccountId: "user-1" } }).rule })],
  ])("%s names the cause, and the stack can still be destroyed", async (_, edit) => {
    const { org, projectId, stack, program, counts } = await archived();
    await expect(stack.up(edit(program))).rejects.toThrow(`project ${projectId} is archived, so nothing in it`);
    expect(org.providers.all[0].attribute_transformations).toHaveLength(1);
    await stack.destroy();
    expect(counts()).toEqual([0, 0, 0]);
  });

  test.each(["refresh", "destroy"])("a %s succeeds even if OpenAI rejects requests about its rule", async (command) => {
    const { org, server, stack } = await archived();
    org.deleteRule(stack.ids.provider, stack.ids.rule);
    server.inject(faults.status(400), { on: /federation_rules\/./ });
    await stack[command]();
    expect(Object.keys(stack.ids)).toEqual(command === "refresh" ? ["provider"] : []);
  });

  test("audit reports its rule", async () => {
    const { projectId, env } = await archived();
    const { json } = await run(["audit", "--vendor", "openai", "--json"], { env });
    expect(json.findings).toContainEqual(
      expect.objectContaining({ category: "cannot work", problem: expect.stringMatching(`${projectId}.* archived`) }),
    );
  });

  test("explain says that its rule denies a matching token", async () => {
    const { sandbox, stack, env } = await archived();
    const iat = sandbox.clock.seconds;
    const claims = { sub: "job-1", branch: "main", aud: AUDIENCE, iat, exp: iat + 300 };
    const input = await sandbox.issuer(ISSUER_URL).sign(claims);
    const { code, output } = await run(["explain", "--vendor", "openai", "--rule", stack.ids.rule], { env, input });
    expect([code, output]).toEqual([1, expect.stringContaining("archived")]);
  });
});

test("audit survives a project that is archived while it reads", async () => {
  const { sandbox, org, server, projectId, stack, program } = await setUp();
  await stack.up(program());
  server.inject(
    faults.after(() => org.archiveProject(projectId)),
    { on: "GET /v1/organization/projects", times: 1 },
  );
  const { json } = await run(["audit", "--vendor", "openai", "--json"], { env: { ...sandbox.env, ...HURRIED } });
  expect(server.received(route("GET", "account"))).not.toEqual([]);
  expect(json.organizations).toHaveLength(1);
});

test("audit follows last_id past a page that holds only archived projects", async () => {
  const { sandbox, org, stack, program } = await setUp();
  await stack.up(program());
  for (let index = 0; index < 100; index++) org.archiveProject(org.addProject(`Old ${index}`).id);
  const { output } = await run(["audit", "--vendor", "openai"], { env: sandbox.env });
  expect(output).toMatch(/no findings in 1 federation rule, .* 1 service account/);
});

test("audit follows last_id in a list for which the SDK's types have none", async () => {
  const { sandbox, server, stack, program } = await setUp();
  await stack.up(program());
  const page = { object: "list", data: [], has_more: true, last_id: "next-page" };
  // An empty first page, whose cursor leads to the real list.
  server.inject(
    async ({ query }, proceed) => {
      if (query.get("after") !== page.last_id) return new Reply(200, page);
      query.delete("after");
      return proceed();
    },
    { on: route("GET", "rule") },
  );
  const { output } = await run(["audit", "--vendor", "openai"], { env: sandbox.env });
  expect(output).toMatch(/no findings in 1 federation rule/);
});
