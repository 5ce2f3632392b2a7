// Sets up what a test of wif needs without a deployment: the vendors' rules, a running proxy and a scripted upstream.

import { once } from "node:events";
import * as http from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, onTestFinished } from "vitest";
import { randomId } from "../sandbox/core/ids.ts";
import type { Env } from "../sandbox/core/process.ts";
import { GITHUB_ISSUER, Sandbox } from "../sandbox/index.ts";
import { MODELS } from "../sandbox/openai/models.ts";

export const KEY = "the-proxys-key";
export const AUDIENCES = { anthropic: "https://api.anthropic.com", openai: "https://api.openai.com/v1" };
export const EXCHANGES = { anthropic: "POST /v1/oauth/token", openai: "POST /oauth/token" };
export const REPOSITORY = "acme/shop";
/** For `expect.poll`. The limit is only there to end a hang. */
export const PATIENT = { timeout: 60_000, interval: 10 };

/** A shell command that prints the status of one request to Claude. */
export const ASK_CLAUDE = `node -e 'fetch(process.env.ANTHROPIC_BASE_URL + "/v1/models", {
  headers: { "x-api-key": process.env.ANTHROPIC_API_KEY, "anthropic-version": "2023-06-01" },
}).then(({ status }) => console.log(status))'`;

/** One sandbox for the file, whose faults and logs are cleared before each test. */
export function useSandbox(setUp: (sandbox: Sandbox) => unknown): void {
  let sandbox: Sandbox;
  beforeAll(async () => {
    sandbox = await Sandbox.start();
    await setUp(sandbox);
  });
  beforeEach(() => {
    for (const { server } of [sandbox.anthropic, sandbox.openai, sandbox.github]) {
      server.clearFaults();
      server.requests.length = 0;
    }
  });
  afterAll(() => sandbox.close());
}

interface Trust {
  /** Default: each vendor's recommended one. */
  audience?: string;
  checkJti?: boolean;
}

/** Lets one subject call both vendors, and returns the `env` that a component would. Claude's tokens last 600 s. */
export function trust(sandbox: Sandbox, issuer: string, subject: string, { audience, checkJti = true }: Trust = {}) {
  const [claude, openai] = [sandbox.anthropic.organization, sandbox.openai.organization];
  const name = randomId("test-").toLowerCase();
  const { id: issuerId } =
    claude.issuers.live.find(({ issuer_url }) => issuer_url === issuer) ??
    claude.createIssuer({ name, issuer_url: issuer, check_jti: checkJti, max_jwt_lifetime_seconds: 90_000 });
  const account = claude.createServiceAccount({ name });
  const workspace = claude.addWorkspace(name);
  claude.setMembership(account.id, workspace.id, "workspace_developer");
  const rule = claude.createRule({
    name,
    issuer_id: issuerId,
    match: { subject_prefix: subject, audience: audience ?? AUDIENCES.anthropic },
    target: { type: "service_account", service_account_id: account.id },
    oauth_scope: "workspace:inference",
    workspace_id: workspace.id,
    token_lifetime_seconds: 600,
  });

  const settings = { type: "oidc", name, issuer, audience: audience ?? AUDIENCES.openai, enabled: true };
  const provider =
    openai.providers.all.find((other) => other.issuer === issuer && other.audience === settings.audience) ??
    openai.createProvider(settings);
  const member = openai.createServiceAccount(openai.defaultProject.id, { name });
  openai.createRule(provider.id, {
    attribute_matchers: { sub: subject },
    project_id: member.project_id,
    service_account_id: member.id,
    enabled: true,
  });
  return {
    ANTHROPIC_FEDERATION_RULE_ID: rule.id,
    ANTHROPIC_ORGANIZATION_ID: claude.id,
    ANTHROPIC_SERVICE_ACCOUNT_ID: account.id,
    ANTHROPIC_WORKSPACE_ID: workspace.id,
    OPENAI_IDENTITY_PROVIDER_ID: provider.id,
    OPENAI_SERVICE_ACCOUNT_ID: member.id,
    OPENAI_WIF_AUDIENCE: provider.audience,
  };
}

/** Trusts the main branch of a new repository. Returns the component's `env`, and that with a job's variables. */
export function trustGithub(sandbox: Sandbox): { federation: Env; job: Env } {
  sandbox.github.addRepository(REPOSITORY);
  const federation = trust(sandbox, GITHUB_ISSUER, sandbox.github.claims({ repository: REPOSITORY }).sub);
  return { federation, job: { ...federation, ...sandbox.github.job({ repository: REPOSITORY }).env } };
}

export function omitVendor(env: Env, prefix: "ANTHROPIC" | "OPENAI"): Env {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !name.startsWith(prefix)));
}

/** Starts `wif serve` on a free port, until the end of the test. */
export async function serve(sandbox: Sandbox, env: Env, ...args: string[]) {
  let log = "";
  const { promise, resolve, reject } = Promise.withResolvers<string>();
  const running = sandbox.startWif(["serve", ...args], {
    env: { WIF_KEY: KEY, WIF_PORT: "0", ...env },
    onOutput(output) {
      log += output;
      const url = /Serving \w+ at (http:\/\/[\d.:]+)\//.exec(log)?.[1];
      if (url) resolve(url);
    },
  });
  running.result.then(() => reject(new Error(log)));
  onTestFinished(async () => {
    running.signal("SIGKILL");
    await running.result;
  });
  const url = await promise;

  /** Sends a first request to a vendor. */
  const ask = (vendor: keyof typeof AUDIENCES) => {
    const [path, model] = vendor === "openai" ? ["chat/completions", MODELS[0]] : ["messages", "claude-haiku-5-5"];
    const headers = { "x-api-key": KEY, "anthropic-version": "2023-06-01", "content-type": "application/json" };
    const body = JSON.stringify({ model, max_tokens: 16, messages: [{ role: "user", content: "Hello" }] });
    return send(url, `/${vendor}/v1/${path}`, { method: "POST", headers }, body);
  };
  const askBoth = async () => (await Promise.all([ask("anthropic"), ask("openai")])).map(({ status }) => status);
  return { ...running, url, ask, askBoth, readLog: () => log };
}

/** Opens a request with the proxy's key. Unlike `fetch`, it sends the target and the headers exactly as they are. */
export function open(origin: string, path: string, options: http.RequestOptions = {}): http.ClientRequest {
  const { hostname, port } = new URL(origin);
  return http.request({ hostname, port, path, agent: false, headers: { "x-api-key": KEY }, ...options });
}

export async function send(origin: string, path: string, options: http.RequestOptions = {}, body?: string) {
  const [reply] = await once(open(origin, path, options).end(body), "response");
  return { status: reply.statusCode, headers: reply.headers, body: await text(reply) };
}

/** Listens on loopback until the end of the test, and returns the origin. */
export async function listen(server: http.Server): Promise<string> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** What makes wif use both vendors without the fakes. Its upstream must answer with `withExchange`. */
export function scriptedEnv(origin: string): Env {
  return {
    ANTHROPIC_BASE_URL: `${origin}/claude`,
    ANTHROPIC_FEDERATION_RULE_ID: "fdrl_1",
    ANTHROPIC_ORGANIZATION_ID: "org",
    OPENAI_BASE_URL: `${origin}/gpt/v1`,
    OPENAI_IDENTITY_PROVIDER_ID: "wip_1",
    OPENAI_SERVICE_ACCOUNT_ID: "user-1",
    WIF_OPENAI_TOKEN_URL: `${origin}/gpt/oauth/token`,
    ANTHROPIC_IDENTITY_TOKEN: "a.b.c",
    OPENAI_IDENTITY_TOKEN: "a.b.c",
  };
}

/** Answers every exchange with "claude-token" or "gpt-token", and passes other requests on. */
export function withExchange(listener: http.RequestListener): http.RequestListener {
  return (request, response) => {
    if (!request.url?.endsWith("/oauth/token")) return listener(request, response);
    response.end(JSON.stringify({ access_token: `${request.url.split("/")[1]}-token`, expires_in: 600 }));
  };
}
