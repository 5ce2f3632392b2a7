// Judges a change of a vendor's object. Issuers and accounts count even where no rule is in sight: a rule that does
// not change is not in the preview, or is in another stack.

import { formatList } from "../../issuers/wording";
import type { Props } from "../../lifecycle/state";
import { isHidden, isSameValue } from "../../support/values";
import type { Entry, IssuerView, ObjectType, VendorView } from "../../vendors/view";
import { withSecretsHidden } from "../state";
import { formatCode } from "../text";
import { getNoun, isSharedEntry } from "../vendors";
import {
  cannotTell,
  formatWorkspace,
  hiddenNote,
  ifChanged,
  ifLonger,
  type Note,
  narrows,
  unchanged,
  widens,
} from "./notes";
import type { Plan } from "./plan";
import type { Change } from "./preview";
import { judgeRule } from "./rule";

export function judgeObject(vendor: VendorView, role: ObjectType, change: Change, plan: Plan): Note[] {
  const { before, after, replaced, retained } = change;
  const entry = (values: Props): Entry => ({ vendor, role, id: before?.id ?? "", values: withSecretsHidden(values) });
  const noun = `${vendor.name} ${getNoun({ vendor, role })}`;
  if (plan.isHandedOver(change))
    return [unchanged(`the ${noun} ${formatCode(String(before?.id))} moves to another resource.`)];
  // Outputs are what the vendor holds. They also say which workspace "default" is.
  const remote = before && entry(before.outputs);
  const wanted = after && entry({ defaultWorkspaceId: before?.outputs.defaultWorkspaceId, ...after.inputs });

  if (isMaybeShared(remote) || isMaybeShared(wanted)) {
    return [
      hiddenNote(`whether the ${noun} is managed here or only used`, wanted?.values.shared, wanted?.values.verifyOnly),
    ];
  }

  // What is only used is never changed, and what is adopted must already be as the arguments say.
  const old = remote && !isSharedEntry(remote) && remote.values.__attemptedAt === undefined ? remote : undefined;
  const adopted = !old || replaced ? wanted?.values.__import : undefined;
  const now = wanted && !isSharedEntry(wanted) && !adopted ? wanted : undefined;
  const adoption = adopted ? [unchanged(`the ${noun} ${formatCode(adopted)} is adopted as it is.`)] : [];
  if (wanted && !now && !replaced)
    return [...adoption, ...(remote && before ? unrevoked(remote, entry(before.inputs), wanted) : [])];

  const judge = { rule: judgeRule, issuer: judgeIssuer, account: judgeRoles, membership: judgeRoles }[role];
  const notes = [...judge(old, now, change, plan), ...adoption];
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

/** An edit that looks like a revocation, of an object that the stack only uses and so does not change. */
function unrevoked(remote: Entry, deployed: Entry, wanted: Entry): Note[] {
  const { vendor, role, id } = remote;
  if (!isSharedEntry(wanted)) return [];
  const it = `the ${vendor.name} ${getNoun(remote)} ${formatCode(id)}`;
  if (role === "membership" && !isSharedEntry(remote)) {
    return [unchanged(`${it} is no longer managed here, but is not removed: the service account keeps its role.`)];
  }
  if (role !== "issuer") return [];
  return judgeIssuer(deployed, wanted).some(({ verdict }) => verdict === "narrows")
    ? [
        unchanged(
          `the program asks for less, but nothing is revoked: ${it} is shared, and keeps its keys and settings.`,
        ),
      ]
    : [];
}

/** A hidden flag is a string, which would pass for `true`. */
function isMaybeShared(entry: Entry | undefined): boolean {
  return isHidden([entry?.values.shared, entry?.values.verifyOnly]);
}

/** An issuer that is created or removed has no rule but those that come or go with it. */
function judgeIssuer(old: Entry | undefined, now: Entry | undefined): Note[] {
  if (!old || !now) return [];
  const { vendor } = now;
  const [before, after] = [vendor.issuer(old.values), vendor.issuer(now.values)];
  const it = `the ${vendor.name} ${getNoun(now)}`;
  const moves = (what: string, from = "", to = ""): Note[] => [
    widens(`every rule of ${it} allows tokens ${what} ${formatCode(to)} in place of ${formatCode(from)}.`),
  ];
  const derives = (name: string, expression: string | undefined): Note =>
    expression === undefined
      ? narrows(`${it} no longer derives ${formatCode(name)}, so rules that read it allow nobody.`)
      : cannotTell(
          `${it} derives ${formatCode(name)} as ${formatCode(expression)}, for every rule that reads it, in any stack.`,
        );
  return [
    ...ifChanged(`the URL of ${it}`, before.url, after.url, (from, to) =>
      vendor.isIssuer(from, to) ? [] : moves("from", from, to),
    ),
    ...ifChanged(`the audience of ${it}`, before.audience, after.audience, (from, to) =>
      moves("for audience", from, to),
    ),
    ...ifChanged(`the source of keys of ${it}`, before.keys ?? before.keySource, after.keys ?? after.keySource, () =>
      judgeKeys(it, before, after),
    ),
    ...ifChanged(`the replay check of ${it}`, before.checkJti, after.checkJti, (_, checks) => [
      checks ? narrows(`${it} accepts each token only once.`) : widens(`${it} accepts replayed tokens.`),
    ]),
    ...ifLonger(`the longest token that ${it} accepts`, before.maxLifetime, after.maxLifetime),
    ...ifChanged(`whether ${it} is enabled`, before.enabled, after.enabled, (_, enabled) => [
      enabled
        ? widens(`${it} is enabled, and its rules allow tokens again.`)
        : narrows(`${it} is disabled, and its rules allow nobody.`),
    ]),
    ...ifChanged(`a derived attribute of ${it}`, before.attributes, after.attributes, (from, to) =>
      Object.keys({ ...from, ...to }).flatMap((name) => (from[name] === to[name] ? [] : derives(name, to[name]))),
    ),
  ];
}

function judgeKeys(it: string, before: IssuerView, after: IssuerView): Note[] {
  const named = (keys: Record<string, unknown>[]): string =>
    `${keys.length > 1 ? "keys" : "key"} ${formatList(
      keys.map(({ kid }) => formatCode(String(kid))),
      "and",
    )}`;
  if (!before.keys || !after.keys) {
    const [from, to] = [before, after].map(({ keys, keySource = "" }) =>
      keys ? `the ${named(keys)}` : `keys from ${formatCode(keySource)}`,
    );
    return [widens(`${it} trusts ${to} in place of ${from}.`)];
  }
  const beyond = (ours: IssuerView, theirs: IssuerView): Record<string, unknown>[] =>
    ours.keys?.filter((key) => !theirs.keys?.some((other) => isSameValue(key, other))) ?? [];
  const [added, removed] = [beyond(after, before), beyond(before, after)];
  return [
    ...(added.length > 0 ? [widens(`${it} trusts tokens signed with the new ${named(added)}.`)] : []),
    ...(removed.length > 0 ? [narrows(`${it} no longer trusts the old ${named(removed)}.`)] : []),
  ];
}

/** For accounts and memberships. */
function judgeRoles(old: Entry | undefined, now: Entry | undefined, change: Change, plan: Plan): Note[] {
  if (old && now && change.replaced)
    return [...judgeRoles(undefined, now, change, plan), ...judgeRoles(old, undefined, change, plan)];
  const entry = now ?? old;
  if (!entry) return [];
  const { vendor, role, values } = entry;
  const account = role === "membership" ? String(values.serviceAccountId) : old?.values.name;
  const it = account ? `${vendor.name} service account ${formatCode(account)}` : `a new ${vendor.name} service account`;
  if (!now && role === "account") return [narrows(`${it} is removed.`)];

  const [before = {}, after = {}] = [old, now].map((side) => side && vendor.roles(side.values));
  const [from = {}, to = {}] = [before.byWorkspace, after.byWorkspace];
  const rank = (name: string): number => vendor.roleOrder.indexOf(name);
  const inPlaces = (): Note[] =>
    Object.keys({ ...to, ...from }).flatMap((id) => {
      const [was, is, place] = [from[id], to[id], formatWorkspace(vendor, id, values.defaultWorkspaceId)];
      if (is === undefined) return [narrows(`${it} loses its role in ${place}.`)];
      if (was === undefined) return [widens(`${it} gets the role ${formatCode(is)} in ${place}.`)];
      const judge = rank(is) >= 0 && rank(is) < rank(was) ? narrows : widens;
      return is === was
        ? []
        : [judge(`${it} gets the role ${formatCode(is)} in place of ${formatCode(was)} in ${place}.`)];
    });
  const inOrganization = (): Note[] => {
    if (after.inOrganization)
      return [widens(`${it} gets the role ${formatCode(after.inOrganization)} in the organization.`)];
    return before.inOrganization
      ? [narrows(`${it} is no longer the organization's ${formatCode(before.inOrganization)}.`)]
      : [];
  };

  if (!old || !now) {
    const notes = [...inPlaces(), ...inOrganization()];
    return notes.length > 0 ? notes : [widens(`${it} is created, as a member of the default ${vendor.place} only.`)];
  }
  return [
    ...(plan.isNew(change, "workspaces") ? inPlaces() : ifChanged(`a role of ${it}`, from, to, inPlaces)),
    ...ifChanged(`the organization role of ${it}`, before.inOrganization, after.inOrganization, inOrganization),
  ];
}
