// Drift and accepted findings, on the released states. drift.slow.ts edits every field of a new deployment.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { restore } from "../releases/world.ts";
import { startSandbox } from "../support/provider-stack.ts";
import { run } from "./command.ts";

const fixtures = join(import.meta.dirname, "../fixtures");
const SIGNATURE = "4dabf18193072939515e22adb298388d";

async function open(version = "0.2.0") {
  const read = (name) => JSON.parse(readFileSync(join(fixtures, version, name), "utf8"));
  const [sandbox, state] = [await startSandbox(), read("state.json")];
  restore(sandbox, read("world.json"));
  const audit = async (...args) => {
    const result = await run(["audit", "--state", "-", ...args], { env: sandbox.env, input: JSON.stringify(state) });
    return { ...result, drift: result.json?.findings.filter(({ category }) => category === "drift") };
  };
  const resource = (type, name) => state.deployment.resources.find(({ urn }) => urn.endsWith(`${type}::${name}`));
  return { sandbox, state, audit, resource, anthropic: sandbox.anthropic.organization };
}

test.each(readdirSync(fixtures).filter((name) => /^\d/.test(name)))(
  "a stack of release %s has no drift",
  async (version) => {
    const { audit } = await open(version);
    const { json, drift } = await audit("--json");
    expect(json.organizations).toHaveLength(2);
    expect(drift).toEqual([]);
    // Each has a rule with a secret match, which the vendor's time shows to be unedited.
    expect(json.notChecked).toEqual([]);
  },
);

test("without its state, what a stack's components created is not adopted, and a shared issuer is no finding", async () => {
  const { sandbox, anthropic, state, resource } = await open();
  const audit = async (...args) => (await run(["audit", "--json", ...args], { env: sandbox.env })).json;
  const inComponents = state.deployment.resources.filter(({ urn }) =>
    /\$pulumi-nodejs:dynamic\/(anthropic|openai)/.test(urn),
  );
  const { adopted, leftOut } = await audit("--adopt");
  const { id } = resource("anthropic:FederationRule", "ci");
  expect(leftOut).toContainEqual({ id, reason: expect.stringMatching(/project \S+, stack \S+ manages it/) });
  // One component uses an issuer that the program declares itself. Only the state tells that from a hand-made one.
  expect(inComponents.map((each) => each.id).filter((each) => adopted.includes(each))).toEqual([
    resource("anthropic:FederationIssuer", "issuer").id,
  ]);

  const issuerId = anthropic.rules.get(id).issuer_id;
  for (const rule of anthropic.rules.live) anthropic.archiveRule(rule.id);
  expect((await audit()).findings.filter(({ object }) => object.id === issuerId)).toMatchObject([{ category: "note" }]);
});

test("an edit that grants nothing is drift for the owner, and not for a stack that only uses the object", async () => {
  const { audit, anthropic, resource } = await open();
  const owned = anthropic.updateIssuer(resource("anthropic:FederationIssuer", "issuer").id, { name: "renamed" });
  anthropic.updateIssuer(resource("anthropic:FederationIssuer", "ci").id, { name: "renamed-too" });
  expect((await audit("--json")).drift).toMatchObject([
    { object: { id: owned.id }, problem: expect.stringMatching(/resource issuer .* in name\.$/), changes: [] },
  ]);
});

test("a revoked rule is called revoked at both vendors, still says who it was for, and is drift until restored", async () => {
  const { sandbox, state, audit, resource } = await open();
  const ids = ["anthropic", "openai"].map((vendor) => resource(`${vendor}:FederationRule`, "ci").id);
  const command = (...args) => run([...args, "--json"], { env: sandbox.env, input: JSON.stringify(state) });
  const listRows = async () => (await command("access", "--state", "-")).json.rows.filter(({ id }) => ids.includes(id));
  const before = await listRows();
  expect(before).toMatchObject([{ status: "enabled" }, { status: "enabled" }]);

  expect((await command("revoke", ...ids, "--yes")).code).toBe(0);
  expect(await listRows()).toEqual(before.map((row) => ({ ...row, status: "revoked", drifted: true })));
  expect((await audit("--json")).json.findings.filter(({ object }) => ids.includes(object.id))).toMatchObject(
    ids.flatMap((id) => [
      { category: "drift", problem: expect.stringContaining("was revoked after"), changes: [{ verdict: "narrows" }] },
      { category: "note", problem: "The rule is revoked.", fix: expect.stringContaining(`--undo ${id}`) },
    ]),
  );
  expect((await command("revoke", ...ids, "--yes", "--undo")).code).toBe(0);
  expect((await audit("--json")).drift).toEqual([]);
});

test("a replaced rule is drift until it has been deleted", async () => {
  const { audit, anthropic, resource } = await open();
  const { id } = Object.assign(resource("anthropic:FederationRule", "ci"), { delete: true });
  const findDrift = async () => (await audit("--json", "--vendor", "anthropic")).drift;
  expect(await findDrift()).toMatchObject([{ object: { id }, problem: expect.stringContaining("was replaced") }]);
  anthropic.archiveRule(id);
  expect(await findDrift()).toEqual([]);
});

describe("a rule with a secret match", () => {
  async function edited(fields, showSecrets) {
    const { audit, anthropic, resource } = await open();
    const { id, outputs } = resource("anthropic:FederationRule", "rule");
    const { match } = anthropic.rules.get(id);
    const { audience, condition, claims, subject_prefix: subjectPrefix } = match;
    const plaintext = JSON.stringify({ audience, condition, claims, subjectPrefix });
    if (showSecrets) outputs.match = { [SIGNATURE]: "1b47061264138c4ac30d75fd1eb44270", plaintext };
    anthropic.updateRule(id, fields(match));
    anthropic.rules.set(id, {
      ...anthropic.rules.get(id),
      updated_at: new Date(outputs.__updatedAt + 1000).toISOString(),
    });
    const { drift, json } = await audit("--json", "--vendor", "anthropic");
    expect(JSON.stringify(drift)).not.toMatch(/blue|red/);
    return { drift, notChecked: json.notChecked.join() };
  }
  const otherTeam = (match) => ({ match: { ...match, claims: { team: "red" } } });

  test("is reported when it was edited, even if it cannot be compared", async () => {
    expect(await edited(otherTeam, false)).toMatchObject({
      drift: [{ problem: expect.stringContaining("perhaps in its secret match") }],
      notChecked: expect.stringContaining("--show-secrets"),
    });
  });

  test("is compared with --show-secrets, and not printed", async () => {
    expect((await edited(otherTeam, true)).drift).toMatchObject([{ problem: expect.stringMatching(/in match\.$/) }]);
  });

  test("has its other fields compared", async () => {
    expect((await edited(() => ({ token_lifetime_seconds: 7200 }), false)).drift).toMatchObject([
      { changes: [{ verdict: "widens", text: expect.stringContaining("to 7200 s") }] },
    ]);
  });
});

describe("an encrypted value that may have changed keeps the audit from passing", () => {
  test.each([
    ["an issuer's keys, after an edit", "anthropic:FederationIssuer", "issuer", "jwks", -1000],
    ["an account's workspaces", "anthropic:ServiceAccount", "ci", "workspaces", 0],
    ["an OpenAI rule's condition", "openai:FederationRule", "ci", "condition", 0],
  ])("%s", async (_, type, name, key, shift) => {
    const { sandbox, state, audit, resource } = await open();
    const file = join(sandbox.directory, "accepted.json");
    const ids = new Set((await audit("--json")).json.findings.map(({ id }) => id));
    writeFileSync(file, JSON.stringify([...ids].map((finding) => ({ finding, reason: "Known" }))));
    expect((await audit("--accept", file)).code).toBe(0);

    const { outputs } = resource(type, name);
    outputs[key] = { [SIGNATURE]: "1b47061264138c4ac30d75fd1eb44270", ciphertext: "v1:" };
    outputs.__updatedAt += shift;
    const said = expect.stringMatching(/1 object .* may have changed\. Export the state with --show-secrets/);
    expect(await audit("--accept", file)).toMatchObject({ code: 2, stdout: said });
    const { json } = await run(["access", "--state", "-", "--json"], {
      env: sandbox.env,
      input: JSON.stringify(state),
    });
    expect(json.notes).toContainEqual(said);
  });
});

test("no finding prints a secret that --show-secrets has left readable", async () => {
  const { audit, anthropic, resource } = await open();
  const { id, outputs } = resource("anthropic:FederationRule", "ci");
  const match = { audience: "https://api.anthropic.com", claims: { repository: "acme/skunkworks" } };
  anthropic.updateRule(id, { match });
  expect((await audit()).stdout).toMatch(/relies on the name "skunkworks"/);
  outputs.match = { [SIGNATURE]: "1b47061264138c4ac30d75fd1eb44270", plaintext: JSON.stringify(match) };
  outputs.__secrets = ["match"];
  const { stdout } = await audit();
  expect(stdout).toMatch(/relies on the name "\[secret\]"/);
  expect(stdout).not.toContain("skunkworks");
});

test("a terminal gets drifted values in quotes, and a CI log gets no command", async () => {
  const { audit, anthropic, resource } = await open();
  const { id } = resource("anthropic:FederationRule", "ci");
  const match = { ...anthropic.rules.get(id).match, audience: "a`b ##[error]" };
  anthropic.updateRule(id, { match, oauth_scope: "workspace:developer" });
  const { stdout } = await audit("--vendor", "anthropic");
  expect(stdout).toMatch(/widens: .*"workspace:developer"/);
  expect(stdout).toMatch(/widens: .*audience "a`b /);
  expect(stdout).not.toContain("##[");
});

describe("accepted findings", () => {
  test("pass the audit until their object changes or their date has passed", async () => {
    const { sandbox, audit, anthropic, resource } = await open();
    const file = join(sandbox.directory, "accepted.yaml");
    const accept = (findings, more = "") =>
      writeFileSync(
        file,
        [...new Set(findings.map(({ id }) => `- finding: ${id}\n  reason: "Known: #1"\n${more}`))].join(""),
      );
    const { id } = resource("anthropic:FederationRule", "ci");
    anthropic.updateRule(id, { token_lifetime_seconds: 900 });
    const args = ["--vendor", "anthropic", "--accept", file];
    const { json, drift } = await audit("--json", "--vendor", "anthropic");
    const findings = json.findings.filter(({ category }) => category !== "note");
    const today = new Date().toISOString().slice(0, 10);

    accept(findings, "  until: 2999-01-31\n");
    expect(await audit(...args)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/no findings.*Accepted:.*Reason: Known: #1 \(until 2999-01-31\)/s),
    });
    accept(findings, `  until: ${Number(today.slice(0, 4)) - 1}-12-31\n`);
    expect(await audit(...args)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`Finding: ${drift[0].id}, accepted only until`),
    });

    accept(findings);
    anthropic.updateRule(id, { token_lifetime_seconds: 901 });
    expect(await audit("--json", ...args)).toMatchObject({
      code: 1,
      drift: [{ object: { id } }],
      json: { unmatchedAcceptances: [{ finding: drift[0].id }] },
    });
  });

  test("keep their IDs from release to release, although an ID depends on the problem's wording", async () => {
    const { audit, anthropic, resource } = await open("0.3.0");
    const match = { audience: "https://api.anthropic.com", claims: { repository_owner: "acme" } };
    anthropic.updateRule(resource("anthropic:FederationRule", "ci").id, { match });
    const { findings } = (await audit("--json", "--vendor", "anthropic")).json;
    const failing = findings.filter(({ category }) => category !== "note");
    expect(failing.map(({ category, id }) => `${category} ${id}`)).toMatchInlineSnapshot(`
      [
        "drift 784b80c2aa0613354f43",
        "too broad fc6bf178447bc2926a2c",
        "re-registrable name c089956af99c0e694365",
        "cannot work 55894e28b7105319fc34",
        "cannot work a45b775302b0138806b8",
        "cannot work d1d96fa97dedcb692f77",
        "cannot work aff61dab5ef9d1e129d7",
        "cannot work f0dbce8ef7c41ff9aefc",
        "cannot work 431aab1e56df940fbf35",
        "cannot work 35504e682ce097d4f933",
        "cannot work 47d27b19dee2e7501d07",
        "unused 38ce71d9856914afe1b3",
      ]
    `);
  });

  test("do not cover another problem of the same object", async () => {
    const { audit, anthropic, resource } = await open();
    const { id } = resource("anthropic:FederationRule", "ci");
    anthropic.rules.set(id, { ...anthropic.rules.get(id), workspace_ids: ["wrkspc_gone", "wrkspc_lost"] });
    const { findings } = (await audit("--json", "--vendor", "anthropic")).json;
    const broken = findings.filter(({ category, object }) => category === "cannot work" && object.id === id);
    expect(new Set(broken.map((finding) => finding.id)).size).toBe(2);
  });

  const entry = (fields) => JSON.stringify([{ finding: "0".repeat(20), reason: "Known", ...fields }]);
  test.each([
    [entry({ reason: " " }), "entry 1: reason is missing"],
    [entry({ untill: "2027-01-31" }), '"untill" is not known'],
    [entry({ until: "2027-02-30" }), 'until is "2027-02-30"'],
    [entry({ finding: "fdrl_1" }), 'finding is "fdrl_1"'],
    ["finding: 1", "is not a list"],
    ["- [\n- x", "is not valid YAML or JSON"],
  ])("are rejected before any request if the file is %s", async (input, said) => {
    expect(await run(["audit", "--accept", "-"], { input })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(said),
    });
  });
});
