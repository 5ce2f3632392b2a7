// Writes a federation's `env` where its workflows can read it.

import { createHash } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { checked } from "../../program/arguments";
import { withoutDependencies } from "../../program/delete-order";
import { after } from "../../program/lookups";
import { type Reservation, reserve } from "../../program/reservations";
import type { ActionsEnvironmentVariable, ActionsVariable } from "../sdks";
import { environment as environmentName, type GithubActionsFederationArgs, type Outputs } from "./args";
import { rejectExistingVariables } from "./conflicts";
import { loadGithub, type Repository } from "./repository";
import { unescapeName } from "./runs";

export type Variable = ActionsVariable | ActionsEnvironmentVariable;

interface VariablesRequest {
  name: string;
  parent: pulumi.Resource;
  /** The unchecked arguments, which show whether a value is plain and can be used at once. */
  raw: Pick<GithubActionsFederationArgs, "repository" | "environments" | "variables">;
  inputs: Outputs<Pick<GithubActionsFederationArgs, "environments" | "variables">>;
  repository: Repository;
  rules: pulumi.Resource[];
  issuerUrl: pulumi.Output<string>;
  prefix: pulumi.Output<string>;
  values: Record<string, pulumi.Output<string>>;
}

export function writeVariables(request: VariablesRequest): pulumi.Output<Variable[]> {
  const { parent, raw, inputs } = request;
  const written = new Set<string>();

  const writeToEnvironment = (item: pulumi.Input<string>, index: number): pulumi.Output<Variable[]> => {
    const environment = checked(parent, `environments[${index}]`, item, environmentName).apply(unescapeName);
    return whenKnown(item, environment, (name, secret) => {
      const key = unescapeName(name).toLowerCase();
      if (written.has(key)) return [];
      written.add(key);
      // A child's name is never encrypted.
      const suffix = secret ? createHash("sha256").update(key).digest("hex").slice(0, 12) : encodeURIComponent(key);
      return createVariables(request, { environment, suffix });
    });
  };
  const writeToEnvironments = (items: pulumi.Input<string>[]): pulumi.Output<Variable[]> =>
    pulumi.all(items.map(writeToEnvironment)).apply((lists) => lists.flat());

  return whenKnown(raw.variables ?? true, inputs.variables, (isWritten) => {
    const { environments } = inputs;
    if (!isWritten) return [];
    if (!environments) return createVariables(request);
    if (Array.isArray(raw.environments)) return writeToEnvironments(raw.environments);
    // Each item keeps the secrecy and the dependencies of the list that it came in.
    return environments.apply((names) => writeToEnvironments(names.map((name) => environments.apply(() => name))));
  });
}

/** Acts at once on a plain argument, so that the children exist from the start, and otherwise when its checked form resolves. */
function whenKnown<T extends string | boolean>(
  argument: pulumi.Input<T>,
  output: pulumi.Output<T> | undefined,
  create: (value: T, secret: boolean) => pulumi.Input<Variable[]>,
): pulumi.Output<Variable[]> {
  if (!output || typeof argument !== "object") return pulumi.output(create(argument as T, false));
  return output
    .apply(async (value) => pulumi.output(create(value, await pulumi.isSecret(output))))
    .apply((created) => created);
}

/** Writes to the environment in `target`, or else to the repository itself. */
function createVariables(
  request: VariablesRequest,
  target?: { environment: pulumi.Output<string>; suffix: string },
): Variable[] {
  const { name, parent, prefix, values, rules } = request;
  // Before 6.12, the provider sends a variable's update to the new repository, where the variable does not exist.
  const canMove =
    loadGithub(parent, "github/utilities").getVersion().localeCompare("6.12", "en", { numeric: true }) >= 0;
  const options: pulumi.CustomResourceOptions = {
    parent,
    // GitHub ignores the case of names, so a replacement could collide with what it replaces.
    deleteBeforeReplace: true,
    replaceOnChanges: canMove ? undefined : ["repository"],
  };
  const existing = target && request.repository.existingEnvironment(target.environment);
  const environment = target?.environment ?? pulumi.output("");
  const reserved = reserveVariables(request, environment);
  const repository = pulumi.all([request.repository.nameForProvider(), reserved]).apply(([bare]) => bare);
  const variables = Object.entries(values).map(([key, value]) => {
    const variableName = pulumi.interpolate`${prefix}${key}`;
    // The rules wait for the check that the repository is still the deployed one, so each variable waits for them.
    const args = { repository, variableName, value: withoutDependencies(after(value, ...rules)) };
    const resource = existing
      ? new (loadGithub(parent, "github/actionsEnvironmentVariable").ActionsEnvironmentVariable)(
          `${name}-${key}-${target.suffix}`,
          { ...args, environment: existing },
          options,
        )
      : new (loadGithub(parent, "github/actionsVariable").ActionsVariable)(`${name}-${key}`, args, options);
    return { key, variableName, resource };
  });
  rejectExistingVariables(parent, request.repository, environment, variables);
  return variables.map(({ resource }) => resource);
}

function reserveVariables(request: VariablesRequest, environment: pulumi.Output<string>): pulumi.Output<unknown> {
  const { parent, raw, repository, issuerUrl, prefix, values } = request;
  const listReservations = (
    within: unknown,
    scope: Record<"issuerUrl" | "environment" | "prefix", string>,
  ): Reservation[] =>
    Object.keys(values).map((key) => ({
      within,
      // The host tells GitHub's instances apart. An enterprise's slug changes the issuer, but not the repository.
      key: ["variable", new URL(scope.issuerUrl).host, scope.environment.toLowerCase(), scope.prefix + key],
      clash: (holder) => ({
        path: "variablePrefix",
        reason:
          `must distinguish this federation from "${holder}", which also writes ${scope.prefix}${key} to the same ` +
          `${scope.environment ? "environment" : "repository"}. Set a different prefix on one of them, such as ` +
          '"REVIEW_", or set variables: false.',
      }),
    }));
  // The argument stands for a repository that a preview has no ID for yet. The ID covers renames and letter case.
  const input = pulumi.output({ issuerUrl, environment, prefix });
  const byArgument = reserve(parent, input, (scope) => listReservations(raw.repository, scope));
  return reserve(parent, pulumi.output({ scope: byArgument, id: repository.id }), ({ scope, id }) =>
    listReservations(id, scope),
  );
}
