// Which runs of a repository can authenticate. The condition, the warnings and the workflow are all derived from this.

import { matchRepositoryPath } from "../../issuers/catalogue/github";
import { splitNames } from "../../issuers/platform";
import { formatList } from "../../issuers/wording";
import { allOf, anyOf, claim, matchPatterns, type Pattern, parsePattern } from "../../trust/cel";
import type { Problem } from "../../validation/values";

/** Only someone with write access can trigger these. */
const DEFAULT_EVENTS = splitNames("push release schedule workflow_dispatch");

/** These run on a pull request's merge ref, and never on a branch. */
const REVIEW_EVENTS = splitNames("pull_request_review pull_request_review_comment");

// Someone without write access can trigger these, directly or through a fork's pull request.
// https://securitylab.github.com/resources/github-actions-preventing-pwn-requests/
export const UNTRUSTED_EVENTS = [
  ...REVIEW_EVENTS,
  ...splitNames(`
    check_run check_suite deployment_status discussion discussion_comment fork gollum issue_comment issues
    pull_request pull_request_target status watch workflow_run`),
];

/** Every value of the `event_name` claim that a workflow file can use. */
export const EVENTS = [
  ...DEFAULT_EVENTS,
  ...UNTRUSTED_EVENTS,
  ...splitNames(`
    branch_protection_rule create delete deployment image_version label merge_group milestone page_build public
    registry_package repository_dispatch`),
].sort();

/** These can run on a tag. All others run on a branch, mostly the default one, or on a pull request. */
const TAG_EVENTS = splitNames("create deployment deployment_status push registry_package release workflow_dispatch");

const MAX_CONDITION = 4096;
const WORKFLOWS = ".github/workflows/";

/** The arguments that choose runs, once they are known. */
export interface Selection {
  branches?: string[];
  tags?: string[];
  pullRequests?: boolean;
  environments?: string[];
  workflows?: string[];
  events?: string[];
}

/** A selection with its defaults filled in. Each list is sorted and has no duplicates. */
export interface Runs {
  /** Allowed on the branches and tags, or on any ref if there are none. */
  refEvents: string[];
  branches: string[];
  tags: string[];
  /** Allowed on any pull request. */
  pullRequestEvents: string[];
  /** The events that the user named. */
  listedEvents: string[];
  environments: string[];
  workflowFiles: string[];
  reusableWorkflows: string[];
}

/** Removes the backslashes that mark a filter's special characters as part of a name. */
export const unescapeName = (name: string): string => name.replace(/\\([!?+[\]])/g, "$1");

const sortNames = (items: readonly string[] = []): string[] => [...new Set(items.map(unescapeName))].sort();
const toExact = (values: string[]): Pattern[] => values.map((value) => ({ value, prefix: false }));
const isReusable = (workflow: string): boolean => workflow.includes(`/${WORKFLOWS}`);

export function selectRuns({ branches, tags, pullRequests, environments, workflows = [], events }: Selection): Runs {
  const onPullRequest = (event: string): boolean =>
    REVIEW_EVENTS.includes(event) || (event === "pull_request" && pullRequests === true);
  const onlyPullRequests = pullRequests && !branches && !tags;
  const allowed = sortNames([
    ...(events ?? (onlyPullRequests ? [] : DEFAULT_EVENTS)),
    ...(pullRequests ? ["pull_request"] : []),
  ]);
  return {
    refEvents: allowed.filter((event) => !onPullRequest(event)),
    branches: sortNames(branches),
    tags: sortNames(tags),
    pullRequestEvents: allowed.filter(onPullRequest),
    listedEvents: sortNames(events),
    environments: sortNames(environments),
    workflowFiles: sortNames(workflows.filter((name) => !isReusable(name)).map((name) => name.replace(WORKFLOWS, ""))),
    reusableWorkflows: sortNames(workflows.filter(isReusable)),
  };
}

/** Whether nothing but the default branch is left to limit the refs. */
export function needsDefaultBranch(runs: Runs): boolean {
  return runs.refEvents.length > 0 && listRefs(runs).length === 0 && runs.environments.length === 0;
}

export function listRefs({ branches, tags }: Runs): Pattern[] {
  return [...branches.map((name) => `refs/heads/${name}`), ...tags.map((name) => `refs/tags/${name}`)].map(
    parsePattern,
  );
}

/** What a token must satisfy in addition to the repository's IDs. It never reads `sub`, whose form a repository can change. */
export function buildCondition(runs: Runs): string {
  const { refEvents, pullRequestEvents, environments, workflowFiles, reusableWorkflows } = runs;
  const ifAny = (name: string, patterns: Pattern[]): string[] =>
    patterns.length > 0 ? [matchPatterns(name, patterns)] : [];

  const onRefs = allOf([...ifAny("ref", listRefs(runs)), matchPatterns("event_name", toExact(refEvents))]);
  const triggers = [...(refEvents.length > 0 ? [onRefs] : []), ...ifAny("event_name", toExact(pullRequestEvents))];
  const workflows = [
    ...workflowFiles.map((file) => matchRepositoryPath("workflow_ref", `/${WORKFLOWS}${file}@refs/`)),
    ...ifAny("job_workflow_ref", reusableWorkflows.map(parsePattern)),
  ];
  return allOf([
    anyOf(triggers),
    // A job outside any environment has no such claim, and reading it would be an error rather than a denial.
    ...ifAny("environment", toExact(environments)).flatMap((test) => [`has(${claim("environment")})`, test]),
    ...(workflows.length > 0 ? [anyOf(workflows)] : []),
  ]);
}

export function findLengthProblem(condition: string): Problem | undefined {
  const { length } = [...condition];
  if (length <= MAX_CONDITION) return undefined;
  const reason =
    `produce a condition of ${length} characters, and the limit is ${MAX_CONDITION}. ` +
    'Replace names with a prefix, such as "release/*", or split them over several federations.';
  return { path: "branches, tags, environments and workflows", reason };
}

/** Warnings about events that untrusted users can trigger, or that never match. They quote no name, which may be secret. */
export function listWarnings(runs: Runs): string[] {
  const { listedEvents, refEvents, branches, tags } = runs;
  const open = listedEvents.filter((event) => UNTRUSTED_EVENTS.includes(event));
  const untrusted =
    `events lists ${formatList(open, "and")}, which people without write access can trigger. Their runs can authenticate, ` +
    "so the workflow must check who triggered it and never run their code. Restrict access with workflows or environments.";

  const findEventWarning = (event: string): string | false => {
    if (event === "release")
      return tags.length === 0 && "events lists release, which runs on a tag, so it never matches. Add tags.";
    if (event === "pull_request") {
      return "events lists pull_request, which runs on a branch only after a merge. For open pull requests, set pullRequests: true.";
    }
    if (event === "merge_group") {
      if (branches.some((branch) => branch === "*" || branch.startsWith("gh-readonly-queue"))) return false;
      return 'events lists merge_group, which runs on a temporary branch, so it never matches. Add one such as "gh-readonly-queue/main/*".';
    }
    if (branches.length > 0 || TAG_EVENTS.includes(event)) return false;
    return `events lists ${event}, which runs on a branch, so it never matches. Add branches.`;
  };
  const limited = listRefs(runs).length > 0 ? refEvents.filter((event) => listedEvents.includes(event)) : [];
  return [open.length > 0 && untrusted, ...limited.map(findEventWarning)].filter((warning) => warning !== false);
}
