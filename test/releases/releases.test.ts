import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { FIXTURE_ENV, restore } from "./world.ts";

const fixtures = join(import.meta.dirname, "../fixtures");

test.each(readdirSync(fixtures).filter((name) => /^\d/.test(name)))(
  "a stack deployed by release %s previews with no change, refreshes with none, and is destroyed",
  async (version) => {
    const read = (name: string) => readFileSync(join(fixtures, version, name), "utf8");
    const [world, state] = [JSON.parse(read("world.json")), JSON.parse(read("state.json"))];
    const sandbox = await startSandbox();
    restore(sandbox, world);
    const stack = sandbox.stack({ program: read("index.js"), config: world.config, env: FIXTURE_ENV });
    const checkpoint = { stack: stack.reference, latest: state.deployment };
    writeFileSync(stack.stateFile, JSON.stringify({ version: state.version, checkpoint }));
    const { anthropic, openai } = sandbox;
    const live = () =>
      [anthropic, openai].flatMap(({ organization }) =>
        [organization.rules, organization.serviceAccounts].map(({ live }) => live.length),
      );
    expect(live()).not.toContain(0);

    const preview = await stack.preview({ args: ["--expect-no-changes"] });
    expect(preview.output).not.toContain("--outputs:--");
    expect([...anthropic.server.requests, ...openai.server.requests]).toEqual([]);
    expect((await stack.refresh()).steps).toEqual([]);
    await stack.destroy();
    expect([live(), stack.resources()]).toEqual([[0, 0, 0, 0], []]);
  },
);
