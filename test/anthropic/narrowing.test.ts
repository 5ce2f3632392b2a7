import { expect, test } from "vitest";
import { ADMIN_WRITES, faults } from "../sandbox/index.ts";
import { AUDIENCE, ISSUER_URL, setUp } from "./programs.ts";

const onBranch = (branch: string) => ({
  audience: AUDIENCE,
  subjectPrefix: "job-1",
  condition: `claims.branch in ${branch}`,
});

/** Deploys a component's resources for branches a and b, and returns the update that raises the role for b and c. */
async function deploy() {
  const world = await setUp();
  const { org, stack, program, a } = world;
  await stack.up(program({ rule: { match: onBranch('["a", "b"]') } }));
  const match = onBranch('["b", "c"]');
  const change = {
    deployed: stack.get("rule").outputs,
    desired: { issuerUrl: ISSUER_URL, match, tokenLifetimeSeconds: 3600 },
  };
  const account = { workspaces: { [a]: "workspace_admin" }, __ruleChange: JSON.stringify(change) };
  const listGrants = () =>
    ["a", "b", "c"].flatMap((branch) =>
      org
        .grantsFor({ iss: ISSUER_URL, aud: AUDIENCE, sub: "job-1", branch })
        .map(({ role }) => `${branch} ${role.slice(10)}`),
    );
  return { ...world, raised: program({ account, rule: { match } }), listGrants };
}

test("a higher role never reaches the old match, and those in both matches keep access throughout", async () => {
  const { server, stack, raised, listGrants } = await deploy();
  const seen: string[][] = [];
  server.inject(
    faults.before(() => seen.push(listGrants())),
    { on: ADMIN_WRITES },
  );
  await stack.up(raised);
  expect([...seen, listGrants()]).toEqual([
    ["a developer", "b developer"],
    ["b developer"],
    ["b admin"],
    ["b admin", "c admin"],
  ]);
  expect(await stack.refresh()).toEqual([]);
});

test("a higher role does not reach a replaced rule that is still waiting to be deleted", async () => {
  const { org, server, stack, program, a } = await setUp();
  const rule = { match: onBranch('["b"]') };
  await stack.up(program({ rule: { match: onBranch('["a"]') } }));
  const replacing = program({ rule });
  replacing.rule.replace = true;
  server.inject(faults.status(400), { on: /archive$/ });
  const failToDelete = (next) => expect(stack.up(next)).rejects.toThrow("Could not archive");
  await failToDelete(replacing);
  await stack.refresh();
  await failToDelete(program({ rule: { ...rule, description: "Edited" } }));
  const listRoles = (branch: string) =>
    org.grantsFor({ iss: ISSUER_URL, aud: AUDIENCE, sub: "job-1", branch }).map(({ role }) => role);
  expect(listRoles("a")).toEqual(["workspace_developer"]);

  const change = { deployed: stack.get("rule").outputs, desired: { issuerUrl: ISSUER_URL, ...rule } };
  const account = { workspaces: { [a]: "workspace_admin" }, __ruleChange: JSON.stringify(change) };
  await failToDelete(program({ account, rule }));
  expect([listRoles("a"), listRoles("b")]).toEqual([[], ["workspace_admin"]]);
});

test("if the rule's update fails, the rule stays narrow, and going back restores it", async () => {
  const { server, stack, program, raised, listGrants } = await deploy();
  server.inject(faults.status(400), { on: ADMIN_WRITES, skip: 2 });
  await expect(stack.up(raised)).rejects.toThrow("Could not update federation rule");
  expect(listGrants()).toEqual(["b admin"]);
  server.clearFaults();
  await stack.up(program({ rule: { match: onBranch('["a", "b"]') } }));
  expect(listGrants()).toEqual(["a developer", "b developer"]);
});

test("a higher role does not reach the old match of a rule that was renamed by hand", async () => {
  const { org, stack, raised, listGrants } = await deploy();
  org.updateRule(stack.ids.rule, { name: "renamed" });
  await expect(stack.up(raised)).rejects.toThrow("would undo the edit of name");
  expect(listGrants()).toEqual(["b admin"]);
});
