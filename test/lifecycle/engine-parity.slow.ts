// Most lifecycle tests run on ProviderStack, an imitation of the engine. This checks that both call the provider alike.

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { AUDIENCE, RULE } from "../anthropic/programs.ts";
import { faults } from "../sandbox/index.ts";
import { HURRIED, ProviderStack, startSandbox } from "../support/provider-stack.ts";

const require = createRequire(import.meta.url);
const RECORDER = require.resolve("./record-calls.cjs");

const MOVED = { issuer: 1 };
const BROKEN_FIRST = { workspaces: [0, 1] };
const BROKEN_SECOND = { workspaces: [0, 2] };

/**
 * Each scenario is one rule, as the three programs declare it, or null where they do not. The commands are: up, up,
 * an outside edit and refresh, up, destroy. The service rejects a `rejected` write, and in each of the first two runs
 * the second step of a write that adds a BROKEN workspace.
 */
const SCENARIOS = {
  unchanged: [{}, {}, {}],
  updated: [{}, { seconds: 300 }, {}],
  replaced: [{}, {}, MOVED],
  "deleted-first": [{ name: "fixed" }, { name: "fixed" }, { name: "fixed", ...MOVED }],
  forced: [{}, {}, { replace: true }],
  removed: [{}, {}, null],
  imported: [{ import: true }, { import: true }, {}],
  "rejected-create": [{ rejected: true }, {}, {}],
  "unfinished-create": [BROKEN_FIRST, BROKEN_FIRST, BROKEN_FIRST],
  "rejected-update": [{}, { seconds: 300, rejected: true }, { seconds: 300 }],
  "unfinished-update": [{}, { seconds: 300, ...BROKEN_SECOND }, BROKEN_SECOND],
  "undone-update": [{}, { seconds: 300, ...BROKEN_SECOND }, { seconds: 300 }],
  drifted: [{}, {}, {}],
  archived: [{}, {}, {}],
};

/** What the engine calls in each command, where ! is a failure. It shows that each scenario does what its name says. */
const EXPECTED_METHODS = `
unchanged: check create | check diff | read diff | check diff | delete
updated: check create | check diff update | read diff | check diff update | delete
replaced: check create | check diff | read diff | check diff check create delete | delete
deleted-first: check create | check diff | read diff | check diff check delete create | delete
forced: check create | check diff | read diff | check create delete | delete
removed: check create | check diff | read diff | delete |
imported: check create | check diff | read diff | check diff | delete
rejected-create: check create! | check create | read diff | check diff | delete
unfinished-create: check create! | check diff update | read diff | check diff | delete
rejected-update: check create | check diff update! | read diff | check diff update | delete
unfinished-update: check create | check diff update! | read diff | check diff update | delete
undone-update: check create | check diff update! | read diff | check diff | delete
drifted: check create | check diff | read diff | check diff update | delete
archived: check create | check diff | read | check create | delete`;

/** Runs the commands with a driver, and returns each scenario's calls, by command. */
async function play(createDriver) {
  const sandbox = await startSandbox();
  const { organization: org, server } = sandbox.anthropic;
  const workspaces = ["A", "B", "C"].map((name) => org.addWorkspace(name).id).sort();
  const issuers = ["a", "b"].map((name) => org.createIssuer({ name, issuer_url: `https://${name}.example.com` }).id);
  const account = org.createServiceAccount({ name: "account" }).id;
  const existing = org.createRule({
    ...{ name: "existing", description: "imported", issuer_id: issuers[0], workspace_id: workspaces[0] },
    ...{ oauth_scope: "workspace:inference", token_lifetime_seconds: 600 },
    match: { audience: AUDIENCE, subject_prefix: "job" },
    target: { type: "service_account", service_account_id: account },
  });
  const findRule = (name) => org.rules.live.find(({ description }) => description === name);
  const { takeCalls, ...driver } = createDriver(sandbox);

  async function up(index) {
    const declared = Object.entries(SCENARIOS).flatMap(([name, rows]) => (rows[index] ? [[name, rows[index]]] : []));
    const rejected = declared.filter(([, rule]) => rule.rejected).map(([name]) => name);
    const isRejected = ({ method, body, params }) =>
      method === "POST" &&
      (rejected.includes(body?.description ?? org.rules.get(params.id)?.description) ||
        (index < 2 && body?.workspace_id === workspaces[index + 1]));
    const fault = server.inject(faults.status(400), { on: isRejected });
    const program = declared.map(([name, rule]) => {
      const args = {
        ...{ name: rule.name, description: name, issuerId: issuers[rule.issuer ?? 0], serviceAccountId: account },
        match: { audience: AUDIENCE, subjectPrefix: "job" },
        oauthScope: "workspace:inference",
        workspaceIds: (rule.workspaces ?? [0]).map((position) => workspaces[position]),
        tokenLifetimeSeconds: rule.seconds ?? 600,
      };
      return [name, { type: RULE, args, import: rule.import && existing.id, replace: rule.replace }];
    });
    await driver.up(program, { fails: index < 2 });
    fault.clear();
  }

  async function refresh() {
    sandbox.clock.advance(5);
    org.updateRule(findRule("drifted").id, { token_lifetime_seconds: 60 });
    org.archiveRule(findRule("archived").id);
    await driver.refresh();
  }

  const calls = Object.fromEntries(Object.keys(SCENARIOS).map((name) => [name, []]));
  for (const command of [() => up(0), () => up(1), refresh, () => up(2), driver.destroy]) {
    await command();
    const entries = takeCalls().map((line) => JSON.parse(line));
    for (const [name, list] of Object.entries(calls))
      list.push(entries.filter(({ args }) => args.at(-1).description === name));
  }
  expect(org.rules.live).toEqual([]);
  return calls;
}

function driveEngine(sandbox) {
  const CALL_LOG = join(sandbox.directory, "calls");
  const stack = sandbox.stack({ program: "", env: { ...HURRIED, CALL_LOG, NODE_OPTIONS: `--require "${RECORDER}"` } });
  return {
    up(program, { fails }) {
      stack.setProgram(`for (const [name, { args, import: id }] of ${JSON.stringify(program)}) {
        new (require("pulumi-wif").anthropic.FederationRule)(name, args, { import: id });
      }`);
      const forced = stack.resources().filter(({ name }) => Object.fromEntries(program)[name]?.replace);
      return stack.up({ fails, args: ["--continue-on-error", ...forced.flatMap(({ urn }) => ["--replace", urn])] });
    },
    refresh: () => stack.refresh(),
    destroy: () => stack.destroy(),
    takeCalls() {
      const lines = readFileSync(CALL_LOG, "utf8").trim().split("\n");
      writeFileSync(CALL_LOG, "");
      return lines;
    },
  };
}

function driveImitation(sandbox) {
  const provider = require("pulumi-wif/provider");
  const { createProvider } = provider;
  const lines = [];
  const record = () => require(RECORDER).recordCalls(createProvider(), (line) => lines.push(line));
  const spy = vi.spyOn(provider, "createProvider").mockImplementation(record);
  onTestFinished(() => spy.mockRestore());
  const stack = new ProviderStack(sandbox);
  return {
    up(program, { fails }) {
      const run = stack.up(...program.map(([name, declaration]) => ({ [name]: declaration })));
      return fails ? expect(run).rejects.toThrow() : run;
    },
    refresh: () => stack.refresh(),
    destroy: () => stack.destroy(),
    takeCalls: () => lines.splice(0),
  };
}

/** The SDK adds the first. The others depend on what the provider has already read for other resources. */
const IGNORED_KEYS = ["__provider", "organizationId", "summary", "workspaceNames"];

/** Numbers the random IDs, names and times in order of appearance, so that the same flow of values reads the same. */
function normalize(commands) {
  const seen = [];
  const number = (value) => `#${seen.includes(value) ? seen.indexOf(value) : seen.push(value) - 1}`;
  const RANDOM = /\b[a-z]{4,6}_01\w+|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|(?<=-)[\da-f]{7,8}\b/g;
  const sortKeys = (object) => Object.fromEntries(Object.entries(object).sort(([a], [b]) => a.localeCompare(b)));
  const text = JSON.stringify(commands, (key, value) => {
    if (IGNORED_KEYS.includes(key)) return undefined;
    if (key.endsWith("At")) return typeof value;
    const parsed = key === "__deployed" ? JSON.parse(value) : value;
    return parsed?.constructor === Object ? sortKeys(parsed) : parsed;
  });
  return JSON.parse(text.replace(RANDOM, number));
}

const listMethods = (commands) =>
  commands
    .map((calls) => calls.map(({ method, failed }) => method + (failed ? "!" : "")).join(" "))
    .join(" | ")
    .trim();

test("the imitation makes the engine's calls, in its order and with its arguments", async () => {
  const engine = await play(driveEngine);
  const imitation = await play(driveImitation);

  const lines = Object.entries(engine).map(([name, commands]) => `${name}: ${listMethods(commands)}`);
  expect(`\n${lines.join("\n")}`).toBe(EXPECTED_METHODS);
  for (const name of Object.keys(SCENARIOS)) {
    expect.soft(listMethods(imitation[name]), name).toBe(listMethods(engine[name]));
    expect.soft(normalize(imitation[name]), name).toEqual(normalize(engine[name]));
  }
});
