import type * as pulumi from "@pulumi/pulumi";
import { isGithubIssuerUrl } from "../../issuers/catalogue/github";
import type { Inputs } from "../../program/resource";
import type { Restrictions } from "../../program/restrictions";
import type { Jwks } from "../../trust/match";
import * as oidc from "../../validation/oidc";
import { atMost, type Check, type Constraint, flag, listOf, matching, notEmpty, text } from "../../validation/values";
import type { FederationArgs } from "../oidc/base";
import { EVENTS } from "./runs";

export interface GithubActionsFederationArgs extends FederationArgs {
  /**
   * The repository, as `owner/name`. The rules match its numeric IDs, so a rename or a change of letter case does not
   * affect access. A change to another repository updates the rules in place and replaces the variables.
   * @example "acme/shop"
   */
  repository: pulumi.Input<string>;
  /**
   * The repository's numeric ID. If the looked-up ID changes while `repository` does not, the preview fails. Set this
   * argument and `ownerId` to accept that change, or to skip the lookup. Updated in place.
   * @default looked up through `@pulumi/github`
   * @example 812345678 // gh api repos/acme/shop --jq .id
   */
  repositoryId?: pulumi.Input<string | number>;
  /**
   * The numeric ID of the organization or user that owns the repository. Updated in place.
   * @default looked up through `@pulumi/github`
   * @example 4567890 // gh api repos/acme/shop --jq .owner.id
   */
  ownerId?: pulumi.Input<string | number>;
  /**
   * The branches whose runs can authenticate. A trailing `*` matches the rest of the name. Other filter patterns, such as
   * `!` and `[0-9]`, are rejected in every list. Updated in place.
   * @default the default branch, unless `tags`, `pullRequests` or `environments` is set
   * @example ["main", "release/*"]
   */
  branches?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * The tags whose runs can authenticate. A trailing `*` matches the rest of the name. Updated in place.
   * @default none
   * @example ["v*"]
   */
  tags?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Allows `pull_request` runs from any branch. Anyone who can push a branch can then authenticate. Updated in place.
   * @default false
   */
  pullRequests?: pulumi.Input<boolean>;
  /**
   * Allows only jobs in one of these environments, which must exist. Without `branches`, `tags` or `pullRequests`, it
   * allows any ref. The rules are updated in place, and the variables move to the listed environments.
   * @default any environment, or none
   * @example ["production"]
   */
  environments?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Allows only jobs of these workflows. Each is a file of the repository, or the full reference of a reusable workflow.
   * A reference may end in `*`. Updated in place.
   * @default any workflow
   * @example ["deploy.yml", "acme/ci/.github/workflows/test.yml@refs/heads/main"]
   */
  workflows?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * The events that are allowed on the branches and tags. Review events run on neither, and are allowed on any pull
   * request. An event that untrusted users can trigger causes a warning. Updated in place.
   * @default ["push", "workflow_dispatch", "schedule", "release"]
   * @example ["schedule", "workflow_dispatch"]
   */
  events?: pulumi.Input<pulumi.Input<string>[]>;
  /**
   * Writes `env` as Actions variables: to the `environments` if there are any, otherwise to the repository. Turning it
   * off deletes them.
   * @default true
   */
  variables?: pulumi.Input<boolean>;
  /**
   * A prefix for each variable's name, so that several federations can share a repository. A change replaces the
   * variables.
   * @default none
   * @example "REVIEW_"
   */
  variablePrefix?: pulumi.Input<string>;
  /**
   * The action that `pulumi-wif init action` wrote, as a step's `uses` names it. The `workflow` output then uses that
   * action, so any client works for as long as the job runs. A path that starts with `./` adds a checkout, and one that
   * starts with `$/` needs none. A change replaces nothing, and does not affect access.
   * @default none, and the workflow's token serves one process for a few minutes
   * @example "./.github/actions/wif"
   */
  workflowAction?: pulumi.Input<string>;
  /**
   * The issuer of an enterprise with a dedicated issuer URL, of GHE.com or of GitHub Enterprise Server. A change
   * replaces the rules.
   * @default "https://token.actions.githubusercontent.com"
   * @example "https://github.example.com/_services/token"
   */
  issuerUrl?: pulumi.Input<string>;
  /**
   * The public keys of a GitHub Enterprise Server that the vendors cannot reach. The shared issuer must have these
   * keys. It is changed only if no rule uses it, and never replaced.
   * @default `{ type: "discovery" }`
   * @example { type: "inline", keys: [{ kty: "RSA", kid: "1", n: "...", e: "AQAB" }] }
   */
  jwks?: pulumi.Input<Inputs<Jwks>>;
}

const REPOSITORY = /^[\w-]+\/(?!\.\.?$)[\w.-]+$/;
const WORKFLOW_FILE = /^(\.github\/workflows\/)?[^/*]+\.ya?ml$/;
const REUSABLE_WORKFLOW = /^[\w-]+\/[\w.-]+\/\.github\/workflows\/[^/*]+\.ya?ml@(.*)$/;
const ACTION = /^([.$]\/[\w./ -]*|[\w-]+\/[\w.-]+(\/[\w.-]+)*@[\w./+-]+)$/;

const printable: Constraint<string> = (value) =>
  /[\p{Cc}\p{Cs}]/u.test(value) && "contains a control character, which GitHub does not allow in names. Remove it.";

const starAtEnd: Constraint<string> = (value) =>
  value.slice(0, -1).includes("*") && "has a * before its end. Use one trailing *, which matches the rest of the name.";

const name = (...rules: Constraint<string>[]): Check => text(notEmpty, oidc.unpadded, printable, ...rules);

const repository: Check = text(notEmpty, (value) => {
  if (REPOSITORY.test(value)) return undefined;
  if (/^[\w.-]+$/.test(value)) return `has no owner. Write it as "OWNER/${value}".`;
  return 'is not a repository\'s full name. Write it as "owner/name", such as "acme/shop".';
});

function numericId(field: string): Check {
  const fix = `Pass the number that \`gh api repos/OWNER/NAME --jq ${field}\` prints.`;
  return (value, path) =>
    (typeof value === "string" || Number.isSafeInteger(value)) && /^[1-9]\d*$/.test(String(value))
      ? []
      : [{ path, value, reason: `is not a numeric ID. ${fix}` }];
}

const refName: Check = name(
  starAtEnd,
  (value) =>
    /^refs\/(heads|tags)\//.test(value) && "is a full ref. Pass only the name, without refs/heads/ or refs/tags/.",
);

export const environmentName: Check = name(
  atMost(255),
  (value) => value.includes("*") && "has a *, but environments are matched exactly. List each one.",
);

const workflow: Check = name(starAtEnd, (value) => {
  if (WORKFLOW_FILE.test(value)) return undefined;
  const ref = REUSABLE_WORKFLOW.exec(value)?.[1];
  if (ref === undefined) {
    return 'names no workflow. Pass a file name, such as "deploy.yml", or "owner/name/.github/workflows/file.yml@refs/heads/main".';
  }
  return (
    !/^(refs\/(heads|tags)\/.+|[0-9a-f]{40}|(refs\/)?\*)$/.test(ref) &&
    "has a ref that never appears in a token. After the @, write refs/heads/NAME, refs/tags/NAME or a full commit SHA."
  );
});

const event: Check = text(
  (value) =>
    value === "workflow_call" &&
    "is never a run's event: a reusable workflow has its caller's event. List that event, and add the workflow to workflows.",
  (value) => !EVENTS.includes(value) && `is not an event. Use one of ${EVENTS.join(", ")}.`,
);

export const ARGUMENTS: Record<Exclude<keyof GithubActionsFederationArgs, keyof FederationArgs>, Check> = {
  repository,
  repositoryId: numericId(".id"),
  ownerId: numericId(".owner.id"),
  branches: listOf(refName),
  tags: listOf(refName),
  pullRequests: flag,
  environments: listOf(environmentName),
  workflows: listOf(workflow),
  events: listOf(event),
  variables: flag,
  variablePrefix: text(
    notEmpty,
    matching(
      /^[A-Za-z_]\w*$/,
      "cannot start a variable's name. Use letters, digits and _, and do not start with a digit.",
    ),
    (value) => /^GITHUB_/i.test(value) && "starts with GITHUB_, which GitHub reserves. Choose another prefix.",
  ),
  workflowAction: text(
    matching(
      ACTION,
      'is not an action. Pass a path from the repository\'s root, such as "./.github/actions/wif", or "owner/name/path@ref".',
    ),
    (value) => /\/action\.ya?ml(@|$)/.test(value) && "names a file. Pass the directory that holds it.",
  ),
  issuerUrl: text(
    (value) =>
      !isGithubIssuerUrl(value) &&
      "is not an issuer of GitHub Actions. Pass https://token.actions.githubusercontent.com/SLUG, " +
        "https://token.actions.SUBDOMAIN.ghe.com or https://HOST/_services/token, with no trailing slash.",
  ),
  jwks: oidc.jwks,
};

// A workflow's filter gives these characters a meaning. Read as text, an exclusion such as "!beta" would exclude nothing.
// Source: https://docs.github.com/en/actions/using-workflows/workflow-syntax-for-github-actions#filter-pattern-cheat-sheet
const noFilterSyntax: Constraint<string> = (value) => {
  if (value.startsWith("!")) {
    return "is an exclusion, which is not supported. List only the names to allow. If the ! is part of the name, write \\!.";
  }
  const [character] = /(?<!\\)[?+[]/.exec(value) ?? [];
  return (
    character &&
    `has ${character}, a filter pattern that is not supported. List the names, or end a branch, tag or workflow ref ` +
      `with *. If the ${character} is part of the name, write \\${character}.`
  );
};

export const RESTRICTIONS: Restrictions = {
  repositoryId: true,
  ownerId: true,
  branches: noFilterSyntax,
  tags: noFilterSyntax,
  environments: noFilterSyntax,
  workflows: noFilterSyntax,
  events: true,
  issuerUrl: true,
};
