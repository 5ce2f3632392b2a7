// Judges a change of a vendor's object. Issuers and accounts count even where no rule is in sight: a rule that does
// not change is not in the preview, or is in another stack.

import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import { isRecord } from "../../validation/values";
import type { AnyTreatments } from "../../vendors/treatments";
import type { Entry, IssuerView } from "../../vendors/view";
import { withSecretsHidden } from "../state";
import { formatCode } from "../text";
import { getNoun, isSharedEntry, type ResourceType } from "../vendors";
import {
  cannotTell,
  compareLists,
  formatValues,
  formatWorkspace,
  judgeDuration,
  judgeSetting,
  type Note,
  narrows,
  reportHidden,
  unchanged,
  widens,
} from "./notes";
import { type Change, findInputs, hasNewSource, type ResourceState } from "./preview";
import { dropStaleLabel, judgeRule, judgeRuleStep } from "./rule";

/** The inputs that the lifecycle adds to every type of resource. */
const LIFECYCLE_INPUTS: AnyTreatments = { summary: "no effect", _summary: "no effect", organizationId: "no effect" };

/**
 * Says who gained or lost access between what a stack recorded of an object and what the vendor has now. An absent
 * version does not exist. Two secrets look alike, so they are reported only with `maySecretsDiffer`.
 */
export function judgeVersions(
  recorded: Entry | undefined,
  actual: Entry | undefined,
  maySecretsDiffer: boolean,
): Note[] {
  const judge = (now: Entry | undefined): Note[] =>
    judgeEntries(recorded, now && dropStaleLabel(now, [recorded]), { urn: "" });
  const doubts = maySecretsDiffer ? [] : judge(recorded).map(({ text }) => text);
  return judge(actual).filter(({ text }) => !doubts.includes(text));
}

function judgeEntries(old: Entry | undefined, now: Entry | undefined, change: Change): Note[] {
  const entry = now ?? old;
  const judges = { rule: judgeRule, issuer: judgeIssuer, account: judgeRoles, membership: judgeRoles };
  return entry ? judges[entry.type](old, now, change) : [];
}

/** Says who gained or lost access by what a refresh found. */
export function judgeRefresh(type: ResourceType, change: Change): Note[] {
  const [recorded, found] = [change.recorded, change.before].map((state) => state && toEntry(type, state, change));
  // A secret is always in doubt, so it is reported only if the vendor dates an edit since the state was written.
  return judgeVersions(recorded, found, recorded?.values.__updatedAt !== found?.values.__updatedAt);
}

/** Outputs are what the vendor has. */
function toEntry(type: ResourceType, { id = "", outputs }: ResourceState, change: Change): Entry {
  return { ...type, id, values: { ...withSecretsHidden(outputs), workspaceNames: change.workspaceNames } };
}

export function judgeObject(resource: ResourceType, change: Change): Note[] {
  const { vendor, type } = resource;
  const { before, after, replaced, retained } = change;
  // Only outputs say which workspace "default" is.
  const { defaultWorkspaceId } = (before ?? change.recorded)?.outputs ?? {};
  const entry = (inputs: Props): Entry =>
    toEntry(resource, { id: before?.id, inputs, outputs: { defaultWorkspaceId, ...inputs } }, change);
  const noun = `${vendor.name} ${getNoun(resource)}`;
  if (change.handedOver) return [unchanged(`the ${noun} ${formatCode(before?.id)} moves to another resource.`)];
  const [remote, desired] = [before && toEntry(resource, before, change), after && entry(after.inputs)];
  const treatments = { ...LIFECYCLE_INPUTS, ...vendor.resources[type]?.treatments };
  const unread = findUnreadChanges(treatments, before?.inputs, after?.inputs).map((path) =>
    cannotTell(
      `${formatCode(path)} of the ${noun} may change, and \`review\` cannot judge it. Read it in the preview.`,
    ),
  );

  // A hidden flag is a string, which would pass for `true`.
  const flags = findInputs(change, "sharing").flatMap((key) => [remote?.values[key], desired?.values[key]]);
  if (isHidden(flags)) return [reportHidden(`whether the ${noun} is managed here or only used`, flags)];

  // `up` never changes a shared object that has rules, and fails if an imported one differs from its arguments.
  const old = remote && !isSharedEntry(remote) && remote.values.__attemptedAt === undefined ? remote : undefined;
  const adopted = !old || replaced ? desired?.values.__import : undefined;
  const now = desired && !isSharedEntry(desired) && !adopted ? desired : undefined;
  const adoption = adopted ? [unchanged(`the ${noun} ${formatCode(adopted)} is adopted as it is.`)] : [];
  if (desired && !now && !replaced) {
    const unrevoked = remote && before ? reportUnrevoked(remote, entry(before.inputs), desired) : [];
    return [...unread, ...adoption, ...unrevoked];
  }

  const recorded = change.recorded && toEntry(resource, change.recorded, change);
  const judged = type === "rule" ? judgeRuleStep(old, now, change, recorded) : judgeEntries(old, now, change);
  const notes = [...judged, ...unread, ...adoption];
  if (old?.values.__unfinished && now) {
    notes.push(
      cannotTell(`the last write to the ${noun} failed part-way, so what it grants today is not known. Refresh first.`),
    );
  }
  if (!retained || !old) return notes;
  const stays = unchanged(
    `the ${noun} ${formatCode(old.id)} leaves the stack but is retained, with all that it grants.`,
  );
  return [...notes.filter(({ verdict }) => verdict !== "narrows"), stays];
}

/** The paths of the inputs that may change and that no judge reads, such as those of a later release. */
function findUnreadChanges(treatments: AnyTreatments, before: unknown, after: unknown): string[] {
  if (!isRecord(before) || !isRecord(after)) return [];
  return Object.keys({ ...before, ...after }).flatMap((key) => {
    const treatment = Object.hasOwn(treatments, key) ? treatments[key] : undefined;
    const values = [before[key], after[key]];
    if (typeof treatment === "object")
      return findUnreadChanges(treatment, before[key] ?? {}, after[key] ?? {}).map((path) => `${key}.${path}`);
    const isRead = key.startsWith("__") || (treatment ?? "cannot tell") !== "cannot tell";
    return isRead || (!isHidden(values) && isSameValue(values[0], values[1])) ? [] : [key];
  });
}

/** Points out an edit that looks like a revocation but changes nothing, because the object is shared. */
function reportUnrevoked(remote: Entry, deployed: Entry, desired: Entry): Note[] {
  const { vendor, type, id } = remote;
  if (!isSharedEntry(desired)) return [];
  const it = `the ${vendor.name} ${getNoun(remote)} ${formatCode(id)}`;
  if (type === "membership" && !isSharedEntry(remote)) {
    return [unchanged(`${it} is no longer managed here, but is not removed: the service account keeps its role.`)];
  }
  const asksLess = type === "issuer" && judgeIssuer(deployed, desired).some(({ verdict }) => verdict === "narrows");
  const text = `the program asks for less, but nothing is revoked: ${it} is shared, and keeps its keys and settings.`;
  return asksLess ? [unchanged(text)] : [];
}

/** An issuer that is created or removed has no rule but those that come or go with it. */
function judgeIssuer(old: Entry | undefined, now: Entry | undefined): Note[] {
  if (!old || !now) return [];
  const { vendor } = now;
  const [before, after] = [vendor.issuer(old.values), vendor.issuer(now.values)];
  const it = `the ${vendor.name} ${getNoun(now)}`;
  const reportMove = (what: string, from = "", to = ""): Note[] => [
    widens(`every rule of ${it} allows tokens ${what} ${formatCode(to)} in place of ${formatCode(from)}.`),
  ];
  const reportAttribute = (name: string, expression: string | undefined): Note =>
    expression === undefined
      ? narrows(`${it} no longer derives ${formatCode(name)}, so rules that read it allow nobody.`)
      : cannotTell(
          `${it} derives ${formatCode(name)} as ${formatCode(expression)}, for every rule that reads it, in any stack.`,
        );
  return [
    ...judgeSetting(`the URL of ${it}`, before.url, after.url, (from, to) =>
      vendor.isIssuer(from, to) ? [] : reportMove("from", from, to),
    ),
    ...judgeSetting(`the audience of ${it}`, before.audience, after.audience, (from, to) =>
      reportMove("for audience", from, to),
    ),
    ...judgeSetting(`the source of keys of ${it}`, before.keys ?? before.keySource, after.keys ?? after.keySource, () =>
      judgeKeys(it, before, after),
    ),
    ...judgeSetting(`the replay check of ${it}`, before.checkJti, after.checkJti, (_, checks) => [
      checks ? narrows(`${it} accepts each token only once.`) : widens(`${it} accepts replayed tokens.`),
    ]),
    ...judgeDuration(`the longest token that ${it} accepts`, before.maxLifetime, after.maxLifetime),
    ...judgeSetting(`whether ${it} is enabled`, before.enabled, after.enabled, (_, enabled) => [
      enabled
        ? widens(`${it} is enabled, and its rules allow tokens again.`)
        : narrows(`${it} is disabled, and its rules allow nobody.`),
    ]),
    ...judgeSetting(`a derived attribute of ${it}`, before.attributes, after.attributes, (from, to) =>
      Object.keys({ ...from, ...to }).flatMap((name) =>
        from[name] === to[name] ? [] : reportAttribute(name, to[name]),
      ),
    ),
  ];
}

function judgeKeys(it: string, before: IssuerView, after: IssuerView): Note[] {
  const getId = ({ kid }: Record<string, unknown>): string => String(kid);
  const formatKeys = (keys: Record<string, unknown>[]): string => formatValues("key", keys.map(getId));
  if (!before.keys || !after.keys) {
    const [from, to] = [before, after].map(({ keys, keySource = "" }) =>
      keys ? `the ${formatKeys(keys)}` : `keys from ${formatCode(keySource)}`,
    );
    return [widens(`${it} trusts ${to} in place of ${from}.`)];
  }
  const [added, removed] = compareLists(before.keys, after.keys);
  return [
    ...(added.length > 0 ? [widens(`${it} trusts tokens signed with the new ${formatKeys(added)}.`)] : []),
    ...(removed.length > 0 ? [narrows(`${it} no longer trusts the old ${formatKeys(removed)}.`)] : []),
  ];
}

/** For accounts and memberships. */
function judgeRoles(old: Entry | undefined, now: Entry | undefined, change: Change): Note[] {
  if (old && now && change.replaced)
    return [...judgeRoles(undefined, now, change), ...judgeRoles(old, undefined, change)];
  const entry = now ?? old;
  if (!entry) return [];
  const { vendor, type, values } = entry;
  const account = type === "membership" ? String(values.serviceAccountId) : old?.values.name;
  const it = account ? `${vendor.name} service account ${formatCode(account)}` : `a new ${vendor.name} service account`;
  if (!now && type === "account") return [narrows(`${it} is removed.`)];

  const [before = {}, after = {}] = [old, now].map((side) => side && vendor.roles(side.values));
  const [from = {}, to = {}] = [before.byWorkspace, after.byWorkspace];
  const rank = (name: string): number => vendor.roleOrder.indexOf(name);
  const judgeWorkspaceRoles = (): Note[] =>
    Object.keys({ ...to, ...from }).flatMap((id) => {
      const [was, is, workspace] = [from[id], to[id], formatWorkspace(entry, id)];
      if (is === undefined) return [narrows(`${it} loses its role in ${workspace}.`)];
      if (was === undefined) return [widens(`${it} gets the role ${formatCode(is)} in ${workspace}.`)];
      const judge = rank(is) >= 0 && rank(is) < rank(was) ? narrows : widens;
      return is === was
        ? []
        : [judge(`${it} gets the role ${formatCode(is)} in place of ${formatCode(was)} in ${workspace}.`)];
    });
  const judgeOrganizationRole = (): Note[] => {
    if (after.inOrganization)
      return [widens(`${it} gets the role ${formatCode(after.inOrganization)} in the organization.`)];
    return before.inOrganization
      ? [narrows(`${it} is no longer the organization's ${formatCode(before.inOrganization)}.`)]
      : [];
  };

  if (!old || !now) {
    const notes = [...judgeWorkspaceRoles(), ...judgeOrganizationRole()];
    return notes.length > 0
      ? notes
      : [widens(`${it} is created, as a member of the default ${vendor.workspaceNoun} only.`)];
  }
  return [
    ...(hasNewSource(change, "workspaces")
      ? judgeWorkspaceRoles()
      : judgeSetting(`a role of ${it}`, from, to, judgeWorkspaceRoles)),
    ...judgeSetting(
      `the organization role of ${it}`,
      before.inOrganization,
      after.inOrganization,
      judgeOrganizationRole,
    ),
  ];
}
