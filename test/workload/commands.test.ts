// The command line, and what `wif run` gives its child.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { faults } from "../sandbox/index.ts";
import { ASK_CLAUDE, EXCHANGES, omitVendor, PATIENT, trustGithub, useSandbox } from "./support.ts";

const WIF = join(checkout, "dist/wif.js");

let sandbox, federation, job;
useSandbox((started) => {
  sandbox = started;
  ({ federation, job } = trustGithub(sandbox));
});

const run = (command, env = {}, more = {}) =>
  sandbox.wif(["run", "--", ...command], { env: { ...job, ...env }, ...more });
const parseEnv = ({ stdout }) =>
  Object.fromEntries([...stdout.matchAll(/^(\w+)=(.*)$/gm)].map((line) => line.slice(1)));

describe("the child's environment", () => {
  test("has the proxy's address and a new key, and nothing that leads to a token", async () => {
    const competing = { ANTHROPIC_AUTH_TOKEN: "old", CLAUDE_CODE_OAUTH_TOKEN: "old", OPENAI_API_BASE: "old" };
    // Codex exits if it finds this variable, even an empty one.
    const removed = { ...federation, ...competing, OPENAI_IDENTITY_TOKEN_FILE: "" };
    const env = parseEnv(await run(["env"], { ...removed, OPENAI_API_KEY: "old", no_proxy: ".corp", OTHER: "kept" }));

    expect(env).toMatchObject({
      ANTHROPIC_BASE_URL: expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+\/anthropic$/),
      OPENAI_BASE_URL: env.ANTHROPIC_BASE_URL.replace("anthropic", "openai/v1"),
      ANTHROPIC_API_KEY: expect.stringMatching(/^wif-\w{48}$/),
      OPENAI_API_KEY: env.ANTHROPIC_API_KEY,
      NO_PROXY: ".corp,127.0.0.1,localhost",
      no_proxy: ".corp,127.0.0.1,localhost",
      ENABLE_TOOL_SEARCH: "true",
      OTHER: "kept",
    });
    expect(Object.keys(env).filter((name) => name in removed || name.startsWith("ACTIONS_ID_TOKEN"))).toEqual([]);

    const kept = parseEnv(await sandbox.wif(["run", "--keep-github-oidc", "--", "env"], { env: job }));
    expect(kept.ACTIONS_ID_TOKEN_REQUEST_TOKEN).toBe(job.ACTIONS_ID_TOKEN_REQUEST_TOKEN);
    expect(kept.ANTHROPIC_API_KEY).not.toBe(env.ANTHROPIC_API_KEY);
  });

  test("keeps the credentials of a vendor that wif does not serve", async () => {
    const own = { OPENAI_API_KEY: "sk-own", CODEX_API_KEY: "sk-own" };
    const result = await sandbox.wif(["run", "--", "env"], { env: { ...omitVendor(job, "OPENAI"), ...own } });
    expect(parseEnv(result)).toMatchObject({ ...own, ...sandbox.openai.addresses });
  });

  test("no token reaches it, the output or the disk", async () => {
    const cwd = join(sandbox.directory, "work");
    mkdirSync(cwd);
    const { output } = await run(["sh", "-c", `${ASK_CLAUDE}; env`], { HOME: cwd, TMPDIR: cwd }, { cwd });
    expect(output).toMatch(/^200\n/);
    expect(output).not.toMatch(/sk-ant-|eyJ[\w-]+\./);
    expect(readdirSync(cwd)).toEqual([]);
  });
});

test("four processes at once share one exchange", async () => {
  sandbox.anthropic.server.inject(faults.barrier(4), { on: "GET /v1/models" });
  expect((await run(["sh", "-c", `for n in 1 2 3 4; do ${ASK_CLAUDE} & done; wait`])).output).toBe("200\n".repeat(4));
  expect(sandbox.anthropic.server.received(EXCHANGES.anthropic)).toHaveLength(1);
});

describe("inside another wif", () => {
  test("the outer proxy is reused", async () => {
    expect((await run([WIF, "run", "--", "sh", "-c", ASK_CLAUDE])).output).toBe("200\n");
    expect(sandbox.anthropic.server.received(EXCHANGES.anthropic)).toHaveLength(1);
  });

  test("new federation variables get their own proxy, which goes straight to the vendor", async () => {
    const variables = Object.entries(omitVendor(federation, "OPENAI")).map((entry) => entry.join("="));
    const inner = ["env", ...variables, WIF, "run", "--", "sh", "-c", ASK_CLAUDE];
    expect((await sandbox.wif(["run", "--keep-github-oidc", "--", ...inner], { env: job })).output).toBe("200\n");
    expect(sandbox.anthropic.server.requests.at(-1).bearer).toBe(sandbox.anthropic.tokens.issued.at(-1));
    expect(sandbox.anthropic.server.received(EXCHANGES.anthropic)).toHaveLength(2);
  });

  test("wif token says why it has no token to print", async () => {
    expect((await run([WIF, "token", "openai"])).stderr).toContain("wif removes it from its child");
  });
});

describe("the child process", () => {
  test("gets its arguments and input unchanged, and its output and exit code are wif's", async () => {
    const script = 'cat; printf "[%s]" "$@" >&2; exit 7';
    const result = await run(["sh", "-c", script, "sh", "--", "--help", "a b", "$HOME", ""], {}, { input: "typed" });
    expect(result).toMatchObject({ code: 7, stdout: "typed", stderr: "[--][--help][a b][$HOME][]" });
  });

  test.each([
    [["no-such-program"], 127],
    [[join(checkout, "LICENSE")], 126],
    [["sh", "-c", "kill -KILL $$"], 137],
    // wif ends by the same signal, so it has no exit code.
    [["sh", "-c", "kill -INT $$"], null],
  ])("%j ends with %s, as in a shell", async (command, code) => {
    expect((await run(command)).code).toBe(code);
  });

  test("gets signals, and can still use the proxy while it shuts down", async () => {
    let output = "";
    const traps = `for name in HUP USR1; do trap "echo $name" $name; done; trap 'eval "$ASK_CLAUDE"; exit 3' TERM`;
    const { signal, result } = sandbox.startWif(
      ["run", "--", "sh", "-c", `${traps}; echo up; while :; do sleep 0.02; done`],
      {
        env: { ...job, ASK_CLAUDE },
        onOutput: (text) => {
          output += text;
        },
      },
    );
    for (const [awaited, name] of Object.entries({ up: "SIGHUP", HUP: "SIGUSR1", USR1: "SIGTERM" })) {
      await expect.poll(() => output, PATIENT).toContain(awaited);
      signal(name);
    }
    expect(await result).toMatchObject({ code: 3, output: "up\nHUP\nUSR1\n200\n" });
  });

  // The options of `script`, which provides the terminal, differ on macOS.
  test.runIf(process.platform === "linux")("has the terminal, and gets one SIGINT for one Ctrl-C", async () => {
    // A forwarded SIGINT would arrive before the SIGUSR2 that wif forwards after it.
    const PROGRAM = `let count = 0;
      process.on("SIGINT", () => ++count === 1 && process.kill(process.ppid, "SIGUSR2"));
      process.on("SIGUSR2", () => process.exit(40 + count));
      console.log("terminal: " + (process.stdin.isTTY && process.stdout.isTTY));
      setInterval(() => {}, 1000);`;
    const env = { ...sandbox.workloadEnv, ...job, WIF, PROGRAM };
    const terminal = spawn("script", ["-qec", 'exec "$WIF" run -- node -e "$PROGRAM"', "/dev/null"], { env });
    onTestFinished(() => void terminal.kill());
    let output = "";
    terminal.stdout.on("data", (text) => {
      output += text;
    });
    await expect.poll(() => output, PATIENT).toContain("terminal: true");
    terminal.stdin.write("\u0003");
    expect(await once(terminal, "exit")).toEqual([41, null]);
  });

  test("Codex gets a model provider, where its own overrides do not hide it", async () => {
    const codex = join(sandbox.directory, "codex");
    writeFileSync(codex, '#!/bin/sh\nprintf "%s\\n" "$@"', { mode: 0o755 });
    const { stdout } = await run([codex, "exec", "-c", "a=1", "--", "-c"]);
    const provider = expect.stringMatching(/^model_providers.wif=.*base_url = "http:\/\/127.0.0.1:\d+\/openai\/v1"/);
    expect(stdout.split("\n")).toEqual([
      "exec",
      "-c",
      provider,
      "-c",
      'model_provider="wif"',
      "-c",
      "a=1",
      "--",
      "-c",
      "",
    ]);
  });

  test("Codex gets that provider through npx, which has a -c of its own", async () => {
    const npx = join(sandbox.directory, "npx");
    writeFileSync(npx, '#!/bin/sh\necho "$@"', { mode: 0o755 });
    const { stdout } = await run([npx, "-y", "-p", "@openai/codex", "codex", "exec"]);
    expect(stdout).toMatch(/^-y -p @openai\/codex codex -c model_providers.* exec\n$/);
  });
});

test("wif token prints one vendor's access token, and nothing else", async () => {
  const { output } = await sandbox.wif(["token", "anthropic"], { env: job });
  expect(output).toBe(`${sandbox.anthropic.tokens.issued.at(-1)}\n`);
  expect(sandbox.openai.server.requests).toEqual([]);
});

test("--version prints the package's version", async () => {
  const { version } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  expect(await sandbox.wif(["--version"])).toMatchObject({ code: 0, output: `${version}\n` });
});

test.each([
  ["", {}, "Name a command"],
  ["run python main.py", {}, "Put the program after two dashes"],
  ["run claude -p hello", {}, "Unknown option '-p'. A program and its options go after two dashes"],
  ["token claude", {}, "Name one vendor: wif token anthropic, or wif token openai"],
  ["run --source gcp -- true", {}, 'Unknown source "gcp". Set --source or WIF_SOURCE to one of: aws, azure,'],
  ["serve", {}, "WIF_KEY is not set"],
  ["serve", { WIF_KEY: "key", WIF_PORT: "65536" }, 'WIF_PORT is "65536"'],
  // GitHub expands a variable that does not exist to an empty string.
  [
    "run -- true",
    { ANTHROPIC_ORGANIZATION_ID: "" },
    "ANTHROPIC_ORGANIZATION_ID is not set. Set all of the component's",
  ],
  ["run -- true", { OPENAI_WIF_AUDIENCE: "" }, "OPENAI_WIF_AUDIENCE is not set"],
  ["run -- true", { OPENAI_BASE_URL: "http://gateway.example.test" }, "OPENAI_BASE_URL must be an https URL"],
])("wif %s with %j fails before any request", async (line, env, message) => {
  const result = await sandbox.wif(line.split(" ").filter(Boolean), { env: { ...job, ...env } });
  expect(result).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining(message) });
  expect(sandbox.github.server.requests).toEqual([]);
});
