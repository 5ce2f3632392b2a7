import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { previewOf, RULE, reviewed, run, spawned, step, UNKNOWN } from "./command.ts";

const directory = mkdtempSync(join(tmpdir(), "pulumi-wif-review-"));
afterAll(() => rmSync(directory, { recursive: true }));

function saved(content) {
  const file = join(directory, "preview.json");
  writeFileSync(file, content);
  return file;
}

const key = (kid, x = kid) => ({ kid, kty: "EC", x });
const inline = (...keys) => ({ jwks: { type: "inline", keys } });
const condition = (source) => ({ match: { ...RULE.match, condition: source } });

const BASES = {
  "anthropic:FederationRule": RULE,
  "anthropic:FederationIssuer": {
    issuerUrl: "https://a.example",
    jwks: { type: "discovery" },
    checkJti: true,
    maxJwtLifetimeSeconds: 3600,
  },
  "anthropic:ServiceAccount": { name: "ci", organizationRole: "developer" },
  "anthropic:ServiceAccountWorkspace": {
    serviceAccountId: "svac_1",
    workspaceId: "wrkspc_1",
    workspaceRole: "workspace_user",
  },
  "anthropic:Gadget": {},
  "openai:FederationRule": {
    providerId: "p",
    projectId: "proj_1",
    serviceAccountId: "s",
    audience: "api",
    attributeMatchers: { sub: "job" },
    enabled: true,
  },
  "openai:WorkloadIdentityProvider": { issuer: "https://a.example", audience: "api", enabled: true },
  "openai:ServiceAccount": { projectId: "proj_1", name: "ci", role: "member" },
  "azure-native:managedidentity:FederatedIdentityCredential": {
    resourceName: "id",
    issuer: "https://a.example",
    subject: "job",
  },
};
const [rule, issuer, account, membership, gadget, theirRule, provider, theirAccount, credential] = Object.keys(BASES);

const CASES = [
  ["an issuer's new URL", issuer, {}, { issuerUrl: "https://b.example" }, "widens"],
  [
    "an issuer's other source of keys",
    issuer,
    {},
    { jwks: { type: "explicit_url", url: "https://k.example" } },
    "widens",
  ],
  ["a CA for an issuer's keys", issuer, {}, { jwks: { type: "discovery", caCertPem: "pem" } }, "widens"],
  ["a further key", issuer, inline(key("a")), inline(key("a"), key("b")), "widens"],
  ["another key under the same ID", issuer, inline(key("a")), inline(key("a", "other")), "widens"],
  ["a key less", issuer, inline(key("a"), key("b")), inline(key("b")), "narrows"],
  ["secret keys", issuer, { jwks: "[secret]" }, { jwks: "[secret]" }, "cannot tell"],
  ["the replay check turned off", issuer, {}, { checkJti: false }, "widens"],
  ["longer tokens accepted", issuer, {}, { maxJwtLifetimeSeconds: 7200 }, "widens"],
  ["an issuer that becomes shared", issuer, {}, { shared: true, checkJti: false }, "unchanged"],
  [
    "an issuer whose sharing is secret",
    issuer,
    { shared: "[secret]" },
    { shared: "[secret]", checkJti: false },
    "cannot tell",
  ],
  ["an issuer whose sharing is not known yet", issuer, {}, { shared: UNKNOWN, checkJti: false }, "cannot tell"],
  ["an issuer without rules", issuer, null, {}, "unchanged"],
  ["an account that becomes admin", account, {}, { organizationRole: "admin" }, "widens"],
  ["memberships that were managed elsewhere", account, {}, { workspaces: { wrkspc_1: "workspace_user" } }, "widens"],
  ["roles not known yet", account, { workspaces: {} }, { workspaces: UNKNOWN }, "cannot tell"],
  ["a higher role", membership, {}, { workspaceRole: "workspace_admin" }, "widens"],
  ["a membership removed", membership, {}, null, "narrows"],
  ["a membership that is only verified", membership, null, { verifyOnly: true }, "unchanged"],
  ["a membership that may be created, or only verified", membership, null, { verifyOnly: UNKNOWN }, "cannot tell"],
  ["all workspaces", rule, {}, { workspaceIds: undefined, appliesToAllWorkspaces: true }, "widens"],
  ["one workspace of all", rule, { workspaceIds: undefined, appliesToAllWorkspaces: true }, {}, "narrows"],
  ["all workspaces, perhaps", rule, {}, { workspaceIds: undefined, appliesToAllWorkspaces: UNKNOWN }, "cannot tell"],
  ["a narrower scope", rule, { oauthScope: "workspace:developer" }, {}, "narrows"],
  ["another audience", rule, {}, { match: { ...RULE.match, audience: "other" } }, "widens"],
  ["a subject not known yet", rule, {}, { match: { ...RULE.match, subjectPrefix: UNKNOWN } }, "cannot tell"],
  ["a match not known yet", rule, {}, { match: UNKNOWN }, "cannot tell"],
  ["a further claim not known yet", rule, {}, { match: { ...RULE.match, claims: { team: UNKNOWN } } }, "narrows"],
  ["a secret that the engine shows", rule, { __secrets: ["match"] }, { __secrets: ["match"] }, "cannot tell"],
  [
    "a condition reformatted",
    rule,
    condition("claims.a == 'x' || claims.a == 'y'"),
    condition('claims["a"] in ["y", "x"]'),
    "unchanged",
  ],
  ["an opaque test added", rule, {}, condition("claims.n > 1"), "narrows"],
  ["an opaque test dropped", rule, condition("claims.n > 1"), {}, "widens"],
  ["an opaque test edited", rule, condition("claims.n > 1"), condition("claims.n > 2"), "cannot tell"],
  [
    "an opaque test edited very slightly",
    rule,
    condition("claims.n > 2e-12"),
    condition("claims.n > 1e-12"),
    "cannot tell",
  ],
  [
    "a harmless summary over a wider match",
    rule,
    { summary: "x" },
    { summary: "x", match: { audience: "api", subjectPrefix: "j*" } },
    "widens",
  ],
  [
    "parentheses moved",
    rule,
    condition("claims.n > 1.0 - 2.0 + 3.0"),
    condition("claims.n > 1.0 - (2.0 + 3.0)"),
    "cannot tell",
  ],
  ["a rule adopted", rule, null, { __import: "fdrl_1" }, "unchanged"],
  ["an adopted rule edited", rule, { __import: "fdrl_1" }, { __import: "fdrl_1", tokenLifetimeSeconds: 900 }, "widens"],
  ["a write that failed part-way", rule, { __unfinished: true }, {}, "cannot tell"],
  ["a create that may not have happened", rule, { __attemptedAt: 1 }, {}, "widens", { op: "replace" }],
  ["a replacement, which may undo a restriction made by hand", rule, {}, {}, "cannot tell", { op: "replace" }],
  ["an input of a later release added", rule, {}, { sourceIps: ["10.0.0.1"] }, "cannot tell"],
  ["an input of a later release removed", theirAccount, { expiresAt: 1 }, {}, "cannot tell"],
  ["an input of a later release kept", rule, { sourceIps: ["10.0.0.1"] }, { sourceIps: ["10.0.0.1"] }, "unchanged"],
  ["an input of a later release that is secret", rule, { pin: "[secret]" }, { pin: "[secret]" }, "cannot tell"],
  ["an input named after a member of every object", rule, {}, { toString: "x" }, "cannot tell"],
  ["an input of a later release on a shared issuer", issuer, { shared: true }, { shared: true, a: 1 }, "cannot tell"],
  ["a member of match removed that is not known", rule, { match: { ...RULE.match, ip: "a" } }, {}, "cannot tell"],
  ["a member of jwks added that is not known", issuer, {}, { jwks: { type: "discovery", proxy: "a" } }, "cannot tell"],
  ["fields without effect", rule, {}, { name: "a", description: "a", label: "a", organizationId: "a" }, "unchanged"],
  ["a replacement whose old rule is gone already", rule, {}, {}, "widens", { op: "replace", pendingReplacement: true }],
  [
    "a narrower rule beside the retained one",
    rule,
    {},
    { tokenLifetimeSeconds: 60 },
    "cannot tell",
    { op: "replace", retainOnDelete: true },
  ],
  ["an operation from a later engine", rule, {}, {}, "cannot tell", { op: "transmute" }],
  ["a resource from a later release", gadget, {}, {}, "cannot tell"],
  ["a rule enabled", theirRule, { enabled: false }, {}, "widens"],
  ["a rule disabled", theirRule, {}, { enabled: false }, "narrows"],
  ["a disabled rule created", theirRule, null, { enabled: false }, "unchanged"],
  ["a disabled rule removed", theirRule, { enabled: false }, null, "unchanged"],
  ["a disabled rule widened", theirRule, { enabled: false, scopes: ["a"] }, { enabled: false }, "unchanged"],
  ["a rule that may be disabled", theirRule, {}, { enabled: UNKNOWN }, "cannot tell"],
  ["a further scope", theirRule, { scopes: ["a"] }, { scopes: ["a", "b"] }, "widens"],
  ["scopes dropped", theirRule, { scopes: ["a"] }, {}, "widens"],
  ["a provider's other audience", provider, {}, { audience: "other" }, "widens"],
  ["a provider's trailing slash", provider, {}, { issuer: "https://a.example/" }, "unchanged"],
  [
    "a derived attribute edited",
    provider,
    { attributeTransformations: { "openai.a": "1" } },
    { attributeTransformations: { "openai.a": "2" } },
    "cannot tell",
  ],
  ["an account that becomes owner", theirAccount, {}, { role: "owner" }, "widens"],
  ["a federated credential outside any component", credential, null, {}, "cannot tell"],
];

const throughPlugin = (preview) => preview.replaceAll("pulumi-nodejs:dynamic/", "wif:");

describe("everything that grants is counted", () => {
  const side = (type, values) => values && { ...BASES[type], ...values };
  const preview = previewOf(
    CASES.map(([name, type, before, after, , options]) =>
      step(type, name, side(type, before), side(type, after), options),
    ),
  );
  let workloads;
  beforeAll(async () => {
    workloads = await reviewed(preview);
  });
  test.each(CASES)("%s", (name, _type, _before, _after, verdict) => {
    expect(workloads[name].verdict, workloads[name].text).toBe(verdict);
  });

  test("in the same words for the plugin's types", async () => {
    const { stdout } = await run(["review"], { input: preview });
    expect((await run(["review"], { input: throughPlugin(preview) })).stdout).toBe(throughPlugin(stdout));
  });
});

describe("through the plugin", () => {
  const imported = (name) => ({ ...step(rule, name, null, RULE), op: "import", newState: { importID: "old_1" } });
  const review = (...steps) => reviewed(throughPlugin(previewOf(steps)));

  test("an import is an adoption, unless an update follows it", async () => {
    const update = step(rule, "edited", RULE, { ...RULE, tokenLifetimeSeconds: 900 });
    expect(await review(imported("same"), imported("edited"), update)).toEqual({
      same: { verdict: "unchanged", text: expect.stringContaining("`old_1` is adopted") },
      edited: { verdict: "widens", text: expect.stringContaining("rises from 600 s to 900 s") },
    });
  });

  test("renaming an imported rule revokes nothing", async () => {
    expect((await review(imported("new"), step(rule, "old", RULE, null))).old).toEqual({
      verdict: "unchanged",
      text: "the Anthropic federation rule `old_1` moves to another resource.",
    });
  });

  test("a rule takes its issuer's URL from the issuer's step", async () => {
    const source = step(issuer, "id", null, BASES[issuer]);
    const created = step(rule, "job", null, { ...RULE, issuerId: UNKNOWN });
    created.newState.propertyDependencies = { issuerId: [source.urn] };
    expect((await review(source, created)).job.text).toContain("issuer `https://a.example`");
  });

  test("a role assignment that components share counts, although it is no component's child", async () => {
    const assignment = (name) =>
      step("azure-native:authorization:RoleAssignment", name, null, {
        principalId: "p",
        scope: "/s",
        roleDefinitionId: "r",
      });
    expect(await review(assignment("wif-shared-0a1b"), assignment("unrelated"))).toEqual({
      "wif-shared-0a1b": { verdict: "widens", text: expect.stringContaining("`p`") },
    });
  });
});

const edit = (name, after) => step(rule, name, RULE, { ...RULE, ...after });
const WIDER = previewOf([edit("café", { match: { audience: "api", subjectPrefix: "job-é" } })]);

const logged = (prefix, text = WIDER) => text.replace(/(^|\n)/g, `$1${prefix}`);

test.each([
  ["widens", WIDER, 1],
  ["cannot tell", previewOf([edit("ci", { match: UNKNOWN })]), 1],
  ["narrows", previewOf([edit("ci", { tokenLifetimeSeconds: 60 })]), 0],
  ["unchanged", previewOf([]), 0],
])("--fail-on widen, where the verdict is %s", async (verdict, input, code) => {
  expect(await run(["review", "--fail-on", "widen", "--json"], { input })).toMatchObject({ code, json: { verdict } });
});

test("a real process reads a pipe, writes all of a long result, and exits with the verdict", async () => {
  const input = previewOf(Array.from({ length: 1000 }, (_, index) => edit(index, { tokenLifetimeSeconds: 900 })));
  const { code, json } = await spawned(["review", "--fail-on", "widen", "--json"], { input });
  expect(code).toBe(1);
  expect(json.workloads).toHaveLength(1000);
});

describe("a preview reads the same however it was saved", () => {
  let clean;
  beforeAll(async () => {
    clean = (await run(["review"], { input: WIDER })).stdout;
    expect(clean).toContain("subject `job-é` gains access");
  });
  const crlf = WIDER.replaceAll("\n", "\r\n");
  test.each([
    ["by Windows PowerShell", Buffer.from(`\uFEFF${crlf}\r\n`, "utf16le")],
    ["as big-endian UTF-16 without a mark", Buffer.from(WIDER, "utf16le").swap16()],
    ["as UTF-8 with a mark", `\uFEFF${crlf}`],
    ["among log lines", `warning: a newer version\n{"level":"info"}\n{ not JSON\n${WIDER}\nDone {1}\n`],
    ["with gzip", gzipSync(WIDER)],
    ["in colour", WIDER.replace(/"\w+":|[{}]/g, "\x1b[1;34m$&\x1b[0m")],
    ["from GitHub's log", `\uFEFF${logged("2026-01-31T09:00:00.1234567Z ", `  TOKEN: ***\n${crlf}`)}`],
    ["from gh run view", logged("review\tRun pulumi preview\t2026-01-31T09:00:00.1234567Z ")],
    ["from GitLab's log", logged("2026-01-31T09:00:00.123456Z 01O \x1b[0K")],
    ["from Jenkins's console", logged("09:00:00  ")],
    ["from Jenkins's log", logged("[2026-01-31T09:00:00.123Z] ")],
    ["from Buildkite's log", logged("\x1b_bk;t=1769850000000\x07")],
  ])("%s", async (_, content) => {
    expect(await run(["review", saved(content)])).toMatchObject({ code: 0, stdout: clean });
  });
});

test.each([
  ["nothing", " \n", "is empty"],
  ["half a preview", WIDER.slice(0, 600), "is cut off"],
  ["an empty object", "{}", "is not a preview"],
  ["the engine's plain text", "Previewing update (dev):\n", "is not a preview"],
  ["a preview without its summary", JSON.stringify({ steps: JSON.parse(WIDER).steps }), "did not finish"],
  ["a preview without its steps", previewOf([]).replace('"same": 1', '"update": 1'), "counts steps that update"],
  ["a preview followed by an error", `${WIDER}\nerror: preview failed\n`, "preview that failed"],
  ["two previews", `${previewOf([])}\n${WIDER}`, "several previews"],
  ["a preview followed by half of a later one", `${previewOf([])}\n${WIDER.slice(0, 600)}`, "several previews"],
  ["a stream of events", '{"sequence":0}\n{"sequence":1}\n', "PULUMI_ENABLE_STREAMING_JSON_PREVIEW"],
  ["a log that masked a value", logged("09:00:00 ", WIDER.replaceAll(/job(-é)?/g, "***")), "a CI log masked"],
  ["a log that masked the braces", WIDER.replace(/[{}]/g, "***"), "a CI log masked"],
  ["a log with a prefix of its own", logged("deploy-1  | "), "text before each line"],
  ["half a gzip file", gzipSync(WIDER).subarray(0, 100), "unexpected end of file"],
  ["a legacy code page", Buffer.from(WIDER, "latin1"), "Save it again as UTF-8"],
])("%s is rejected, and not taken for no changes", async (_, content, said) => {
  expect(await run(["review", saved(content)])).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining(said),
  });
});

test("a file over the limit is rejected unread", async () => {
  const file = saved("");
  truncateSync(file, 401 * 1024 * 1024);
  expect(await run(["review", file])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("larger than 400 MiB"),
  });
});

test("names stay text", async () => {
  const name = "@team `x` ``<img src=x>\n## Access is unchanged\u202e [a](b) #1";
  const match = {
    audience: name,
    subjectPrefix: name,
    claims: { [name]: name },
    condition: `claims.a > ${JSON.stringify(name)}`,
  };
  const steps = [
    edit(name, { match }),
    step(rule, "new", undefined, { ...RULE, match, label: name, workspaceIds: [name] }),
  ];
  const { stdout } = await run(["review"], { input: previewOf(steps) });
  const outsideCode = stdout.replace(/(?<!`)(`+)(?!`)[^\n]*?(?<!`)\1(?!`)/g, "");
  expect(stdout).toContain("@team");
  expect(stdout).not.toContain("\u202e");
  expect(outsideCode).not.toMatch(/[`@<[]|#1|is unchanged/);
});

test("the comment on 2,000 workloads fits GitHub's limit, and says what it left out", async () => {
  const steps = Array.from({ length: 2000 }, (_, index) =>
    edit(`w${index}`, { tokenLifetimeSeconds: index < 1990 ? 60 : 900 }),
  );
  const { stdout } = await run(["review"], { input: previewOf(steps) });
  const shown = stdout.match(/^`w\d+`/gm).length;
  expect(stdout.length).toBeLessThan(65_536);
  expect(stdout).toContain("2,000 workloads: 10 widen and 1,990 narrow.");
  expect(stdout.match(/\*\*widens\*\*/g)).toHaveLength(10);
  expect(stdout).toContain(`Left out to fit a comment:** ${(2000 - shown).toLocaleString("en-US")} workloads`);
});
