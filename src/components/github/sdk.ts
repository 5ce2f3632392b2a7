// Loads @pulumi/github, which is an optional peer, and reads the settings of its Pulumi provider.

import * as pulumi from "@pulumi/pulumi";
import { reject } from "../../program/arguments";
import { requirePeer } from "../../program/host";
import { readProviderSettings, type Settings } from "../../program/lookups";

// These comments reach the .d.ts, so a user without the package sees `any` and no error.
// biome-ignore-start lint/suspicious/noTsIgnore: ts-expect-error would fail wherever the package is installed
/** @ts-ignore */
export type { ActionsEnvironmentVariable } from "@pulumi/github/actionsEnvironmentVariable";
/** @ts-ignore */
export type { ActionsVariable } from "@pulumi/github/actionsVariable";

interface Modules {
  /** @ts-ignore */
  actionsEnvironmentVariable: typeof import("@pulumi/github/actionsEnvironmentVariable");
  /** @ts-ignore */
  actionsVariable: typeof import("@pulumi/github/actionsVariable");
  /** @ts-ignore */
  getRestApi: typeof import("@pulumi/github/getRestApi");
  utilities: { getVersion(): string };
}
// biome-ignore-end lint/suspicious/noTsIgnore: see the start

export function requireGithub<Path extends keyof Modules>(owner: pulumi.Resource, module: Path): Modules[Path] {
  try {
    return requirePeer(owner, `@pulumi/github/${module}`);
  } catch (error) {
    if (!pulumi.ResourceError.isInstance(error)) throw error;
    const without = "To deploy without it, set repositoryId and ownerId, name the branches, and set variables: false.";
    return reject(owner, `${error.message}\n${without}`);
  }
}

export interface ProviderSettings {
  /** The owner that the provider adds to a bare repository name. Without one, it uses the token's user. */
  owner?: string;
  /** Whether the provider's new HTTP client is on, which caches responses. */
  cachesResponses: boolean;
}

/** Resolves the settings in the provider's own order of precedence. */
export function readGithubSettings(component: pulumi.Resource): pulumi.Output<ProviderSettings> {
  // The provider inherits the same environment as the program.
  const { GITHUB_ORGANIZATION, GITHUB_OWNER, GITHUB_LEGACY_CLIENT } = process.env;
  return readConfiguration(component).apply(({ organization, owner, legacyClient }) => ({
    owner: organization || GITHUB_ORGANIZATION || GITHUB_OWNER || owner || undefined,
    // The spellings that Go's strconv.ParseBool reads as false.
    cachesResponses: /^(0|f|false)$/i.test(String(legacyClient ?? GITHUB_LEGACY_CLIENT)),
  }));
}

function readConfiguration(component: pulumi.Resource): pulumi.Output<Settings> {
  const keys = ["organization", "owner", "legacyClient"];
  const explicit = component.getProvider("github:index:Provider");
  // A secret owner would turn the IDs, and every value that depends on them, into secrets.
  if (explicit) return pulumi.unsecret(readProviderSettings(explicit, keys));
  const config = new pulumi.Config("github");
  return pulumi.output(Object.fromEntries(keys.map((key) => [key, config.get(key)])));
}

/** Before 6.12, the provider sends a variable's update to the new repository, where the variable does not exist. */
export function canMoveVariables(component: pulumi.Resource): boolean {
  const { getVersion } = requireGithub(component, "utilities");
  return getVersion().localeCompare("6.12", "en", { numeric: true }) >= 0;
}
