// All that is outside Pulumi: who holds which tokens, what the vendors allow them, and what people change by hand.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { BRANCHES, ISSUER, listAbilities, ROLES, SCOPES, STAGES } from "./model.ts";

const NAME = /case\d+x/;

export class World {
  accounts = {};
  emails = {};

  constructor(sandbox) {
    this.sandbox = sandbox;
    this.anthropic = sandbox.anthropic.organization;
    this.openai = sandbox.openai.organization;
    this.workspaces = ["A", "B"].map((name) => this.anthropic.addWorkspace(name).id);
    this.projects = ["A", "B"].map((name) => this.openai.addProject(name).id);
    this.otherRepository = sandbox.github.addRepository("other/tool");
    this.clusters = ["prod", "staging"].map((name) =>
      sandbox.kubernetes.addPrivateCluster(`https://${name}.example.com`, { isPublic: true }),
    );
    this.kubeconfig = join(sandbox.directory, "kubeconfig");
    const config = {
      contexts: this.clusters.map(({ host }) => ({ name: host, context: { cluster: host, user: host } })),
      clusters: this.clusters.map(({ host }) => ({ name: host, cluster: { server: `https://${host}` } })),
      users: this.clusters.map(({ host, userToken }) => ({ name: host, user: { token: userToken } })),
    };
    writeFileSync(this.kubeconfig, JSON.stringify(config));
  }

  /** Creates what a workload's program expects to exist. Returns every token that could pass for the workload's. */
  addWorkload({ name, platform }) {
    const { github, google } = this.sandbox;
    const holder = "the workload";
    this.accounts[name] = this.anthropic.createServiceAccount({ name: `${name}-existing` }).id;
    if (platform === "github") {
      return [
        ...this.#listRuns(holder, github.addRepository(`acme/${name}`)),
        ...this.#listRuns("another repository", this.otherRepository),
      ];
    }
    if (platform === "google") {
      const account = google.accounts.add(name);
      this.emails[name] = account.email;
      return [toGoogleToken(holder, account)];
    }
    if (platform === "kubernetes") {
      const metadata = { namespace: "default", name, creationTimestamp: "2025-01-01T00:00:00Z" };
      this.clusters[1].apply({ kind: "ServiceAccount", metadata });
      return [holder, "another cluster's account"].map((holder, index) => ({
        holder,
        claims: { iss: this.clusters[index].issuer.url, sub: `system:serviceaccount:default:${name}` },
      }));
    }
    return BRANCHES.flatMap((branch) =>
      STAGES.map((stage) => ({ holder, branch, stage, claims: { iss: ISSUER, sub: name, job: name, branch, stage } })),
    );
  }

  /** Someone else gets the name of the workload's repository or Google account. Returns their tokens. */
  takeOver({ name, platform }) {
    const { github, google } = this.sandbox;
    const holder = "the name's new owner";
    if (platform === "google") return [toGoogleToken(holder, google.accounts.recreate(this.emails[name]))];
    github.deleteRepository(`acme/${name}`);
    return this.#listRuns(holder, github.addRepository(`acme/${name}`));
  }

  /** What a workload's tokens can do at the vendor at this moment, through the workload's rules. */
  listLive({ name, vendor, tokens }) {
    const { anthropic, openai } = this;
    const listGrants = {
      anthropic: (claims) =>
        anthropic
          .grantsFor({ ...claims, aud: "https://api.anthropic.com" })
          .filter(({ ruleId }) => isNamed(anthropic.rules.get(ruleId), name)),
      openai: (claims) =>
        openai.rules.all
          .filter((rule) => isNamed(rule, name))
          .filter((rule) => {
            const { audience } = openai.providers.get(rule.workload_identity_provider_id);
            return !openai.refusal(rule, { ...claims, aud: audience });
          })
          .flatMap(({ project_id, permissions: { scopes = ["*"] } }) =>
            scopes.map((scope) => ({ projectId: project_id, scope })),
          ),
    };
    return tokens.flatMap((token) => listGrants[vendor](token.claims).flatMap((grant) => listAbilities(token, grant)));
  }

  editByHand({ name, platform }, kind) {
    const { anthropic, openai, otherRepository } = this;
    const otherIds = { repository_id: `${otherRepository.id}`, repository_owner_id: `${otherRepository.owner.id}` };
    const editClaims = {
      tighten: (claims) => ({ ...claims, ...(platform === "github" ? { ref: "refs/heads/none" } : { stage: "prod" }) }),
      loosen: ({ branch: _, ...others }) => others,
      repoint: (claims) => ({ ...claims, ...(platform === "github" && otherIds) }),
    }[kind];
    for (const rule of anthropic.rules.live.filter((each) => isNamed(each, name))) {
      const { id, match, target, workspace_ids } = rule;
      const membership = [target.service_account_id, workspace_ids[0]];
      if (editClaims) anthropic.updateRule(id, { match: { ...match, claims: editClaims(match.claims ?? {}) } });
      if (kind === "disable") anthropic.archiveRule(id);
      if (kind === "lowerScope") anthropic.updateRule(id, { oauth_scope: SCOPES[0] });
      // Outside a component, nothing narrows the rule before a refresh raises the role again.
      const canLowerRole = platform !== "rule" && anthropic.roleOf(...membership);
      if (kind === "lowerRole" && canLowerRole) anthropic.setMembership(...membership, ROLES[0]);
    }
    for (const rule of openai.rules.all.filter((each) => isNamed(each, name))) {
      const update = (changes) => openai.updateRule(rule.workload_identity_provider_id, rule.id, changes);
      // An update merges the matchers, so it could not remove one.
      if (editClaims)
        openai.rules.set(rule.id, { ...update({}), attribute_matchers: editClaims(rule.attribute_matchers) });
      if (kind === "disable") update({ enabled: false });
      if (kind === "lowerScope") update({ permissions: { type: "restricted", scopes: ["api.model.request"] } });
    }
  }

  /** The name of the workload that a request is about, which its objects carry. A shared issuer has none. */
  findOwner({ path, body }) {
    const { anthropic, openai } = this;
    const text = path + JSON.stringify(body);
    const tables = [anthropic.rules, anthropic.serviceAccounts, openai.rules, openai.serviceAccounts, openai.providers];
    const objects = tables.flatMap(({ all }) => all).filter(({ id }) => text.includes(id));
    return NAME.exec(text + JSON.stringify(objects))?.[0];
  }

  #listRuns(holder, repository) {
    return BRANCHES.map((branch) => ({ holder, branch, claims: this.sandbox.github.claims({ repository, branch }) }));
  }
}

function isNamed(object, name) {
  return JSON.stringify(object).includes(name);
}

function toGoogleToken(holder, { uniqueId, email }) {
  return { holder, claims: { iss: "https://accounts.google.com", sub: uniqueId, email, email_verified: true } };
}
