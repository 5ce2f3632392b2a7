// `node test/releases/record.ts VERSION` deploys test/fixtures/VERSION/index.js, and keeps the state beside it.

import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Sandbox } from "../sandbox/index.ts";
import { arrange, FIXTURE_ENV, record } from "./world.ts";

const file = (name: string) => join(import.meta.dirname, "../fixtures", process.argv[2] ?? "", name);
if (existsSync(file("state.json"))) throw new Error("That release has its state already, and it must never change.");
const program = readFileSync(file("index.js"), "utf8");

const sandbox = await Sandbox.start();
try {
  const config = await arrange(sandbox);
  const world = record(sandbox);
  const stack = sandbox.stack({ program, config, env: FIXTURE_ENV });
  await stack.up();

  // The engine notes where in this machine's files each resource was declared.
  const portable = (key: string, value: unknown) =>
    key === "sourcePosition" || key === "stackTrace" ? undefined : value;
  writeFileSync(file("state.json"), `${JSON.stringify(stack.state(), portable, 1)}\n`);
  writeFileSync(file("world.json"), `${JSON.stringify({ config, ...world() }, null, 1)}\n`);
} finally {
  await sandbox.close();
}
