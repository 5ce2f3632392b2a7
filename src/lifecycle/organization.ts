// With another organization's credentials every object looks deleted, so nothing proceeds on them.

import { UserError } from "../support/errors";
import { UNKNOWN } from "../support/values";
import type { VendorApi } from "./handler";
import type { AnyHandler, Props } from "./state";

const ofStack = new Map<VendorApi, string>();

/** Compares a deployed resource with its `organizationId` argument, and remembers its organization for `create`. */
export function noteOrganization({ vendor, noun }: AnyHandler, state: Props, desired: Props): void {
  const [actual, wanted] = [state.organizationId, desired.organizationId];
  if (!actual) return;
  ofStack.set(vendor, actual);
  if (wanted === undefined || wanted === UNKNOWN || wanted === actual) return;
  throw new UserError(
    `organizationId is ${wanted}, but this ${noun} is in ${vendor.name} organization ${actual}. An object cannot ` +
      "move to another organization. Correct organizationId, or destroy the stack and deploy it again. If you " +
      `replaced an issuer with the wrong credentials, replace it again with credentials for ${actual}.`,
  );
}

export interface InOrganization {
  organizationId?: string;
}

/** For `knownOutputs`. An object never moves, so what a preview does not know is what it was, or else the stack's. */
export function knownOrganization(
  desired: InOrganization,
  previous?: InOrganization,
  vendor?: VendorApi,
): InOrganization {
  const candidates = [desired.organizationId, previous?.organizationId, vendor && ofStack.get(vendor)];
  return { organizationId: candidates.find((id) => id !== undefined && id !== UNKNOWN) ?? desired.organizationId };
}

/** Returns the credentials' organization, which must be the one in `state`. */
export function requireOrganization(vendor: VendorApi, state: Props): Promise<string> {
  return requireOneOrganization(vendor, () => [state.organizationId ?? ofStack.get(vendor)]);
}

/**
 * The engine tells a create nothing about the stack, not even about the resource that `--replace` replaces. So a create
 * relies on its `organizationId` argument, and on the resources that were diffed before it.
 */
export function requireOrganizationToCreate(vendor: VendorApi, desired: Props): Promise<string> {
  return requireOneOrganization(vendor, () => [desired.organizationId, ofStack.get(vendor)]);
}

/** `expected` is called after the request, by when the engine has diffed more resources. */
async function requireOneOrganization(vendor: VendorApi, expected: () => (string | undefined)[]): Promise<string> {
  const { id, name } = await vendor.organization();
  const other = expected().find((candidate) => candidate !== undefined && candidate !== id);
  if (other === undefined) {
    ofStack.set(vendor, id);
    return id;
  }
  throw new UserError(
    `This stack belongs to ${vendor.name} organization ${other}, but the credentials are for organization ` +
      `${id}${name ? ` (${name})` : ""}. Nothing was changed. Switch to credentials for ${other}.`,
  );
}
