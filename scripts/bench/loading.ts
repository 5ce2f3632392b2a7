// What the package adds to the start of a program.

import type { Sandbox } from "../../test/sandbox/index.ts";
import { COLD, median, RUNS, type Table } from "./table.ts";

export async function measureLoading(sandbox: Sandbox): Promise<Table[]> {
  const script = `console.log(JSON.stringify(["@pulumi/pulumi", "pulumi-wif"].map((name) => {
    const start = performance.now();
    require(name);
    return performance.now() - start;
  })))`;
  const samples: number[][] = [];
  for (let run = 0; run < RUNS; run++)
    samples.push(JSON.parse((await sandbox.node(["-e", script], { env: COLD })).stdout));
  const [baseline, measured] = [0, 1].map((index) => median(samples.map((sample) => sample[index])));
  const what = 'require("pulumi-wif") after @pulumi/pulumi, ms';
  return [
    { title: "Loading, against @pulumi/pulumi", rows: [{ what, measured, baseline, maxRatio: 0.1, isTime: true }] },
  ];
}
