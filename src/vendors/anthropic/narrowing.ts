// A component's account is updated before its rule, so a higher role would reach the rule's old match. The rule is
// therefore first narrowed to what both its old and its new version allow. Its own update then completes the change.

import { readConsistent } from "../../http/timing";
import type { Found, Remote } from "../../lifecycle/handler";
import type { Bookkeeping } from "../../lifecycle/state";
import { isSameValue } from "../../support/values";
import { allOf, matchPatterns, parsePattern } from "../../trust/cel";
import type { Match } from "../../trust/match";
import type { Covers } from "../treatments";
import { DEFAULT_SCOPE, OAUTH_SCOPES, WORKSPACE_ROLES, type WorkspaceRole } from "./constants";
import { getIssuerUrl } from "./issuer-handler";
import { normalizeMatch, type RuleField, type RuleValues, rules, toWire } from "./rule-schema";
import type { AnthropicSession, RuleChange } from "./session";

const MAX_CONDITION = 4096;

/**
 * Anthropic may reject a constant condition.
 * https://github.com/anthropics/anthropic-sdk-typescript/blob/main/src/resources/organization/federation/rules/rules.ts
 */
const NOBODY = 'claims.iss == ""';

/** The fields that the interim rule keeps as they are deployed. A field that limits a token does not belong here. */
type NotNarrowed = "issuerId" | "serviceAccountId" | "workspaceIds" | "appliesToAllWorkspaces" | "name" | "description";

/** Remembers the hidden input in which a component tells its account or membership about its rule. */
export function recordRuleChange(
  session: AnthropicSession,
  { __ruleChange, __logicalName }: Bookkeeping & { __ruleChange?: string },
): void {
  if (__ruleChange) session.ruleChanges.push({ ...JSON.parse(__ruleChange), owner: __logicalName });
}

/** Call this before an account gets a role. `owner` is the resource that sets it. */
export async function narrowRules(
  session: AnthropicSession,
  owner: Bookkeeping,
  change: { accountId: string; workspaceId: string; from?: WorkspaceRole; to: WorkspaceRole },
): Promise<void> {
  const { accountId, workspaceId, from, to } = change;
  if (from && WORKSPACE_ROLES.indexOf(to) <= WORKSPACE_ROLES.indexOf(from)) return;
  for (const { owner: name, deployed, desired } of session.ruleChanges) {
    if (name !== owner.__logicalName) continue;
    const isCurrent = (found: Found<RuleValues>): boolean =>
      typeof found === "object" ? (found.updatedAt ?? 0) >= (deployed.__updatedAt ?? 0) : found === "archived";
    // A placeholder's ID is invented, and the state of an earlier release has none.
    const ruleId = deployed.__attemptedAt === undefined ? deployed.__id : undefined;
    const read = (): Promise<Found<RuleValues>> =>
      ruleId ? rules.get(session, ruleId) : rules.findConflicting(session, deployed.name);
    const found = await Promise.all([
      deployed.serviceAccountId === accountId ? readConsistent(read, isCurrent) : undefined,
      // A replaced rule that Pulumi has yet to delete would get the role too.
      ...(deployed.__replaces ?? []).map((id) => rules.get(session, id)),
    ]);
    for (const rule of found.filter((each) => typeof each === "object")) {
      const { serviceAccountId, workspaceIds = [workspaceId] } = rule.values;
      if (serviceAccountId === accountId && workspaceIds.includes(workspaceId))
        await narrowRule(session, rule, desired);
    }
  }
}

async function narrowRule(
  session: AnthropicSession,
  rule: Remote<RuleValues>,
  desired: RuleChange["desired"],
): Promise<void> {
  const { match, oauthScope, tokenLifetimeSeconds } = rule.values;
  const before = { match, oauthScope, tokenLifetimeSeconds };
  before satisfies Covers<RuleField, keyof typeof before | NotNarrowed>;
  const isSameIssuer = (await getIssuerUrl(session, rule.values.issuerId)) === desired?.issuerUrl;
  const narrowed: typeof before = {
    match: intersect(match, isSameIssuer && desired?.enabled !== false ? desired?.match : undefined),
    oauthScope:
      OAUTH_SCOPES.find((scope) => scope === oauthScope || scope === (desired?.oauthScope ?? DEFAULT_SCOPE)) ??
      oauthScope,
    tokenLifetimeSeconds: Math.min(tokenLifetimeSeconds, desired?.tokenLifetimeSeconds ?? tokenLifetimeSeconds),
  };
  if (isSameValue(narrowed, before)) return;
  session.interimEdits.set(rule.id, before);
  await rules.update(session, rule.id, toWire({ ...rule.values, ...narrowed }));
}

/** Adds the desired match to the live one as a condition. Where that is not possible, the result allows nobody. */
function intersect(live: Match, desired: Match | undefined): Match {
  if (!desired || desired.audience !== live.audience) return { ...live, condition: NOBODY };
  if (isSameValue(normalizeMatch(desired), live)) return live;
  const { subjectPrefix, claims = {}, condition: test } = desired;
  const condition = allOf([
    // A comment at the end would swallow the parenthesis.
    ...[...new Set([live.condition, test])].flatMap((source) => (source ? [`(${source}\n)`] : [])),
    ...(subjectPrefix ? [matchPatterns("sub", [parsePattern(subjectPrefix)])] : []),
    ...Object.entries(claims).map(([name, value]) => matchPatterns(name, [{ value, prefix: false }])),
  ]);
  return { ...live, condition: condition.length > MAX_CONDITION ? NOBODY : condition };
}
