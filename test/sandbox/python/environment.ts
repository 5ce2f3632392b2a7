import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildStep, cached } from "../core/cache.ts";

const REQUIREMENTS = join(import.meta.dirname, "requirements.txt");
const DESCRIBE_INTERPRETER = "import sys; print(sys.version_info >= (3, 11), sys.executable, sys.version)";

/**
 * The `bin` directory of a virtual environment that has a file of requirements installed. The environment is moved after
 * it is built, which breaks the shebang lines of its scripts: run `python -m pip`, not `pip`.
 */
export async function pythonBin(requirements = REQUIREMENTS): Promise<string> {
  const interpreter = await buildStep("python3", ["-c", DESCRIBE_INTERPRETER]);
  if (!interpreter.startsWith("True")) {
    throw new Error(`The Python checks need Python 3.11 or later as \`python3\`, but found${interpreter.slice(5)}`);
  }
  const directory = await cached("python", [readFileSync(requirements, "utf8"), interpreter], async (draft) => {
    await buildStep("python3", ["-m", "venv", draft]);
    // Python compiles a module when it is first imported, and most modules never are.
    const options = ["--quiet", "--disable-pip-version-check", "--no-compile", "--only-binary=:all:"];
    await buildStep(join(draft, "bin/python"), ["-m", "pip", "install", ...options, "--requirement", requirements]);
  });
  return join(directory, "bin");
}
