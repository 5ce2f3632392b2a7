// Two hundred workloads at Anthropic: a Node program against resources that do nothing, and the plugin against Node.

import { mkdtempSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Sandbox, Stack } from "../../test/sandbox/index.ts";
import { baseline, workloads, yamlWorkloads } from "./programs.ts";
import { ENGINE, median, type Row, RUNS, type Table } from "./table.ts";

const SIZE = 200;

/** One preview's time in seconds, and the peak memory in MiB of each Node process. */
type Sample = Record<string, number>;

/** What one stack costs. */
interface Subject {
  stack: Stack;
  samples: Sample[];
  requests: Record<"up" | "unchanged" | "refresh" | "destroy", number>;
  stateSize: number;
}

async function preview(sandbox: Sandbox, stack: Stack): Promise<Sample> {
  const peaks = mkdtempSync(join(sandbox.directory, "peaks-"));
  const probe = JSON.stringify(join(import.meta.dirname, "memory-probe.cjs"));
  const start = performance.now();
  await stack.preview({
    env: { BENCH_PEAKS: peaks, NODE_OPTIONS: `--require ${probe}` },
    args: ["--expect-no-changes"],
  });
  const sample: Sample = { seconds: (performance.now() - start) / 1000 };
  for (const [role, , kibibytes] of readdirSync(peaks).map((name) => name.split("-"))) {
    sample[role] = Math.max(sample[role] ?? 0, Number(kibibytes) / 1024);
  }
  return sample;
}

function takeMedian({ samples }: Subject, key: string): number {
  if (samples.some((sample) => !(key in sample))) throw new Error(`The memory probe saw no ${key}.`);
  return median(samples.map((sample) => sample[key]));
}

function compare(what: string, key: string, subject: Subject, other: Subject, maxRatio?: number): Row {
  return { what, measured: takeMedian(subject, key), baseline: takeMedian(other, key), maxRatio };
}

/** The ratio is smaller than its noise, so it has no target, and comes with the ratios of single turns. */
function compareTimes(subject: Subject, other: Subject): Row {
  const ratios = subject.samples.map(({ seconds }, run) => seconds / other.samples[run].seconds);
  const note = `single turns: ${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  return { ...compare("Preview with no change, s", "seconds", subject, other), note };
}

function requestRows({ requests }: Subject, other?: Subject): Row[] {
  const rows = [
    ["Requests, first up with its preview", "up", 610],
    ["Requests, previews and an up with no change", "unchanged", 0],
    ["Requests, refresh", "refresh", 20],
    ["Requests, destroy", "destroy", 410],
  ] as const;
  return rows.map(([what, key, limit]) => ({ what, measured: requests[key], baseline: other?.requests[key], limit }));
}

export async function measureAnthropic(sandbox: Sandbox): Promise<Table[]> {
  const { anthropic } = sandbox;
  const count = async (command: () => Promise<unknown>): Promise<number> =>
    (await anthropic.server.during(command)).length;

  // Each stack has an organization to itself, so that none lists another's objects or finds its issuer.
  async function deploy(program: (workspaceId: string) => string | object): Promise<Subject> {
    const organization = anthropic.addOrganization("Bench");
    const source = program(organization.addWorkspace("Bench").id);
    const stack = sandbox.stack({
      ...(typeof source === "string" ? { program: source } : { yaml: source }),
      env: { ...ENGINE, ANTHROPIC_AUTH_TOKEN: anthropic.adminToken({ organization }) },
    });
    const up = await count(() => stack.up({ preview: true }));
    const stateSize = statSync(stack.stateFile).size / 1024;
    return { stack, samples: [], requests: { up, unchanged: 0, refresh: 0, destroy: 0 }, stateSize };
  }

  const node = await deploy((id) => workloads(SIZE, id));
  const plugin = await deploy((id) => yamlWorkloads(SIZE, id));
  const idle = await deploy((id) => baseline(SIZE, id));

  // Taking turns spreads the machine's noise over all of them.
  for (let run = 0; run < RUNS; run++) {
    for (const { stack, samples, requests } of [node, plugin, idle]) {
      requests.unchanged += await count(async () => samples.push(await preview(sandbox, stack)));
    }
  }
  for (const { stack, requests } of [node, plugin]) {
    requests.unchanged += await count(() => stack.up({ args: ["--expect-no-changes"] }));
    requests.refresh = await count(() => stack.refresh({ args: ["--expect-no-changes"] }));
    requests.destroy = await count(() => stack.destroy());
  }

  return [
    {
      title: `${SIZE} workloads in Node, against resources that do nothing`,
      rows: [
        ...requestRows(node),
        compareTimes(node, idle),
        compare("Peak memory of the program, MiB", "program", node, idle, 1.25),
        compare("Peak memory of the provider, MiB", "provider", node, idle, 1.25),
        { what: "State file, KiB", measured: node.stateSize, baseline: idle.stateSize },
      ],
    },
    {
      title: "The same in YAML on the plugin, against Node",
      rows: [
        ...requestRows(plugin, node),
        compareTimes(plugin, node),
        { what: "Peak memory of the plugin, MiB", measured: takeMedian(plugin, "plugin") },
        { what: "State file, KiB", measured: plugin.stateSize, baseline: node.stateSize },
      ],
    },
  ];
}
