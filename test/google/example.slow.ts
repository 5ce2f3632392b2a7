// The Cloud Run example on the real engine, from the first preview to destroy.
import { afterAll, beforeAll, expect, test } from "vitest";
import { cloudRun as scene } from "../../scripts/demo/google.ts";
import { runApp } from "../../scripts/demo/scene.ts";
import { reviewed, run } from "../cli/command.ts";
import { expectScene } from "../demo/expect-scene.ts";
import { Sandbox } from "../sandbox/index.ts";

const ANTHROPIC = "https://api.anthropic.com";
const BOTH_REPLIES = /^Claude: Hello.*\nOpenAI: Hello/;

let sandbox, google, stack, firstPreview, jobName, account, env;
beforeAll(async () => {
  sandbox = await Sandbox.start();
  google = sandbox.google;
  stack = scene.prepare(sandbox);
  firstPreview = await stack.previewJson();
  const { outputs } = await stack.up();
  jobName = outputs.jobName;
  account = google.accounts.get(outputs.email);
  env = await google.job(jobName);
});
afterAll(() => sandbox.close());

async function verdictsFor(caller, format = "full") {
  return [
    await sandbox.anthropic.firstRequest(env, await google.token(caller, ANTHROPIC, format)),
    await sandbox.openai.firstRequest(env, await google.token(caller, env.OPENAI_WIF_AUDIENCE, format)),
  ];
}

test("the job reaches both vendors, and so does a restarted container that gets the same cached tokens", async () => {
  expect(await expectScene(sandbox, scene, { jobName })).toMatch(BOTH_REPLIES);
  expect((await runApp(sandbox, env)).output).toMatch(BOTH_REPLIES);
});

test("a token without an email is allowed, and another account of the project is denied", async () => {
  expect(await verdictsFor(account, "standard")).toEqual(["admitted", "admitted"]);
  expect(await verdictsFor(google.accounts.add("shop-report-canary"))).not.toContain("admitted");
});

test("the summaries name the service account, and so does the review of the first preview", async () => {
  const summaries = stack.resources("FederationRule").map(({ outputs }) => outputs.summary);
  const named = `Allows ${account.email} (Google service account ${account.uniqueId}) to use `;
  expect(summaries).toEqual(Array(2).fill(expect.stringContaining(named)));

  const { report } = await reviewed(firstPreview.stdout);
  expect(report.verdict).toBe("widens");
  expect(report.text).toContain(account.email);
});

test("explain accepts the account's token, and says why another account's is denied", async () => {
  const other = google.accounts.add("shop-other");
  const explain = async (caller) =>
    run(["explain", "-", "--rule", env.ANTHROPIC_FEDERATION_RULE_ID], {
      env: sandbox.env,
      input: await google.token(caller, ANTHROPIC),
    });

  const [own, others] = [await explain(account), await explain(other)];
  expect(own.code, own.output).toBe(0);
  expect(others.code).toBe(1);
  expect(others.output).toContain(other.uniqueId);
});

test("audit finds nothing wrong with what the component deployed", async () => {
  const { code, output } = await run(["audit"], { env: sandbox.env });
  expect(code, output).toBe(0);
  expect(output.match(/no findings in 1 federation rule/g)).toHaveLength(2);
});

test("refresh and preview find no change", async () => {
  expect((await stack.refresh()).changes).toEqual({});
  expect((await stack.preview()).changes).toEqual({});
});

test("an account that is created again under the same email is denied, even after a refresh and an up", async () => {
  const successor = google.accounts.recreate(account.email);
  const { output } = await stack.up({ args: ["--refresh"], fails: true });

  expect(output).toContain(`set uniqueId: "${successor.uniqueId}"`);
  expect(await verdictsFor(successor)).not.toContain("admitted");
});

test("destroy removes the rules and the account", async () => {
  await stack.destroy();

  expect([...sandbox.anthropic.organization.rules.live, ...sandbox.openai.organization.rules.all]).toEqual([]);
  expect(google.accounts.has(account.email)).toBe(false);
});
