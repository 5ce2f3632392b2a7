import type { Environment } from "../environment";
import { WorkloadError } from "../errors";
import type { Vendor } from "../vendors/vendor";
import { aws } from "./aws";
import { azure } from "./azure";
import { github } from "./github";
import { google } from "./google";
import { command, file, variable } from "./local";
import type { Source } from "./source";

/** What the user or a component set comes before what a platform sets, and a CI job before the cloud that hosts it. */
const SOURCES: Source[] = [command, file, variable, azure, github, aws, google];

export const SOURCE_NAMES = SOURCES.map(({ name }) => name)
  .sort()
  .join(", ");

export function findSource(name: string): Source {
  const source = SOURCES.find((candidate) => candidate.name === name);
  if (source) return source;
  throw new WorkloadError(
    `Unknown source ${JSON.stringify(name)}. Set --source or WIF_SOURCE to one of: ${SOURCE_NAMES}.`,
  );
}

export function detectSource(env: Environment, vendor: Vendor): Source {
  const source = SOURCES.find((candidate) => candidate.listMarkers(vendor).some((name) => env[name]));
  if (source) return source;
  throw new WorkloadError(
    `Cannot tell where the identity token for ${vendor.title} comes from. Pass --source aws on EC2, or --source google on Compute Engine. ` +
      `Elsewhere, set ${vendor.prefix}_IDENTITY_TOKEN_FILE, ${vendor.prefix}_IDENTITY_TOKEN or WIF_TOKEN_COMMAND.`,
  );
}
