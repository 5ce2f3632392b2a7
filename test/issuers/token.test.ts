import { expect, test } from "vitest";
import { describeTokenWorkload } from "../../dist/issuers/wording.js";
import { claimsOf, ISSUERS, SHOP, SIBLING } from "../sandbox/issuers/index.ts";

const wordsFor = (name, workload = SHOP) => describeTokenWorkload(claimsOf(ISSUERS[name], workload)[0]);

test.each([
  ["GitHub", "GitHub repository acme/shop on branch main for event push in environment prod"],
  ["AWS", "AWS role service/shop in account 1001"],
  ["EKS", "Kubernetes service account api in namespace shop"],
])("a token of %s is worded in the platform's terms", (name, words) => {
  expect(wordsFor(name)).toBe(words);
});

test.each(Object.keys(ISSUERS))("on %s, two workloads are told apart", (name) => {
  expect(wordsFor(name)).not.toMatch(/^subject /);
  expect(wordsFor(name)).not.toBe(wordsFor(name, SIBLING));
});

test("claims may be missing, or of any type", () => {
  expect(describeTokenWorkload({ sub: "job", repository: [1], oid: null })).toBe("subject job of issuer (none)");
});
