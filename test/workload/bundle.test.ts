// The file that users copy. test/package/wif.install.ts runs it on the oldest supported Node.

import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../sandbox/core/paths.ts";

const BUNDLE = join(checkout, "dist/wif.js");

test("it fits in a ConfigMap, and ends with the licence of each library", () => {
  expect(statSync(BUNDLE).size).toBeLessThan(1024 * 1024);
  const [, licences] = readFileSync(BUNDLE, "utf8").split("/*! Licences");
  for (const name of [
    "@aws-sdk/client-sts",
    "@smithy/signature-v4",
    "cross-spawn",
    "https-proxy-agent",
    "proxy-from-env",
  ]) {
    const directory = join(checkout, "node_modules", name);
    const { version } = JSON.parse(readFileSync(join(directory, "package.json"), "utf8"));
    const section = licences.split("\n-----\n").find((text) => text.includes(`\n${name} ${version}\n`));
    expect(section, name).toContain(readFileSync(join(directory, "LICENSE"), "utf8").trim());
  }
});
