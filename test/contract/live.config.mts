// `npm run contract`: the contract suite against the organizations that the user names, and nothing else.

import { defineConfig } from "vitest/config";

const OPT_IN = { anthropic: "CONTRACT_ANTHROPIC_ORGANIZATION_ID", openai: "CONTRACT_OPENAI_PROJECT_ID" };
const vendors = Object.entries(OPT_IN).flatMap(([vendor, variable]) => (process.env[variable] ? vendor : []));
if (vendors.length === 0) {
  console.error(
    `Name a test organization in ${Object.values(OPT_IN).join(" or ")}. See CONTRIBUTING.md#the-contract-suite.`,
  );
  process.exit(2);
}
const hasFeed = vendors.includes("anthropic") && process.env.ANTHROPIC_COMPLIANCE_KEY;

export default defineConfig({
  test: {
    include: [...vendors, ...(hasFeed ? ["feed"] : [])].map((name) => `test/contract/${name}*.test.ts`),
    reporters: "verbose",
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
