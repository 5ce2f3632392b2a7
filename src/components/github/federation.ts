import * as pulumi from "@pulumi/pulumi";
import { GITHUB_ISSUER } from "../../issuers/catalogue/github";
import { checkedArguments, derived, verified } from "../../program/arguments";
import { listChildDependencies } from "../../program/delete-order";
import { Federation, listVendorKeys, omitCommonArguments } from "../oidc/base";
import { declareFederation } from "../oidc/federation";
import { ARGUMENTS, type GithubActionsFederationArgs, RESTRICTIONS } from "./args";
import { Repository } from "./repository";
import { buildCondition, findLengthProblem, listWarnings, needsDefaultBranch, type Runs, selectRuns } from "./runs";
import { type Variable, whenKnown, writeVariables } from "./variables";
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
    const inputs = checkedArguments(this, "", omitCommonArguments(args), ARGUMENTS, ["repository"]);
    const { branches, tags, pullRequests, environments, workflows, events, repositoryId, ownerId } = inputs;
    const { issuerUrl = GITHUB_ISSUER, variables = true, variablePrefix = "" } = inputs;
    const prefix = derived(variablePrefix, (text) => text.toUpperCase());

    const repository = new Repository(this, { repository: pulumi.output(inputs.repository), repositoryId, ownerId });
    const runs = pulumi.output({ branches, tags, pullRequests, environments, workflows, events }).apply((selection) => {
      const chosen = selectRuns(selection);
      return needsDefaultBranch(chosen)
        ? repository.findDefaultBranch().apply((branch): Runs => ({ ...chosen, branches: [branch] }))
        : pulumi.output(chosen);
    });
    runs.apply((known) => Promise.all(listWarnings(known).map((warning) => pulumi.log.warn(warning, this))));

    const variableInputs = [inputs.repository, repositoryId, ownerId, environments, issuerUrl, variablePrefix];
    const federation = declareFederation(this, name, args, {
      issuerUrl,
      jwks: inputs.jwks,
      claims: { repository_id: repository.id, repository_owner_id: repository.ownerId },
      condition: verified(this, runs.apply(buildCondition), findLengthProblem),
      label: inputs.repository,
      lookedUpClaims: {
        ...(!repositoryId && { repository_id: "repositoryId" }),
        ...(!ownerId && { repository_owner_id: "ownerId" }),
      },
      dependsOn: listChildDependencies(this, "github:index/actionsVariable:ActionsVariable", variableInputs),
    });

    const vendors = listVendorKeys(args);
    const values = federation.variables;
    const rules = vendors.flatMap((vendor) => federation[vendor]?.rule ?? []);
    const request = { name, parent: this, args, repository, rules, issuerUrl, prefix, values };
    this.actionsVariables = whenKnown(variables, (isWritten) =>
      isWritten ? writeVariables(request, environments) : [],
    );
    // A workflow that reads the variables does not change with their values, so it is known in the first preview.
    const toReferences = (start: string): Record<string, string> => referToVariables(Object.keys(values), start);
    const env = pulumi
      .output(variables)
      .apply((isWritten) => (isWritten ? derived(prefix, toReferences) : federation.env.apply(escapeValues)));
    this.workflow = pulumi.output({ name, runs, env, vendors, action: inputs.workflowAction }).apply(buildWorkflow);
    this.repositoryId = repository.id;
    this.ownerId = repository.ownerId;
    this.expose(federation, federation.env, { workflow: this.workflow });
  }
}
