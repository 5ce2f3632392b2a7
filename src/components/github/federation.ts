import * as pulumi from "@pulumi/pulumi";
import { GITHUB_ISSUER } from "../../issuers/catalogue/github";
import { checkedArguments, verified } from "../../program/arguments";
import { listChildDependencies } from "../../program/delete-order";
import { Federation, listVendorKeys, pickCommonArguments, withoutVendors } from "../oidc/base";
import { OidcFederation } from "../oidc/federation";
import type { GithubActionsFederationArgs } from "./args";
import { ARGUMENTS, asOutputs, RESTRICTIONS } from "./args";
import { Repository } from "./repository";
import { buildCondition, findLengthProblem, listWarnings, needsDefaultBranch, type Runs, selectRuns } from "./runs";
import { type Variable, writeVariables } from "./variables";
import { buildWorkflow, escapeValues, referToVariables } from "./workflow";

/**
 * Lets selected GitHub Actions runs of one repository call Claude or OpenAI without an API key.
 *
 * @example
 * const ci = new GithubActionsFederation("ci", { repository: "acme/shop", branches: ["main"], anthropic: {} });
 * export const workflow = ci.workflow;
 */
export class GithubActionsFederation extends Federation {
  /** A workflow to start from, as YAML. It runs only where the rules allow it, and sends a first request to each vendor. */
  readonly workflow: pulumi.Output<string>;
  /** The numeric ID of the trusted repository. */
  readonly repositoryId: pulumi.Output<string>;
  /** The numeric ID of its owner. */
  readonly ownerId: pulumi.Output<string>;
  /** The Actions variables that were written. */
  readonly actionsVariables: pulumi.Output<Variable[]>;

  constructor(name: string, args: GithubActionsFederationArgs, opts?: pulumi.ComponentResourceOptions) {
    super("GithubActionsFederation", name, args, Object.keys(ARGUMENTS), opts, RESTRICTIONS);
    const raw = withoutVendors(args);
    const inputs = asOutputs(checkedArguments(this, "", raw, ARGUMENTS, ["repository"]));
    const { branches, tags, pullRequests, environments, workflows, events, repositoryId, ownerId } = inputs;
    const issuerUrl = inputs.issuerUrl ?? pulumi.output(GITHUB_ISSUER);
    const prefix = inputs.variablePrefix?.apply((text) => text.toUpperCase()) ?? pulumi.output("");

    const repository = new Repository(this, { repository: inputs.repository, repositoryId, ownerId });
    const runs = pulumi.output({ branches, tags, pullRequests, environments, workflows, events }).apply((selection) => {
      const chosen = selectRuns(selection);
      return needsDefaultBranch(chosen)
        ? repository.defaultBranch().apply((branch): Runs => ({ ...chosen, branches: [branch] }))
        : pulumi.output(chosen);
    });
    runs.apply((known) => Promise.all(listWarnings(known).map((warning) => pulumi.log.warn(warning, this))));

    const lookedUpClaims: Record<string, string> = {
      ...(!repositoryId && { repository_id: "repositoryId" }),
      ...(!ownerId && { repository_owner_id: "ownerId" }),
    };
    const variableInputs = [
      inputs.repository,
      repositoryId,
      ownerId,
      environments,
      inputs.issuerUrl,
      inputs.variablePrefix,
    ];
    const dependsOn = listChildDependencies(this, "github:index/actionsVariable:ActionsVariable", variableInputs);
    const federation = new OidcFederation(
      name,
      {
        ...pickCommonArguments(args),
        issuerUrl,
        jwks: inputs.jwks,
        claims: { repository_id: repository.id, repository_owner_id: repository.ownerId },
        condition: verified(this, runs.apply(buildCondition), findLengthProblem),
        label: inputs.repository,
        lookedUpClaims,
      },
      { parent: this, dependsOn },
    );

    const vendors = listVendorKeys(args);
    const values = federation.variables;
    const rules = vendors.flatMap((vendor) => federation[vendor]?.rule ?? []);
    const request = { name, parent: this, raw, inputs, repository, rules, issuerUrl, prefix, values };
    this.actionsVariables = writeVariables(request);
    // A workflow that reads the variables does not change with their values, so it is known in the first preview.
    const env = (inputs.variables ?? pulumi.output(true)).apply((written) =>
      written
        ? prefix.apply((start) => referToVariables(Object.keys(values), start))
        : federation.env.apply(escapeValues),
    );
    this.workflow = pulumi.output({ name, runs, env, vendors, action: inputs.workflowAction }).apply(buildWorkflow);
    this.repositoryId = repository.id;
    this.ownerId = repository.ownerId;
    this.expose(federation, federation.env, { workflow: this.workflow });
  }
}
