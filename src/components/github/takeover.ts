// A repository's name can pass to someone else. A deployed rule notices, because its check sees its previous IDs.
// This extends the protection to a rule without previous inputs: one at a second vendor, or one that is replaced.

import * as pulumi from "@pulumi/pulumi";
import { ManagedResource } from "../../program/resource";

interface LookUp {
  label: string;
  match: { claims: Record<string, string> };
  lookedUpClaims?: Record<string, string>;
}

interface VendorResources {
  /** The issuer and the service account, which store the look-up and fail their checks if its IDs change. */
  siblings: (pulumi.Resource & { __lookUp?: pulumi.Output<LookUp | undefined> })[];
  rule?: pulumi.Resource;
}

/** A transformation for the resources of one federation. It adds no resource, so a deployed stack shows no change. */
export function recordLookUp(lookUp: pulumi.Output<LookUp>): pulumi.ResourceTransformation {
  const vendors = new Map<string, VendorResources>();

  return ({ resource, type, props, opts }) => {
    if (!(resource instanceof ManagedResource)) return undefined;
    const separator = type.lastIndexOf(":");
    const key = type.slice(0, separator);
    const vendor = vendors.get(key) ?? { siblings: [] };
    vendors.set(key, vendor);

    const recording = { ...props, __lookUp: lookUp, __secrets: withSecretLookUp(props.__secrets, lookUp) };
    if (type.slice(separator + 1) !== "FederationRule") {
      vendor.siblings.push(resource);
      return { props: recording, opts };
    }
    vendor.rule = resource;
    // The other vendor's resources may not have been constructed yet.
    const dependsOn = pulumi.output(Promise.resolve().then(() => prerequisites(vendor, [...vendors.values()], lookUp)));
    return {
      props: { ...recording, __siblingLookUp: { desired: lookUp, recorded: vendor.siblings[0]?.__lookUp } },
      opts: pulumi.mergeOptions(opts, { dependsOn }),
    };
  };
}

/**
 * A rule waits until the other vendors' resources have passed their checks. Resources that were deployed without this
 * name on record check nothing, so their rule is the only one that knows the previous IDs, and it goes first.
 */
function prerequisites(
  own: VendorResources,
  vendors: VendorResources[],
  lookUp: pulumi.Output<LookUp>,
): pulumi.Output<pulumi.Resource[]> {
  const others = vendors.filter((vendor) => vendor !== own);
  if (others.length === 0) return pulumi.output([]);
  // Pulumi fills in an output that the state lacks from the input, which alone has `lookedUpClaims`.
  const isOnRecord = ({ siblings }: VendorResources): pulumi.Output<boolean> =>
    pulumi
      .all([lookUp, pulumi.all(siblings.map((sibling) => sibling.__lookUp))])
      .apply(([{ label }, records]) => records.every((record) => record?.label === label && !record.lookedUpClaims));
  return pulumi
    .all([own, ...others].map(isOnRecord))
    .apply(([mine, ...theirs]) => others.flatMap(({ rule }, index) => (mine && !theirs[index] && rule ? [rule] : [])));
}

async function withSecretLookUp(
  secrets: Promise<string[] | undefined> | undefined,
  lookUp: pulumi.Output<LookUp>,
): Promise<string[] | undefined> {
  // A rejected output is reported where the engine awaits it.
  const isSecret = await pulumi.isSecret(lookUp).catch(() => false);
  return isSecret ? [...((await secrets) ?? []), "__lookUp"] : secrets;
}
