// What the commands need to know of a vendor. Previews, states and the Admin APIs all yield the same `Entry`.

import type { Verifier } from "../issuers/defects";
import type { Found, Handler, Remote } from "../lifecycle/handler";
import { type AnyHandler, type Props, toAnyHandler } from "../lifecycle/state";
import type { Match } from "../trust/match";
import type { ApiKey, Feed } from "./records";
import type { AnyTreatments, Treatments } from "./treatments";

export type ObjectType = "issuer" | "account" | "membership" | "rule";

/** One object. `values` has the names of its resource's inputs and outputs, and any of them may be hidden. */
export interface Entry {
  vendor: VendorView;
  type: ObjectType;
  id: string;
  values: Props;
  /** Milliseconds since the epoch, where the source has them. */
  createdAt?: number;
  updatedAt?: number;
}

export interface IssuerView {
  url: string;
  /** Where its keys are fetched from, unless it holds `keys`. */
  keySource?: string;
  keys?: Record<string, unknown>[];
  /** The one audience that it accepts, where that is not for each rule to say. */
  audience?: string;
  checkJti?: boolean;
  maxLifetime?: number;
  /** CEL that rules can refer to, by name. */
  attributes: Record<string, string>;
  enabled: boolean;
  /** Why its keys are not being fetched. Only the Admin API tells. */
  pollFailure?: string;
}

export interface RuleView {
  issuerId: string;
  /** What the program says of the issuer. The Admin APIs do not repeat it on a rule. */
  issuerUrl?: string;
  accountId: string;
  match: Match;
  /** Workspaces or projects. Absent for all of them. */
  workspaceIds?: string[];
  /** Absent for all that the account may do. */
  scopes?: string[];
  lifetime?: number;
  /** How long its tokens really last on the workload's platform. */
  lifetimeInWords?: string;
  /** False if it is disabled or revoked. */
  enabled: boolean;
  /** Whether `pulumi-wif revoke` has stopped it. */
  revoked?: boolean;
  /** Whether it works only where its account is a member. */
  needsMembership: boolean;
}

/** What an account, or one membership, grants. */
export interface Roles {
  /** By workspace or project. Absent when they are managed elsewhere. */
  byWorkspace?: Record<string, string>;
  inOrganization?: string;
}

/** All that is live in an organization. */
export interface Inventory {
  organizationId: string;
  entries: Entry[];
  /** The names of its live workspaces or projects, by ID. */
  workspaceNames: ReadonlyMap<string, string>;
  /** The workspace of which every account is a member. */
  defaultWorkspaceId?: string;
  /** An account's role in the default workspace, unless a membership sets another. */
  defaultRole?: string;
  /** Starts reading the active API keys. A credential may be able to read only some of the lists. */
  listKeys?(): Promise<ApiKey[]>[];
  /** Revokes a rule or undoes that, and reads the rule back. */
  setRevoked(rule: Entry, revoke: boolean): Promise<Found<object>>;
}

/** What a workload's environment says of its exchange. */
export interface Workload {
  isRule(rule: Entry): boolean;
  /** For example, "rule with the ID fdrl_…". */
  ruleDescription: string;
  organizationId?: string;
  accountId?: string;
  workspaceId?: string;
}

/** The workload's side of a vendor's SDK. */
export interface Setup {
  /** Absent if the environment names no rule. */
  workload?: Workload;
  token?: string;
  tokenFile?: string;
  competingVariables: CompetingVariable[];
}

/** A variable that is set, and keeps the SDK from federating. */
export interface CompetingVariable {
  variable: string;
  type: "API key" | "other credential";
  /** Whether the Admin API would be read with it, so that it may have been set for this command alone. */
  opensAdminApi?: boolean;
  /** What reads it, if not the vendor's SDK. */
  client?: string;
}

export interface Resource {
  className: string;
  handler: AnyHandler;
  treatments: AnyTreatments;
}

export interface VendorView {
  /** Its name in arguments and in type tokens. */
  key: string;
  name: string;
  /** What it calls a workspace. `access` has an option of this name. */
  workspaceNoun: "workspace" | "project";
  /** Where people change what no stack manages. */
  console: string;
  /** What the package exports its resources under, if not at the top. */
  namespace?: string;
  resources: Partial<Record<ObjectType, Resource>>;
  /** The fields of a rule that hold its match. If one is a secret, `audit` quotes no part of the match. */
  matchFields: string[];
  /** The fields of a rule that `rule` rewrites as a condition. If one is a secret, `explain` hides the condition. */
  rewrittenFields: string[];
  /** The fields that are stored on another object, so that an edit may leave `updatedAt` as it is. */
  undatedFields: string[];
  maxTokenBytes?: number;
  /** The highest maximum for a token's lifetime that an issuer can have. */
  maxIssuerLifetime?: number;
  /** The longest that an access token can last, for a rule whose lifetime is absent or secret. */
  maxLifetime: number;
  /** The scope that administers the whole organization. */
  adminScope?: string;
  /** The audience of a rule that has none. */
  defaultAudience?: string;
  /** Roles in a workspace or project, the least first. */
  roleOrder: readonly string[];
  /** Whether a token that has the first scope may do all that the second allows. */
  includesScope(outer: string, inner: string): boolean;
  /** Whether `iss` is this issuer's. */
  isIssuer(url: string, iss: unknown): boolean;
  verifier: Verifier;
  /** The claims as the vendor compares them with a rule's. */
  normalizeClaims(claims: Record<string, unknown>, rule: RuleView): Record<string, unknown>;

  issuer(values: Props): IssuerView;
  rule(values: Props): RuleView;
  roles(values: Props): Roles;
  /** Whether only people can change the rule, so that no stack can be expected to manage it. */
  isConsoleOnly(rule: RuleView): boolean;

  readSetup(): Promise<Setup>;
  /** Ensures that reading the Admin API cannot exchange the workload's own token. */
  forgoFederation(): Promise<void>;
  /** Reads the organization in lists, in a new session. With `about`, it may leave out what that rule does not need. */
  list(about?: (rule: Entry) => boolean): Promise<Inventory>;
  /** Absent if the vendor keeps no record of exchanges. */
  openFeed?(): Feed;
}

export function toEntry(
  vendor: VendorView,
  type: ObjectType,
  { values, ...remote }: Remote<object>,
  observed = {},
): Entry {
  return { ...remote, vendor, type, values: { ...values, ...observed } };
}

export function filterByType(entries: Entry[], type: ObjectType): Entry[] {
  return entries.filter((entry) => entry.type === type);
}

export function readVariable(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

export function defineResource<V, S>(className: string, handler: Handler<V, S>, treatments: Treatments<V>): Resource {
  return { className, handler: toAnyHandler(handler), treatments: treatments as AnyTreatments };
}

/** Reads an entry's values as those of one resource type. */
export function as<V>(values: Props): V {
  return values as V;
}
