import { ApiError } from "../http/errors";
import { UserError } from "../support/errors";
import { VENDORS } from "../vendors";
import type { Entry, ObjectType, VendorView } from "../vendors/view";

export const VIEWS: readonly VendorView[] = Object.values(VENDORS).map((vendor) => vendor.view());

/**
 * The vendor of one of this package's types, and its role unless the type is newer than this command. A Node program
 * has dynamic types, and every other language has the plugin's.
 */
export function classify(type: string): { vendor: VendorView; role?: ObjectType } | undefined {
  const [, key, className] = /^(?:pulumi-nodejs:dynamic\/|wif:)(\w+):(\w+)$/.exec(type) ?? [];
  const vendor = VIEWS.find((candidate) => candidate.key === key);
  const role = Object.entries(vendor?.resources ?? {}).find(([, resource]) => resource.className === className)?.[0];
  return vendor && { vendor, role: role as ObjectType | undefined };
}

/** "provider" at OpenAI, "issuer" at Anthropic. */
export function getNoun({ vendor, role }: Pick<Entry, "vendor" | "role">): string {
  return vendor.resources[role]?.handler.noun ?? role;
}

/** Whether a resource only uses its object, as a shared issuer does. */
export function isSharedEntry({ vendor, role, values }: Omit<Entry, "id">): boolean {
  return vendor.resources[role]?.handler.sharing?.applies(values) ?? false;
}

/** Tells a vendor that the user does not have from one that failed. */
export function lacksCredential(error: unknown): error is UserError {
  return (
    error instanceof UserError && !(error instanceof ApiError) && /^No \w+ credential was found/.test(error.message)
  );
}
