// Deploys examples with Pulumi's output, runs their workloads, and destroys them.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "../../test/sandbox/core/paths.ts";
import type { Sandbox, Stack } from "../../test/sandbox/index.ts";
import * as print from "./print.ts";
import { APP, type Attempt, type Scene, tryAttempt } from "./scene.ts";

const FLAGS = { preview: ["--diff"], up: [], destroy: [] };

/** Lines that show a URN, say that a step has started, or advise on a stack that is about to be removed. */
const NOISE = /^ *\[(urn|provider)=| (creating|deleting) \(0s\) *$|^The resources in the stack|^If you want to remove/;

/** A scene that runs alone may have been edited by the reader, so an unexpected result is then no failure. */
export async function tour(sandbox: Sandbox, scenes: Scene[]): Promise<void> {
  const alone = scenes.length === 1;
  const stacks: Stack[] = [];
  const rows: string[][] = [];
  for (const scene of scenes) {
    introduce(scene, alone);
    const stack = await scene.prepare(sandbox);
    // One preview shows what a reviewer would see. More would only make the output longer.
    if (stacks.push(stack) === 1) await runPulumi(stack, "preview");
    await runPulumi(stack, "up");
    for (const each of await scene.attempts(sandbox, stack.outputs()))
      rows.push(await runWorkload(sandbox, each, alone));
  }

  print.heading("Cleaning up");
  for (const stack of stacks) await runPulumi(stack, "destroy");
  const [anthropic, openai] = [sandbox.anthropic.organization, sandbox.openai.organization];
  const remaining = [
    anthropic.rules.live,
    anthropic.serviceAccounts.live,
    openai.rules.all,
    openai.serviceAccounts.all,
  ].flat();
  if (remaining.length > 0) throw new Error(`The destroy left ${remaining.map(({ id }) => id).join(", ")} behind.`);
  console.log(
    "No rule or service account is left. Pulumi lists a shared issuer as deleted, but only stops tracking it,",
  );
  console.log("because other stacks may use it. Without a rule, an issuer allows nobody.");

  print.heading("Who could authenticate, with no API key");
  print.table(rows, ["Workload", "Result"]);
  if (alone) console.log(`\nEdit ${scenes[0].program} and run this again to see how the results change.`);
}

function introduce({ name, title, program }: Scene, alone: boolean): void {
  print.heading(title);
  if (alone) {
    print.command(`cat ${program}`);
    print.quote(readFileSync(join(checkout, program), "utf8"));
  } else {
    console.log(`The program is ${program}. To see it and run it alone: npm start -- ${name}\n`);
  }
}

async function runPulumi(stack: Stack, operation: keyof typeof FLAGS): Promise<void> {
  const isPreview = operation === "preview";
  const remark = isPreview ? "    # shortened to the properties of the rules" : "";
  print.command(["pulumi", operation, ...FLAGS[operation]].join(" ") + remark);
  const quiet = ["--suppress-progress", ...(operation === "up" ? [] : ["--suppress-outputs"])];
  const { output } = await stack[operation]({ args: [...FLAGS[operation], ...quiet] });
  const lines = output.split("\n").filter((line) => !NOISE.test(line));
  print.quote((isPreview ? keepRuleProperties(lines) : lines).join("\n"));
}

/** A diff lists every resource, but only a rule's properties say who gets access. */
function keepRuleProperties(lines: string[]): string[] {
  let inRule = false;
  return lines.filter((line) => {
    const isHeading = /^\S|^ +\+ /.test(line);
    if (isHeading) inRule = line.includes(":FederationRule:");
    return isHeading || inRule;
  });
}

/** Runs a workload, and returns its row of the closing table. */
async function runWorkload(sandbox: Sandbox, workload: Attempt, alone: boolean): Promise<string[]> {
  const { who, allowed: expected } = workload;
  print.command(`node ${APP}    # behind wif: ${who}`);
  const { allowed, output } = await tryAttempt(sandbox, workload);
  if (allowed !== expected && !alone) {
    throw new Error(`${who} should have been ${expected ? "allowed" : "denied"}:\n${output}`);
  }
  print.quote(output);
  return [who, print.verdict(allowed) + (allowed === expected ? "" : ", unlike with the original program")];
}
