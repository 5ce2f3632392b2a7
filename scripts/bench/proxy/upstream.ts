// The one upstream of every proxy in the benchmark. It runs in a separate process and does as little as it can, so that the
// figures are the proxies'. The sandbox's fake would keep every request and its body.

import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const lifetimeSeconds = Number(process.argv[2]);
/** When each access token expires. The proxies that cannot federate have a key that never does. */
const expiries = new Map([["api-key", Infinity]]);

const JSON_TYPE = { "content-type": "application/json" };
const MESSAGE = {
  id: "msg_1",
  type: "message",
  role: "assistant",
  model: "claude-haiku-5-5",
  content: [{ type: "text", text: "Hello" }],
  stop_reason: "end_turn",
  usage: { input_tokens: 1, output_tokens: 1 },
};
const event = (type: string, members = {}): string =>
  `event: ${type}\ndata: ${JSON.stringify({ type, ...members })}\n\n`;

const server = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) => {
  let head = "";
  let bytes = 0;
  request.on("data", (chunk: Buffer) => {
    head ||= chunk.toString("latin1", 0, 8192);
    bytes += chunk.length;
  });
  request.on("end", () => {
    const reply = (status: number, body: object): void =>
      void response.writeHead(status, JSON_TYPE).end(JSON.stringify(body));
    if (request.url === "/exchanges") return reply(200, { count: expiries.size - 1 });
    if (request.url === "/v1/oauth/token") {
      const token = randomUUID();
      expiries.set(token, Date.now() + lifetimeSeconds * 1000);
      return reply(200, { access_token: token, token_type: "Bearer", expires_in: lifetimeSeconds });
    }
    const credential = request.headers["x-api-key"] ?? request.headers.authorization?.replace("Bearer ", "");
    if ((expiries.get(String(credential)) ?? 0) < Date.now()) return reply(401, { type: "error" });
    if (request.url?.startsWith("/v1/uploads")) return reply(200, { size_bytes: bytes });
    if (!/"stream": ?true/.test(head)) return reply(200, MESSAGE);

    response.writeHead(200, { "content-type": "text/event-stream" });
    response.write(event("message_start", { message: { ...MESSAGE, content: [] } }));
    // The rest comes later, so that a proxy that waits for it is seen to wait.
    if (!head.includes("Never finish")) setTimeout(() => response.end(event("message_stop")), 5);
  });
});
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
