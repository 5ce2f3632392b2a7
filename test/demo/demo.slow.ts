// Each platform's example test runs that platform's scene, so `npm start -- all` would deploy them all a second time.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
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

test("the README's commands in the sandbox shell deploy, run a client, list its access and revoke it", async () => {
  const [, commands] = /```sh\nnpm start -- shell\n(.*?)```/s.exec(readFileSync(join(checkout, "README.md"), "utf8"));
  const { code, stdout, stderr, output } = await start(["shell"], `${commands}job env\n`);

  expect(code, output).toBe(0);
  expect(stdout).toMatch(/10 created.*Claude: Hello.*workspace "Production".*on branch main.*Revoked\./s);
  expect(stdout.match(/Claude: Hello/g)).toHaveLength(1);
  expect(stderr).toMatch(/^wif: Anthropic denied the identity token.*ref: "refs\/heads\/main"/s);
  expect(stdout).toContain("GITHUB_REPOSITORY=acme/shop");
  expect(output).not.toMatch(/inherited|sk-ant-|sk-admin-|GITHUB_TOKEN=/);
});
