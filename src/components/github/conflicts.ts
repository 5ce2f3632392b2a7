// GitHub answers 409 to the creation of a variable that exists, and by then the new rules are live. So a preview looks for
// each variable that it would create.

import * as pulumi from "@pulumi/pulumi";
import { formatList } from "../../issuers/wording";
import { verified } from "../../program/arguments";
import { type DeployedResource, fetchDeployedResources, hasDeployedProvider } from "../../program/workarounds/deployed";
import { inspect } from "../../program/workarounds/outputs";
import { isMocked, waitForUrn } from "../../program/workarounds/runtime";
import { parseUrn } from "../../support/urn";
import type { Problem } from "../../validation/values";
import type { Repository } from "./repository";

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

/** `environment` is empty for the repository itself. */
export function rejectExistingVariables(
  owner: pulumi.Resource,
  repository: Repository,
  environment: pulumi.Output<string>,
  variables: DeclaredVariable[],
): void {
  if (!pulumi.runtime.isDryRun() || isMocked()) return;

  const findConflict = async ({ key, variableName, resource }: DeclaredVariable): Promise<Conflict[]> => {
    // A preview knows the ID of every resource, except one that it creates or replaces.
    if ((await inspect(resource.id)).known) return [];
    const value = repository.findVariable(environment, variableName);
    const found = await inspect(
      pulumi.output({ variableName, environment, value, name: repository.nameForProvider() }),
    );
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
    return [{ variableName: existing.variableName, writer: writers[0] && getFederationName(writers[0], key) }];
  };

  const conflicts = Promise.all(variables.map(findConflict)).then((lists) => lists.flat());
  const facts = pulumi.output({ conflicts, environment, names: variables.map(({ variableName }) => variableName) });
  verified(owner, facts, (known) => describeConflicts(known.conflicts, known.environment));
}

function getFederationName({ urn }: DeployedResource, key: string): string {
  const { name } = parseUrn(urn);
  return name.slice(0, name.lastIndexOf(`-${key}`));
}

function describeConflicts(conflicts: Conflict[], environment: string): Problem | undefined {
  if (conflicts.length === 0) return undefined;
  const names = formatList(
    conflicts.map(({ variableName }) => variableName),
    "and",
  );
  const scope = environment ? `The environment ${JSON.stringify(environment)}` : "The repository";
  const writer = JSON.stringify(conflicts.find((conflict) => conflict.writer)?.writer);
  const reason = writer
    ? `already has ${names}, which this stack wrote for the federation ${writer}. If you renamed or moved that ` +
      `federation, give it an alias, such as aliases: [{ name: ${writer} }]. If an update has already failed under the ` +
      "new name, deploy once under the old name first. If this is another federation, remove the old one in a separate update."
    : `already has ${names}, written by another stack or by hand. Set variablePrefix, such as "DEV_", give each stack ` +
      "different environments, or set variables: false. If nothing uses the existing variables, delete them.";
  return { path: scope, reason };
}
