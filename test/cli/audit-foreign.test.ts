// `audit --state` on a stack that has resources of the vendors' official providers.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { GITHUB_ISSUER } from "../sandbox/index.ts";
import { run } from "./command.ts";
import { AUDIENCE, startWorld } from "./history-world.ts";

let world: Awaited<ReturnType<typeof startWorld>>;
beforeEach(async () => {
  world = await startWorld();
});
afterEach(() => world.sandbox.close());

function resource(name: string, id: string, inputs: object = {}, provider = "anthropic"): object {
  const type = `${provider}:index/${name[0].toLowerCase()}${name.slice(1)}:${name}`;
  return { urn: `urn:pulumi:dev::app::${type}::official`, type, id, custom: true, inputs, outputs: inputs };
}

function stateOf(resources: object[]): string[] {
  const file = join(world.sandbox.directory, "state.json");
  writeFileSync(file, JSON.stringify({ version: 3, deployment: { resources } }));
  return ["--state", file];
}

/** The IDs that are called unmanaged, and those that would be adopted. */
async function audited(resources: object[]): Promise<{ unmanaged: string[]; adopted: string[] }> {
  const args = ["--json", ...stateOf(resources)];
  const { findings } = (await world.audit(args)).json;
  const { adopted } = (await world.audit([...args, "--adopt"])).json;
  return {
    unmanaged: findings.filter(({ category }) => category === "unmanaged").map(({ object }) => object.id),
    adopted,
  };
}

function official(): object[] {
  const { issuer, rule, workspace } = world;
  const serviceAccountId = rule.target.service_account_id;
  return [
    resource("FederationIssuer", issuer.id),
    resource("ServiceAccount", serviceAccountId),
    resource("WorkspaceServiceAccount", "opaque", { serviceAccountId, workspaceId: workspace.id }),
    resource("FederationRule", rule.id, { issuerId: issuer.id }),
  ];
}

test("what they manage is neither unmanaged nor adopted, and the rest still is", async () => {
  expect(await audited(official())).toEqual({ unmanaged: [], adopted: [] });

  const { id, target } = world.addRule("by-hand");
  const account = target.service_account_id;
  expect(await audited(official())).toEqual({
    unmanaged: [account, id],
    adopted: [account, `${account}/${world.workspace.id}`, id],
  });
});

test("an object that they only read or refer to is not theirs", async () => {
  const [issuer, ...others] = official();
  const { id } = world.issuer;
  expect(await audited([{ ...issuer, external: true }, ...others])).toEqual({ unmanaged: [id], adopted: [id] });
});

test("a rule is not adopted if they manage one of its workspaces", async () => {
  const { rule, workspace } = world;
  const binding = resource("FederationRuleWorkspace", "opaque", {
    federationRuleId: rule.id,
    workspaceId: workspace.id,
  });
  expect(await audited([...official().slice(0, -1), binding])).toEqual({ unmanaged: [rule.id], adopted: [] });
});

test("at OpenAI, an ID may start with its container's", async () => {
  const { organization } = world.sandbox.openai;
  const project_id = organization.defaultProject.id;
  const provider = organization.createProvider({ name: "gh", type: "oidc", issuer: GITHUB_ISSUER, audience: "api" });
  const account = organization.createServiceAccount(project_id, { name: "ci" });
  const target = { project_id, service_account_id: account.id };
  const rule = organization.createRule(provider.id, { name: "ci", ...target, attribute_matchers: { sub: "job" } });
  const resources = [
    resource("WorkloadIdentityFederationRule", `${provider.id}/${rule.id}`, {}, "openai"),
    resource("ProjectServiceAccount", `${project_id}/${account.id}`, {}, "openai"),
  ];
  expect((await audited([...official(), ...resources])).unmanaged).toEqual([provider.id]);
});

test("explain and history say why such a rule cannot be read from the state", async () => {
  const args = ["--rule", "official", ...stateOf(official())];
  const said = { code: 2, stderr: expect.stringMatching(/another package.*omit --state/i) };
  expect(await run(["explain", ...args], { input: JSON.stringify({ iss: GITHUB_ISSUER, sub: "job" }) })).toMatchObject(
    said,
  );
  expect(await world.history(args)).toMatchObject(said);
});

test("a state's label reveals a default Google account behind an ID", async () => {
  const { organization, addRule } = world;
  const issuer = organization.createIssuer({ name: "google", issuer_url: "https://accounts.google.com" });
  const { id } = addRule("shared", { issuer_id: issuer.id, match: { audience: AUDIENCE, subject_prefix: "2002" } });
  const isBroad = async (subjectPrefix: string, hasReader = false): Promise<boolean> => {
    const outputs = {
      organizationId: organization.id,
      label: "1-compute@developer.gserviceaccount.com",
      match: { audience: AUDIENCE, subjectPrefix },
      oauthScope: "workspace:inference",
    };
    const rule = { type: "wif:anthropic:FederationRule", id, outputs };
    const reader = { ...rule, external: true, outputs: { ...outputs, label: undefined } };
    const state = stateOf(hasReader ? [rule, reader] : [rule]);
    const { findings } = (await world.audit(["--json", ...state])).json;
    return findings.some(({ category, object }) => category === "too broad" && object.id === id);
  };
  expect(await isBroad("2002")).toBe(true);
  expect(await isBroad("3003")).toBe(false);
  // A resource that only reads the rule has no label, and must not hide the owner's.
  expect(await isBroad("2002", true)).toBe(true);
});
