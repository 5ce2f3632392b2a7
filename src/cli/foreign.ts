// Federation resources of other packages, such as the vendors' official Pulumi providers. Their schemas are only partly
// known, so they are recognized by their types' names.

import type { ObjectType, VendorView } from "../vendors/view";
import { VIEWS } from "./vendors";

export interface ForeignType {
  /** Absent if the type does not name one. */
  vendor?: VendorView;
  /** A binding adds a workspace to a rule. */
  role: ObjectType | "binding";
}

/** Names that mean federation in any package. The first that fits applies. */
const FEDERATION_TYPES: [RegExp, ForeignType["role"]][] = [
  [/FederationRuleWorkspace$/, "binding"],
  [/FederationRule$/, "rule"],
  [/FederationIssuer$/, "issuer"],
  [/(WorkspaceServiceAccount|ServiceAccountWorkspace)$/, "membership"],
];

/** Names that clouds and other services use too, so they count only in a package that is named after a vendor. */
const VENDOR_TYPES: [RegExp, ForeignType["role"]][] = [
  [/Mapping$|(Federation|Identity).*Rule$/, "rule"],
  [/(Issuer|IdentityProvider)$/, "issuer"],
  [/ServiceAccount$/, "account"],
  // A group can give a role to a service account.
  [/ServiceAccount|Member|Group|Role|Federation|WorkloadIdentity/, "membership"],
];

/** Call it only for a type that `classify` does not know. */
export function classifyForeign(type: string): ForeignType | undefined {
  const [owner = "", ...rest] = type.replace(/^pulumi-\w+:dynamic\//, "").split(":");
  const vendor = VIEWS.find(({ key }) => owner.toLowerCase().includes(key));
  const name = rest.at(-1) ?? "";
  const [, role] = [...FEDERATION_TYPES, ...(vendor ? VENDOR_TYPES : [])].find(([pattern]) => pattern.test(name)) ?? [];
  return role && { vendor, role };
}
