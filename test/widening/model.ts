// What a generated program means, written without the product's code: who may authenticate, and to do what.

import * as fc from "fast-check";
import { GITHUB_ISSUER } from "../sandbox/index.ts";

export const ISSUER = "https://ci.example.com";
/** Each includes those before it. */
export const ROLES = ["workspace_restricted_developer", "workspace_developer", "workspace_admin"];
export const SCOPES = ["workspace:inference", "workspace:developer"];
const OPENAI_SCOPES = ["api.model.request", "api.files.read", "api.files.write"];

const BRANCHES = ["main", "release/1", "release/beta"];
const STAGES = ["prod", "test"];

/** Each choice of branches: as GitHub's component takes it, as `OidcFederation` does, and the branches that it allows. */
const FILTERS = {
  main: { github: ["main"], oidc: { branch: "main" }, allows: ["main"] },
  beta: { github: ["release/beta"], oidc: { branch: "release/beta" }, allows: ["release/beta"] },
  all: { github: ["main", "release/*"], oidc: {}, allows: BRANCHES },
  exclusion: { github: ["release/*", "!release/beta"], oidc: { branch: "release/1" }, allows: ["release/1"] },
  // The program meant to restrict the branch, with a variable that is not set.
  unset: { github: "UNSET", oidc: { branch: "UNSET" }, allows: [] },
};

const FIELDS = {
  filter: fc.constantFrom("main", "main", "beta", "all", "all", "all", "exclusion", "exclusion", "unset"),
  stage: fc.constantFrom(undefined, ...STAGES),
  target: fc.constantFrom(0, 1),
  role: fc.constantFrom(...ROLES),
  scope: fc.constantFrom(...SCOPES),
  scopes: fc.constantFrom(undefined, OPENAI_SCOPES.slice(0, 1), OPENAI_SCOPES.slice(0, 2)),
  description: fc.constantFrom("one", "two", "three"),
  lifetime: fc.constantFrom(300, 600),
  ownAccount: fc.constantFrom(true, true, false),
  enabled: fc.constantFrom(true, true, true, false),
};

/** Real edits change one field or a few, and a program that only narrows gives a silent widening nowhere to hide. */
const edit = fc
  .tuple(fc.record(FIELDS), fc.subarray(Object.keys(FIELDS), { minLength: 1, maxLength: 4 }))
  .map(([values, keys]) => Object.fromEntries(keys.map((key) => [key, values[key]])));

const round = fc.record({
  edit,
  byHand: fc.constantFrom(undefined, undefined, "tighten", "loosen", "disable", "lowerScope", "lowerRole"),
  replace: fc.constantFrom(false, false, false, false, true),
  failure: fc.option(fc.record({ at: fc.nat(5), kind: fc.constantFrom("rejected", "lostReply", "outage") }), {
    nil: undefined,
    freq: 3,
  }),
});

/** Independent workloads, each with a first program and `rounds` later ones. */
export async function generate(seed, count, rounds) {
  const workload = fc.record({
    platform: fc.constantFrom("oidc", "oidc", "github"),
    vendor: fc.constantFrom("anthropic", "anthropic", "openai"),
    first: fc.record(FIELDS),
    rounds: fc.array(round, { minLength: rounds, maxLength: rounds }),
  });
  const samples = await fc.sample(workload, { seed, numRuns: count, unbiased: true });
  return samples.map((each, index) => ({ ...each, name: `case${index}x`, program: each.first }));
}

/** One statement of the program. A component that rejects its arguments grants nothing, and spares the others. */
export function writeStatement({ name, platform, vendor, program }, { workspaces, projects, accounts }) {
  const { filter, stage, target, role, scope, scopes, description, lifetime, ownAccount, enabled } = program;
  const identity =
    platform === "github"
      ? { repository: `acme/${name}`, branches: FILTERS[filter].github, variables: false }
      : {
          issuerUrl: ISSUER,
          subject: name,
          claims: { job: name, ...FILTERS[filter].oidc },
          condition: stage && `claims.stage == "${stage}"`,
        };
  const anthropic = {
    workspaceId: workspaces[target],
    workspaceRole: role,
    oauthScope: scope,
    tokenLifetimeSeconds: lifetime,
    description,
    serviceAccountId: ownAccount ? undefined : accounts[name],
  };
  const grant = vendor === "anthropic" ? { anthropic } : { openai: { projectId: projects[target], scopes } };
  const args = JSON.stringify({ ...identity, ...grant, ...(!enabled && { enabled }) });
  const type = platform === "github" ? "GithubActionsFederation" : "OidcFederation";
  return `try { new wif.${type}("${name}", ${args.replace('"UNSET"', "process.env.UNSET")}); } catch {}`;
}

/** Every token that a workload's issuer can give it, by branch and stage. */
export function listTokens({ name, platform }, github) {
  return BRANCHES.flatMap((branch) =>
    platform === "github"
      ? { branch, claims: { ...github.claims({ repository: `acme/${name}`, branch }), iss: GITHUB_ISSUER } }
      : STAGES.map((stage) => ({ branch, stage, claims: { iss: ISSUER, sub: name, job: name, branch, stage } })),
  );
}

/** A grant as single abilities, so that a smaller grant is a subset of a larger one. */
export function listAbilities({ branch, stage }, { workspaceId, role, scope, projectId }) {
  const who = [branch, stage].join(" ");
  if (projectId) return (scope === "*" ? OPENAI_SCOPES : [scope]).map((each) => `${who} in ${projectId}: ${each}`);
  const upTo = (all, last) => all.slice(0, all.indexOf(last) + 1);
  return upTo(ROLES, role).flatMap((as) => upTo(SCOPES, scope).map((to) => `${who} in ${workspaceId}: ${to} as ${as}`));
}

/** What a workload's program allows. */
export function listIntended({ platform, vendor, program, tokens }, { workspaces, projects }) {
  if (!program) return [];
  const { filter, stage, target, role, scope, scopes = ["*"], enabled } = program;
  const grants =
    vendor === "anthropic"
      ? [{ workspaceId: workspaces[target], role, scope }]
      : scopes.map((each) => ({ projectId: projects[target], scope: each }));
  return tokens
    .filter((token) => enabled && FILTERS[filter].allows.includes(token.branch))
    .filter((token) => platform === "github" || !stage || token.stage === stage)
    .flatMap((token) => grants.flatMap((grant) => listAbilities(token, grant)));
}
