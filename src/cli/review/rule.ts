// Judges a change of a rule: who can authenticate, through which issuer, as which account, where, and for what.

import { findBroadMatch } from "../../issuers/guardrails";
import { formatList } from "../../issuers/wording";
import { parseUrn } from "../../support/names";
import { isHidden, isSameValue } from "../../support/values";
import type { Covers } from "../../vendors/treatments";
import type { Entry, RuleView, VendorView } from "../../vendors/view";
import { formatCode } from "../text";
import { classify, getNoun, isSharedEntry, withLabel } from "../vendors";
import { type Access, describeAllowed, judgeMatch } from "./match";
import {
  compareLists,
  doubtReplacement,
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
import { type Change, findInputs, hasNewSource, isNew } from "./preview";

interface Version extends RuleView, Access {
  name(workspaceId: string): string;
}

/** What `judgeRule` compares, and what it need not because it follows from those or no program sets it. */
type Compared = "issuerId" | "accountId" | "match" | "workspaceIds" | "scopes" | "lifetime" | "enabled";
type NotCompared = "issuerUrl" | "lifetimeInWords" | "revoked" | "needsMembership";

export function judgeRule(old: Entry | undefined, now: Entry | undefined, change: Change): Note[] {
  const vendor = (old ?? now)?.vendor;
  if (!vendor) return [];
  const [was, is] = [old, now].map((entry) => entry && vendor.rule(entry.values));
  const issuer = traceIssuer(vendor, change, was, is);
  // Rules that an earlier release deployed, and bare rules, do not say which URL their issuer has.
  const url = is?.issuerUrl ?? issuer.url;
  const before = readVersion(old, was?.issuerUrl ?? (issuer.changes ? issuer.oldUrl : url));
  const after = readVersion(now, url);
  const describeGain = (rule: Version): string =>
    `${describeAllowed(rule)} gains access to ${rule.target} (${issuer.after}, ${formatLimits(rule)}).`;
  const describeLoss = (rule: Version): string => `${describeAllowed(rule)} loses access to ${rule.target}`;
  const it = `the ${vendor.name} rule`;
  const wasEnabled = before !== undefined && before.enabled !== false;

  if (!after) {
    if (wasEnabled) return [narrows(`${describeLoss(before)}.`)];
    return before ? [unchanged(`${it} was ${describeStop(before)}, and is removed.`)] : [];
  }
  if (after.enabled === false) {
    return [
      wasEnabled
        ? narrows(`${it} is ${describeStop(after)}, so ${describeLoss(before)}.`)
        : unchanged(`${it} is ${describeStop(after)}. Once it is enabled, ${describeGain(after)}`),
    ];
  }
  const gains = (cause = ""): Note[] => [widens(cause + describeGain(after)), ...reportBroadMatch(after)];
  if (!wasEnabled) return gains(before && `${it} is enabled, so `);
  if (issuer.changes) return [...gains(), narrows(`${describeLoss(before)} (${issuer.before}).`)];

  after satisfies Covers<keyof RuleView, Compared | NotCompared>;
  const matchNotes = judgeMatch(before, after, hasNewSource(change, "match"));
  const workspaces = (): Note[] => judgeWorkspaces(vendor, before, after);
  return [
    ...matchNotes,
    ...(matchNotes.some(({ verdict }) => verdict === "widens") ? reportBroadMatch(after) : []),
    ...issuer.doubts,
    ...(isHidden([before.enabled, after.enabled]) ? [reportHidden("whether the rule is enabled", after.enabled)] : []),
    ...(hasNewSource(change, "workspaces")
      ? workspaces()
      : judgeSetting(`the rule's ${vendor.workspaceNoun}`, before.workspaceIds, after.workspaceIds, workspaces)),
    ...judgeAccount(vendor, before.accountId, after.accountId, hasNewSource(change, "account")),
    ...judgeSetting("the scope", before.scopes, after.scopes, () => judgeScopes(vendor, before, after)),
    ...judgeDuration(`the life of ${vendor.name}'s tokens`, before.lifetime, after.lifetime),
  ];
}

/**
 * Adds to `judgeRule` what follows from the way in which `up` gets from one version to the other.
 * `recorded` is from before the refresh, in a refreshed preview.
 */
export function judgeRuleStep(
  old: Entry | undefined,
  now: Entry | undefined,
  change: Change,
  recorded?: Entry,
): Note[] {
  const vendor = (old ?? now)?.vendor;
  if (!vendor) return [];
  const [it, id] = [`the ${vendor.name} rule`, formatCode((old ?? recorded)?.id ?? "")];
  const [first, was, is] = [recorded, old, now].map((entry) => entry && vendor.rule(entry.values));
  // `revoke --undo` is not reviewed, so an edit of a revoked rule is judged as if that had been run.
  const compared = old && now ? { ...old, values: { ...old.values, revoked: undefined } } : old;
  const notes = judgeRule(compared && dropStaleLabel(compared, [recorded, now]), now, change);
  const isLive = is !== undefined && is.enabled !== false;

  if (was?.revoked && is) {
    notes.push(unchanged(`${it} ${id} is revoked, and allows nobody until \`pulumi-wif revoke --undo\` restores it.`));
  } else if (isLive && !was && first) {
    notes.unshift(
      widens(`${it} ${id} was archived or deleted outside Pulumi, and this creates it again under a new ID.`),
    );
  } else if (isLive && was?.enabled === false && (first?.enabled === true || old?.values.__disabledOutside)) {
    notes.unshift(widens(`${it} ${id} was disabled outside Pulumi, and this enables it again.`));
  }
  if (isLive && was) notes.push(...doubtReplacement(it, change));
  if (!was?.enabled || change.retained) return notes;
  if (isLive && changesEnv(was, is, change))
    notes.push(unchanged("running workloads are denied until they get the new `env`."));
  return is ? notes : [...notes, ...reportDependents(it, change)];
}

/** A workload's `env` names its service account, its workspace, and its rule or identity provider. */
function changesEnv(before: RuleView, after: RuleView, change: Change): boolean {
  const [added, removed] = compareLists(before.workspaceIds ?? [], after.workspaceIds ?? []);
  const ids = [before, after].map(({ accountId, issuerId }) => [accountId, issuerId]);
  return (
    (added.length > 0 && removed.length > 0 && !isHidden([added, removed])) ||
    (!isHidden(ids) && !isSameValue(ids[0], ids[1])) ||
    (["workspaces", "account", "issuer"] as const).some((part) => hasNewSource(change, part))
  );
}

function reportDependents(it: string, { deletedDependents = [] }: Change): Note[] {
  const names = deletedDependents
    .map(parseUrn)
    .map(({ type, name }) => `${formatCode(name)} (${formatCode(type.replace(/.*:/, ""))})`)
    .sort();
  if (names.length === 0) return [];
  const shown = formatList(
    names.length > 3 ? [...names.slice(0, 2), `${names.length - 2} other resources`] : names,
    "and",
  );
  return [
    unchanged(
      `${it} stays live until Pulumi has deleted ${shown}, which may fail. ` +
        "To take access away first, deploy `enabled: false`.",
    ),
  ];
}

/**
 * The program set the label for one match. If `labeled` shows it with another, this one was edited outside Pulumi or
 * looked up again, and may name someone else.
 */
export function dropStaleLabel(entry: Entry, labeled: (Entry | undefined)[]): Entry {
  const { vendor, type, values } = entry;
  if (type !== "rule") return entry;
  const getMatch = (version: Entry): unknown => ({ ...vendor.rule(version.values).match, audience: undefined });
  const original = labeled.find(
    (other) => other && other.values.label === values.label && !other.values.__matchEditedOutside,
  );
  const isStale = original ? !isSameValue(getMatch(original), getMatch(entry)) : values.__matchEditedOutside;
  return isStale ? { ...entry, values: { ...values, label: undefined } } : entry;
}

function readVersion(entry: Entry | undefined, issuerUrl: string | undefined): Version | undefined {
  if (!entry) return undefined;
  const { vendor, values } = entry;
  const rule = { ...vendor.rule({ ...values, issuerUrl }), issuerUrl };
  const name = (id: string): string => formatWorkspace(entry, id);
  const where = rule.workspaceIds
    ? formatList(rule.workspaceIds.map(name), "and")
    : `every ${vendor.name} ${vendor.workspaceNoun}`;
  const label = typeof values.label === "string" && !isHidden(values.label) ? values.label : undefined;
  return { ...rule, name, label, target: where || `no ${vendor.workspaceNoun}` };
}

function describeStop({ revoked }: RuleView): string {
  return revoked ? "revoked" : "disabled";
}

/** What a rule that gains access is limited to. The rest of its sentence says who, and where. */
function formatLimits({ scopes, lifetime, lifetimeInWords, ...rest }: RuleView): string {
  rest satisfies Covers<Compared & keyof typeof rest, "issuerId" | "accountId" | "match" | "workspaceIds" | "enabled">;
  if (lifetime === undefined) return formatScopes(scopes);
  return `${formatScopes(scopes)}, ${lifetimeInWords ?? `${formatCode(lifetime)} s a token`}`;
}

function formatScopes(scopes: string[] | undefined): string {
  return scopes ? formatValues("scope", scopes) : "all that the account may do";
}

function reportBroadMatch({ match, label, issuerUrl }: Version): Note[] {
  const broad = isHidden(match) ? undefined : findBroadMatch(withLabel(match, label, issuerUrl), issuerUrl);
  return broad ? [widens(`**The match ${broad.undecided ? "may be" : "is"} broad:** it ${broad.problem}.`)] : [];
}

interface IssuerChange {
  /** What to call it on each side. */
  before: string;
  after: string;
  /** Known if the issuer is in the preview too. */
  oldUrl?: string;
  url?: string;
  changes: boolean;
  doubts: Note[];
}

/** A rule keeps its issuer unless it is replaced. What changes in an issuer that the stack owns is judged there. */
function traceIssuer(vendor: VendorView, change: Change, before?: RuleView, after?: RuleView): IssuerChange {
  const inputs = findInputs(change, "issuer");
  const [source, another] = inputs.flatMap((key) => change.sources?.[key] ?? []);
  const sourceType = source && !another ? classify(parseUrn(source.urn).type) : undefined;
  const issuer = sourceType?.vendor === vendor && sourceType.type === "issuer" ? source : undefined;
  const old = issuer?.before?.id === before?.issuerId ? issuer?.before?.outputs : undefined;
  const now = issuer?.after?.inputs;
  const [oldUrl, url] = [old, now].map((values) => values && vendor.issuer(values).url);

  const ids = [before?.issuerId, after?.issuerId];
  const isOwned = [old, now].every(
    (values) => values && !values.__import && !isSharedEntry({ vendor, type: "issuer", values }),
  );
  const isSame = (isOwned && oldUrl === url) || (isHidden(ids) ? !change.replaced : ids[0] === ids[1]);
  const noun = getNoun({ vendor, type: "issuer" });
  const name = (address: string | undefined, id = ""): string =>
    address !== undefined && oldUrl !== url ? `issuer ${formatCode(address)}` : `${noun} ${formatCode(id)}`;
  return {
    before: name(oldUrl, before?.issuerId),
    after: name(url, after?.issuerId),
    oldUrl,
    url,
    changes: !isSame && (!isHidden(ids) || isNew(change, inputs)),
    doubts: isSame ? [] : [reportHidden(`the rule's ${noun}`, ids)],
  };
}

function judgeWorkspaces(vendor: VendorView, before: Version, after: Version): Note[] {
  const listExtra = (ours: Version, theirs: Version): string[] => {
    if (!theirs.workspaceIds) return [];
    if (!ours.workspaceIds) return [`every other ${vendor.name} ${vendor.workspaceNoun}, present or future`];
    return ours.workspaceIds.filter((id) => !theirs.workspaceIds?.includes(id)).map(ours.name);
  };
  return [
    ...listExtra(after, before).map((name) => widens(`whoever the rule allows gains access to ${name}.`)),
    ...listExtra(before, after).map((name) => narrows(`whoever the rule allowed loses access to ${name}.`)),
  ];
}

function judgeAccount({ name }: VendorView, before: string, after: string, isNew: boolean): Note[] {
  const actsAs = (account: string): Note[] => [
    widens(`the workload acts as ${account} in place of ${formatCode(before)}, with that account's roles.`),
  ];
  if (isNew) return actsAs(`a new ${name} service account`);
  return judgeSetting("the service account", before, after, () =>
    actsAs(`${name} service account ${formatCode(after)}`),
  );
}

function judgeScopes(vendor: VendorView, before: RuleView, after: RuleView): Note[] {
  const wasAllowed = (scope: string): boolean => before.scopes?.some((old) => vendor.includesScope(old, scope)) ?? true;
  const judge = after.scopes?.every(wasAllowed) ? narrows : widens;
  return [
    judge(`${vendor.name}'s tokens get ${formatScopes(after.scopes)} in place of ${formatScopes(before.scopes)}.`),
  ];
}
