// What `review` says of a rule beyond its verdict: who changed it, whether it is disabled, and what `up` will break.

import { createRequire } from "node:module";
import { describe, expect, test } from "vitest";
import { previewOf, RULE, reviewed, run, step, UNKNOWN } from "./command.ts";

const ANTHROPIC = "anthropic:FederationRule";
const OPENAI = "openai:FederationRule";
const THEIRS = {
  providerId: "wip_1",
  projectId: "proj_1",
  serviceAccountId: "user_1",
  audience: "api",
  attributeMatchers: { sub: "job" },
  enabled: true,
};

const ofRepository = (id) => ({
  ...RULE,
  label: "acme/ios",
  issuerUrl: "https://token.actions.githubusercontent.com",
  match: { audience: "api", claims: { repository_id: id, repository_owner_id: `${id}0` } },
});

const refresh = (type, recorded) => step(type, "ci", recorded, recorded, { op: "refresh" });
const review = async (...steps) => (await reviewed(previewOf(steps))).ci;

async function reviewCauses(...steps) {
  const { json } = await run(["review", "--json"], { input: previewOf(steps) });
  const { changes, changedOutside, changedByProgram } = json.workloads[0] ?? {};
  const [up, outside, program] = [changes, changedOutside, changedByProgram].map((notes) =>
    notes?.map(({ text }) => text),
  );
  return { verdict: json.verdict, up, outside, program };
}

describe("a refreshed preview", () => {
  const longer = { ...RULE, tokenLifetimeSeconds: 9000 };

  test("tells what was changed outside Pulumi from what the program changes", async () => {
    const steps = [
      refresh(ANTHROPIC, RULE),
      step(ANTHROPIC, "ci", longer, { ...RULE, oauthScope: "workspace:developer" }),
    ];
    expect(await reviewCauses(...steps)).toEqual({
      verdict: "widens",
      up: [expect.stringContaining("workspace:developer"), expect.stringContaining("falls from 9000 s to 600 s")],
      outside: [expect.stringContaining("rises from 600 s to 9000 s")],
      program: [expect.stringContaining("workspace:developer")],
    });
    expect((await run(["review"], { input: previewOf(steps) })).stdout).toMatch(
      /- Changed outside Pulumi:\n {2}- ➕ .*9000 s\.\n- Changed by the program:\n {2}- ➕ .*developer/,
    );
  });

  test("shows an outside change that the program adopts, if it lists unchanged resources", async () => {
    const causes = await reviewCauses(refresh(ANTHROPIC, RULE), step(ANTHROPIC, "ci", longer, longer, { op: "same" }));
    expect(causes).toMatchObject({ verdict: "unchanged", up: [], outside: [expect.stringContaining("rises")] });
  });

  test.each([
    [{ workspaceNames: { wrkspc_1: "Renamed" } }, undefined],
    [{ __updatedAt: 2000 }, [expect.stringContaining("is secret, and may have changed")]],
  ])("suspects an outside change in a secret only after an edit: %j", async (found, outside) => {
    const secret = { ...RULE, match: "[secret]", __updatedAt: 1000 };
    const causes = await reviewCauses(
      refresh(ANTHROPIC, secret),
      step(ANTHROPIC, "ci", { ...secret, ...found }, secret),
    );
    expect(causes.outside).toEqual(outside);
  });

  test("does not blame the program for an account that is created again", async () => {
    const values = { name: "ci", organizationRole: "developer" };
    const type = (name) => `wif:index:OidcFederation$wif:anthropic:${name}`;
    const account = step(type("ServiceAccount"), "ci", null, values);
    const rule = step(type("FederationRule"), "ci", null, { ...RULE, serviceAccountId: UNKNOWN });
    rule.newState.propertyDependencies = { serviceAccountId: [account.urn] };
    const refreshes = [refresh(type("ServiceAccount"), values), refresh(type("FederationRule"), RULE)];
    const { up, program } = await reviewCauses(...refreshes, account, rule);
    expect(up[0]).toContain("`old_1` was archived or deleted outside Pulumi, and this creates it again");
    expect(program).toEqual([]);
  });

  test("can judge a replacement", async () => {
    const replacement = step(ANTHROPIC, "ci", RULE, RULE, { op: "replace" });
    expect((await review(refresh(ANTHROPIC, RULE), replacement)).verdict).toBe("unchanged");
  });
});

describe("a label belongs only to the IDs that it was given for", () => {
  const [ours, theirs] = [ofRepository("1"), ofRepository("7")];

  test.each([
    ["after an earlier refresh", [step(ANTHROPIC, "ci", theirs, ours)]],
    ["in a refreshed preview", [refresh(ANTHROPIC, ours), step(ANTHROPIC, "ci", theirs, ours)]],
    ["when the rule is removed", [refresh(ANTHROPIC, ours), step(ANTHROPIC, "ci", theirs, null)]],
  ])("%s", async (_, steps) => {
    const lines = (await run(["review"], { input: previewOf(steps) })).stdout.split("\n");
    const about = (id) => lines.filter((line) => line.includes(`repository \`${id}\``));
    expect(about("7")).not.toEqual([]);
    expect(about("7").join()).not.toContain("acme/ios");
    expect(about("1")[0]).toContain("acme/ios");
  });

  test("when the rule is removed after an earlier refresh", async () => {
    const { text } = await review(step(ANTHROPIC, "ci", { ...theirs, __matchEditedOutside: true }, null));
    expect(text).toContain("repository `7`");
    expect(text).not.toContain("acme/ios");
  });
});

describe.each([
  ["Anthropic", ANTHROPIC, { ...RULE, enabled: true }, { match: { ...RULE.match, subjectPrefix: "j*" } }],
  ["OpenAI", OPENAI, THEIRS, { attributeMatchers: { sub: "j*" } }],
])("a rule at %s that allows nobody", (_, type, live, wider) => {
  const disabled = { ...live, enabled: false };

  test.each([
    [live, disabled, "narrows", /^the \w+ rule is disabled, so .* loses access/],
    [disabled, live, "widens", /^the \w+ rule is enabled, so .* gains access/],
    [null, disabled, "unchanged", /^the \w+ rule is disabled\. Once it is enabled, .* gains access/],
    [disabled, { ...live, enabled: UNKNOWN }, "widens", /gains access/],
    [{ ...live, enabled: "[secret]" }, live, "cannot tell", /whether the rule is enabled is secret/],
    [{ ...disabled, __disabledOutside: true }, live, "widens", /^.* was disabled outside Pulumi, and this enables/],
  ])("is called disabled: %#", async (before, after, verdict, text) => {
    expect(await review(step(type, "ci", before, after))).toEqual({ verdict, text: expect.stringMatching(text) });
  });

  test.each([
    ["keeps it revoked", live, "unchanged", /is revoked, and allows nobody until `pulumi-wif revoke --undo`/],
    ["is judged for what an undo would restore", { ...live, ...wider }, "widens", /gains access.*is revoked/s],
    ["removes it", null, "unchanged", /^the \w+ rule was revoked, and is removed\.$/],
  ])("after `revoke`, an update %s", async (_, after, verdict, text) => {
    const update = step(type, "ci", live, after, { outputs: { ...live, revoked: true } });
    expect(await review(update)).toEqual({ verdict, text: expect.stringMatching(text) });
  });

  test("is said to be restored if the same preview's refresh found it disabled", async () => {
    const { text } = await review(refresh(type, live), step(type, "ci", disabled, live));
    expect(text).toContain("was disabled outside Pulumi");
  });
});

test.each([
  ["another workspace", ANTHROPIC, RULE, { workspaceIds: ["wrkspc_2"] }, true],
  ["another project", OPENAI, THEIRS, { projectId: "proj_2" }, true],
  ["another service account", ANTHROPIC, RULE, { serviceAccountId: "svac_2" }, true],
  ["another issuer", ANTHROPIC, RULE, { issuerId: "fdis_2" }, true],
  ["a further workspace", ANTHROPIC, RULE, { workspaceIds: ["wrkspc_1", "wrkspc_2"] }, false],
  ["another scope", ANTHROPIC, RULE, { oauthScope: "workspace:developer" }, false],
])("running workloads and the new env, after %s", async (_, type, before, edit, isNeeded) => {
  const { text } = await review(step(type, "ci", before, { ...before, ...edit }));
  expect(text.includes("until they get the new `env`")).toBe(isNeeded);
});

test("a workspace has its name if any state in the preview knows it", async () => {
  const neighbor = { ...RULE, workspaceIds: ["wrkspc_2"], workspaceNames: { wrkspc_2: "Production" } };
  const { text } = await review(
    step(
      ANTHROPIC,
      "ci",
      RULE,
      { ...RULE, workspaceIds: ["wrkspc_2"] },
      { outputs: { ...RULE, workspaceNames: { wrkspc_1: "Staging" } } },
    ),
    step(ANTHROPIC, "other", neighbor, neighbor, { op: "same" }),
  );
  expect(text).toMatch(
    /gains access to .* `Production` \(`wrkspc_2`\).*\n.*loses access to .* `Staging` \(`wrkspc_1`\)/,
  );
});

describe("a rule's deletion", () => {
  const removal = step(ANTHROPIC, "ci", RULE, null);
  const deployment = (after, old = {}) =>
    step("kubernetes:apps/v1:Deployment", "api", {}, after, { dependencies: [removal.urn], ...old });

  test("waits for the resources that depend on it", async () => {
    expect(await review(removal, deployment(null))).toEqual({
      verdict: "narrows",
      text: expect.stringMatching(/stays live until Pulumi has deleted `api` \(`Deployment`\).*`enabled: false`/),
    });
  });

  test.each([
    ["stays", deployment({})],
    ["is retained", deployment(null, { retainOnDelete: true })],
    ["is only a component", deployment(null, { custom: false })],
  ])("does not wait for one that %s", async (_, dependent) => {
    expect((await review(removal, dependent)).text).not.toContain("stays live");
  });
});

test("a passing verdict mentions update plans only if the preview may lack what an apply declares", async () => {
  const comment = async (...steps) => (await run(["review"], { input: previewOf(steps) })).stdout;
  expect(await comment(step("random:index:RandomId", "id", null, {}))).toContain("`pulumi up --plan`");
  expect(await comment(step(ANTHROPIC, "ci", RULE, null))).not.toContain("--plan");
});

describe("the treatments of fields", () => {
  const { VIEWS } = createRequire(import.meta.url)("../../dist/cli/vendors.js");
  const resources = VIEWS.flatMap((vendor) =>
    Object.entries(vendor.resources).map(([role, resource]) => [vendor.key, role, vendor, resource]),
  );

  test.each(resources)("%s's %s calls a field compared only if the view reads it", (_, role, vendor, resource) => {
    const read = new Set();
    const values = { ...RULE, ...THEIRS, jwks: {} };
    // Without keys, a rest pattern reads nothing.
    const spy = new Proxy(values, { get: (target, key) => read.add(key) && target[key], ownKeys: () => [] });
    (vendor[role] ?? vendor.roles)(spy);
    resource.handler.sharing?.applies(spy);
    const claimed = Object.entries(resource.treatments).filter(
      ([, treatment]) => !["no effect", "cannot tell", "account"].includes(treatment),
    );
    expect(claimed.map(([field]) => field).filter((field) => !read.has(field))).toEqual([]);
  });
});
