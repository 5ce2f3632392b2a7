// How bytes travel. Each side waits for the other, so a proxy that held anything back would hang the test.

import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import * as https from "node:https";
import { createConnection } from "node:net";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import Anthropic from "@anthropic-ai/sdk";
import { WebSocket } from "undici";
import { describe, expect, onTestFinished, test } from "vitest";
import { selfSignedCertificate } from "../sandbox/azure/certificate.ts";
import { KEY, listen, open, scriptedEnv, send, serve, useSandbox, withExchange } from "./support.ts";

let sandbox;
useSandbox((started) => {
  sandbox = started;
});

async function startProxy(listener = undefined) {
  const server = createServer(withExchange(listener ?? ((...pair) => server.emit("forwarded", ...pair))));
  const upstream = await listen(server);
  const { url } = await serve(sandbox, scriptedEnv(upstream));

  /** Starts a POST, and returns it with the upstream's request and response. */
  async function post() {
    const client = open(url, "/anthropic/v1/messages", { method: "POST" }).on("error", () => {});
    client.write("start");
    const [request, response] = await once(server, "forwarded");
    return { client, request, response };
  }
  return { url, upstream, server, post };
}

const readChunk = async (stream) => String((await once(stream, "data"))[0]);
const waitForClose = (stream) => new Promise((resolve) => stream.on("error", () => {}).on("close", resolve));

test("each part of an upload, the reply's headers and each event arrive before the next is sent", async () => {
  const { client, request, response } = await (await startProxy()).post();
  expect(await readChunk(request)).toBe("start");
  client.end("end");
  expect(await readChunk(request)).toBe("end");

  response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  const [reply] = await once(client, "response");
  for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
    response.write(event);
    expect(await readChunk(reply)).toBe(event);
  }
});

test("a short reply arrives in one piece, and replies without a body keep both connections", async () => {
  const sockets = new Set();
  const { url } = await startProxy(({ socket, headers }, response) => {
    sockets.add(socket);
    response.writeHead(Number(headers["x-status"]), { "content-length": 5 }).end("whole");
  });
  const client = createConnection(Number(new URL(url).port), "127.0.0.1");
  onTestFinished(() => void client.destroy());
  const ask = (method, status) => {
    client.write(
      `${method} /openai/v1/models HTTP/1.1\r\nhost: wif\r\nx-api-key: ${KEY}\r\nx-status: ${status}\r\n\r\n`,
    );
    return readChunk(client);
  };
  expect(await ask("HEAD", 200)).toMatch(/^HTTP\/1.1 200 .*\r\n\r\n$/s);
  expect(await ask("GET", 304)).toMatch(/^HTTP\/1.1 304 .*\r\n\r\n$/s);
  for (let count = 0; count < 20; count++) expect(await ask("GET", 200)).toMatch(/^HTTP\/1.1 200 .*\r\n\r\nwhole$/s);
  expect(sockets.size).toBe(1);
});

test("a large body, a compressed reply, the status and repeated headers are unchanged", async () => {
  const hash = (bytes) => createHash("sha256").update(bytes).digest("hex");
  const { url } = await startProxy(async (request, response) => {
    const body = gzipSync(hash(await buffer(request)));
    response.writeHead(429, { "content-encoding": "gzip", "retry-after": "7", "set-cookie": ["a=1", "b=2"] }).end(body);
  });
  const upload = randomBytes(8 * 1024 * 1024);
  const headers = { "x-api-key": KEY, expect: "100-continue", "content-length": upload.length };
  const client = open(url, "/openai/v1/files", { method: "POST", headers });
  await once(client, "continue");
  const [reply] = await once(client.end(upload), "response");

  expect(reply.statusCode).toBe(429);
  expect(reply.headers).toMatchObject({ "content-encoding": "gzip", "retry-after": "7", "set-cookie": ["a=1", "b=2"] });
  expect(await buffer(reply)).toEqual(gzipSync(hash(upload)));
});

test("a client that leaves cancels the upstream, during the upload, the wait or the stream", async () => {
  const { post } = await startProxy();
  for (const stage of ["upload", "wait", "stream"]) {
    const { client, request, response } = await post();
    if (stage !== "upload") await Promise.all([client.end(), text(request)]);
    if (stage === "stream") await Promise.all([response.write("data"), once(client, "response")]);
    client.destroy();
    await waitForClose(response);
    expect(response.writableEnded, stage).toBe(false);
  }
});

test("an upstream that is cut gives a 502 to retry, or breaks a stream that has started", async () => {
  const { post } = await startProxy();
  const early = await post();
  early.response.destroy();
  const [error] = await once(early.client, "response");
  expect(error).toMatchObject({ statusCode: 502, headers: { "x-should-retry": "true" } });
  expect(await text(error)).toContain("wif: The request to Anthropic failed");

  const late = await post();
  late.client.end();
  late.response.write("data");
  const [reply] = await once(late.client, "response");
  late.response.destroy();
  await expect(text(reply)).rejects.toThrow("aborted");
});

test("a reply that comes before the end of the upload reaches the client", async () => {
  const { client, response } = await (await startProxy()).post();
  response.writeHead(413).end("too large");
  const [reply] = await once(client, "response");
  expect([reply.statusCode, await text(reply)]).toEqual([413, "too large"]);
});

test("Anthropic gets only the bearer token, its beta beside the client's, and a path that starts with /v1", async () => {
  const { url } = await startProxy(({ url, headers }, response) => response.end(JSON.stringify({ url, ...headers })));
  const echo = async (path, headers) =>
    JSON.parse((await send(url, path, { headers: { "x-api-key": KEY, ...headers } })).body);

  const fromSdk = await echo("/anthropic/v1/messages", { "anthropic-beta": "files-api", authorization: "Bearer old" });
  expect(fromSdk).toMatchObject({
    authorization: "Bearer claude-token",
    "anthropic-beta": "files-api,oauth-2025-04-20",
  });
  expect(fromSdk).not.toHaveProperty("x-api-key");
  // The Vercel AI SDK leaves /v1 out.
  const fromVercel = await echo("/anthropic/messages");
  expect(fromVercel).toMatchObject({ url: "/claude/v1/messages", "anthropic-beta": "oauth-2025-04-20" });
  expect(await echo("/openai/v1/models")).not.toHaveProperty("anthropic-beta");
});

test("Anthropic's SDK reads a batch's results through the proxy", async () => {
  const { url, upstream } = await startProxy(({ url, headers }, response) => {
    const batch = { results_url: `${upstream}${url}/results` };
    const body = JSON.stringify(url.endsWith("/results") ? { custom_id: headers.authorization } : batch);
    const isZipped = headers["accept-encoding"]?.includes("gzip");
    response.writeHead(200, { "content-type": "application/json", ...(isZipped && { "content-encoding": "gzip" }) });
    response.end(isZipped ? gzipSync(body) : body);
  });
  const claude = new Anthropic({ baseURL: `${url}/anthropic`, apiKey: KEY, authToken: null });
  const results = await Array.fromAsync(await claude.messages.batches.results("msgbatch_1"));
  expect(results).toEqual([{ custom_id: "Bearer claude-token" }]);
});

test("a redirect is left to the client, and leads through the proxy only within the base URL", async () => {
  const { url, upstream } = await startProxy(({ headers }, response) => {
    response.writeHead(307, { location: headers["x-location"] }).end();
  });
  const redirect = async (location) =>
    (await send(url, "/openai/v1/files", { headers: { "x-api-key": KEY, "x-location": location } })).headers.location;

  expect(await redirect(`${upstream}/gpt/v1/moved`)).toBe(`${url}/openai/v1/moved`);
  expect(await redirect("/gpt/v1/moved")).toBe(`${url}/openai/v1/moved`);
  expect(await redirect("/storage/file")).toBe(`${upstream}/storage/file`);
});

describe("a WebSocket", () => {
  const GUID = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
  const frame = (message) => Buffer.concat([Buffer.of(0x81, message.length), Buffer.from(message)]);
  const unmask = (bytes) => String(bytes.subarray(6).map((byte, index) => byte ^ bytes[2 + (index % 4)]));

  async function connect({ url, server }) {
    const client = new WebSocket(`${url.replace("http", "ws")}/openai/v1/responses`, {
      headers: { authorization: `Bearer ${KEY}` },
    });
    const [{ headers }, socket] = await once(server, "upgrade");
    const accept = createHash("sha1").update(`${headers["sec-websocket-key"]}${GUID}`).digest("base64");
    const head = `HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: ${accept}\r\n\r\n`;
    // The first message shares a packet with the handshake.
    socket.write(Buffer.concat([Buffer.from(head), frame(headers.authorization)]));
    const [{ data }] = await once(client, "message");
    return { client, socket, greeting: data };
  }

  test("carries messages both ways, and closes when the upstream does", async () => {
    const { client, socket, greeting } = await connect(await startProxy());
    expect(greeting).toBe("Bearer gpt-token");
    client.send("hello");
    expect(unmask((await once(socket, "data"))[0])).toBe("hello");
    socket.resetAndDestroy();
    await new Promise((resolve) => client.addEventListener("close", resolve));
  });

  test("is cancelled if the client leaves, before or after the handshake", async () => {
    const { url, server } = await startProxy();
    const headers = { "x-api-key": KEY, connection: "upgrade", upgrade: "websocket" };
    for (const isAnswered of [false, true]) {
      const client = open(url, "/openai/v1/responses", { headers }).on("error", () => {});
      client.end();
      const [, socket] = await once(server, "upgrade");
      if (isAnswered) socket.write("HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n");
      (isAnswered ? (await once(client, "upgrade"))[1] : client).destroy();
      await once(socket.resume(), "end");
      socket.destroy();
    }
  });

  test("that the vendor rejects gets the vendor's reply", async () => {
    const { url } = await startProxy((_, response) => response.writeHead(403).end("missing scope"));
    const headers = { "x-api-key": KEY, connection: "upgrade", upgrade: "websocket" };
    expect(await send(url, "/openai/v1/responses", { headers })).toMatchObject({ status: 403, body: "missing scope" });
  });
});

describe("with HTTPS_PROXY", () => {
  const HOST = "vendor.example.test";

  /** Every tunnel ends at a TLS server in this process. */
  async function startTunnels() {
    const tls = selfSignedCertificate([HOST]);
    const certificate = join(sandbox.directory, "vendor-ca.pem");
    writeFileSync(certificate, tls.cert);
    const vendor = https.createServer(
      tls,
      withExchange(({ headers }, response) => response.end(`${headers.host} ${headers.authorization}`)),
    );
    const tunnels = [];
    const proxy = createServer().on("connect", ({ url, headers }, socket) => {
      tunnels.push(`${url} ${headers["proxy-authorization"]}`);
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      vendor.emit("connection", socket);
    });
    const HTTPS_PROXY = (await listen(proxy)).replace("//", "//me:secret@");
    return {
      proxy,
      tunnels,
      env: { ...scriptedEnv(`https://${HOST}`), HTTPS_PROXY, NODE_EXTRA_CA_CERTS: certificate },
    };
  }

  test("exchanges and requests go through it, and requests share a tunnel", async () => {
    const { tunnels, env } = await startTunnels();
    const { url } = await serve(sandbox, env);
    for (let count = 0; count < 3; count++) {
      expect((await send(url, "/anthropic/v1/models")).body).toBe(`${HOST} Bearer claude-token`);
    }
    expect(tunnels).toEqual(Array(3).fill(`${HOST}:443 Basic ${btoa("me:secret")}`));
  });

  test("its refusal is not reported as the vendor's denial", async () => {
    const { env, proxy } = await startTunnels();
    const { url } = await serve(sandbox, env);
    proxy.removeAllListeners("connect").on("connect", (_, socket) => socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"));
    sandbox.clock.advance(600);
    expect((await send(url, "/openai/v1/models")).body).toContain("HTTPS_PROXY refused the tunnel with status 403");
  });

  test("the vendor's certificate is still checked, and the error hides the proxy's password", async () => {
    const { env } = await startTunnels();
    const { code, stderr } = await sandbox.wif(["token", "openai"], {
      env: { ...env, NODE_EXTRA_CA_CERTS: undefined },
    });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/Cannot reach OpenAI .*self-signed.* set NODE_EXTRA_CA_CERTS/),
    ]);
    expect(stderr).not.toContain("secret");
  });
});
