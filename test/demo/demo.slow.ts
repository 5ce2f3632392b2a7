// Each platform's example test runs that platform's scene, so `npm start -- all` would deploy them all a second time.
import { expect, test } from "vitest";
import { start } from "./start.ts";

test("npm start -- NAME shows one example's program, deploys it, tries its workloads and cleans up", async () => {
  const { code, output } = await start(["openai"]);

  expect(code, output).toBe(0);
  expect(output).toMatch(/cat examples\/both-vendors\/index.ts.*pulumi preview.*pulumi up.*pulumi destroy/s);
  expect(output).toMatch(/summary *: .*acme\/evals/);
  expect(output).toMatch(/Claude: Hello from the sandbox.*\n *OpenAI: Hello from the sandbox/);
  expect(output).toMatch(/denied the identity token.*event_name: "pull_request"/s);
  expect(output).toMatch(/acme\/evals, the tag v1.0 +allowed\n +acme\/evals, a pull request +denied\n/);
  expect(output).not.toMatch(/acme\/shop|inherited|sk-ant-|sk-admin-/);
});
