import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { runPython } from "./python/index.ts";

test("Python in the sandbox sends OpenAI's exchange to the fake, and is denied other hosts", async () => {
  const sandbox = await startSandbox();
  // This only builds a request and raises an audit event. It opens no socket.
  const script = `import sys, httpx2
print(httpx2.Request("POST", "https://auth.openai.com/oauth/token").url)
sys.audit("socket.getaddrinfo", "elsewhere.invalid", 443, 0, 0, 0)`;
  const { stdout, stderr } = await runPython(sandbox, ["-c", script]);
  expect(stdout).toBe(`${sandbox.openai.server.url}/oauth/token\n`);
  expect(stderr).toContain("The sandbox allows only loopback, not 'elsewhere.invalid'");
});
