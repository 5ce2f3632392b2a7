// Someone else registers the name of a deployed repository. No unattended run may start to trust them.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { restore } from "../releases/world.ts";
import { HURRIED, startSandbox } from "../support/provider-stack.ts";

const program = (args, prelude = "") => `
  const pulumi = require("@pulumi/pulumi");
  const { GithubActionsFederation } = require("pulumi-wif");
  ${prelude}
  const args = ${JSON.stringify({ repository: "acme/shop", ...args })};
  if (args.repository === "acme/unannounced") args.repository = pulumi.secret(args.repository);
  exports.env = new GithubActionsFederation("ci", args).env;`;

async function deployed(vendorNames, repository = "acme/shop") {
  const sandbox = await startSandbox();
  const vendors = { anthropic: {}, openai: { projectId: sandbox.openai.organization.defaultProject.id } };
  const original = sandbox.github.addRepository(repository);
  const args = { repository, ...Object.fromEntries(vendorNames.map((name) => [name, vendors[name]])) };
  const stack = sandbox.stack({ program: program(args) });
  await stack.up();
  return { sandbox, stack, vendors, original, args };
}

function takeName({ github }, repository = "acme/shop") {
  github.renameAccount("acme", "acme-inc");
  return github.addRepository(repository);
}

function expectBothIds(output, original, taken) {
  expect(output).toContain(`repository_id was ${original.id} and is now ${taken.id}`);
  expect(output).toContain(`repository_owner_id was ${original.owner.id} and is now ${taken.owner.id}`);
  expect(output).toContain(`set repositoryId: "${taken.id}" and ownerId: "${taken.owner.id}"`);
  expect(output).toContain("pulumi up --refresh");
}

function expectNoTrust({ anthropic, openai }, taken) {
  const rules = [anthropic, openai].flatMap(({ organization }) => organization.rules.all);
  expect(JSON.stringify(rules)).not.toContain(`"${taken.id}"`);
  expect(taken.variables.size).toBe(0);
}

/** Release 0.1.0 recorded the IDs only in the rule's match. */
function forgetLookUps(stack) {
  const state = JSON.parse(readFileSync(stack.stateFile, "utf8"));
  writeFileSync(
    stack.stateFile,
    JSON.stringify(state, (key, value) => (key === "lookUp" ? undefined : value)),
  );
}

test.each([
  ["anthropic", "openai"],
  ["openai", "anthropic"],
])("at %s the run fails, also when every resource is replaced or %s takes over", async (vendor, other) => {
  const { sandbox, stack, vendors, original } = await deployed([vendor]);
  const taken = takeName(sandbox);
  const expectFailure = async (flags = []) => {
    expectBothIds((await stack.up({ args: flags, fails: true })).output, original, taken);
    expectNoTrust(sandbox, taken);
  };

  // A refresh drops the variables, which the new repository lacks, so the run would create them there.
  await expectFailure(["--refresh", "--replace", "**::ci"]);
  stack.setProgram(program({ [other]: vendors[other], repository: "ACME/Shop", variablePrefix: "NEW_" }));
  await expectFailure();
  forgetLookUps(stack);
  await expectFailure();
  expect(stack.resources("ServiceAccount")).toHaveLength(1);
});

test("setting the IDs accepts the change, and neither drift nor an edit of repository needs them", async () => {
  const { sandbox, stack, original, args } = await deployed(["anthropic", "openai"]);
  const intruder = sandbox.github.addRepository("acme/intruder");
  const [anthropicRule, openaiRule] = [sandbox.anthropic, sandbox.openai].map((fake) => fake.organization.rules.all[0]);
  anthropicRule.match.claims.repository_id = String(intruder.id);
  openaiRule.attribute_matchers.repository_id = String(intruder.id);
  await stack.up({ args: ["--refresh"], env: HURRIED });
  expectNoTrust(sandbox, intruder);

  const taken = takeName(sandbox);
  const allowed = async (repository) => {
    const { vars } = sandbox.github.job({ repository });
    const env = stack.outputs().env;
    const token = (audience) => sandbox.github.token({ repository }, audience);
    const verdicts = [
      await sandbox.anthropic.firstRequest(env, await token()),
      await sandbox.openai.firstRequest(env, await token(env.OPENAI_WIF_AUDIENCE)),
    ];
    return [...verdicts.map((verdict) => verdict === "admitted"), vars.OPENAI_WIF_AUDIENCE !== undefined];
  };

  stack.setProgram(program({ ...args, repositoryId: taken.id, ownerId: taken.owner.id }));
  await stack.up({ args: ["--refresh"] });
  expect(await allowed(taken)).toEqual([true, true, true]);
  expect((await allowed(original)).slice(0, 2)).toEqual([false, false]);

  // The accepted IDs are now the deployed ones, so the arguments can go again.
  stack.setProgram(program(args));
  await stack.up({ args: ["--refresh", "--expect-no-changes"] });

  const next = sandbox.github.addRepository("acme/next");
  stack.setProgram(program({ ...args, repository: "acme/next" }));
  const { steps } = await stack.up();
  expect(
    steps
      .filter(({ op }) => op === "update")
      .map(({ type }) => type.split("/")[1])
      .sort(),
  ).toEqual(["anthropic:FederationRule", "openai:FederationRule"]);
  expect(await allowed(next)).toEqual([true, true, true]);
});

test("a secret name stays out of the error and the state", async () => {
  const { sandbox, stack } = await deployed(["anthropic"], "acme/unannounced");
  takeName(sandbox, "acme/unannounced");
  // After drift, a refresh rebuilds the inputs from the outputs.
  sandbox.anthropic.organization.serviceAccounts.live[0].description = "Edited by hand";
  const { output } = await stack.up({ args: ["--refresh"], fails: true });
  expect(stack.resources("ServiceAccount")[0].inputs.description).toBe("Edited by hand");
  expect(output).toContain("has other IDs");
  expect(output + readFileSync(stack.stateFile, "utf8")).not.toContain("acme/unannounced");
});

test("a stack that release 0.1.0 deployed is protected at its first preview", async () => {
  const read = (name) => readFileSync(join(import.meta.dirname, "../fixtures/0.1.0", name), "utf8");
  const [world, state] = [JSON.parse(read("world.json")), JSON.parse(read("state.json"))];
  const answer = Object.values(world.answers).find(({ endpoint }) => endpoint === "repos/acme/shop");
  const original = JSON.parse(answer.body);
  const taken = { ...original, id: 900, owner: { ...original.owner, id: 901 } };
  answer.body = JSON.stringify(taken);

  const sandbox = await startSandbox();
  restore(sandbox, world);
  const stack = sandbox.stack({ program: read("index.js"), config: world.config });
  const checkpoint = { stack: stack.reference, latest: state.deployment };
  writeFileSync(stack.stateFile, JSON.stringify({ version: state.version, checkpoint }));
  expectBothIds((await stack.preview({ fails: true })).output, original, taken);
});
