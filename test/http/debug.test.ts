import { expect, test } from "vitest";
import { setUp } from "../anthropic/programs.ts";
import { run } from "../cli/command.ts";
import * as openai from "../openai/programs.ts";
import { faults } from "../sandbox/index.ts";

const listRequests = (log: string) => log.match(/ (GET|POST|DELETE) http\S+: \S+/g) ?? [];

test.each([
  ["Anthropic", setUp, "ANTHROPIC_AUTH_TOKEN"],
  ["OpenAI", openai.setUp, "OPENAI_ADMIN_KEY"],
])("PULUMI_WIF_DEBUG logs each request, retry and wait at %s, and no credential", async (vendor, start, variable) => {
  const { sandbox, server, stack, program } = await start();
  const credential = sandbox.env[variable];
  server.inject(faults.status(429, { retryAfter: 0.5 }), { times: 1 });
  server.inject(faults.status(500), { skip: 2, times: 1 });
  stack.env.PULUMI_WIF_DEBUG = "1";
  const requests = await server.during(() => stack.up(program()));
  const log = stack.warnings.join("");
  expect(listRequests(log)).toHaveLength(requests.length);
  expect(log).toMatch(
    /: 429 .*retrying: identify the organization.*waiting \d+ ms for the rate limit.*: 500 .*waiting/s,
  );

  const env = { ...sandbox.env, PULUMI_WIF_DEBUG: "1" };
  const { output } = await run(["audit", "--vendor", vendor.toLowerCase()], { env });
  expect(listRequests(output).length).toBeGreaterThan(2);
  expect(log + output).not.toContain(credential.slice(-16));

  stack.env.PULUMI_WIF_DEBUG = "false";
  expect([await stack.refresh(), stack.warnings]).toEqual([[], []]);
});
