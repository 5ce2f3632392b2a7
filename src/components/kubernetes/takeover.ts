// A Kubernetes provider that creates by server-side apply takes over an object that exists, and later deletes it.

import * as pulumi from "@pulumi/pulumi";
import { readProviderSettings } from "../../program/lookups";
import { getProviderVersion } from "../../program/workarounds/provider-settings";

const UPSERT_VARIABLE = "PULUMI_K8S_UPSERT_EXISTING_OBJECTS";

/** Warns if the provider would take over existing objects. Returns whether they have to be retained on delete. */
export function guardAgainstTakeover(
  owner: pulumi.Resource,
  provider: pulumi.ProviderResource,
  createNamespace: boolean,
): boolean {
  const objects = createNamespace ? "namespace or service account" : "service account";
  const warn = (cause: string, consequence: string): void =>
    void pulumi.log.warn(`${cause}, the Kubernetes provider takes over an existing ${objects}. ${consequence}`, owner);
  const retain = (cause: string, fix: string): true => {
    const advice = [
      "To avoid deleting what it did not create, this component leaves its objects in the cluster.",
      `${fix} The component then deletes its objects, including any that it took over.`,
      createNamespace &&
        "If the namespace existed before this stack, first set createNamespace: false and run pulumi up.",
    ];
    warn(cause, advice.filter(Boolean).join(" "));
    return true;
  };

  const version = getProviderVersion(provider);
  if (!version) return retain("Before version 4.29", "Set the provider's version option to 4.29.0 or later.");
  const [major = 0, minor = 0] = version.replace(/^v/, "").split(".").map(Number);
  if (major < 4 || (major === 4 && minor < 29)) {
    return retain(`In version ${version}`, "Upgrade @pulumi/kubernetes to 4.29 or later.");
  }
  if (/^(1|t|true)$/i.test(process.env[UPSERT_VARIABLE] ?? "")) {
    return retain(`With ${UPSERT_VARIABLE} set`, "Unset the variable.");
  }
  // This setting is known too late to decide a resource option.
  readProviderSettings(provider, ["upsertExistingObjects"]).apply(({ upsertExistingObjects }) => {
    if (String(upsertExistingObjects) !== "true") return;
    warn(
      "With upsertExistingObjects set",
      "Removing this component would then delete that object. Pass a provider without the setting.",
    );
  });
  return false;
}
