// Keeps the Pulumi CLI and its generators on loopback.
import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** An HTTP proxy that forwards nothing. `blocked` lists what was requested through it. */
export async function startProxy() {
  const blocked: string[] = [];
  const proxy = createServer(({ url }, response) => {
    blocked.push(url);
    response.writeHead(403).end();
  });
  proxy.on("connect", ({ url }, socket) => {
    blocked.push(url);
    socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());

  const url = `http://127.0.0.1:${proxy.address().port}`;
  return { blocked, env: { HTTP_PROXY: url, HTTPS_PROXY: url, NO_PROXY: "127.0.0.1" } };
}
