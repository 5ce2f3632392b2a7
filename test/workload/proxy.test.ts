// What the proxy accepts, and how it stops. The upstream records what reaches it.

import { once } from "node:events";
import { Agent, createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { KEY, listen, open, PATIENT, scriptedEnv, send, serve, useSandbox, withExchange } from "./support.ts";

let sandbox;
useSandbox((started) => {
  sandbox = started;
});

async function startProxy(env = {}, respond = (response) => response.end("ok")) {
  const received = [];
  const record = (request, response) => {
    received.push(request);
    respond(response);
  };
  const upstream = await listen(createServer(withExchange(record)));
  return { received, upstream, ...(await serve(sandbox, { ...scriptedEnv(upstream), ...env })) };
}

test("only a request with the key is forwarded", async () => {
  const { url, received } = await startProxy();
  const getStatus = async (headers) => (await send(url, "/openai/v1/models", { headers })).status;

  for (const wrong of ["", KEY.slice(0, -1), `${KEY}x`, KEY.toUpperCase(), "é".repeat(KEY.length)]) {
    expect(await getStatus({ "x-api-key": wrong })).toBe(401);
    expect(await getStatus({ authorization: `Bearer ${wrong}` })).toBe(401);
  }
  expect(await getStatus({ connection: "upgrade", upgrade: "websocket" })).toBe(401);
  expect(await send(url, "/openai/v1/models", { headers: {} })).toMatchObject({
    headers: { "x-should-retry": "false" },
    body: expect.stringContaining("This is not the proxy's key"),
  });
  expect(received).toEqual([]);

  expect(await getStatus({ "x-api-key": KEY })).toBe(200);
  expect(await getStatus({ authorization: `bearer ${KEY}` })).toBe(200);
});

test("a token goes only to its vendor's base URL, whatever the target and the headers say", async () => {
  const { url, upstream, received } = await startProxy();
  const strays = [];
  const other = await listen(createServer((request, response) => response.end(String(strays.push(request.url)))));
  const { host } = new URL(other);

  for (const target of [`${other}/anthropic/v1/models`, `//${host}/anthropic/v1/models`, `/anthropic@${host}/`, "/"]) {
    expect((await send(url, target)).status, target).toBe(404);
  }
  for (const parent of ["..", "%2e%2E", ".%2e", "x%2f..", "x\\..", "..;x"]) {
    expect((await send(url, `/anthropic/v1/${parent}/gpt/v1/models`)).status, parent).toBe(400);
  }
  expect((await send(url, "/anthropic/v1/models", { method: "TRACE" })).status).toBe(400);
  await expect(send(url, host, { method: "CONNECT" })).rejects.toThrow("socket hang up");
  expect(received).toEqual([]);

  const headers = { "x-api-key": KEY, host, "x-forwarded-host": host, forwarded: `host=${host}` };
  await send(url, "/anthropic/v1/models?after=../x", { headers });
  await send(url, `/openai/v1//${host}/models`, { headers });
  expect(received.map(({ url, headers }) => [url, headers.host, headers.authorization])).toEqual([
    ["/claude/v1/models?after=../x", new URL(upstream).host, "Bearer claude-token"],
    [`/gpt/v1//${host}/models`, new URL(upstream).host, "Bearer gpt-token"],
  ]);
  expect(received.flatMap(({ rawHeaders }) => rawHeaders).join()).not.toMatch(/forwarded|the-proxys-key/);
  expect(strays).toEqual([]);
});

test("an offer of HTTP/2, as Java's client makes, is an ordinary request", async () => {
  const { url } = await startProxy({}, async (response) => response.end(await text(response.req)));
  const headers = { "x-api-key": KEY, connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AA" };
  expect((await send(url, "/openai/v1/responses", { method: "POST", headers }, "a body")).body).toBe("a body");
});

test("wif ready succeeds only for a running proxy, and a second proxy names the port in use", async () => {
  const { url, upstream } = await startProxy();
  const env = { ...scriptedEnv(upstream), WIF_KEY: KEY, WIF_PORT: new URL(url).port };
  const [ready, other, second] = await Promise.all([
    sandbox.wif(["ready", "--wait", "5"], { env }),
    sandbox.wif(["ready"], { env: { WIF_PORT: new URL(upstream).port } }),
    sandbox.wif(["serve"], { env }),
  ]);
  expect(url).toMatch("http://127.0.0.1:");
  expect(ready).toMatchObject({ code: 0, output: "" });
  expect(other).toMatchObject({ code: 1, stderr: expect.stringContaining("No proxy is ready") });
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining("(EADDRINUSE). Set WIF_PORT") });
});

test("after SIGTERM an open stream finishes, and an idle connection does not delay the exit", async () => {
  let stream;
  const { url, signal, result } = await startProxy({ WIF_DRAIN_SECONDS: "86400" }, (response) => {
    stream = response;
    response.write("first ");
  });
  const keepAlive = { headers: { "x-api-key": KEY, connection: "keep-alive" }, agent: new Agent({ keepAlive: true }) };
  const [reply] = await once(open(url, "/openai/v1/responses", keepAlive).end(), "response");

  signal("SIGTERM");
  await expect.poll(() => send(url, "/ready").catch(({ code }) => code), PATIENT).toBe("ECONNREFUSED");
  stream.end("last");
  expect(await text(reply)).toBe("first last");
  expect((await result).code).toBe(0);
});

test("the drain ends at its limit", async () => {
  const { url, signal, result } = await startProxy({ WIF_DRAIN_SECONDS: "0" }, (response) => response.write("first"));
  const [reply] = await once(open(url, "/openai/v1/responses").end(), "response");
  signal("SIGTERM");
  await expect(text(reply)).rejects.toThrow("aborted");
  expect((await result).code).toBe(0);
});
