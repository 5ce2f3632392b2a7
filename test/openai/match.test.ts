import { createRequire } from "node:module";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { AUDIENCE, ISSUER_URL } from "./programs.ts";

const { toMatch } = createRequire(import.meta.url)("../../dist/vendors/openai/attributes.js");

test("the match that guardrails and reviews judge allows exactly the tokens that the rule does", async () => {
  const { anthropic, openai } = await startSandbox();
  const texts = ["a", "ab", "true", "7", '"\\'];
  const text = fc.constantFrom(...texts);
  const matcher = fc.constantFrom(...texts, "a*", "t*", "7*", "false", true, false, 7);
  const expression = fc.constantFrom(
    "assertion.sub",
    "assertion.any",
    "assertion.sub + 'b'",
    "assertion.sub == 'a' // why\n",
    "assertion.sub == 'a' || assertion.any == 'a'",
    "has(assertion.any) ? assertion.any : 'ab'",
    "size(assertion.sub) + 6",
  );
  const some = (members) => fc.record(members, { requiredKeys: [] });
  const rules = fc.record({
    attributeMatchers: fc.oneof(
      some({ sub: matcher, "a-b": matcher }),
      some({ "openai.x": matcher, "openai.y": matcher }),
      some({ sub: matcher, "openai.x": matcher }),
    ),
    attributeTransformations: some({ "openai.x": expression, "openai.y": expression }),
  });
  const tokens = fc.record(
    { sub: text, "a-b": text, "openai.x": text, any: fc.constantFrom(...texts, true, false, 7, ["a"], null) },
    { requiredKeys: ["sub"] },
  );

  const verdicts = new Set();
  await fc.assert(
    fc.property(rules, fc.array(tokens, { minLength: 10 }), (rule, claimSets) => {
      const { subjectPrefix, ...match } = toMatch({ ...rule, audience: AUDIENCE });
      const entries = Object.entries(rule.attributeTransformations);
      const attribute_transformations = entries.map(([attribute, expression]) => ({ attribute, expression }));
      const provider = { issuer: ISSUER_URL, audience: AUDIENCE, attribute_transformations };
      for (const own of claimSets) {
        const claims = { ...own, iss: ISSUER_URL, aud: AUDIENCE };
        const admitted = openai.matches(provider, rule.attributeMatchers, claims);
        expect(anthropic.matches({ ...match, subject_prefix: subjectPrefix }, claims)).toBe(admitted);
        verdicts.add(`${admitted} ${Boolean(match.condition)}`);
      }
    }),
    { seed: 6, numRuns: 200 },
  );
  expect(verdicts.size).toBe(4);
});
