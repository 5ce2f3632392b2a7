// The requests that the benchmark sends, the same to every proxy.

import { once } from "node:events";
import { Agent, type ClientRequest, type IncomingMessage, request } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";

/** Where a client sends its requests. */
export interface Endpoint {
  baseUrl: string;
  key: string;
}

const agent = new Agent({ keepAlive: true });

function open({ baseUrl, key }: Endpoint, path: string, headers: Record<string, string | number>): ClientRequest {
  const all = { "x-api-key": key, "anthropic-version": "2023-06-01", ...headers };
  return request(baseUrl + path, { method: "POST", agent, headers: all });
}

async function awaitSuccess(sent: ClientRequest): Promise<IncomingMessage> {
  const [response] = (await once(sent, "response")) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`Status ${response.statusCode}: ${await text(response)}`);
  return response;
}

function sendMessage(endpoint: Endpoint, stream: boolean, content = "Hello ".repeat(170)): Promise<IncomingMessage> {
  const body = { model: "claude-haiku-5-5", max_tokens: 16, stream, messages: [{ role: "user", content }] };
  return awaitSuccess(open(endpoint, "/v1/messages", { "content-type": "application/json" }).end(JSON.stringify(body)));
}

/** The milliseconds until a whole reply has arrived. */
export async function timeReply(endpoint: Endpoint): Promise<number> {
  const start = performance.now();
  await once((await sendMessage(endpoint, false)).resume(), "end");
  return performance.now() - start;
}

/** The milliseconds until a stream's first event has arrived. */
export async function timeFirstEvent(endpoint: Endpoint): Promise<number> {
  const start = performance.now();
  const response = await sendMessage(endpoint, true);
  const ended = once(response, "end");
  await once(response, "data");
  const elapsed = performance.now() - start;
  await ended;
  return elapsed;
}

/** Returns a stream that has had its first event, and stays open until it is destroyed. */
export async function openStream(endpoint: Endpoint): Promise<IncomingMessage> {
  const response = await sendMessage(endpoint, true, "Never finish");
  await once(response, "data");
  return response;
}

/** Uploads a file, and throws unless all of it arrived. LiteLLM would not pass /v1/files through, so the path differs. */
export async function upload(endpoint: Endpoint, megabytes: number): Promise<void> {
  const parts = [
    Buffer.from('--part\r\nContent-Disposition: form-data; name="file"; filename="data.bin"\r\n\r\n'),
    ...Array<Buffer>(megabytes).fill(Buffer.alloc(1_000_000, "x")),
    Buffer.from("\r\n--part--\r\n"),
  ];
  const sent = open(endpoint, "/v1/uploads", {
    "content-type": "multipart/form-data; boundary=part",
    "content-length": parts.reduce((sum, { length }) => sum + length, 0),
  });
  const [response] = await Promise.all([awaitSuccess(sent), pipeline(Readable.from(parts), sent)]);
  const { size_bytes: received } = JSON.parse(await text(response));
  if (!(received >= megabytes * 1_000_000)) throw new Error(`Only ${received} bytes of the upload arrived.`);
}
