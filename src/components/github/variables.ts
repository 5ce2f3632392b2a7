// Writes a federation's `env` where its workflows can read it.
// https://github.com/integrations/terraform-provider-github/blob/main/github/resource_github_actions_variable.go

import { createHash } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import { formatList } from "../../issuers/wording";
import { checked, isPlain, verified } from "../../program/arguments";
import { withoutDependencies } from "../../program/delete-order";
import { after } from "../../program/lookups";
import { type Reservation, reserve } from "../../program/reservations";
import { fetchDeployedResources, hasDeployedProvider } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import { isMocked, waitForUrn } from "../../program/workarounds/runtime";
import { parseUrn } from "../../support/names";
import type { Problem } from "../../validation/values";
import type { ActionsEnvironmentVariable, ActionsVariable } from "../sdks";
import { environmentName, type GithubActionsFederationArgs } from "./args";
import { loadGithub, type Repository } from "./repository";
import { unescapeName } from "./runs";

export type Variable = ActionsVariable | ActionsEnvironmentVariable;

interface VariablesRequest {
  name: string;
  parent: pulumi.Resource;
  /** The unchecked arguments, which show whether a value is plain and can be used at once. */
  args: GithubActionsFederationArgs;
  repository: Repository;
  rules: pulumi.Resource[];
  issuerUrl: pulumi.Input<string>;
  prefix: pulumi.Input<string>;
  values: Record<string, pulumi.Output<string>>;
}

export function writeVariables(
  request: VariablesRequest,
  environments: GithubActionsFederationArgs["environments"],
): pulumi.Input<Variable[]> {
  if (!environments) return createVariables(request);
  const { parent, args } = request;
  const written = new Set<string>();

  const writeToEnvironment = (item: pulumi.Input<string>, index: number): pulumi.Output<Variable[]> => {
    const environment = checked(parent, `environments[${index}]`, item, environmentName).apply(unescapeName);
    return whenKnown(isPlain(item) ? item : environment, (name, secret) => {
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

  if (Array.isArray(args.environments)) return writeToEnvironments(args.environments);
  // Each item keeps the secrecy and the dependencies of the list that it came in.
  const list = pulumi.output(environments);
  return list.apply((names) => writeToEnvironments(names.map((name) => list.apply(() => name))));
}

/** Acts at once on a plain value, so that the children exist from the start, and otherwise when it resolves. */
export function whenKnown<T extends string | boolean>(
  input: pulumi.Input<T>,
  create: (value: T, secret: boolean) => pulumi.Input<Variable[]>,
): pulumi.Output<Variable[]> {
  if (isPlain(input)) return pulumi.output(create(input, false));
  const output = input as pulumi.Output<T>;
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
  const version = loadGithub(parent, "github/utilities").getVersion();
  const options: pulumi.CustomResourceOptions = {
    parent,
    // GitHub ignores the case of names, so a replacement could collide with what it replaces.
    deleteBeforeReplace: true,
    // Before 6.12, the provider sends a variable's update to the new repository, where the variable does not exist.
    replaceOnChanges: version.localeCompare("6.12", "en", { numeric: true }) >= 0 ? undefined : ["repository"],
  };
  const existing = target && request.repository.verifyEnvironment(target.environment);
  const environment = target?.environment ?? pulumi.output("");
  const reserved = reserveVariables(request, environment);
  const repository = pulumi.all([request.repository.getBareName(), reserved]).apply(([bare]) => bare);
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
  rejectExistingVariables(request, environment, variables);
  return variables.map(({ resource }) => resource);
}

function reserveVariables(request: VariablesRequest, environment: pulumi.Output<string>): pulumi.Output<unknown> {
  const { parent, args, repository, issuerUrl, prefix, values } = request;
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
  const byArgument = reserve(parent, input, (scope) => listReservations(args.repository, scope));
  return reserve(parent, pulumi.output({ scope: byArgument, id: repository.id }), ({ scope, id }) =>
    listReservations(id, scope),
  );
}

interface DeclaredVariable {
  /** The name without its prefix. */
  key: string;
  variableName: pulumi.Output<string>;
  resource: pulumi.CustomResource;
}

interface Conflict {
  variableName: string;
  /** The name of the federation in this stack's state that wrote it, if one did. */
  writer?: string;
}

/**
 * GitHub answers 409 to the creation of a variable that exists, and by then the new rules are live. So a preview looks
 * for each variable that it would create. `environment` is empty for the repository itself.
 */
function rejectExistingVariables(
  { parent, repository }: VariablesRequest,
  environment: pulumi.Output<string>,
  variables: DeclaredVariable[],
): void {
  if (!pulumi.runtime.isDryRun() || isMocked()) return;

  const findConflict = async ({ key, variableName, resource }: DeclaredVariable): Promise<Conflict[]> => {
    // A preview knows the ID of every resource, except one that it creates or replaces.
    if ((await inspect(resource.id)).known) return [];
    const value = repository.findVariable(environment, variableName);
    const found = await inspect(pulumi.output({ variableName, environment, value, name: repository.getBareName() }));
    const existing = found.value;
    const deployed =
      existing?.value !== undefined && (await fetchDeployedResources(await hasDeployedProvider(resource)));
    if (!deployed) return [];

    const writers = deployed.filter(
      ({ type, outputs }) =>
        type.startsWith("github:") &&
        outputs.variableName === existing.variableName &&
        (outputs.environment ?? "") === existing.environment &&
        // A repository's name changes when it is renamed, and a value when it is edited by hand.
        (outputs.repository === existing.name || outputs.value === existing.value),
    );
    const urn = await waitForUrn(resource);
    // A replacement deletes the variable first.
    if (writers.some((writer) => writer.urn === urn)) return [];
    const child = writers[0] && parseUrn(writers[0].urn).name;
    return [{ variableName: existing.variableName, writer: child?.slice(0, child.lastIndexOf(`-${key}`)) }];
  };

  const conflicts = Promise.all(variables.map(findConflict)).then((lists) => lists.flat());
  const facts = pulumi.output({ conflicts, environment, names: variables.map(({ variableName }) => variableName) });
  verified(parent, facts, (known) => describeConflicts(known.conflicts, known.environment));
}

function describeConflicts(conflicts: Conflict[], environment: string): Problem | undefined {
  if (conflicts.length === 0) return undefined;
  const names = conflicts.map(({ variableName }) => variableName);
  const list = formatList(names, "and");
  const scope = environment ? `The environment ${JSON.stringify(environment)}` : "The repository";
  const writer = JSON.stringify(conflicts.find((conflict) => conflict.writer)?.writer);
  const reason = writer
    ? `already has ${list}, which this stack wrote for the federation ${writer}. If you renamed or moved that ` +
      `federation, give it an alias, such as aliases: [{ name: ${writer} }]. If an update has already failed under the ` +
      "new name, deploy once under the old name first. If this is another federation, remove the old one in a separate update."
    : `already has ${list}, written by another stack or by hand. Set variablePrefix, such as "DEV_", give each stack ` +
      "different environments, or set variables: false. If nothing uses the existing variables, delete them.";
  return { path: scope, reason };
}
