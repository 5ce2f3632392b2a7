import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ACCOUNT, AUDIENCE, setUp } from "../anthropic/programs.ts";
import { ADMIN_REQUESTS, ADMIN_WRITES, faults } from "../sandbox/index.ts";

const LEFTOVER = { ANTHROPIC_API_KEY: "sk-ant-api03-leftover" };

test.each(["token", "profile", "federation"])("a %s works, whatever API key is left over", async (source) => {
  const { sandbox, org, stack, program, liveCounts } = await setUp();
  Object.assign(stack.env, LEFTOVER, source === "profile" && sandbox.anthropic.logIn());
  if (source === "federation") {
    const ci = sandbox.issuer("https://ci.example.com");
    const file = join(sandbox.directory, "jwt");
    const now = sandbox.clock.seconds;
    writeFileSync(file, await ci.sign({ sub: "ci", aud: AUDIENCE, iat: now, exp: now + 300 }));
    const variables = org.addAdminRule(ci.url, { audience: AUDIENCE, subject_prefix: "ci" });
    Object.assign(stack.env, variables, { ANTHROPIC_IDENTITY_TOKEN_FILE: file, ANTHROPIC_AUTH_TOKEN: undefined });
  }
  const before = liveCounts();
  await stack.up(program());
  expect(liveCounts()).toEqual(before.map((count) => count + 1));
});

test("with no credential, the error says how to log in, and that a key will not do", async () => {
  const { stack, server, program } = await setUp();
  Object.assign(stack.env, LEFTOVER, { ANTHROPIC_AUTH_TOKEN: "" });
  await expect(stack.up(program())).rejects.toThrow(
    /^No Anthropic credential was found\. ANTHROPIC_API_KEY is set, but .* `ant auth login --profile admin --scope org:admin`/,
  );
  expect(server.requests).toEqual([]);
});

test.each([
  [
    "a profile that does not exist",
    () => ({ ANTHROPIC_AUTH_TOKEN: undefined, ANTHROPIC_PROFILE: "typo" }),
    'names the profile "typo"',
  ],
  [
    "a token of another scope",
    ({ anthropic }) => ({ ANTHROPIC_AUTH_TOKEN: anthropic.adminToken({ scope: "workspace:developer" }) }),
    "needs scope org:admin",
  ],
  [
    "an individual's account",
    ({ anthropic }) => void Object.assign(anthropic.organization, { individual: true }),
    "Individual accounts have no Admin API",
  ],
])("%s is explained", async (_, arrange, message) => {
  const { sandbox, stack, program } = await setUp();
  Object.assign(stack.env, arrange(sandbox));
  await expect(stack.up(program())).rejects.toThrow(message);
});

test("a profile's token that expires mid-run is renewed once, however many requests notice", async () => {
  const { sandbox, stack, server, program } = await setUp();
  Object.assign(stack.env, sandbox.anthropic.logIn());
  await stack.up(program());
  server.inject(
    faults.after(() => sandbox.anthropic.tokens.expire()),
    { on: "GET /v1/organizations/me", times: 1 },
  );
  expect(await stack.refresh()).toEqual([]);
  expect(server.received("POST /v1/oauth/token").map(({ status }) => status)).toEqual([200]);
});

test("a fixed token that expires mid-run stops the run, and the next one finishes it", async () => {
  const { sandbox, stack, server, program, liveCounts, rolesOf, a } = await setUp();
  server.inject(
    faults.after(() => sandbox.anthropic.tokens.expire()),
    { on: "POST /v1/organizations/service_accounts", times: 1 },
  );
  await expect(stack.up(program())).rejects.toThrow(/status 401.*ANTHROPIC_AUTH_TOKEN is never renewed/);
  stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken();
  await stack.up(program());
  expect([liveCounts(), rolesOf(stack.ids.account)]).toEqual([[1, 1, 1], { [a]: "workspace_developer" }]);
});

test("another organization's credentials stop refresh, update, create and destroy, and state is untouched", async () => {
  const { sandbox, org, stack, server, program } = await setUp();
  await stack.up(program());
  const before = structuredClone([...stack.resources]);
  const other = sandbox.anthropic.addOrganization("Other");
  stack.env.ANTHROPIC_AUTH_TOKEN = sandbox.anthropic.adminToken({ organization: other });
  const writes = server.received(ADMIN_WRITES).length;
  for (const run of [
    () => stack.refresh(),
    () => stack.up(program({ rule: { description: "x" } })),
    () => stack.up(program({ account: { name: "replaced" } })),
    () => stack.destroy(),
  ]) {
    await expect(run()).rejects.toThrow(new RegExp(`organization ${org.id}, but .* ${other.id} \\(Other\\)`));
  }
  expect([...stack.resources]).toEqual(before);
  expect(server.received(ADMIN_WRITES)).toHaveLength(writes);
});

test("a credential that is echoed back, or is malformed, stays out of the error", async () => {
  const { stack, server, program } = await setUp();
  server.inject((request, proceed) =>
    faults.status(400, { message: `Bad ${request.headers.authorization}` })(request, proceed),
  );
  for (const token of ["marker-token", "marker\nsecond-marker"]) {
    stack.env.ANTHROPIC_AUTH_TOKEN = token;
    const error = await stack.up(program()).catch((thrown) => thrown);
    expect(`${error.message}${error.stack}`).toMatch(/^(?!.*marker).*(Bad Bearer \[secret\]|Could not authenticate)/s);
  }
});

test("requests go through the proxy that the environment names, unless NO_PROXY says otherwise", async () => {
  const { stack, server, program } = await setUp();
  const tunnels: string[] = [];
  const proxy = createServer().on("connect", ({ url }, client) => {
    tunnels.push(String(url));
    const upstream = connect(Number(new URL(server.url).port), "127.0.0.1", () =>
      client.write("HTTP/1.1 200 OK\r\n\r\n"),
    );
    client.pipe(upstream).pipe(client);
    for (const socket of [client, upstream]) onDone.push(() => socket.on("error", () => {}).destroy());
  });
  const onDone: (() => unknown)[] = [() => proxy.close()];
  onTestFinished(() => void onDone.map((close) => close()));
  await once(proxy.listen(0, "127.0.0.1"), "listening");

  Object.assign(stack.env, {
    HTTP_PROXY: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    NO_PROXY: "127.0.0.1",
  });
  await stack.up(program());
  expect([tunnels, server.received(ADMIN_REQUESTS).length > 0]).toEqual([[], true]);
  stack.env.NO_PROXY = undefined;
  await stack.refresh();
  expect(new Set(tunnels)).toEqual(new Set([new URL(server.url).host]));
});

test("an error shows no part of a secret argument that contains another", async () => {
  const { org, stack } = await setUp();
  org.createServiceAccount({ name: "team-hidden" });
  const args = { description: "team", name: "team-hidden", __secrets: ["description", "name"] };
  const { message } = await stack.up({ account: { type: ACCOUNT, args } }).catch((error) => error);
  expect(message).toContain("already exists");
  expect(message).not.toContain("hidden");
});
