import { GOOGLE_ISSUER, isDefaultServiceAccount } from "../issuers/catalogue/google";
import { isSharedName } from "../support/names";
import type { Match } from "../trust/match";
import { VENDORS } from "../vendors";
import type { Entry, ObjectType, VendorView } from "../vendors/view";

export const VIEWS: readonly VendorView[] = Object.values(VENDORS).map((vendor) => vendor.view());

/** The options of each command that reads vendors or states. */
export interface SourceOptions {
  vendor?: string;
  state?: string[];
}

/** The vendor that `--vendor` names, or else all of them. */
export function selectVendors(key: string | undefined): VendorView[] {
  return VIEWS.filter((vendor) => vendor.key === (key ?? vendor.key));
}

export type ResourceType = Pick<Entry, "vendor" | "type">;

/** The type tokens of the vendors' resources. A Node program has dynamic types, and other languages have the plugin's. */
const TYPE_TOKEN = new RegExp(`^(?:pulumi-nodejs:dynamic/|wif:)(${VIEWS.map(({ key }) => key).join("|")}):(\\w+)$`);

/** Also true for a type of a later release, which `classify` does not know. */
export function isVendorType(token: string): boolean {
  return TYPE_TOKEN.test(token);
}

export function classify(token: string): ResourceType | undefined {
  const [, key, className] = TYPE_TOKEN.exec(token) ?? [];
  const vendor = VIEWS.find((candidate) => candidate.key === key);
  const type = Object.entries(vendor?.resources ?? {}).find(([, resource]) => resource.className === className)?.[0];
  return vendor && type ? { vendor, type: type as ObjectType } : undefined;
}

/** "provider" at OpenAI, "issuer" at Anthropic. */
export function getNoun({ vendor, type }: ResourceType): string {
  return vendor.resources[type]?.handler.noun ?? type;
}

/** Adds a default Google account's email from the rule's label. Its ID does not show that many workloads share it. */
export function withLabel(match: Match, label: unknown, issuerUrl: string | undefined): Match {
  const isDefault = typeof label === "string" && issuerUrl === GOOGLE_ISSUER && isDefaultServiceAccount(label);
  return isDefault ? { ...match, claims: { email: label, ...match.claims } } : match;
}

/** Whether a resource only uses its object, as a shared issuer does. */
export function isSharedEntry({ vendor, type, values }: Omit<Entry, "id">): boolean {
  return vendor.resources[type]?.handler.sharing?.applies(values) ?? false;
}

/** Whether a live issuer has the name that this package gives to the shared ones, which no stack owns or removes. */
export function isCreatedAsShared({ vendor, type, values }: Entry): boolean {
  return (
    type === "issuer" && [false, true].some((secret) => isSharedName(values.name, vendor.issuer(values).url, secret))
  );
}

/**
 * A federation resource of another package, such as a vendor's official Pulumi provider. Their schemas are only partly
 * known, so they are recognized by their types' names.
 */
export interface ForeignType {
  /** Absent if the type does not name one. */
  vendor?: VendorView;
  /** A binding adds a workspace to a rule. */
  type: ObjectType | "binding";
}

/** Names that mean federation in any package. The first that fits applies. */
const FEDERATION_TYPES: [RegExp, ForeignType["type"]][] = [
  [/FederationRuleWorkspace$/, "binding"],
  [/FederationRule$/, "rule"],
  [/FederationIssuer$/, "issuer"],
  [/(WorkspaceServiceAccount|ServiceAccountWorkspace)$/, "membership"],
];

/** Names that clouds and other services use too, so they count only in a package that is named after a vendor. */
const VENDOR_TYPES: [RegExp, ForeignType["type"]][] = [
  [/Mapping$|(Federation|Identity).*Rule$/, "rule"],
  [/(Issuer|IdentityProvider)$/, "issuer"],
  [/ServiceAccount$/, "account"],
  // A group can give a role to a service account.
  [/ServiceAccount|Member|Group|Role|Federation|WorkloadIdentity/, "membership"],
];

export function classifyForeign(token: string): ForeignType | undefined {
  if (isVendorType(token)) return undefined;
  const [owner = "", ...rest] = token.replace(/^pulumi-\w+:dynamic\//, "").split(":");
  const vendor = VIEWS.find(({ key }) => owner.toLowerCase().includes(key));
  const name = rest.at(-1) ?? "";
  const [, type] = [...FEDERATION_TYPES, ...(vendor ? VENDOR_TYPES : [])].find(([pattern]) => pattern.test(name)) ?? [];
  return type && { vendor, type };
}
