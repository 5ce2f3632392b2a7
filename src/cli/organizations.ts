// Reads a vendor's objects, from its Admin API or from stacks' states.

import { MissingCredentialError } from "../http/errors";
import { UserError } from "../support/errors";
import { isSameValue } from "../support/values";
import { asRecord } from "../validation/values";
import {
  type Entry,
  filterByType,
  type Inventory,
  type IssuerView,
  type RuleView,
  type VendorView,
} from "../vendors/view";
import { listDeclared, type Managed, type State, withSecretsHidden } from "./state";
import { formatQuoted, withoutTokens } from "./text";

/** Selects rules, so that a vendor can skip the objects that they do not need. */
export type RuleFilter = (rule: Entry) => boolean;

export interface KnownRule {
  entry: Entry;
  rule: RuleView;
  /** Absent if it is archived, or no state holds it. */
  issuer?: IssuerView;
}

export interface LiveRule extends KnownRule {
  /** The rule in the state of the stack that manages it. */
  deployed?: Managed;
  label?: string;
}

/** What is live at a vendor, beside the states to compare it with. */
export interface Organization extends Inventory {
  vendor: VendorView;
  states: State[];
  byId: Map<string, Entry>;
  rules: LiveRule[];
  rulesById: Map<string, LiveRule>;
  /** Each service account's explicit roles, by account ID and then by workspace or project. */
  roles: Map<string, Record<string, string>>;
}

/** Rejects a state of another organization, with which every object would look unmanaged or missing. */
export async function readOrganization(vendor: VendorView, states: State[], about?: RuleFilter): Promise<Organization> {
  const inventory = await vendor.list(about);
  const { organizationId, entries } = inventory;
  for (const state of states) {
    const other = state.entries.find(
      (entry) => entry.vendor === vendor && entry.values.organizationId !== organizationId,
    );
    if (!other) continue;
    throw new UserError(
      `${state.source} belongs to ${vendor.name} organization ${other.values.organizationId}, but the credentials are for ` +
        `organization ${organizationId}. Switch credentials, or leave that state out.`,
    );
  }
  const declared = new Map(listDeclared(states).map((entry) => [entry.id, entry]));
  const rules = listRules(entries).map((known) => {
    const deployed = declared.get(known.entry.id);
    return { ...known, deployed, label: findLabel(deployed, known.rule) };
  });
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  const rulesById = new Map(rules.map((known) => [known.entry.id, known]));
  return { ...inventory, vendor, states, byId, rules, rulesById, roles: collectRoles(entries) };
}

/** A vendor's objects as the states have them or, if there is no state, as they are now. */
export interface Snapshot extends Pick<Organization, "states" | "entries" | "workspaceNames" | "defaultWorkspaceId"> {
  /** Whether it is complete and current, so that what it lacks does not exist. */
  isLive: boolean;
  organizationId?: string;
}

export async function readSnapshot(vendor: VendorView, states: State[], about?: RuleFilter): Promise<Snapshot> {
  if (states.length === 0) return { ...(await vendor.list(about)), states, isLive: true };
  const entries = states.flatMap((state) => state.entries).filter((entry) => entry.vendor === vendor);
  const names = entries.flatMap(({ values }) => Object.entries(asRecord(values.workspaceNames)));
  const workspaceNames = new Map(names.map(([id, name]) => [id, String(name)]));
  const defaultWorkspaceId = entries
    .map(({ values }) => values.defaultWorkspaceId)
    .find((id) => typeof id === "string");
  return { states, entries, workspaceNames, defaultWorkspaceId, isLive: false };
}

/** The rules among some entries, each with its issuer if that is among them too. */
export function listRules(entries: Entry[]): KnownRule[] {
  const issuers = new Map(filterByType(entries, "issuer").map(({ vendor, id, values }) => [id, vendor.issuer(values)]));
  return filterByType(entries, "rule").map((entry) => {
    const rule = entry.vendor.rule(entry.values);
    return { entry, rule, issuer: issuers.get(rule.issuerId) };
  });
}

function collectRoles(entries: Entry[]): Organization["roles"] {
  const roles = new Map<string, Record<string, string>>();
  for (const { vendor, type, id, values } of entries) {
    if (type !== "account" && type !== "membership") continue;
    const accountId = String(values.serviceAccountId ?? id);
    roles.set(accountId, { ...roles.get(accountId), ...vendor.roles(values).byWorkspace });
  }
  return roles;
}

/** A rule's label is only in its state. It is dropped if the live rule may identify another workload. */
export function findLabel(deployed: Entry | undefined, { match }: RuleView): string | undefined {
  if (!deployed || deployed.values.__matchEditedOutside) return undefined;
  const old = deployed.vendor.rule(deployed.values).match;
  const { label } = withSecretsHidden(deployed.values);
  const keys = match.subjectPrefix || match.claims ? (["subjectPrefix", "claims"] as const) : (["condition"] as const);
  return typeof label === "string" && keys.every((key) => isSameValue(old[key], match[key])) ? label : undefined;
}

/** `workspace "Production" (wrkspc_…)`, or only the ID if the name is not known. */
export function formatWorkspaceName({ vendor, workspaceNames }: Organization, id: string): string {
  const name = workspaceNames.get(id);
  return `${vendor.workspaceNoun} ${name ? `${formatQuoted(withoutTokens(name))} (${id})` : id}`;
}

/** For `.catch`, where a command goes on without the result. Any other error is a bug, and is thrown again. */
export function keepUserError(error: unknown): UserError {
  if (error instanceof UserError) return error;
  throw error;
}

/** Why a vendor could not be read, for a user who may not use it at all. */
export function explainUnreadVendor(error: UserError): string {
  const hint = error instanceof MissingCredentialError ? " To skip a vendor that you do not use, pass --vendor." : "";
  return error.message + hint;
}
