// Matches are cut from a workload's own token. The guardrails judge them, and the fake of Anthropic tries other tokens.

import * as fc from "fast-check";
import { expect, test } from "vitest";
import { findBroadMatch, findUnprovenClaims } from "../../dist/issuers/guardrails.js";
import { identifyIssuer, PLATFORMS } from "../../dist/issuers/origin.js";
import { toClauses } from "../../dist/trust/clauses.js";
import { mismatch } from "../sandbox/anthropic/match.ts";
import { claimsOf, ISSUERS, OUTSIDER, SHOP, SIBLING } from "../sandbox/issuers/index.ts";

const quote = JSON.stringify;

function leavesOf(value, operand = "claims") {
  if (typeof value === "string") return [{ operand, value }];
  return Array.isArray(value)
    ? []
    : Object.entries(value).flatMap(([name, member]) => leavesOf(member, `${operand}[${quote(name)}]`));
}

/** Every single test that the token passes: each claim whole, and each of its prefixes. */
function singleTests(claims) {
  return leavesOf(claims).flatMap(({ operand, value }) => [
    `${operand} == ${quote(value)}`,
    ...[...value].map((_, index) => `${operand}.startsWith(${quote(value.slice(0, index + 1))})`),
  ]);
}

function conditions(claims) {
  const leaf = fc.constantFrom(...leavesOf(claims));
  const cut = fc
    .tuple(leaf, fc.nat(200))
    .map(([{ operand, value }, n]) => [operand, value.slice(0, n % (value.length + 1))]);
  const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const whole = leaf.map(({ operand, value }) => `${operand} == ${quote(value)}`);
  const one = fc.oneof(
    { arbitrary: whole, weight: 4 },
    cut.map(([operand, start]) => `${operand}.startsWith(${quote(start)})`),
    fc
      .tuple(cut, fc.constantFrom("", ".*", "?", "*", "|.", "(:|)", "(-evil|0|)"))
      .map(([[operand, start], end]) => `${operand}.matches(${quote(`^${escaped(start)}${end}`)})`),
    fc
      .tuple(leaf, leaf, fc.constantFrom("", "@", "/", ":"))
      .map(([a, b, mark]) => `${a.operand} + ${quote(mark)} + ${b.operand} == ${quote(a.value + mark + b.value)}`),
  );
  const all = fc.array(one, { minLength: 1, maxLength: 4 }).map((tests) => tests.join(" && "));
  return fc.oneof(
    all,
    fc.tuple(all, all).map((sides) => sides.join(" || ")),
  );
}

/** The matches that the guardrails accept on `judgedUrl`, and those of them that allow someone else's token. */
async function tryMatches(issuer, judgedUrl = issuer.url(SHOP)) {
  const url = issuer.url(SHOP);
  // The harshest reading: others may also get the audience, and their free text may be the workload's whole subject.
  const others = claimsOf(issuer, SHOP).flatMap(({ sub }) =>
    [OUTSIDER, SIBLING].flatMap((other) => claimsOf(issuer, { ...other, free: String(sub) })),
  );
  const audience = String(claimsOf(issuer, SHOP)[0].aud);
  const tokens = [...claimsOf(issuer, OUTSIDER), ...claimsOf(issuer, SIBLING), ...others]
    .filter(({ iss }) => iss === url)
    .map((claims) => ({ ...claims, aud: audience }));

  const candidates = [];
  for (const [seed, { iss: _iss, aud: _aud, ...claims }] of claimsOf(issuer, SHOP).entries()) {
    candidates.push(...singleTests(claims), ...(await fc.sample(conditions(claims), { seed, numRuns: 60 })));
  }
  const accepted = [...new Set(candidates)].filter((condition) => !findBroadMatch({ audience, condition }, judgedUrl));
  const unsafe = accepted.filter((condition) => tokens.some((claims) => !mismatch({ audience, condition }, claims)));
  return { accepted, unsafe };
}

test.each(Object.entries(ISSUERS))("%s: no accepted match allows another customer or workload", async (_, issuer) => {
  const { accepted, unsafe } = await tryMatches(issuer);
  expect(unsafe).toEqual([]);
  expect(accepted.length).toBeGreaterThan(3);
});

test.each(Object.entries(ISSUERS).filter(([, { customUrl }]) => customUrl))(
  "%s: on a custom host, no accepted match allows another workload either",
  async (_, issuer) => {
    const { accepted, unsafe } = await tryMatches(issuer, issuer.customUrl);
    expect(unsafe).toEqual([]);
    expect(accepted.length).toBeGreaterThan(3);
  },
);

test.each(["Google", "Modal"])(
  "%s: without the catalogue, the same search finds unsafe matches, and those by claims get a warning",
  async (name) => {
    const url = "https://id.example.com";
    const byClaims = (await tryMatches(ISSUERS[name], url)).unsafe.filter((condition) => !condition.includes('"sub"'));
    expect(byClaims).not.toEqual([]);
    expect(byClaims.filter((condition) => !findUnprovenClaims({ condition }, url))).toEqual([]);
  },
);

test("the sandbox describes every issuer of the catalogue, and agrees on which are shared", () => {
  const found = Object.values(ISSUERS).map((issuer) => ({
    platform: identifyIssuer(issuer.url(SHOP), toClauses({ subjectPrefix: String(claimsOf(issuer, SHOP)[0].sub) }))
      .platform,
    isShared: issuer.url(SHOP) === issuer.url(OUTSIDER),
  }));
  const names = (platforms) => [...new Set(platforms.map(({ name }) => name))].sort();
  expect(names(found.map(({ platform }) => platform))).toEqual(names(PLATFORMS));
  expect(names(found.filter(({ isShared }) => isShared).map(({ platform }) => platform))).toEqual(
    names(PLATFORMS.filter(({ shared }) => shared)),
  );
});
