import * as fc from "fast-check";
import { expect, test } from "vitest";
import { startSandbox } from "../support/provider-stack.ts";
import { evaluate, readWorkflow } from "./actions.ts";
import { deployOne } from "./deploy.ts";

// Few names, so that runs often come close to a rule; some would break out of careless CEL, YAML or a filter.
const ODD = ['a"||true||"', "back\\slash", "it's", "claims.ref", "$".concat("{{x}}"), "!é+😀", "no", "a::b #c"];
const REFS = ["main", "main2", "release", "release/1", "release/1/fix", "v1", ...ODD];
const PREFIXES = ["*", "main*", "release/*", "v*", 'a"*'];
const ENVIRONMENTS = ["prod", "prod2", ...ODD];
const FILES = ["ci.yml", "ci.yml.yml", 'de"ploy.yaml'];
const SHARED = "acme/ci/.github/workflows/test.yml@";
const CALLEES = ["refs/heads/main", "refs/heads/main2", "refs/tags/v1", "a".repeat(40)].map((ref) => SHARED + ref);
const INSIDERS = ["push", "workflow_dispatch", "schedule", "release"];
const REVIEWS = ["pull_request_review", "pull_request_review_comment"];
const EVENTS = [...INSIDERS, ...REVIEWS, "pull_request", "pull_request_target", "issue_comment", "workflow_run"];

const one = (...items) => fc.constantFrom(...items);
const some = (...items) => fc.array(one(...items), { minLength: 1, maxLength: 4 });
const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { nil: undefined, freq });

const anyArguments = fc.record({
  branches: maybe(some(...REFS, ...PREFIXES)),
  tags: maybe(some(...REFS, ...PREFIXES)),
  pullRequests: one(undefined, true, false),
  environments: maybe(some(...ENVIRONMENTS)),
  workflows: maybe(some(...FILES, ...CALLEES, `${SHARED}refs/tags/v*`)),
  events: maybe(some(...EVENTS)),
});

/** The arguments as a user passes them: without those that are not set, and with a filter's characters escaped. */
const asWritten = (args) =>
  JSON.parse(JSON.stringify(args), (_, value) => (typeof value === "string" ? value.replace(/[!+]/g, "\\$&") : value));

function runsNear({ branches = ["main"], tags = [], environments = [], workflows = [], events = INSIDERS }) {
  const near = (chosen, all) => {
    const close = all.filter((item) => chosen.some((name) => item.startsWith(name.replace("*", ""))));
    return close.length > 0 ? fc.oneof({ arbitrary: one(...close), weight: 4 }, one(...all)) : one(...all);
  };
  return fc.record({
    where: fc.oneof({ arbitrary: one("ours"), weight: 8 }, one("sibling", "stranger", "transferred")),
    event: near([...events, "pull_request"], EVENTS),
    branch: near(branches, REFS),
    tag: maybe(near(tags, REFS)),
    merged: fc.boolean(),
    environment: maybe(near(environments, ENVIRONMENTS), 5),
    workflow: near(workflows, FILES),
    reusableWorkflow: maybe(near(workflows, CALLEES)),
    sub: one(undefined, "repo:acme/shop:ref:refs/heads/main", "actor:someone"),
  });
}

/** Who can authenticate, according to the manual. `ref` is the one that GitHub sets for the run. */
function shouldGetIn({ branches, tags, pullRequests, environments, workflows, events }, run, ref) {
  const fits = (names, value) =>
    (names ?? []).some((name) => (name.endsWith("*") ? value?.startsWith(name.slice(0, -1)) : value === name));
  const [branch, tag] = [/^refs\/heads\/(.*)/, /^refs\/tags\/(.*)/].map((form) => form.exec(ref)?.[1]);

  const chosenRef = branches || tags ? fits(branches, branch) || fits(tags, tag) : !!environments || branch === "main";
  const chosenEvents = events ?? (pullRequests && !branches && !tags ? [] : INSIDERS);
  const triggered =
    (chosenEvents.includes(run.event) && (chosenRef || REVIEWS.includes(run.event))) ||
    (pullRequests === true && run.event === "pull_request");
  return (
    run.where === "ours" &&
    triggered &&
    (!environments || environments.includes(run.environment)) &&
    (!workflows || workflows.includes(run.workflow) || fits(workflows, run.reusableWorkflow))
  );
}

/** Whether GitHub would start the workflow's job for this run. */
function starts({ on, jobs }, run, ref) {
  const filter = on[run.event];
  if (filter === undefined || (filter?.types?.includes("closed") && !run.merged)) return false;
  if (filter?.branches || filter?.tags) {
    const [, kind, name] = /^refs\/(\w+)\/(.*)/.exec(ref);
    const passes = (glob) => {
      const text = glob.replace(/\*\*$/, "").replace(/\\(.)/g, "$1");
      return glob.endsWith("**") ? name.startsWith(text) : name === text;
    };
    if (!(filter[kind === "tags" ? "tags" : "branches"] ?? []).some((glob) => passes(evaluate(glob)))) return false;
  }
  const event = { pull_request: { head: { repo: { full_name: "acme/shop" } } } };
  const github = { ref, event_name: run.event, repository: "acme/shop", event };
  return evaluate(jobs["first-request"].if ?? "true", { github }) === "true";
}

test("for any arguments, each vendor allows exactly the runs that the manual names, and the workflow starts no other", async () => {
  const sandbox = await startSandbox();
  const { github, anthropic, openai } = sandbox;
  const ours = github.addRepository("acme/shop");
  const places = {
    ours: { repository: ours },
    sibling: { repository: github.addRepository("acme/shop2") },
    stranger: { repository: github.addRepository("evil/shop"), claims: { repository: "acme/shop" } },
    transferred: { repository: ours, claims: { repository_owner_id: "7" } },
  };
  const seen = { admitted: 0, refused: 0, started: 0 };
  const cases = anyArguments.chain((args) =>
    fc.tuple(fc.constant(args), fc.array(runsNear(args), { minLength: 100, maxLength: 100 })),
  );

  const property = fc.asyncProperty(cases, async ([args, runs]) => {
    const [claude, gpt] = [anthropic.addOrganization("Case"), openai.addOrganization()];
    const { env, workflow, summary } = await deployOne(
      sandbox,
      { ...asWritten(args), variables: false, openai: { projectId: gpt.defaultProject.id } },
      { ANTHROPIC_AUTH_TOKEN: anthropic.adminToken({ organization: claude }), OPENAI_ADMIN_KEY: openai.adminKey(gpt) },
    );
    // A part of a condition that cannot be read is quoted after this word.
    expect(summary).not.toContain(" where ");
    const parsed = await readWorkflow(workflow);
    const { environment, strategy, uses } = parsed.jobs["first-request"];
    const named = strategy?.matrix.environment ?? (environment ? [environment] : []);
    if (!uses) expect(new Set(named.map((name) => evaluate(name)))).toEqual(new Set(args.environments));

    for (const { sub, ...run } of runs) {
      const place = places[run.where];
      const claims = github.claims({ ...run, ...place, claims: { ...place.claims, ...(sub && { sub }) } });
      const expected = shouldGetIn(args, run, claims.ref);
      const verdicts = {
        anthropic: claude.grantsFor(claims).length > 0,
        openai: gpt.grantsFor({ ...claims, aud: env.OPENAI_WIF_AUDIENCE }).length > 0,
      };
      expect(verdicts, JSON.stringify(run)).toEqual({ anthropic: expected, openai: expected });
      seen[expected ? "admitted" : "refused"]++;

      const placed = { ...run, where: "ours", environment: args.environments?.[0] };
      const wanted = shouldGetIn({ ...args, workflows: undefined }, placed, claims.ref);
      const started = starts(parsed, run, claims.ref);
      expect(started, `${JSON.stringify(run)}\n${workflow}`).toBe(wanted && run.event in parsed.on);
      if (started) seen.started++;
    }
  });
  await fc.assert(property, { seed: 5, numRuns: 40, endOnFailure: true });
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(400);
});

test("reordering or repeating a list's items changes no resource and not the workflow", async () => {
  const lists = {
    branches: ["main", "release/*", "next"],
    tags: ["v*", "latest"],
    environments: ["prod", "staging"],
    workflows: ["b.yml", "a.yml", ...CALLEES],
    events: ["push", ...REVIEWS, "schedule"],
  };
  const declared = async (change) => {
    const sandbox = await startSandbox();
    sandbox.github.addRepository("acme/shop", { environments: lists.environments });
    const args = Object.fromEntries(Object.entries(lists).map(([name, list]) => [name, change(list)]));
    const { resources, workflow } = await deployOne(sandbox, args);
    return {
      workflow,
      resources: resources.map(({ type, name, inputs }) => [type, name, inputs.match?.condition].join()).sort(),
    };
  };
  expect(await declared((list) => [...list.toReversed(), list[0]])).toEqual(await declared((list) => list));
});
