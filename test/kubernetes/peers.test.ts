import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";
import { startSandbox } from "../support/provider-stack.ts";

const program = `
const pulumi = require("@pulumi/pulumi");
const { Provider } = require("@pulumi/kubernetes/provider");
const { KubernetesFederation } = require("pulumi-wif");
pulumi.runtime.setMocks({ newResource: () => new Promise(() => {}), call: () => new Promise(() => {}) });
const options = { providers: [new Provider("cluster", { context: "prod" })] };
const clusters = [
  { issuerUrl: "https://k8s.example.com" },
  { eksClusterName: "prod" },
  { gkeCluster: { name: "prod", location: "europe-west4" } },
];
for (const [index, cluster] of clusters.entries()) {
  new KubernetesFederation("job" + index, { ...cluster, namespace: "shop", anthropic: {} }, options);
  const loaded = Object.keys(require.cache).flatMap((path) => /@pulumi.((aws|gcp|azure).*Cluster|(aws|gcp|azure[\\w-]*).index)\\.js$/.exec(path)?.[1] ?? []);
  console.log(JSON.stringify(loaded));
}
process.exit(0);
`;

test("a cloud SDK is loaded only for that cloud's clusters, and never from its root", async () => {
  const { stdout, output } = await (await startSandbox()).node(["--eval", program]);
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
    output,
  ).toEqual([[], ["aws/eks/getCluster"], ["aws/eks/getCluster", "gcp/container/getCluster"]]);
});

test("the declarations import no cloud SDK", () => {
  const directory = join(checkout, "dist/components/kubernetes");
  const declarations = readdirSync(directory).filter((file) => file.endsWith(".d.ts"));
  const imported = declarations.flatMap(
    (file) => readFileSync(join(directory, file), "utf8").match(/(?<=")@pulumi\/[\w-]+/g) ?? [],
  );
  expect(new Set(imported)).toEqual(new Set(["@pulumi/pulumi"]));
});
