import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";

/** A variable that is undefined is left out, so that a test can remove one. */
export type Env = Record<string, string | undefined>;

export interface ProcessResult {
  /** Null if it was killed. */
  code: number | null;
  stdout: string;
  stderr: string;
  /** Both streams, in order of arrival. */
  output: string;
}

export interface ProcessOptions {
  cwd?: string;
  /** The whole environment: nothing is inherited. */
  env: Env;
  input?: string;
  /** Gets output as it arrives. */
  onOutput?: (text: string) => void;
}

export interface RunningProcess {
  result: Promise<ProcessResult>;
  /** Sends a signal to it alone. */
  signal(name: NodeJS.Signals): void;
  /** Kills it and all that it started, without warning, and waits until it has gone. */
  kill(): Promise<void>;
}

const running = new Set<() => void>();
process.on("exit", () => {
  for (const kill of running) kill();
});

/** Never synchronous, since the fakes that the process talks to run in this one. */
export function startProcess(command: string, args: string[], options: ProcessOptions): RunningProcess {
  const child = spawn(command, args, { cwd: options.cwd, env: options.env });
  const streams = { stdout: "", stderr: "", output: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text: string) => {
      streams[name] += text;
      streams.output += text;
      options.onOutput?.(text);
    });
  }
  // A process may exit without reading its input.
  child.stdin.on("error", () => {}).end(options.input);

  const kill = () => {
    if (child.pid && child.exitCode === null && child.signalCode === null) killTree(child.pid);
  };
  running.add(kill);
  const result = once(child, "close")
    .then(([code]) => ({ code, ...streams }))
    .finally(() => running.delete(kill));
  return {
    result,
    signal: (name) => void child.kill(name),
    async kill() {
      kill();
      await result;
    },
  };
}

/** The engine puts each plugin in a process group of its own, so a signal to its group would leave them running. */
function killTree(root: number): void {
  signal(root, "SIGSTOP");
  const children = childrenOf(root);
  signal(root, "SIGKILL");
  for (const child of children) killTree(child);
}

function childrenOf(parent: number): number[] {
  const { stdout } = spawnSync("pgrep", ["-P", String(parent)], { encoding: "utf8" });
  return (stdout?.match(/\d+/g) ?? []).map(Number);
}

function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch {
    // It has exited by itself.
  }
}
