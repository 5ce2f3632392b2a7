// An issuer that is not in the catalogue is usually a company's own, with claims that nobody else knows. So a claim
// identifies a workload there unless its name is known not to. This is a guess, and `audit` says so.

import { UNKNOWN } from "../support/values";
import type { Pattern } from "../trust/cel";
import { type Clause, keyAfter, toClaimKey } from "../trust/clauses";
import { entra } from "./catalogue/entra";
import { GITHUB_OWNER, github } from "./catalogue/github";
import { kubernetes } from "./catalogue/kubernetes";
import type { Platform, Tenant } from "./platform";

export const unlisted: Platform = {
  name: "the issuer",
  urls: [],
  shared: false,
  claims: { sub: "{subject}", email: "{email}" },
  workloads: [],
  allows: "anyone who can get a token from the issuer, as far as can be told",
  fix: "Require one exact subject, or an identifying claim equal to a string, in every alternative",
  names: { ids: { email: ["subject"] }, fix: "Match the subject too" },
  words: github.words,
  tokens: {},
};

const toSet = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

/** GitHub claims that any repository can produce, or that name a whole owner. */
const GITHUB_COMMON = toSet(`
  actor actor_id base_ref check_run_id enterprise enterprise_id environment event_name head_ref issuer_scope
  job_workflow_ref job_workflow_sha ref ref_protected ref_type repository_visibility run_attempt run_id run_number
  runner_environment sha workflow workflow_sha repository_owner repository_owner_id`);

/** Claims of Entra, Google, GitLab, Buildkite and Terraform Cloud that a whole tenant, or everyone, shares. */
const TENANT_WIDE = toSet(`
  iss aud typ ver tid idp idtyp acr azp azpacr appid appidacr scp scope tenant_region_scope hd email_verified
  namespace_id namespace_path pipeline_source environment_protected environment_action deployment_tier ref_path
  project_visibility user_access_level runner_id ci_config_sha
  build_branch build_commit build_number build_source build_tag cluster_name queue_key step_key
  terraform_organization_id terraform_organization_name terraform_run_phase`);

/** What other issuers call a tenant, at the end of a nested or namespaced claim too. */
const TENANT = /(^|["/])(org|organization|tenant|owner|realm|domain|(aws_)?account)([_-]?(id|uuid|name|slug))?("])?$/i;

/** Names that every customer of Buildkite or Terraform Cloud chooses freely, and the claims that say whose they are. */
const LOCAL_NAMES = toSet("pipeline_slug terraform_project_name terraform_workspace_name");
const ORGANIZATIONS = [
  ...toSet("organization_id organization_slug terraform_organization_id terraform_organization_name"),
];

/** Values that only sort tokens into groups, whichever claim has them. */
const ANONYMOUS = new Set(["", "true", "false"]);

const KUBERNETES_PINS = [["namespace"], ["serviceaccount", "uid"], ["pod", "uid"]].map((path) =>
  toClaimKey(["kubernetes.io", ...path]),
);

/** Who else a clause seems to allow, and how to narrow it. Nothing if it seems to be narrow. */
export function guessWhoElseIsAllowed(clause: Clause): Required<Pick<Tenant, "allows" | "fix">> | undefined {
  const keys = [...clause.claims.keys()];
  const every = (key: string, test: (pattern: Pattern) => boolean): boolean =>
    clause.claims.get(key)?.every(test) ?? false;
  const exact = (key: string): boolean => every(key, ({ prefix }) => !prefix);
  const subjects = clause.claims.get("sub") ?? [];

  if (every("sub", singlesOut)) return undefined;

  if (keys.includes("tid") || keys.includes("oid")) return exact("oid") ? undefined : entra;

  const inOrganization = ORGANIZATIONS.some(exact) || every("sub", ({ value }) => /^organization:[^:]+:/.test(value));
  const identified = keys.some(
    (key) =>
      mayIdentify(key) &&
      (inOrganization || !LOCAL_NAMES.has(key)) &&
      every(key, ({ value, prefix }) => !prefix && !ANONYMOUS.has(value)),
  );

  const fromGithub = keys.some(isOnlyGithubs) || subjects.some(({ value }) => /^repo(sitory\w*)?(:|$)/.test(value));
  // Other issuers have an `environment` or a `ref` too.
  if (fromGithub || (keys.some(isGithubClaim) && !identified)) {
    // GitLab's tokens share several claim names with GitHub's.
    if (["repository_id", "repository", "project_id", "project_path"].some(exact)) return undefined;
    if (every("workflow_ref", ({ value }) => value === UNKNOWN || /^[^/]+\/[^/]+\//.test(value))) return undefined;
    const owned = exact("repository_owner_id") || exact("repository_owner") || every("sub", namesOwner);
    return owned ? { allows: GITHUB_OWNER.allows, fix: github.fix } : github;
  }

  const isKubernetes = (key: string): boolean => key.startsWith(toClaimKey(["kubernetes.io"]));
  if (keys.some(isKubernetes) || subjects.some(({ value }) => value.startsWith("system:"))) {
    return KUBERNETES_PINS.some(exact) ? undefined : kubernetes;
  }

  if (identified) return undefined;
  if (keys.some((key) => LOCAL_NAMES.has(key)) && !inOrganization) {
    return {
      allows: "other organizations that use the same name",
      fix: "Add the claim that holds your organization's ID",
    };
  }
  return unlisted;
}

function mayIdentify(key: string): boolean {
  return key !== "sub" && !TENANT_WIDE.has(key) && !TENANT.test(key) && !isGithubClaim(key);
}

function isGithubClaim(key: string): boolean {
  return GITHUB_COMMON.has(key) || isOnlyGithubs(key);
}

function isOnlyGithubs(key: string): boolean {
  return (
    /^(repository(_|$)|(\[")?repo_property_|(job_)?workflow_ref)/.test(key) || key.endsWith(keyAfter("", "repository"))
  );
}

function namesOwner({ value }: Pattern): boolean {
  return /^repo:[^/:]+\//.test(value);
}

/** Whether a subject, or every subject with this prefix, stays within one workload, repository or namespace. */
function singlesOut({ value, prefix }: Pattern): boolean {
  // One word is a name, unless it is all that a GitHub template leaves of a pull request's subject.
  if (!prefix && !value.includes(":")) return value !== "pull_request";
  const text = prefix ? value : `${value}:`;
  const [head = ""] = text.split(":");
  // GitHub's subjects are `claim:value` pairs, and a template may leave the repository out.
  if (head === "repo" || isGithubClaim(head))
    return /(^|:)((repo|repository):[^/:]+\/[^:]+|repository_id:\d+):/.test(text);
  if (!prefix) return true;
  if (head === "system") return /^system:serviceaccount:[^:]+:/.test(text);
  if (head === "arn") return /:assumed-role\/[^/]+\//.test(text);
  // Elsewhere a prefix must stop at a separator, and reach past the part that names a tenant.
  return /^\w+:[^:/]+\/[^:]+:/.test(text) || (/[:/|]$/.test(text) && text.split(/[:/|]+/).length > 4);
}
