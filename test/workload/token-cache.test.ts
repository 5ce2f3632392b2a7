// The life of an access token. Claude's last 600 s here, and OpenAI's 300 s.

import { expect, onTestFinished, test, vi } from "vitest";
import { TokenCache } from "../../dist/workload/token-cache.js";
import { faults } from "../sandbox/index.ts";
import { EXCHANGES, omitVendor, PATIENT, serve, trustGithub, useSandbox } from "./support.ts";

let sandbox, job, claude;
useSandbox((started) => {
  sandbox = started;
  ({ job } = trustGithub(sandbox));
  claude = sandbox.anthropic.server;
});

const countExchanges = () => claude.received(EXCHANGES.anthropic).length;
const serveClaude = () => serve(sandbox, omitVendor(job, "OPENAI"));

test("after a freeze, concurrent requests wait for one exchange, and none uses the expired token", async () => {
  const { ask } = await serveClaude();
  sandbox.clock.advance(86_400);
  const replies = await Promise.all(Array.from({ length: 20 }, () => ask("anthropic")));
  expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200]));
  expect(countExchanges()).toBe(2);
});

test("a token that arrives expired, because the process froze during the exchange, is replaced", async () => {
  const { ask } = await serveClaude();
  sandbox.clock.advance(600);
  claude.inject(
    faults.after(() => sandbox.clock.advance(3600)),
    { on: EXCHANGES.anthropic, times: 1 },
  );
  expect((await ask("anthropic")).status).toBe(200);
  expect(countExchanges()).toBe(3);
});

test("requests do not wait for an early renewal", async () => {
  const { ask } = await serveClaude();
  const stuck = claude.inject(faults.hang(), { on: EXCHANGES.anthropic });
  sandbox.clock.advance(301);
  expect((await ask("anthropic")).status).toBe(200);
  await expect.poll(() => stuck.hits, PATIENT).toBe(1);
  expect((await ask("anthropic")).status).toBe(200);
});

test("in an outage the valid token is used, attempts back off, and access returns by itself", async () => {
  const { ask, readLog } = await serveClaude();
  const outage = claude.inject(faults.status(429, { retryAfter: 30 }), { on: EXCHANGES.anthropic });
  sandbox.clock.advance(400);
  await ask("anthropic");
  await expect.poll(readLog, PATIENT).toContain("The request to Anthropic failed (status 429");
  for (let count = 0; count < 5; count++) expect((await ask("anthropic")).status).toBe(200);
  expect(outage.hits).toBe(1);

  sandbox.clock.advance(200);
  const { status, headers } = await ask("anthropic");
  expect([status, headers["x-should-retry"], Number(headers["retry-after"]) > 0]).toEqual([503, "true", true]);
  outage.clear();
  sandbox.clock.advance(30);
  expect((await ask("anthropic")).status).toBe(200);
});

test("a token that gets a 401 is dropped once, and the client is told to retry", async () => {
  const { ask } = await serveClaude();
  sandbox.anthropic.tokens.expire();
  claude.inject(faults.barrier(3), { on: "POST /v1/messages" });
  for (const { status, headers } of await Promise.all([1, 2, 3].map(() => ask("anthropic")))) {
    expect([status, headers["x-should-retry"]]).toEqual([401, "true"]);
  }
  expect((await ask("anthropic")).status).toBe(200);
  expect(countExchanges()).toBe(2);
});

test.each([60, 300, 86_400])("an idle process renews a token of %i s halfway through", async (lifetimeSeconds) => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  let count = 0;
  await new TokenCache(async () => ({ value: `${++count}`, requestedAt: Date.now(), lifetimeSeconds })).start();
  await vi.advanceTimersByTimeAsync(lifetimeSeconds * 500 - 1);
  expect(count).toBe(1);
  await vi.advanceTimersByTimeAsync(lifetimeSeconds * 500 + 1);
  expect(count).toBe(3);
});

// This comes last, because it may end during a renewal, which a later test would count.
test("no request fails during an hour of steady use", async () => {
  const { askBoth } = await serve(sandbox, job);
  for (let minute = 0; minute < 60; minute++) {
    sandbox.clock.advance(60);
    expect(await askBoth(), `minute ${minute}`).toEqual([200, 200]);
  }
});
