// Random edits, changes by hand and failures. Whatever happened, the service and the state end up as the program says.

import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ACCOUNT, AUDIENCE, ISSUER, RULE, setUp } from "../anthropic/programs.ts";
import { ADMIN_REQUESTS, faults } from "../sandbox/index.ts";
import { ProviderStack } from "../support/provider-stack.ts";

const URLS = ["https://one.example.com", "https://two.example.com"];
const SUBJECTS = ["red", "green", "blue"];
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const places = fc.subarray([0, 1, 2], { minLength: 1 });

const workload = fc.record({
  url: fc.constantFrom(...URLS),
  subject: fc.constantFrom(...SUBJECTS),
  /** All workspaces if absent. */
  workspaces: maybe(places),
  memberOf: places,
  role: fc.constantFrom("workspace_user", "workspace_developer"),
  scope: maybe(fc.constant("workspace:developer")),
  description: maybe(fc.constantFrom("one", "two")),
  named: fc.boolean(),
});

const FAULTS = {
  lost: faults.loseReply,
  lostBehindProxy: () => faults.loseReply(faults.proxyPage(504)),
  overloaded: () => faults.status(529),
  limited: () => faults.status(429, { retryAfter: 0.001 }),
  refused: () => faults.status(403),
  reset: faults.reset,
};

const round = fc.record({
  workloads: fc.array(maybe(workload), { minLength: 2, maxLength: 2 }),
  byHand: maybe(fc.constantFrom("widen", "bind", "join", "archive")),
  lag: fc.nat(2),
  fault: fc.record({
    kind: fc.constantFrom(...Object.keys(FAULTS)),
    skip: fc.nat(9),
    times: fc.constantFrom(1, 3, 60),
  }),
  /** Whether the same program runs again before the next edit. */
  retry: fc.boolean(),
});

test.each(
  (await fc.sample(fc.array(round, { minLength: 6, maxLength: 6 }), { seed: 8, numRuns: 10 })).map((rounds, n) => [
    n,
    rounds,
  ]),
)(
  "history %i converges, duplicates nothing, and never lets a rule reach further than some version of the program",
  async (_, rounds) => {
    const { sandbox, org, server, a, b, c, rolesOf } = await setUp();
    const stack = new ProviderStack(sandbox);
    const spaces = [a, b, c];
    const rolesIn = (spec) => Object.fromEntries(spec.memberOf.map((n) => [spaces[n], spec.role]));
    const programOf = (specs) =>
      specs.flatMap((spec, n) =>
        spec
          ? {
              [`issuer${n}`]: { type: ISSUER, args: { issuerUrl: spec.url, shared: true } },
              [`account${n}`]: { type: ACCOUNT, args: { description: spec.description, workspaces: rolesIn(spec) } },
              [`rule${n}`]: {
                type: RULE,
                args: (ids) => ({
                  issuerId: ids[`issuer${n}`],
                  serviceAccountId: ids[`account${n}`],
                  match: { audience: AUDIENCE, subjectPrefix: spec.subject },
                  ...(spec.workspaces
                    ? { workspaceIds: spec.workspaces.map((m) => spaces[m]) }
                    : { appliesToAllWorkspaces: true }),
                  oauthScope: spec.scope,
                  description: spec.description,
                  name: spec.named ? `rule-${n}` : undefined,
                }),
              },
            }
          : [],
      );
    const reachAsked = (specs) =>
      specs.flatMap((spec) =>
        (spec ? (spec.workspaces?.map((n) => spaces[n]) ?? org.workspaces.live.map(({ id }) => id)) : []).map((id) =>
          [spec.url, spec.subject, spec.scope ?? "workspace:inference", id].join(" "),
        ),
      );
    const reach = () =>
      org.rules.live.flatMap((rule) =>
        org
          .workspacesOf(rule)
          .map((id) =>
            [org.issuers.get(rule.issuer_id)?.issuer_url, rule.match.subject_prefix, rule.oauth_scope, id].join(" "),
          ),
      );

    let allowed = new Set<string>();
    const overreach: string[] = [];
    sandbox.anthropic.onWrite(() => overreach.push(...reach().filter((entry) => !allowed.has(entry))));
    const up = (specs) => {
      allowed = new Set([...reach(), ...reachAsked(specs)]);
      return stack.up(...programOf(specs));
    };

    for (const [index, { workloads, byHand, lag, fault, retry }] of rounds.entries()) {
      const [rule] = org.rules.live;
      if (rule && byHand) {
        org.lag = {};
        if (byHand === "widen") org.updateRule(rule.id, { match: { audience: AUDIENCE, subject_prefix: "r*" } });
        if (byHand === "bind") org.enableWorkspace(rule.id, c);
        if (byHand === "join") org.setMembership(rule.target.service_account_id, b, "workspace_admin");
        if (byHand === "archive" && !/^rule-\d$/.test(rule.name)) org.archiveRule(rule.id);
        await stack.refresh();
      }

      org.lag = { reads: lag, lists: lag, notFound: lag };
      server.inject(FAULTS[fault.kind](), { on: ADMIN_REQUESTS, skip: fault.skip, times: fault.times });
      const failed = await up(workloads).then(() => false, Boolean);
      server.clearFaults();
      if (failed && !retry && index < rounds.length - 1) continue;
      if (failed) await up(workloads);

      expect(reach().sort()).toEqual(reachAsked(workloads).sort());
      const idsOf = (prefix: string) =>
        Object.entries(stack.ids).flatMap(([name, id]) => (name.startsWith(prefix) ? id : []));
      expect(org.rules.live.map(({ id }) => id).sort()).toEqual(idsOf("rule").sort());
      expect(org.serviceAccounts.live.map(({ id }) => id).sort()).toEqual(idsOf("account").sort());
      for (const [n, spec] of workloads.entries())
        if (spec) expect(rolesOf(stack.ids[`account${n}`])).toEqual(rolesIn(spec));
      expect([await stack.refresh(), await up(workloads)]).toEqual([[], []]);
    }
    await stack.destroy();
    expect([overreach, org.rules.live, org.serviceAccounts.live]).toEqual([[], [], []]);
  },
);
