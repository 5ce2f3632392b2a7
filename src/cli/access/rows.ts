// One row for each way to use a workspace or project: a rule, or an API key.

import { findBroadMatch } from "../../issuers/guardrails";
import { describeMatch, describeTokenWorkload } from "../../issuers/wording";
import type { Match } from "../../trust/match";
import type { Covers } from "../../vendors/treatments";
import type { IssuerView, RuleView } from "../../vendors/view";
import type { Finding } from "../audit/findings";
import type { ActiveKey } from "../audit/keys";
import { findDescribedStack, findForeignOwner } from "../audit/unmanaged";
import { isPrintable, type Usage } from "../feed";
import type { LiveRule, Organization } from "../organizations";
import { type Owner, parseManagedBy, parseOwner } from "../state";
import { formatTime, withoutTokens } from "../text";
import { withLabel } from "../vendors";

/** As `--json` prints it. */
export interface Row {
  vendor: string;
  type: "rule" | "API key";
  id: string;
  name?: string;
  who: string;
  /** `type` is "workspace", "project" or "organization". Absent for a rule that has none. */
  target?: { type: string; id: string; name?: string };
  /** The rule also applies wherever its account becomes a member. */
  allWorkspaces?: true;
  /** Absent for all that the role allows. */
  scopes?: string[];
  serviceAccountId?: string;
  role?: string;
  /** Present if it is more than the vendor's default. */
  organizationRole?: string;
  /** The longest that an access token lasts. Absent for an API key. */
  tokenLifetimeSeconds?: number;
  /** "cannot work" means that the target is archived, or that the account is not a member of it. */
  status: "enabled" | "disabled" | "revoked" | "cannot work";
  /** Who else a broad match allows. */
  broad?: string;
  /** The rule, its issuer or its account differs from a state that was passed. */
  drifted?: true;
  managedBy?: Owner & { source: "state" | "description" };
  /** Null if it was never used. Absent if that is not known. */
  lastUsedAt?: string | null;
  /** The workload of that last use, which has a name even where the match has only IDs. */
  lastUsedBy?: string;
  /** The feed has no use since this time, and was read no further. */
  notUsedSince?: string;
  issuer?: IssuerView & { id: string };
  match?: Match;
}

/** The members of a rule that its rows show, and those that they need not because they only repeat another. */
type Listed = "issuerId" | "accountId" | "match" | "workspaceIds" | "scopes" | "lifetime";
type ListedAsStatus = "enabled" | "revoked" | "needsMembership";
type NotListed = "issuerUrl" | "lifetimeInWords";

/** By target, with the organization first, and then broad rules, other rules and keys. */
export function listRows(organization: Organization, keys: ActiveKey[], drift: Finding[], usage?: Usage): Row[] {
  const { vendor, states, byId, roles, organizationId, workspaceNames, defaultWorkspaceId, defaultRole } = organization;
  const drifted = new Set(drift.map(({ entry }) => entry.id));

  /** Without `workspaceId`, the target is the whole organization. */
  const describeAccess = (accountId: string | undefined, workspaceId: string | undefined): Partial<Row> => {
    const account = byId.get(accountId ?? "");
    const name = workspaceNames.get(workspaceId ?? "");
    const implicitRole = account && workspaceId === defaultWorkspaceId ? defaultRole : undefined;
    return {
      target: workspaceId
        ? { type: vendor.workspaceNoun, id: workspaceId, name: name && withoutTokens(name) }
        : { type: "organization", id: organizationId },
      serviceAccountId: accountId,
      role: roles.get(accountId ?? "")?.[workspaceId ?? ""] ?? implicitRole,
      organizationRole: account && vendor.roles(account.values).inOrganization,
    };
  };

  const findOwner = ({ entry, deployed }: LiveRule): Row["managedBy"] => {
    const urn = (deployed ?? findForeignOwner(entry, states))?.urn;
    if (urn) return { ...parseOwner(urn), source: "state" };
    const described = parseManagedBy(entry.values.description);
    const isDisproved = states.some(({ stack }) => stack === findDescribedStack(entry));
    return described && !isDisproved ? { ...described, source: "description" } : undefined;
  };

  const listRuleRows = (known: LiveRule): Row[] => {
    const { entry, rule, issuer, label } = known;
    // A new member goes in `Row` and in the table, the CSV and the diagram of formats.ts, or else in `NotListed`.
    rule satisfies Covers<keyof RuleView, Listed | ListedAsStatus | NotListed>;
    const { match, accountId, issuerId, workspaceIds, scopes } = rule;
    const broad = findBroadMatch(withLabel(match, label, issuer?.url), issuer?.url);
    const { at: lastUsedAt, claims } = usage?.lastUses.get(entry.id) ?? {};
    const stopped = rule.revoked ? "revoked" : !rule.enabled || issuer?.enabled === false ? "disabled" : undefined;
    const row: Row = {
      vendor: vendor.name,
      type: "rule",
      id: entry.id,
      name: entry.values.name && withoutTokens(entry.values.name),
      who: withoutTokens(describeMatch(match, label, issuer?.url)),
      scopes,
      serviceAccountId: accountId,
      tokenLifetimeSeconds: rule.lifetime ?? vendor.maxLifetime,
      status: stopped ?? "enabled",
      broad: broad && withoutTokens(broad.allows),
      managedBy: findOwner(known),
      lastUsedAt: lastUsedAt ? formatTime(lastUsedAt) : undefined,
      lastUsedBy: claims && isPrintable(claims) ? withoutTokens(describeTokenWorkload(claims)) : undefined,
      notUsedSince: usage?.unused.has(entry.id) && usage.readBackTo ? formatTime(usage.readBackTo) : undefined,
      issuer: issuer && { id: issuerId, ...issuer },
      match,
    };
    const toRow = (workspaceId?: string): Row => {
      const ids = [entry.id, issuerId, accountId, `${accountId}/${workspaceId}`];
      return {
        ...row,
        ...describeAccess(accountId, workspaceId),
        drifted: ids.some((id) => drifted.has(id)) || undefined,
      };
    };
    if (scopes?.some((scope) => scope === vendor.adminScope)) return [toRow()];
    if (!workspaceIds)
      return [...workspaceNames.keys()]
        .map(toRow)
        .flatMap((each) => (each.role ? { ...each, allWorkspaces: true } : []));
    if (workspaceIds.length === 0) return [{ ...toRow(), target: undefined, status: stopped ?? "cannot work" }];
    return workspaceIds.map((id) => {
      const each = toRow(id);
      const works = workspaceNames.has(id) && (each.role || !rule.needsMembership);
      return works ? each : { ...each, status: stopped ?? "cannot work" };
    });
  };

  const toKeyRow = ({ id, name, isAdmin, workspaceId, accountId, lastUsedAt }: ActiveKey): Row => ({
    vendor: vendor.name,
    type: "API key",
    id,
    name,
    who: `whoever has the ${isAdmin ? "admin" : "API"} key ${name || id}`,
    ...describeAccess(accountId, workspaceId),
    ...(isAdmin && { organizationRole: "admin" }),
    status: "enabled",
    lastUsedAt: typeof lastUsedAt === "number" ? formatTime(lastUsedAt) : lastUsedAt,
  });

  const { compare } = new Intl.Collator("en");
  const rank = ({ type, broad }: Row): number => (broad ? 0 : type === "rule" ? 1 : 2);
  const getPosition = ({ target }: Row): string =>
    `${target?.type === "organization" ? 0 : target?.name ? 1 : 2} ${target?.name} ${target?.id}`;
  return [...organization.rules.flatMap(listRuleRows), ...keys.map(toKeyRow)].sort(
    (a, b) => compare(getPosition(a), getPosition(b)) || rank(a) - rank(b) || compare(a.who + a.id, b.who + b.id),
  );
}
