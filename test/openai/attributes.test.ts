import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { faults } from "../sandbox/index.ts";
import { onBranches, onOneProvider, route, WRITES } from "./programs.ts";

/** Rules on one identity provider, each for its own account. `programOf` takes a branch for each. */
async function withRules(count: number) {
  const world = await onOneProvider();
  const accounts = Array.from({ length: count }, () => world.addAccount().id);
  const branches = accounts.map((_, index) => `b${index}`);
  const ruleFor = (branch: string, index: number, more = {}) =>
    world.rule({ serviceAccountId: accounts[index], ...onBranches(branch), ...more });
  const programOf = (names: string[]) =>
    Object.fromEntries(names.map((branch, index) => [`rule${index}`, ruleFor(branch, index)]));
  return { ...world, branches, ruleFor, programOf };
}

/** Stores each rule's condition as release 0.1.0 did: in an attribute that is named after the rule's account. */
function asFirstRelease({ org, stack, providerId, attributes }) {
  for (const { outputs } of stack.resources.values()) {
    for (const key of ["__version", "__conditionAttributes"]) delete outputs[key];
  }
  const transformations = org.rules.all.map((rule) => {
    const { attribute, expression } = attributes().find(({ attribute }) => attribute in rule.attribute_matchers);
    const hash = createHash("sha256").update(JSON.stringify([rule.service_account_id]));
    const name = `openai.pulumi_wif_${hash.digest("hex").slice(0, 12)}`;
    const { [attribute]: _, ...others } = rule.attribute_matchers;
    org.rules.set(rule.id, { ...rule, attribute_matchers: { ...others, [name]: "true" } });
    return { attribute: name, expression };
  });
  org.providers.set(providerId, { ...org.providers.get(providerId), attribute_transformations: transformations });
}

describe.each(["merge", "replace"] as const)("where updates %s matchers, a rule of release 0.1.0", (mode) => {
  test.each([
    ["its condition", "next", {}],
    ["its scopes", "b0", { scopes: ["api.model.read"] }],
  ])("shows no diff, and moves to a hashed attribute at an edit of %s", async (_, branch, more) => {
    const world = await withRules(1);
    const { org, server, stack, programOf, ruleFor, attributes, admits } = world;
    org.matcherUpdates = mode;
    await stack.up(programOf(["b0"]));
    asFirstRelease(world);
    const writes = server.received(WRITES).length;
    expect([await stack.refresh(), await stack.up(programOf(["b0"]))]).toEqual([[], []]);
    expect(server.received(WRITES)).toHaveLength(writes);

    expect(await stack.up({ rule0: ruleFor(branch, 0, more) })).toEqual(["update rule0"]);
    expect(attributes()).toMatchObject([{ attribute: expect.stringMatching(/^openai\.pulumi_wif_[0-9a-f]{32}$/) }]);
    expect(["b0", "next"].filter((name) => admits({ branch: name }))).toEqual([branch]);
    expect(await stack.refresh()).toEqual([]);
  });

  test("can be edited and deleted although all 20 attributes are in use", async () => {
    const world = await withRules(20);
    const { org, stack, branches, programOf, attributes, admits } = world;
    org.matcherUpdates = mode;
    await stack.up(programOf(branches));
    asFirstRelease(world);
    const edited = branches.with(3, "next");
    await stack.up(programOf(edited));
    expect([...branches, "next"].filter((branch) => admits({ branch })).sort()).toEqual(edited.toSorted());
    await stack.destroy();
    expect(attributes()).toEqual([]);
  });
});

test("a 21st condition is rejected with nothing lost, unless an unused attribute can make room", async () => {
  const { org, providerId, stack, branches, programOf, attributes, admits } = await withRules(21);
  const shared = branches.with(20, "b0");
  await stack.up(programOf(shared));
  const before = structuredClone([attributes(), org.rules.all]);
  await expect(stack.up(programOf(branches))).rejects.toThrow("Each distinct condition takes one");
  expect([attributes(), org.rules.all]).toEqual(before);

  org.deleteRule(providerId, stack.ids.rule5);
  await stack.refresh();
  const { rule5: _, ...rest } = programOf(branches);
  await stack.up(rest);
  expect(branches.filter((branch) => !admits({ branch }))).toEqual(["b5"]);
});

test("a rule whose condition could not be confirmed stays in state, and the next up finishes it", async () => {
  const { server, stack, programOf, counts, admits } = await withRules(1);
  const outage = faults.after(() => server.inject(faults.status(503)));
  server.inject(outage, { on: route("POST", "rule"), times: 1 });
  await expect(stack.up(programOf(["b0"]))).rejects.toThrow("status 503");
  const { rule0 } = stack.ids;
  server.clearFaults();
  await stack.up(programOf(["b0"]));
  expect([stack.ids, counts()[2], admits({ branch: "b0" })]).toEqual([{ rule0 }, 1, true]);
});

describe("a rule that an update had to create again, because OpenAI merged its matchers,", () => {
  test("is still edited and deleted, and has its new ID after a refresh", async () => {
    const { org, stack, programOf, ruleFor, admits } = await withRules(1);
    for (const branch of ["b0", "b1", "b2"]) await stack.up(programOf([branch]));
    await stack.up({ rule0: ruleFor("b2", 0, { description: "edited" }) });
    expect(org.rules.all).toMatchObject([{ description: "edited" }]);
    expect(await stack.refresh()).toEqual([]);
    expect(stack.ids.rule0).toBe(org.rules.all[0].id);
    await stack.up(programOf(["b3"]));
    expect(admits({ branch: "b3" })).toBe(true);
    await stack.destroy();
    expect(org.rules.all).toEqual([]);
  });

  test.each([
    ["the delete fails", route("DELETE", "rule", "/:id"), faults.status(500)],
    ["the delete's reply is lost", route("DELETE", "rule", "/:id"), faults.loseReply()],
    ["the create's reply is lost", route("POST", "rule"), faults.loseReply()],
  ])("is finished by the next up if %s in an outage", async (_, on, fault) => {
    const { org, server, stack, ruleFor, admits } = await withRules(1);
    const up = (branch: string) => stack.up({ rule0: ruleFor(branch, 0, { name: "job" }) });
    await up("old");
    const outage = faults.before(() => server.inject(faults.status(503)));
    for (const each of [outage, fault]) server.inject(each, { on, times: 1 });
    await expect(up("new")).rejects.toThrow("status 503");
    server.clearFaults();
    await up("new");
    expect(org.rules.all).toMatchObject([{ id: stack.ids.rule0 }]);
    expect([admits({ branch: "old" }), admits({ branch: "new" })]).toEqual([false, true]);
  });
});
