// A denial, as an application developer with no admin credential sees it.

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { expect, test } from "vitest";
import { faults, GITHUB_ISSUER } from "../sandbox/index.ts";
import { AUDIENCES, EXCHANGES, KEY, omitVendor, REPOSITORY, serve, trustGithub, useSandbox } from "./support.ts";

let sandbox, federation, job;
useSandbox((started) => {
  sandbox = started;
  ({ federation, job } = trustGithub(sandbox));
});

test.each([
  ["anthropic", "OPENAI"],
  ["openai", "ANTHROPIC"],
])("a denial by %s shows the request ID, the claims and the causes, and starts no program", async (vendor, other) => {
  const { env } = sandbox.github.job({ repository: REPOSITORY, branch: "feature" });
  const { code, stdout, stderr } = await sandbox.wif(["run", "--", "echo", "started"], {
    env: { ...omitVendor(federation, other), ...env },
  });

  expect([code, stdout]).toEqual([1, ""]);
  const [exchange, ...retries] = sandbox[vendor].server.requests;
  expect(retries).toEqual([]);
  for (const part of [
    `request ID ${exchange.id}`,
    `iss: "${GITHUB_ISSUER}"`,
    `aud: "${AUDIENCES[vendor]}"`,
    'ref: "refs/heads/feature"',
    "Check the branch, the event and the job's environment",
  ]) {
    expect(stderr).toContain(part);
  }
  expect(stderr).not.toMatch(/eyJ|actor/);
});

test("both SDKs show a later denial as their error, and do not retry", async () => {
  const { url } = await serve(sandbox, job);
  for (const vendor of ["anthropic", "openai"])
    sandbox[vendor].server.inject(faults.status(401), { on: EXCHANGES[vendor] });
  sandbox.clock.advance(600);

  let count = 0;
  const options = { apiKey: KEY, fetch: (...args) => ++count && fetch(...args) };
  const claude = new Anthropic({ ...options, authToken: null, baseURL: `${url}/anthropic` });
  await expect(claude.models.list()).rejects.toThrow("wif: Anthropic denied the identity token");
  const openai = new OpenAI({ ...options, baseURL: `${url}/openai/v1` });
  await expect(openai.models.list()).rejects.toThrow("wif: OpenAI denied the identity token");
  expect(count).toBe(2);
});

const runWithFault = async (fault) => {
  sandbox.anthropic.server.inject(fault);
  return (await sandbox.wif(["token", "anthropic"], { env: job })).output;
};

test("a reply that quotes the token, or has control characters, is cleaned", async () => {
  const quote = (request, proceed) =>
    faults.status(400, { message: `Bad\n::error::\u001b[2J ${request.body.assertion}` })(request, proceed);
  expect(await runWithFault(quote)).toContain("Bad ::error:: [2J [token]).\n");
});

test.each([
  ["a captive portal's page", faults.proxyPage(200)],
  ["a redirect", faults.status(307, { headers: { location: "/elsewhere" } })],
])("%s is not followed or taken for a token", async (_, fault) => {
  expect(await runWithFault(fault)).toContain("did not return a token and its lifetime");
  expect(sandbox.anthropic.server.requests).toHaveLength(1);
});
