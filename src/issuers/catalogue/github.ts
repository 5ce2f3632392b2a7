import { claim, type Pattern, quote } from "../../trust/cel";
import { toSuffixKey } from "../../trust/clauses";
import { ENVIRONMENT, GIT_REF, NUMERIC_ID, type ParsedValue, type Platform, splitNames } from "../platform";

export const GITHUB_ISSUER = "https://token.actions.githubusercontent.com";

/** Any repository can produce these. That includes `job_workflow_ref`, by calling a public reusable workflow. */
const COMMON_CLAIMS = splitNames(`
  actor actor_id base_ref check_run_id environment event_name head_ref issuer_scope job_workflow_ref job_workflow_sha
  ref ref_protected ref_type repository_visibility run_attempt run_id run_number runner_environment sha workflow
  workflow_sha`);

const SUBJECT_FORMATS =
  "repo:<owner>/<repository>:, and then ref:refs/heads/<branch>, environment:<name> or pull_request";

/** https://docs.github.com/en/actions/reference/security/oidc */
export const github: Platform = {
  name: "GitHub Actions",
  urls: [
    /^https:\/\/token\.actions\.githubusercontent\.com$/,
    /^https:\/\/token\.actions\.githubusercontent\.com\/(?<enterprise>[\w-]+)$/,
    /^https:\/\/token\.actions\.(?<enterprise>[\w-]+)\.ghe\.com(\/[\w-]+)?$/,
    /^https:\/\/(?<enterprise>[^\s/?#@]+)\/_services\/token$/,
  ],
  shared: true,

  claims: {
    sub: readSubject,
    repository_id: "{repositoryId}",
    repository: "{owner}/{repository}",
    workflow_ref: "{owner}/{repository}/{workflow...}",
    repository_owner_id: "{ownerId}",
    repository_owner: "{owner}",
    enterprise_id: "{enterprise}",
    enterprise: "{enterprise}",
  },
  commonClaims: COMMON_CLAIMS,
  types: { string: COMMON_CLAIMS },
  workloads: [
    "GitHub repository {repositoryId} of owner {ownerId}",
    "GitHub repository {repositoryId}",
    "GitHub repository {owner}/{repository}",
  ],
  tenants: [
    { fields: ["ownerId", "owner"], allows: "other repositories of the GitHub owner" },
    { fields: ["enterprise"], allows: "every repository of the GitHub enterprise" },
  ],
  allows: "other GitHub users' repositories",
  fix: "Add the claims repository_id and repository_owner_id",
  names: {
    ids: { repository: ["repositoryId"], owner: ["ownerId", "repositoryId"] },
    fix: "Match the claims repository_id and repository_owner_id, as GithubActionsFederation does",
  },
  impossible: [
    { claim: /^repository(_owner)?_id$/, ...NUMERIC_ID },
    {
      claim: /^sub$/,
      // A slash in place of a colon, a part that GitHub does not have, or a ref that is a bare name.
      value:
        /^repo:[^:/]+\/[^:/]+(\/|:[^:]*[/=]|:(branch|tag|env|environments):|:pull-request|:ref:(?!refs\/|r?e?f?s?$))/,
      expected: SUBJECT_FORMATS,
      fix: "Correct the subject, or use GithubActionsFederation",
    },
  ],
  words: {
    ref: GIT_REF,
    event_name: { preposition: "for", noun: "event", always: true },
    environment: ENVIRONMENT,
    [toSuffixKey("workflow_ref", "repository")]: {
      preposition: "from",
      noun: "workflow",
      always: true,
      name: ({ value }, show) => {
        const [, file] = /^\/\.github\/workflows\/([^/]+)@refs\/$/.exec(value) ?? [];
        return file && `workflow ${show(file)}`;
      },
    },
    workflow_ref: { preposition: "from", noun: "workflow", always: true },
    job_workflow_ref: { preposition: "through", noun: "reusable workflow", always: true, isRef: true },
  },

  tokens: { lifetime: { seconds: 300, fixed: true }, jsonPaths: [["value"]] },
  mistakes: ({ claims, match, failed, quote }) => [
    {
      id: "immutable-subject",
      applies:
        failed("subject", "claim sub", "condition") &&
        /^repo:[^/:]+@\d+\/[^:]+@\d+:/.test(String(claims.sub)) &&
        /repo:[^/:@]+\//.test(JSON.stringify(match)),
      problem:
        "This repository has GitHub's immutable subject, with IDs after the names, and the rule expects names alone.",
      fix:
        `Match the claims repository_id ${quote(claims.repository_id)} and repository_owner_id ` +
        `${quote(claims.repository_owner_id)} in place of the subject, as GithubActionsFederation does.`,
    },
  ],
};

/** Other CI services copy GitHub's claims. Those prove as little there, and nothing else is known of such an issuer. */
export const githubLookalike: Platform = {
  ...github,
  name: "the issuer",
  urls: [],
  recognizedBy: {
    claim: /^(repository(_|$)|(\[")?repo_property_|(job_)?workflow_ref)/,
    subject: new RegExp(
      `^(repo(sitory\\w*|_property_[^:]+)?|enterprise(_id)?|workflow_ref|${COMMON_CLAIMS.join("|")}):|^pull_request$`,
    ),
  },
  workloads: github.workloads.map((template) => template.replace("GitHub ", "")),
  tenants: [{ fields: ["ownerId", "owner"], allows: "other repositories of the owner" }],
  allows: "other users' repositories",
  tokens: {},
};

/** Whether GitHub's tokens can have exactly this `iss` claim. */
export function isGithubIssuerUrl(url: string): boolean {
  return github.urls.some((format) => format.test(url));
}

/** CEL: the claim starts with the token's own `repository` claim and then `path`, whatever the repository is called. */
export function matchRepositoryPath(name: string, path: string): string {
  return `${claim(name)}.startsWith(claims.repository + ${quote(path)})`;
}

const SUBJECT_PARTS = [
  /(?:^|:)repo(?:sitory)?:(?<owner>[^/:@]+)(?:@(?<ownerId>\d+))?\//,
  /(?:^|:)repo(?:sitory)?:[^/:@]+(?:@\d+)?\/(?<repository>[^:@]+)(?:@(?<repositoryId>\d+))?:/,
  /(?:^|:)repository_id:(?<repositoryId>\d+):/,
  /(?:^|:)repository_owner:(?<owner>[^:]+):/,
  /(?:^|:)repository_owner_id:(?<ownerId>\d+):/,
];

/** A subject is `claim:value` pairs that a repository's template chooses. GitHub escapes a colon in a value. */
function readSubject({ value, prefix }: Pattern): ParsedValue | undefined {
  if (!prefix && !value.includes(":") && value !== "pull_request") return undefined;
  if (!prefix && /^repo:([^:/]*\/?|[^:]*:(ref:(refs\/\w+\/)?)?)$/.test(value)) {
    return { fields: {}, truncates: "repo:<owner>/<repository>:<ref, environment or pull_request>" };
  }
  const groups = SUBJECT_PARTS.flatMap((part) => Object.entries(part.exec(prefix ? value : `${value}:`)?.groups ?? {}));
  return { fields: { ...Object.fromEntries(groups.filter(([, text]) => text)), subject: value } };
}
