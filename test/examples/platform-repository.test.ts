// Runs the scripts of the workflows for a platform repository, with this checkout's command in place of npx.

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { BIN, previewOf } from "../cli/command.ts";
import { evaluateAll, readWorkflow } from "../github/actions.ts";
import { checkout } from "../sandbox/core/paths.ts";
import { startProcess } from "../sandbox/core/process.ts";
import { GITHUB_ISSUER } from "../sandbox/index.ts";
import { startSandbox } from "../support/provider-stack.ts";

const readExample = (name) => readFileSync(join(checkout, "examples/platform-repository", name), "utf8");

let cwd;
beforeEach(() => {
  cwd = mkdtempSync(join(tmpdir(), "pulumi-wif-workflow-"));
});
afterEach(() => rmSync(cwd, { recursive: true }));

const read = (name) => readFileSync(join(cwd, name), "utf8");
const findStep = (job, name) => job.steps.find((step) => step.name === name);

function runStep({ run }, variables = {}) {
  const script = `gh() { :; }\n${run.replace("npx --no pulumi-wif", '"$NODE" "$BIN"')}`;
  const env = { PATH: "/usr/bin:/bin", HOME: cwd, NODE: process.execPath, BIN, ...variables };
  return startProcess("bash", ["-ec", script], { cwd, env }).result;
}

describe("access.yml", async () => {
  const workflow = await readWorkflow(readExample("access.yml"));
  const { review, comment } = workflow.jobs;

  test("gives a pull request's code no identity token, vendor's credential or right to write", () => {
    expect(review.permissions ?? workflow.permissions).toEqual({ contents: "read" });
    expect(JSON.stringify([review, workflow.env])).not.toMatch(/ANTHROPIC|OPENAI/);
  });

  test.each([
    ["a preview", previewOf([]), 0, "## Access is unchanged"],
    ["a failed preview", "", 2, "## The preview could not be reviewed"],
  ])("has a comment to post after %s", async (_, preview, code, verdict) => {
    writeFileSync(join(cwd, "preview.json"), preview);
    const result = await runStep(findStep(review, "Review"), { STACK: "dev", GITHUB_STEP_SUMMARY: "summary.md" });
    expect(result.code).toBe(code);
    expect(read("comment.md")).toContain(`# Stack dev\n\n${verdict}`);
    expect(read("summary.md")).toBe(read("comment.md"));
  });

  test.each([
    [10, true],
    [59_000, false],
  ])("posts each stack's verdict in one comment, with details of %i bytes if they fit", async (size, fits) => {
    for (const stack of ["dev", "prod"]) {
      mkdirSync(join(cwd, stack));
      const text = `# Stack ${stack}\n\n## Access widens\n\n1 workload: 1 widens.\n\ndetails${"!".repeat(size)}\n\n`;
      writeFileSync(join(cwd, stack, "comment.md"), text);
    }
    expect((await runStep(findStep(comment, "Comment"))).code).toBe(0);
    expect(read("body.md")).toMatch(/Stack dev\n\n## Access widens.*Stack prod\n\n## Access widens/s);
    expect(read("body.md").includes("details!")).toBe(fits);
  });
});

test("drift.yml passes with the manual's admin rules, and fails once someone adds a rule by hand", async () => {
  const { audit } = (await readWorkflow(readExample("drift.yml"))).jobs;
  const { anthropic, github, env } = await startSandbox();
  const { id, owner } = github.addRepository("acme/platform");
  const main = { repository_id: String(id), repository_owner_id: String(owner.id), ref: "refs/heads/main" };
  const addRule = (claims, more = {}) =>
    anthropic.organization.addAdminRule(
      GITHUB_ISSUER,
      { audience: "https://api.anthropic.com", claims: { ...main, ...claims } },
      more,
    );
  const admin = addRule({ event_name: "push" });
  const scheduled = addRule({ event_name: "schedule", environment: "audit" });
  for (const name of ["dev.json", "prod.json"]) writeFileSync(join(cwd, name), '{ "deployment": {} }');
  writeFileSync(join(cwd, "accepted-findings.yaml"), readExample("accepted-findings.yaml"));

  const step = findStep(audit, "Audit");
  const runAudit = (rule) => {
    const vars = {
      AUDIT_FEDERATION_RULE_ID: rule.ANTHROPIC_FEDERATION_RULE_ID,
      ADMIN_ORGANIZATION_ID: rule.ANTHROPIC_ORGANIZATION_ID,
      ADMIN_SERVICE_ACCOUNT_ID: rule.ANTHROPIC_SERVICE_ACCOUNT_ID,
    };
    return runStep(step, {
      ANTHROPIC_BASE_URL: env.ANTHROPIC_BASE_URL,
      OPENAI_BASE_URL: env.OPENAI_BASE_URL,
      ...github.job({ repository: "acme/platform", event: "schedule", environment: audit.environment }).env,
      ...evaluateAll(step.env, { vars, secrets: { OPENAI_ADMIN_KEY: "" } }),
    });
  };
  expect(await runAudit(admin)).toMatchObject({ code: 2, output: expect.stringContaining("Could not authenticate") });
  expect(await runAudit(scheduled)).toMatchObject({ code: 0 });
  addRule({ event_name: "push" }, { oauth_scope: "workspace:inference" });
  expect(await runAudit(scheduled)).toMatchObject({ code: 1, stdout: expect.stringContaining("Unmanaged") });
});
