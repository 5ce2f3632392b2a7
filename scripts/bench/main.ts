// `npm run bench [-- name…]`. docs/limits.md explains the method. Exits with 1 if a count or a peak of memory is over its target.

import { cpus } from "node:os";
import { measureAnthropic } from "./anthropic.ts";
import { measureLoading } from "./loading.ts";
import { measureOpenAI } from "./openai.ts";
import { measureProxy } from "./proxy/index.ts";
import { measureReview } from "./review.ts";
import { type Benchmark, report } from "./table.ts";

const BENCHMARKS = new Map<string, Benchmark>([
  ["proxy", measureProxy],
  ["anthropic", measureAnthropic],
  ["openai", measureOpenAI],
  ["loading", measureLoading],
  ["review", measureReview],
]);

const names = process.argv.length > 2 ? process.argv.slice(2) : [...BENCHMARKS.keys()];
const chosen = names.map((name) => {
  const benchmark = BENCHMARKS.get(name);
  if (benchmark) return benchmark;
  console.error(`There is no benchmark "${name}". Choose from ${[...BENCHMARKS.keys()].join(", ")}.`);
  return process.exit(2);
});

console.log(`Sandbox benchmark: Node ${process.version}, ${cpus().length} × ${cpus()[0].model}.`);
for (const benchmark of chosen) {
  if (!(await report(benchmark))) process.exitCode = 1;
}
