// Prints the benchmark's figures beside their targets.

import { Sandbox } from "../../test/sandbox/index.ts";

export interface Row {
  what: string;
  measured: number;
  baseline?: number;
  /** The most that `measured` may be. */
  limit?: number;
  /** The most that `measured` divided by `baseline` may be. */
  maxRatio?: number;
  /** Times vary with the machine's load, so a missed target is reported and does not fail the benchmark. */
  isTime?: boolean;
  /** Printed after the figures. */
  note?: string;
}

export interface Table {
  title: string;
  rows: Row[];
}

export type Benchmark = (sandbox: Sandbox) => Promise<Table[]>;

/** Users have no compile cache, and it would hide the cost of loading code. */
export const COLD = { NODE_COMPILE_CACHE: undefined };
/** The file backend would rewrite the whole state at each step, for minutes. Previews write none. */
export const ENGINE = { ...COLD, PULUMI_SKIP_CHECKPOINTS: "true" };
/** How many times each timed command runs. */
export const RUNS = 11;

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** Runs a benchmark in a new sandbox, prints its tables, and returns whether it met every target for counts and memory. */
export async function report(benchmark: Benchmark): Promise<boolean> {
  const sandbox = await Sandbox.start();
  const tables = await benchmark(sandbox).finally(() => sandbox.close());
  for (const { title, rows } of tables) {
    console.log(`\n${line(title, ["measured", "baseline", "ratio", "target"])}`);
    for (const row of rows) {
      const { what, measured, baseline, limit, maxRatio, note } = row;
      const cells = [measured, baseline, baseline ? measured / baseline : undefined, limit ?? maxRatio];
      console.log([line(`  ${what}`, cells.map(figure)), isMissed(row) && "MISSED", note].filter(Boolean).join("  "));
    }
  }
  return !tables.some(({ rows }) => rows.some((row) => !row.isTime && isMissed(row)));
}

function isMissed({ measured, baseline = 0, limit = Infinity, maxRatio }: Row): boolean {
  return measured > limit || (maxRatio !== undefined && measured > baseline * maxRatio);
}

function figure(value: number | undefined): string {
  return value === undefined ? "" : String(Number(value.toFixed(value < 100 ? 2 : 0)));
}

function line(label: string, cells: string[]): string {
  return label.padEnd(60) + cells.map((cell) => cell.padStart(10)).join("");
}
