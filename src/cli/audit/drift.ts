// The objects that differ from their state, and who gained or lost access by that.

import { formatList } from "../../issuers/wording";
import { type AnyHandler, findChangedFields, listFields, type Props } from "../../lifecycle/state";
import { parseUrn } from "../../support/names";
import { isHidden, SECRET } from "../../support/values";
import { asRecord, isRecord } from "../../validation/values";
import type { Entry } from "../../vendors/view";
import { findLabel, type Organization } from "../organizations";
import { mostSevereFirst, type Note } from "../review/notes";
import { judgeVersions } from "../review/objects";
import { formatStack, listDeclared, type Managed, type PendingOperation } from "../state";
import { formatCount } from "../text";
import { getNoun, isSharedEntry } from "../vendors";
import type { CheckResult, Finding } from "./findings";

/** The findings may contain secrets that the states have left readable. */
export function checkDrift(organization: Organization): CheckResult {
  const { vendor, states } = organization;
  // A placeholder for a create whose reply was lost describes no object.
  const deployed = listDeclared(states).filter(
    (entry) => entry.vendor === vendor && entry.values.__attemptedAt === undefined,
  );
  const owned = new Set(deployed.filter((entry) => !isSharedEntry(entry)).flatMap(listManagedIds));

  const findings = new Map<string, Finding>();
  const uncertain = new Set<string>();
  for (const entry of deployed) {
    // When the owner changes an object, the resources that only use it keep an old copy until their next refresh.
    if (findings.has(entry.id) || (isSharedEntry(entry) && owned.has(entry.id))) continue;
    const finding = findDrift(organization, entry, uncertain);
    if (finding) findings.set(entry.id, finding);
  }
  const pending = states.flatMap((state) => state.pending).filter((entry) => entry.vendor === vendor);
  const { size } = uncertain;
  const failure = `Secret values of ${formatCount(size, "object")} at ${vendor.name} are encrypted, and may have changed. Export the state with --show-secrets.`;
  return { findings: [...findings.values(), ...pending.map(reportPending)], failure: size > 0 ? failure : undefined };
}

/** An account that lists its workspaces also manages its memberships. */
export function listManagedIds({ vendor, type, id, values }: Entry): string[] {
  const workspaceIds = type === "account" ? Object.keys(vendor.roles(values).byWorkspace ?? {}) : [];
  return [id, ...workspaceIds.map((workspaceId) => `${id}/${workspaceId}`)];
}

/** "resource ci of project app, stack dev" */
export function formatResource(urn: string): string {
  const parts = parseUrn(urn);
  return `resource ${parts.name} of ${formatStack(parts)}`;
}

/** The names of the fields that the vendor stores. */
export function listRemoteFields(handler: AnyHandler): string[] {
  return listFields(handler).flatMap(([key, field]) => (field.neverSent ? [] : key));
}

function reportPending(entry: PendingOperation): Finding {
  const flag = entry.operation === "creating" ? " --clear-pending-creates" : "";
  return {
    category: "drift",
    entry: { ...entry, id: entry.id || entry.urn, values: {} },
    problem: `A run was killed while it was ${entry.operation} ${formatResource(entry.urn)}. The operation is still pending, and may have taken effect.`,
    fix: `Run \`pulumi refresh${flag}\` on that stack, and then \`pulumi up\`.`,
  };
}

/** Adds the ID to `uncertain` if the object has encrypted values, unless the vendor's time shows that nobody edited it. */
function findDrift(organization: Organization, deployed: Managed, uncertain: Set<string>): Finding | undefined {
  const { vendor, type, id, values, urn } = deployed;
  const handler = vendor.resources[type]?.handler;
  if (!handler) return undefined;
  const live = findLive(organization, deployed);
  const [noun, resource] = [getNoun(deployed), formatResource(urn)];
  const keys = listRemoteFields(handler);
  const encrypted = keys.filter((key) => isHidden(values[key]));
  const secret = keys.filter((key) => encrypted.includes(key) || values.__secrets?.includes(key));
  const report = (problem: string, fix: string, changes: Note[] = []): Finding => {
    return { category: "drift", entry: live ?? { ...deployed, values: {} }, problem, fix, changes };
  };
  if (deployed.isReplaced) {
    if (!live || isSharedEntry(deployed)) return undefined;
    const problem = `The ${noun} was replaced in ${resource}, but the run ended before it was deleted.`;
    return report(problem, "Run `pulumi up` on that stack, which will delete it.");
  }
  if (!live) {
    const problem = `The ${noun} is in the state of ${resource}, but no longer exists.`;
    const fix = "Remove it from the program if that was meant. Otherwise run `pulumi up --refresh` on that stack.";
    return report(problem, fix, judgeEdit(organization, deployed, undefined, secret));
  }

  // Lists lag behind writes by a moment.
  const age = (live.updatedAt ?? Number.NaN) - (values.__updatedAt ?? Number.NaN);
  if (age < 0) return undefined;
  if (encrypted.some((key) => age !== 0 || vendor.undatedFields.includes(key))) uncertain.add(id);
  const expected = fillSecrets(values, live.values) as Props;
  const changed = findChangedFields(handler, expected, live.values);
  if (Boolean(values.revoked) !== Boolean(live.values.revoked)) changed.push("revoked");
  const isSecretChanged = changed.some((key) => secret.includes(key));
  const changes =
    changed.length > 0 ? judgeEdit(organization, { ...deployed, values: expected }, live, secret, isSecretChanged) : [];
  const differs = `The ${noun} differs from the state of ${resource}, in ${formatList(changed, "and")}.`;

  if (isSharedEntry(deployed)) {
    const fix = `The stack only uses it. Undo the change in ${vendor.console}, or run \`pulumi refresh\` to keep it.`;
    return changes.length > 0 ? report(differs, fix, changes) : undefined;
  }
  if (changed.join() === "revoked") {
    const action = live.values.revoked ? "revoked" : "restored";
    const fix = live.values.revoked
      ? `Set enabled: false and run \`pulumi up --refresh\`, or restore it with \`pulumi-wif revoke --undo ${id}\`.`
      : `Run \`pulumi refresh\` on that stack if that was meant, or else \`pulumi-wif revoke ${id}\`.`;
    return report(`The ${noun} was ${action} after the state of ${resource} was written.`, fix, changes);
  }
  const undo = "Run `pulumi up --refresh` on that stack to undo the change, or change the program to match it.";
  if (changed.length > 0) return report(differs, undo, changes);
  if (values.__unfinished)
    return report(`The last write of ${resource} failed part-way.`, "Run `pulumi up --refresh` on that stack.");
  // An identity provider's time also moves when a rule's condition is stored on it, so only a rule's time is telling.
  if (type !== "rule" || encrypted.length === 0 || !(age > 0)) return undefined;
  const problem = `The ${noun} was edited after the state of ${resource} was written, perhaps in its secret ${formatList(encrypted, "or")}.`;
  return report(problem, "Export the state with --show-secrets, and audit again.");
}

/** The live object, with the values that its resource's outputs would have after a refresh. */
function findLive(organization: Organization, deployed: Managed): Entry | undefined {
  const { type, id, values } = deployed;
  const { byId, roles, defaultWorkspaceId, defaultRole, workspaceNames } = organization;
  const live = byId.get(id);
  const [accountId = "", workspaceId = ""] = id.split("/");
  if (!live && type === "membership" && byId.has(accountId)) {
    // Neither a membership of an archived workspace nor the implicit one of the default workspace is listed.
    if (!workspaceNames.has(workspaceId)) return deployed;
    if (workspaceId === defaultWorkspaceId && isSharedEntry(deployed))
      return { ...deployed, values: { ...values, workspaceRole: defaultRole } };
  }
  if (!live || !values.workspaces) return live && { ...live, values: { ...live.values, defaultWorkspaceId } };
  const archived = Object.entries(asRecord(values.workspaces)).filter(([key]) => !workspaceNames.has(key));
  const workspaces = { ...Object.fromEntries(archived), ...roles.get(id) };
  return { ...live, values: { ...live.values, defaultWorkspaceId, workspaces } };
}

/** What `review` would say of a program that made the same change. `secret` names the fields that must not be shown. */
function judgeEdit(
  organization: Organization,
  deployed: Entry,
  live: Entry | undefined,
  secret: string[],
  isSecretChanged = false,
): Note[] {
  const { vendor, type, id, values } = deployed;
  const context = {
    defaultWorkspaceId: organization.defaultWorkspaceId,
    workspaceNames: Object.fromEntries(organization.workspaceNames),
    ...(type === "rule" && { issuerUrl: organization.rulesById.get(id)?.issuer?.url ?? values.issuerUrl }),
    ...Object.fromEntries(secret.map((key) => [key, SECRET])),
  };
  const toVersion = (entry: Entry): Entry => {
    const label = type === "rule" ? findLabel(deployed, vendor.rule(entry.values)) : undefined;
    return { ...entry, values: { ...entry.values, ...context, label } };
  };
  return judgeVersions(toVersion(deployed), live && toVersion(live), isSecretChanged).sort(mostSevereFirst);
}

/** Takes each encrypted value from the live object, so that the rest can be compared. */
function fillSecrets(stored: unknown, live: unknown): unknown {
  if (stored === SECRET) return live;
  const fill = (item: unknown, key: string | number): unknown => fillSecrets(item, Object(live)[key]);
  if (Array.isArray(stored)) return stored.map(fill);
  return isRecord(stored)
    ? Object.fromEntries(Object.entries(stored).map(([key, item]) => [key, fill(item, key)]))
    : stored;
}
