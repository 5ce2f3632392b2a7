// Starts the upstream and each proxy, as one process each. Every proxy checks the client's key and sends its own credential.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { condaBin } from "../../../test/sandbox/core/conda.ts";
import { checkout } from "../../../test/sandbox/core/paths.ts";
import type { Env } from "../../../test/sandbox/core/process.ts";
import type { Sandbox } from "../../../test/sandbox/index.ts";
import { findFreePort } from "../../../test/sandbox/kubernetes/kubelet.ts";
import { pythonBin } from "../../../test/sandbox/python/environment.ts";
import { COLD } from "../table.ts";
import { type Endpoint, timeReply } from "./client.ts";

export const WIF = join(checkout, "dist/wif.js");
const KEY = "sk-benchmark-0123456789abcdef0123456789";

export interface Server extends Endpoint {
  /** The process's peak resident memory so far, in MiB. */
  readPeakMemory(): number;
  stop(): Promise<unknown>;
}

export type StartProxy = (sandbox: Sandbox, upstream: Endpoint) => Promise<Server>;

function launch(sandbox: Sandbox, [command, ...args]: string[], env: Env = {}): ChildProcess {
  const child = spawn(command, args, {
    env: { ...sandbox.workloadEnv, ...COLD, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const kill = (): boolean => child.kill("SIGKILL");
  process.once("exit", kill);
  return child.once("exit", () => process.off("exit", kill));
}

async function awaitServer(child: ChildProcess, endpoint: Endpoint): Promise<Server> {
  child.stdout?.resume();
  for (let tries = 0; ; tries++) {
    try {
      await timeReply(endpoint);
      break;
    } catch (error) {
      if (child.exitCode !== null || tries > 1200) throw error;
      await setTimeout(100);
    }
  }
  return {
    ...endpoint,
    readPeakMemory: () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) / 1024,
    stop: () => Promise.all([once(child, "exit"), child.kill("SIGKILL")]),
  };
}

export async function startUpstream(sandbox: Sandbox, tokenLifetimeSeconds: number): Promise<Server> {
  const child = launch(sandbox, [
    process.execPath,
    join(import.meta.dirname, "upstream.ts"),
    `${tokenLifetimeSeconds}`,
  ]);
  const [url] = await once(child.stdout ?? child, "data");
  return awaitServer(child, { baseUrl: String(url).trim(), key: "api-key" });
}

/** What a component's `env` and a platform's token file give `wif`. The upstream reads none of it. */
export function prepareFederation(sandbox: Sandbox, upstream: Endpoint): Env {
  const tokenFile = join(sandbox.directory, "identity-token");
  writeFileSync(
    tokenFile,
    ["{}", '{"sub":"bench"}', "unsigned"].map((part) => Buffer.from(part).toString("base64url")).join("."),
  );
  return {
    ANTHROPIC_BASE_URL: upstream.baseUrl,
    ANTHROPIC_FEDERATION_RULE_ID: "fdrl_bench",
    ANTHROPIC_ORGANIZATION_ID: "00000000-0000-4000-8000-000000000000",
    ANTHROPIC_IDENTITY_TOKEN_FILE: tokenFile,
  };
}

export const startWif: StartProxy = async (sandbox, upstream) => {
  const port = await findFreePort();
  const env = { ...prepareFederation(sandbox, upstream), WIF_PORT: `${port}`, WIF_KEY: KEY };
  const child = launch(sandbox, [process.execPath, WIF, "serve"], env);
  return awaitServer(child, { baseUrl: `http://127.0.0.1:${port}/anthropic`, key: KEY });
};

export const startNginx: StartProxy = async (sandbox, upstream) => {
  const port = await findFreePort();
  const directory = mkdtempSync(join(sandbox.directory, "nginx-"));
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  // Under root, nginx would switch to the group "nobody", which Debian does not have.
  const user = process.getuid?.() === 0 ? "user root root;" : "";
  writeFileSync(
    join(directory, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; ${user}
    events { worker_connections 4096; }
    http {
      access_log off; client_max_body_size 0; keepalive_requests 1000000; ${temporary.join(" ")}
      upstream vendor { server ${new URL(upstream.baseUrl).host}; keepalive 64; keepalive_requests 1000000; }
      server {
        listen 127.0.0.1:${port} backlog=4096;
        location / {
          if ($http_x_api_key != "${KEY}") { return 401; }
          proxy_pass http://vendor; proxy_http_version 1.1; proxy_buffering off; proxy_request_buffering off;
          proxy_read_timeout 1h; proxy_set_header Connection ""; proxy_set_header x-api-key "${upstream.key}";
        }
      }
    }`,
  );
  const nginx = join(await condaBin("nginx=1.31.1"), "nginx");
  const child = launch(sandbox, [nginx, "-p", directory, "-c", "nginx.conf", "-e", "stderr"]);
  return awaitServer(child, { baseUrl: `http://127.0.0.1:${port}`, key: KEY });
};

/** Its pass-through route, which like `wif` translates nothing. */
export const startLiteLLM: StartProxy = async (sandbox, upstream) => {
  const port = await findFreePort();
  const python = join(await pythonBin(join(import.meta.dirname, "litellm.txt")), "python");
  const serve = "from litellm import run_server; run_server()";
  const child = launch(sandbox, [python, "-c", serve, "--host=127.0.0.1", `--port=${port}`], {
    ANTHROPIC_BASE_URL: upstream.baseUrl,
    ANTHROPIC_API_BASE: upstream.baseUrl,
    ANTHROPIC_API_KEY: upstream.key,
    LITELLM_MASTER_KEY: KEY,
    LITELLM_MODE: "PRODUCTION",
    LITELLM_LOG: "ERROR",
    // Its connection pool would otherwise hold back some of the 1,000 streams.
    AIOHTTP_CONNECTOR_LIMIT: "4096",
    AIOHTTP_CONNECTOR_LIMIT_PER_HOST: "4096",
    LITELLM_LOCAL_MODEL_COST_MAP: "True",
    LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS: "True",
    // Nothing listens there, so a request to any other host fails on loopback.
    HTTPS_PROXY: `http://127.0.0.1:${await findFreePort()}`,
  });
  return awaitServer(child, { baseUrl: `http://127.0.0.1:${port}/anthropic`, key: KEY });
};
