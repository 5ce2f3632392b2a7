// `npm start` shows the life of one workload in the sandbox. `npm start -- shell` lets the reader type the commands.
// `npm start -- NAME` shows one example in full, which the reader may have edited. `npm start -- all` shows every one.
import { locateEngine } from "../../test/sandbox/engine/locate.ts";
import { Sandbox } from "../../test/sandbox/index.ts";
import * as print from "./print.ts";
import { SCENES } from "./scenes.ts";
import { shell } from "./shell.ts";
import { story } from "./story.ts";
import { tour } from "./tour.ts";

function choose(name: string): (sandbox: Sandbox) => Promise<void> {
  if (name === "") return story;
  if (name === "shell") return shell;
  const scenes = SCENES.filter((scene) => name === "all" || name === scene.name);
  if (scenes.length > 0) return (sandbox) => tour(sandbox, scenes);
  const choices = SCENES.map((scene) => scene.name).join(", ");
  throw new Error(
    `There is no example "${name}". Name one of ${choices}, "all" to run every one, or "shell" to type the commands yourself.`,
  );
}

// Exiting this way runs the hook that kills the engine and its plugins.
process.on("SIGINT", () => process.exit(130));

try {
  const play = choose(process.argv.slice(2).join(" "));
  print.title("A sandbox: real Pulumi and real SDKs, against local fakes. Nothing real is created.");
  await locateEngine();
  const sandbox = await Sandbox.start();
  await play(sandbox).finally(() => sandbox.close());
} catch (error) {
  console.error(`\n${(error as Error).message}`);
  process.exitCode = 1;
}
