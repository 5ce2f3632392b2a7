// Everything that is read from GitHub. No request is sent, and @pulumi/github is not loaded, until a value is needed.
// The provider's getRestApi: https://github.com/integrations/terraform-provider-github/blob/main/github/data_source_github_rest_api.go

import { randomUUID } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { reject, verified } from "../../program/arguments";
import { lookUp, readProviderSettings } from "../../program/lookups";
import { orPlaceholder, orPlaceholders, placeholderId } from "../../program/mocks";
import { toClauses } from "../../trust/clauses";
import type { Problem } from "../../validation/values";
import { type Deployed, explainHowToStopRules, unlessDisabled } from "../oidc/disabled";
import { loadSdk } from "../sdks";

/** The part of GitHub's response that matters here. */
interface Found {
  id: number;
  full_name: string;
  default_branch: string;
  owner: { id: number; login: string };
}

interface RepositoryArgs {
  repository: pulumi.Output<string>;
  repositoryId?: pulumi.Input<string | number>;
  ownerId?: pulumi.Input<string | number>;
}

interface ProviderSettings {
  /** The owner that the provider adds to a bare repository name. Without one, it uses the token's user. */
  owner?: string;
  /** Whether the provider's new HTTP client is on, which caches responses. */
  cachesResponses: boolean;
}

const isSameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();
const parseOwner = (fullName: string): string => fullName.slice(0, fullName.indexOf("/"));
const parseName = (fullName: string): string => fullName.slice(fullName.indexOf("/") + 1);

export class Repository {
  readonly id: pulumi.Output<string>;
  readonly ownerId: pulumi.Output<string>;
  private provider?: pulumi.Output<ProviderSettings>;
  private unchecked?: pulumi.Output<Found | undefined>;
  private found?: pulumi.Output<Found>;
  private writable?: pulumi.Output<string>;

  constructor(
    private readonly component: pulumi.Resource,
    private readonly args: RepositoryArgs,
  ) {
    const lookUpId = (claim: string, pick: (found: Found) => number): pulumi.Output<string> =>
      this.unlessDisabled(
        ({ claims }) => claims[claim],
        () => this.getChecked().apply((found) => String(pick(found))),
      );
    const { repositoryId, ownerId } = args;
    this.id = repositoryId ? pulumi.output(repositoryId).apply(String) : lookUpId("repository_id", ({ id }) => id);
    this.ownerId = ownerId
      ? pulumi.output(ownerId).apply(String)
      : lookUpId("repository_owner_id", ({ owner }) => owner.id);
  }

  findDefaultBranch(): pulumi.Output<string> {
    return this.unlessDisabled(findOnlyBranch, () => this.getChecked().default_branch);
  }

  /**
   * The name without its owner, which is all that a variable takes. The provider adds its configured owner, so this
   * resolves only if the result leads to the trusted repository.
   */
  getBareName(): pulumi.Output<string> {
    this.writable ??= this.unlessDisabled(
      ({ label }) => label && parseName(label),
      () => this.checkProviderOwner(),
    );
    return this.writable;
  }

  /** The name of an environment, after checking that GitHub, and so each token, spells it the same way. */
  verifyEnvironment(environment: pulumi.Output<string>): pulumi.Output<string> {
    return this.unlessDisabled(
      () => environment,
      () => this.checkEnvironment(environment),
    );
  }

  /** The state is used only if it is about the same repository. */
  private unlessDisabled(
    recall: (deployed: Deployed) => pulumi.Input<string> | undefined,
    lookUp: () => pulumi.Output<string>,
  ): pulumi.Output<string> {
    const recallIfSame = (deployed: Deployed, repository: string): string | undefined =>
      deployed.label === repository ? (recall(deployed) as string | undefined) : undefined;
    return unlessDisabled(this.component, this.args.repository, recallIfSame, lookUp);
  }

  private checkEnvironment(environment: pulumi.Output<string>): pulumi.Output<string> {
    // Waiting for the provider's owner keeps a missing repository from being reported as a missing environment.
    const path = pulumi.all([this.args.repository, environment, this.getBareName()]);
    const stored = this.get<{ name: string }>(
      path.apply(([repository, name]) => `repos/${repository}/environments/${encodeURIComponent(name)}`),
      () => environment.apply((name) => ({ name })),
    );
    return verified(this.component, pulumi.output({ environment, stored }), ({ environment: value, stored }) => {
      if (stored?.name === value) return undefined;
      const reason = stored
        ? `is spelled ${JSON.stringify(stored.name)} on GitHub, and tokens are compared byte for byte. Use that spelling.`
        : "is not an environment of the repository. Create it with its protection rules. If this program " +
          "declares it, pass that resource's environment output.";
      return { path: "environments", value, reason };
    }).environment;
  }

  /** The value of an Actions variable. Nothing if there is none, or if the token may not read variables. */
  findVariable(environment: pulumi.Output<string>, name: pulumi.Output<string>): pulumi.Output<string | undefined> {
    const scope = environment.apply((text) => (text ? `environments/${encodeURIComponent(text)}` : "actions"));
    const found = this.get<{ value: string }>(
      pulumi.interpolate`repos/${this.args.repository}/${scope}/variables/${name}`,
    );
    return pulumi.recover(found, () => undefined).apply((variable) => variable?.value);
  }

  private checkProviderOwner(): pulumi.Output<string> {
    const { repository } = this.args;
    // Through the ID, the lookup waits for a repository that this program is still creating.
    const name = pulumi.all([repository, this.id]).apply(([fullName]) => parseName(fullName));
    const target = pulumi.interpolate`${this.findProviderOwner()}/${name}`;
    const found = pulumi
      .all([repository, target])
      .apply(([declared, actual]) => (isSameName(declared, actual) ? this.getUnchecked() : this.getRepository(target)));

    return verified(
      this.component,
      pulumi.output({ repository, name, id: this.id, found }),
      ({ repository, id, found }) => {
        if (found && String(found.id) === id) return undefined;
        if (found && isSameName(found.full_name, repository)) return findIdMismatch("repositoryId", id, found.id);
        const reason =
          `cannot receive its variables: under the GitHub provider's owner, that name is ${found?.full_name ?? "not found"}. ` +
          "Set github:owner to the repository's owner (GITHUB_OWNER overrides it), pass a provider for that owner, " +
          `or set variables: false.${found ? "" : ` ${explainHowToStopRules(this.component)}`}`;
        return { path: "repository", value: repository, reason };
      },
    ).name;
  }

  private findProviderOwner(): pulumi.Output<string | undefined> {
    const configured = orPlaceholder(
      this.getSettings().apply(({ owner }) => owner),
      () => this.args.repository.apply(parseOwner),
    );
    return configured.apply((owner) =>
      owner ? pulumi.output(owner) : this.get<{ login: string }>("user").apply((user) => user?.login),
    );
  }

  private getSettings(): pulumi.Output<ProviderSettings> {
    this.provider ??= readSettings(this.component);
    return this.provider;
  }

  /** GitHub's response for `repository`, not yet checked against the arguments. */
  private getUnchecked(): pulumi.Output<Found | undefined> {
    // Explicit IDs may come from a repository that this program is still creating.
    this.unchecked ??= this.getRepository(pulumi.output(this.args).repository);
    return this.unchecked;
  }

  /** The provider's `getRepository` can fail on a license: https://github.com/integrations/terraform-provider-github/issues/2092 */
  private getRepository(fullName: pulumi.Output<string>): pulumi.Output<Found | undefined> {
    return this.get<Found>(pulumi.interpolate`repos/${fullName}`, () =>
      pulumi.output(this.args).apply(buildPlaceholder),
    );
  }

  private getChecked(): pulumi.Output<Found> {
    if (this.found) return this.found;
    const args = pulumi.output(this.args);
    const response = this.getUnchecked();
    // GitHub redirects after a transfer and after an owner's rename. The old owner still exists only after a transfer.
    const transferred = pulumi.all([args, response]).apply(([{ repository, ownerId }, found]) => {
      const login = parseOwner(repository);
      const moved = found && ownerId === undefined && !isSameName(found.owner.login, login);
      return moved ? this.get(`users/${login}`).apply(Boolean) : pulumi.output(false);
    });
    const facts = pulumi.output({ args, found: response, transferred });
    const result = verified(this.component, facts, ({ args, found, transferred }) => {
      if (found && !transferred) {
        return (
          findIdMismatch("repositoryId", args.repositoryId, found.id) ??
          findIdMismatch("ownerId", args.ownerId, found.owner.id)
        );
      }
      const reason = found
        ? `now belongs to another owner, as ${found.full_name}. To trust it under that owner, set repository to the new name.`
        : "was not found. Check the name, and that GITHUB_TOKEN can read it. If this program declares it, pass that resource's fullName. " +
          explainHowToStopRules(this.component);
      return { path: "repository", value: args.repository, reason };
    });
    this.found = result.apply(async ({ args, found }) => {
      const { full_name: present } = found as Found;
      if (!isSameName(present, args.repository)) {
        const name = (await pulumi.isSecret(result)) ? "[secret]" : present;
        const advice =
          "Its runs can still authenticate. Update repository, because deployments will fail if someone else " +
          "registers the old name.";
        await pulumi.log.warn(`The repository is now called ${name}. ${advice}`, this.component);
      }
      return found as Found;
    });
    return this.found;
  }

  /** The body at a REST endpoint, or nothing for a 404, which the provider does not count as an error. */
  private get<Body>(
    endpoint: pulumi.Input<string>,
    placeholder?: () => pulumi.Output<Body>,
  ): pulumi.Output<Body | undefined> {
    const sdk = loadGithub(this.component, "github/getRestApi");
    // The provider's new client fails on a response that comes from its cache, so each request gets a unique URL.
    const url = pulumi
      .all([endpoint, this.getSettings().cachesResponses])
      .apply(([path, cached]) => (cached ? `${path}?nonce=${randomUUID()}` : path));
    const response = lookUp(sdk.getRestApiOutput, { endpoint: url }, this.component);
    const placeholders = () => placeholder?.().apply((body) => ({ code: 200, body: JSON.stringify(body) })) ?? {};
    return orPlaceholders(response, placeholders).apply(({ code, body }) =>
      code === 200 ? JSON.parse(body) : undefined,
    );
  }
}

/** @internal `loadSdk`, with the advice that only this component can do without its SDK. */
export const loadGithub: typeof loadSdk = (owner, path) => {
  try {
    return loadSdk(owner, path);
  } catch (error) {
    if (!pulumi.ResourceError.isInstance(error)) throw error;
    const without = "To deploy without it, set repositoryId and ownerId, name the branches, and set variables: false.";
    return reject(owner, `${error.message}\n${without}`);
  }
};

/** Uses the provider's precedence: https://github.com/integrations/terraform-provider-github/blob/main/github/provider.go */
function readSettings(component: pulumi.Resource): pulumi.Output<ProviderSettings> {
  const keys = ["organization", "owner", "legacyClient"];
  const explicit = component.getProvider("github:index:Provider");
  // A secret owner would turn the IDs, and every value that depends on them, into secrets.
  const configured = explicit
    ? pulumi.unsecret(readProviderSettings(explicit, keys))
    : pulumi.output(Object.fromEntries(keys.map((key) => [key, new pulumi.Config("github").get(key)])));
  // The provider inherits the same environment as the program.
  const { GITHUB_ORGANIZATION, GITHUB_OWNER, GITHUB_LEGACY_CLIENT } = process.env;
  return configured.apply(({ organization, owner, legacyClient }) => ({
    owner: organization || GITHUB_ORGANIZATION || GITHUB_OWNER || owner || undefined,
    // The spellings that Go's strconv.ParseBool reads as false.
    cachesResponses: /^(0|f|false)$/i.test(String(legacyClient ?? GITHUB_LEGACY_CLIENT)),
  }));
}

/** The branch that a deployed condition allows, if there is only one. */
function findOnlyBranch({ condition }: Deployed): string | undefined {
  const refs = toClauses({ condition }).flatMap(({ claims }) => claims.get("ref") ?? []);
  return refs.length === 1 && !refs[0]?.prefix ? /^refs\/heads\/(.+)/.exec(refs[0]?.value ?? "")?.[1] : undefined;
}

function buildPlaceholder({ repository, repositoryId, ownerId }: pulumi.Unwrap<RepositoryArgs>): Found {
  const login = parseOwner(repository);
  return {
    id: Number(repositoryId ?? placeholderId(repository.toLowerCase())),
    full_name: repository,
    default_branch: "main",
    owner: { id: Number(ownerId ?? placeholderId(login.toLowerCase())), login },
  };
}

function findIdMismatch(path: string, value: string | number | undefined, actual: number): Problem | undefined {
  if (value === undefined || String(value) === String(actual)) return undefined;
  const reason =
    `does not match repository, for which GitHub reports ${actual}. ` +
    "Check who owns that name now, then correct the name or the ID.";
  return { path, value, reason };
}
