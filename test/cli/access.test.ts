import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { faults, GITHUB_ISSUER } from "../sandbox/index.ts";
import { run } from "./command.ts";
import { AUDIENCE, daysAgo, startWorld } from "./history-world.ts";

let world, production;
const access = (args = [], env = {}) => run(["access", ...args], { env: { ...world.env, ...env } });
const rows = async (...args) => (await access(["--json", ...args])).json.rows;
const names = async (...args) => (await rows(...args)).map(({ name }) => name);

beforeEach(async () => {
  world = await startWorld();
  const { organization, addRule, sandbox } = world;
  production = organization.addWorkspace("Production").id;
  const owner = addRule("owner", {
    match: { audience: AUDIENCE, claims: { repository_owner_id: "2" } },
    workspace_id: production,
    description: "Managed by Pulumi: project shop, stack prod, resource deploy.",
  });
  organization.setMembership(owner.target.service_account_id, production, "workspace_admin");
  sandbox.anthropic.keys.add({ name: "laptop", scope: { type: "workspace", workspace_id: production } });

  const openai = sandbox.openai.organization;
  const project_id = openai.addProject("Search").id;
  const { id } = openai.createProvider({
    name: "gh",
    type: "oidc",
    issuer: GITHUB_ISSUER,
    audience: "api",
    enabled: true,
  });
  const service_account_id = openai.createServiceAccount(project_id, { name: "ci" }).id;
  const attribute_matchers = { repository_id: "7", repository_owner_id: "2" };
  openai.createRule(id, { name: "paused", project_id, service_account_id, attribute_matchers, enabled: false });
});
afterEach(() => world.sandbox.close());

test("lists each rule and key under its workspace or project, and marks the broad and the disabled", async () => {
  const { code, stdout } = await access();
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /workspace "Production".*\n! \[BROAD\] .* workspace:inference +3600 s +shop\/prod\b.*\n! .*workspace_admin +\(deploy\).*The match allows other repositories.*whoever has the API key laptop.*workspace "Shop".*GitHub repository 1 of owner 2 on branch main.*OpenAI project "Search".*\[DISABLED\] GitHub repository 7/s,
  );
  expect(stdout).toContain("Listed 3 rules and 2 API keys.");
});

test("filters by workspace, project and workload, and keeps what is granted in the whole organization", async () => {
  world.organization.addAdminRule(GITHUB_ISSUER, { claims: { repository_id: "9" } }, { name: "deployer" });
  expect(await names("--workspace", "production")).toEqual(["deployer", "Compliance", "owner", "laptop"]);
  expect(await names("--workspace", production, "--project", "Search", "--workload", "owner 2")).toContain("paused");
  expect(await names("--project", "Search")).toEqual(["paused"]);
  expect(await names("--workload", "repository 1", "--workload", "LAPTOP")).toEqual(["laptop", "ci"]);
  expect((await access(["--json", "--workload", "repository 1"])).json.notes.join()).toMatch(/left out 1 broad rule,/);
  expect(await access(["--workspace", "Prod"])).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringMatching(/"Prod" is not a live workspace .*"Production" or "Shop"/),
  });
});

test("has the last use as far as the feed shows it", async () => {
  const [old, recent] = [daysAgo(40), daysAgo(3)];
  for (const created_at of [old, recent])
    world.feed.add({ ...world.denial(), status: { outcome: "success" }, created_at });
  world.feed.add({ ...world.denial(), created_at: daysAgo(1) });
  const toSeconds = (time) => time.replace(/\.\d+/, "");
  expect((await rows("--vendor", "anthropic")).filter(({ type }) => type === "rule")).toMatchObject([
    { name: "owner", notUsedSince: toSeconds(old) },
    { name: "ci", lastUsedAt: toSeconds(recent), lastUsedBy: expect.stringContaining("acme/shop") },
  ]);
  expect((await access(["--workload", "acme/shop"])).stdout).toMatch(
    /Last used by GitHub repository acme\/shop.*Listed 1 rule /s,
  );
});

test("says which vendor or list could not be read, prints the rest, and exits with 2", async () => {
  expect(await access([], { OPENAI_ADMIN_KEY: undefined })).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/"Production".*OpenAI could not be read.*--vendor/s),
  });
  expect((await access(["--workspace", "Shop"], { OPENAI_ADMIN_KEY: undefined })).code).toBe(0);
  world.sandbox.anthropic.server.inject(faults.status(403), { on: "GET /v1/organizations/api_keys" });
  expect(await access(["--format", "mermaid"])).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("Incomplete"),
    stderr: expect.stringContaining("API keys at Anthropic were not listed"),
  });
});

test("keeps users' text as text in each format, and fits the terminal", async () => {
  const hostile =
    '=HYPERLINK("x");@a\n::error::\u001b[2J```]<img src=x> %%{init}%% direction TB ##[error]本番本番本番本番本番';
  const workspace_id = world.organization.addWorkspace(hostile).id;
  world.sandbox.anthropic.keys.add({ name: "007", scope: { type: "workspace", workspace_id } });
  world.addRule("odd", {
    workspace_id,
    match: { audience: AUDIENCE, claims: { repository_id: "1", ref: hostile.repeat(3) } },
  });

  const table = (await access([], { COLUMNS: "60" })).stdout;
  expect(table).not.toMatch(/(?!\n)\p{C}|##\[|^\s*::/mu);
  expect(table.split("\n").filter((line) => line.replace(/[本番]/g, "..").length > 60)).toEqual([]);

  const csv = (await access(["--format", "csv"])).stdout.trimEnd().split("\n");
  expect(csv).toHaveLength(1 + 7);
  expect(csv[0]).toMatch(/^\uFEFFvendor,/);
  expect(csv.join()).toContain(`"'=HYPERLINK(""x"");'@a\\u{a}`);
  expect(csv.join()).toContain(`"'007"`);

  const [fence, kind, ...lines] = (await access(["--format", "mermaid"])).stdout.trimEnd().split("\n");
  expect([fence, kind, lines.pop()]).toEqual(["```mermaid", "flowchart LR", "```"]);
  const bare = lines.slice(0, -1).map((line) => line.replace(/"(?:[^"<>`%:\]#]|#\d+;|<br>)*"/g, "TEXT"));
  expect(
    bare.filter((line) => !/^ {2}n\d+(\[\(?TEXT\)?\](:::broad)?| (--|==|-\.-)>(\|TEXT\|)? n\d+)$/.test(line)),
  ).toEqual([]);
  expect(lines.join()).not.toContain("direction TB");
});

test("says on a terminal that it waits for the rate limit, and then clears the line", async () => {
  const limit = () =>
    world.sandbox.openai.server.inject(faults.status(429, { retryAfter: 0.2 }), { on: /admin_api_keys/, times: 1 });
  limit();
  expect(await access()).toMatchObject({ code: 0, stderr: "" });

  const { isTTY } = process.stderr;
  onTestFinished(() => void Object.assign(process.stderr, { isTTY }));
  process.stderr.isTTY = true;
  limit();
  const lines = (await access()).stderr.split("\r\u001b[K");
  expect(lines).toContainEqual(expect.stringMatching(/^Waiting 1 s for OpenAI's rate limit, after [1-9]\d* requests$/));
  expect(lines.at(-1)).toBe("");
});

test("reads 2,000 rules with no more requests than audit, and refuses a picture of them", async () => {
  const { organization, rule, sandbox } = world;
  for (let index = 0; index < 2000; index++)
    organization.rules.set(`fdrl_${index}`, { ...rule, id: `fdrl_${index}`, name: `r${index}` });
  const count = async (action) => {
    const before = sandbox.anthropic.server.requests.length;
    return [await action(), sandbox.anthropic.server.requests.length - before];
  };
  const [{ code, stderr }, byAccess] = await count(() => access(["--format", "mermaid"]));
  expect([code, stderr]).toEqual([2, expect.stringContaining("2,005 rows is more than Mermaid draws")]);
  expect(byAccess).toBeLessThanOrEqual((await count(() => world.audit()))[1]);
});
