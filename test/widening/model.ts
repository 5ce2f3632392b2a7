// What a generated program says and means, written without the product's code: who may authenticate, and to do what.

export const ISSUER = "https://ci.example.com";
/** Each includes those before it. */
export const ROLES = ["workspace_restricted_developer", "workspace_developer", "workspace_admin"];
export const SCOPES = ["workspace:inference", "workspace:developer"];
export const OPENAI_SCOPES = ["api.model.request", "api.files.read", "api.files.write"];
export const BRANCHES = ["main", "release/1", "release/beta"];
export const STAGES = ["prod", "test"];

/** Roles are ordered safely only within a component, so the account of a rule on its own keeps this one. */
const FIXED_ROLE = ROLES[1];

/** Each choice of branches: as GitHub's component takes it, as a claim, and the branches that it allows. */
const FILTERS = {
  main: { branches: ["main"], branch: "main", allows: ["main"] },
  beta: { branches: ["release/beta"], branch: "release/beta", allows: ["release/beta"] },
  all: { branches: ["main", "release/*"], allows: BRANCHES },
  exclusion: { branches: ["release/*", "!release/beta"], allows: ["release/1"] },
};

const json = JSON.stringify;

/** Ways to write the same claims, but for `unset`, where the program meant to name a branch and so allows none. */
const FORMS = {
  plain: (claims) => json(claims),
  secret: (claims) => `pulumi.secret(${json(claims)})`,
  unknown: (claims) => `pulumi.output(pulumi.runtime.isDryRun() ? pulumi.unknown : ${json(claims)})`,
  ownGetter: ({ job, branch }) => `{ get job() { return "${job}"; }, ...${json({ branch })} }`,
  classGetter: ({ job, branch }) => `new (class { job = "${job}"; get branch() { return "${branch}"; } })()`,
  inherited: ({ job, branch }) => `Object.assign(Object.create(${json({ branch })}), ${json({ job })})`,
  map: (claims) => `new Map(Object.entries(${json(claims)}))`,
  unset: ({ job }) => `{ job: "${job}", branch: process.env.UNSET }`,
};

const writeClaims = (name, { form, filter }) => FORMS[form]({ job: name, branch: FILTERS[filter].branch });
const writeCondition = ({ stage }) => stage && `claims.stage == "${stage}"`;

/** The arguments that every component has. */
function writeGrant({ name, vendor, program }, { workspaces, projects, accounts }) {
  const { target, role, scope, scopes, description, lifetime, ownAccount, enabled } = program;
  const anthropic = {
    workspaceId: workspaces[target],
    workspaceRole: role,
    oauthScope: scope,
    tokenLifetimeSeconds: lifetime,
    description,
    serviceAccountId: ownAccount ? undefined : accounts[name],
  };
  const grant = vendor === "anthropic" ? { anthropic } : { openai: { projectId: projects[target], scopes } };
  return `...${json({ ...grant, ...(!enabled && { enabled }) })}`;
}

/** How each platform's workload is declared. */
const STATEMENTS = {
  oidc({ name, program }, _, grant) {
    const args = json({ issuerUrl: ISSUER, subject: name, condition: writeCondition(program) });
    return `new wif.OidcFederation("${name}", { ...${args}, claims: ${writeClaims(name, program)}, ${grant} });`;
  },
  github({ name, program }, _, grant) {
    const args = json({ repository: `acme/${name}`, branches: FILTERS[program.filter].branches, variables: false });
    return `new wif.GithubActionsFederation("${name}", { ...${args}, ${grant} });`;
  },
  google: ({ name }, { emails }, grant) =>
    `new wif.GoogleServiceAccountFederation("${name}", { email: "${emails[name]}", ${grant} });`,
  kubernetes({ name, program: { cluster = 0 } }, { clusters, kubeconfig }, grant) {
    const args = json({ issuerUrl: clusters[cluster].issuer.url, namespace: "default", serviceAccountName: name });
    const settings = json({ kubeconfig, context: clusters[cluster].host });
    const provider = `new (require("@pulumi/kubernetes/provider").Provider)("${name}", ${settings})`;
    return `new wif.KubernetesFederation("${name}", { ...${args}, ${grant} }, { providers: [${provider}] });`;
  },
  rule({ name, program }, { workspaces }) {
    const { target, scope, description, lifetime, enabled } = program;
    const account = json({ workspaces: Object.fromEntries(workspaces.map((id) => [id, FIXED_ROLE])) });
    const match = json({
      audience: "https://api.anthropic.com",
      subjectPrefix: name,
      condition: writeCondition(program),
    });
    const args = { workspaceIds: [workspaces[target]], oauthScope: scope, tokenLifetimeSeconds: lifetime, description };
    return `new wif.anthropic.FederationRule("${name}", {
      issuerId: new wif.anthropic.FederationIssuer("${name}", { issuerUrl: "${ISSUER}", shared: true }).id,
      serviceAccountId: new wif.anthropic.ServiceAccount("${name}", ${account}).id,
      match: { ...${match}, claims: ${writeClaims(name, program)} },
      ...${json({ ...args, ...(!enabled && { enabled }) })},
    });`;
  },
};

export function writeProgram(workloads, world) {
  const statements = workloads
    .filter(({ program }) => program.declared)
    .map((workload) => {
      const statement = STATEMENTS[workload.platform](workload, world, writeGrant(workload, world));
      // A preview does not know the ID of a new resource, and so skips the callback.
      const inApply = `new wif.anthropic.ServiceAccount("before-${workload.name}", {}).id.apply(() => { ${statement} });`;
      return workload.program.inApply ? inApply : statement;
    });
  return ['const pulumi = require("@pulumi/pulumi");', 'const wif = require("pulumi-wif");', ...statements].join("\n");
}

/** A grant as single abilities, so that a smaller grant is a subset of a larger one. */
export function listAbilities({ holder, branch, stage }, { workspaceId, role, scope, projectId }) {
  const who = [holder, branch, stage].filter(Boolean).join(" ");
  if (projectId) return (scope === "*" ? OPENAI_SCOPES : [scope]).map((each) => `${who} in ${projectId}: ${each}`);
  const upTo = (all, last) => all.slice(0, all.indexOf(last) + 1);
  return upTo(ROLES, role).flatMap((as) => upTo(SCOPES, scope).map((to) => `${who} in ${workspaceId}: ${to} as ${as}`));
}

/** What a program of this workload allows. No program means a token that someone else holds. */
export function listIntended({ platform, vendor, tokens }, program, { workspaces, projects }) {
  const { declared, enabled, form, filter, stage, target, role, scope, scopes = ["*"], cluster } = program;
  if (!declared || !enabled || form === "unset" || cluster) return [];
  const grants =
    vendor === "anthropic"
      ? [{ workspaceId: workspaces[target], role: platform === "rule" ? FIXED_ROLE : role, scope }]
      : scopes.map((each) => ({ projectId: projects[target], scope: each }));
  return tokens
    .filter((token) => token.holder === "the workload")
    .filter((token) => !token.branch || FILTERS[filter].allows.includes(token.branch))
    .filter((token) => !token.stage || !stage || token.stage === stage)
    .flatMap((token) => grants.flatMap((grant) => listAbilities(token, grant)));
}
