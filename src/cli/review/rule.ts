// Judges a change of a rule: who can authenticate, through which issuer, as which account, where, and for what.

import { findBroadMatch } from "../../issuers/guardrails";
import { formatList } from "../../issuers/wording";
import { parseUrn } from "../../support/urn";
import { isHidden } from "../../support/values";
import type { Entry, RuleView, VendorView } from "../../vendors/view";
import { withLabel } from "../platforms";
import { formatCode } from "../text";
import { classify, getNoun, isSharedEntry } from "../vendors";
import { type Access, describeAllowed, judgeMatch } from "./match";
import {
  formatValues,
  formatWorkspace,
  judgeDuration,
  judgeSetting,
  type Note,
  narrows,
  reportHidden,
  widens,
} from "./notes";
import { type Change, findInputs, isNew } from "./preview";

interface Version extends RuleView, Access {
  name(workspaceId: string): string;
}

export function judgeRule(old: Entry | undefined, now: Entry | undefined, change: Change): Note[] {
  const vendor = (old ?? now)?.vendor;
  if (!vendor) return [];
  const [was, is] = [old, now].map((entry) => entry && vendor.rule(entry.values));
  const issuer = traceIssuer(vendor, change, was, is);
  // Rules that an earlier release deployed, and bare rules, do not say which URL their issuer has.
  const url = is?.issuerUrl ?? issuer.url;
  const [before, after] = [
    readVersion(old, was?.issuerUrl ?? (issuer.changes ? issuer.oldUrl : url)),
    readVersion(now, url),
  ];
  const gain = (rule: Version): Note[] => [
    widens(`${describeAllowed(rule)} gains access to ${rule.target} (${issuer.after}, ${formatLimits(rule)}).`),
    ...reportBroadMatch(rule),
  ];
  const loss = (rule: Version, through = ""): Note =>
    narrows(`${describeAllowed(rule)} loses access to ${rule.target}${through}.`);

  if (!after) return before ? [loss(before)] : [];
  if (!before) return gain(after);
  if (issuer.changes) return [...gain(after), loss(before, ` (${issuer.before})`)];

  const matchNotes = judgeMatch(before, after, isNew(change, findInputs(change, "match")));
  const workspaces = (): Note[] => judgeWorkspaces(vendor, before, after);
  return [
    ...matchNotes,
    ...(matchNotes.some(({ verdict }) => verdict === "widens") ? reportBroadMatch(after) : []),
    ...issuer.doubts,
    ...(isHidden([before.enabled, after.enabled]) ? [reportHidden("whether the rule is enabled", after.enabled)] : []),
    ...(isNew(change, findInputs(change, "workspaces"))
      ? workspaces()
      : judgeSetting(`the rule's ${vendor.place}`, before.workspaceIds, after.workspaceIds, workspaces)),
    ...judgeAccount(vendor, before.accountId, after.accountId, isNew(change, findInputs(change, "account"))),
    ...judgeSetting("the scope", before.scopes, after.scopes, () => judgeScopes(vendor, before, after)),
    ...judgeDuration(`the life of ${vendor.name}'s tokens`, before.lifetime, after.lifetime),
  ];
}

/** A disabled rule is as good as none. */
function readVersion(entry: Entry | undefined, issuerUrl: string | undefined): Version | undefined {
  if (!entry) return undefined;
  const { vendor, values } = entry;
  const rule = { ...vendor.rule({ ...values, issuerUrl }), issuerUrl };
  const name = (id: string): string => formatWorkspace(vendor, id, values.defaultWorkspaceId);
  const where = rule.workspaceIds
    ? formatList(rule.workspaceIds.map(name), "and")
    : `every ${vendor.name} ${vendor.place}`;
  const label = typeof values.label === "string" && !isHidden(values.label) ? values.label : undefined;
  return rule.enabled === false ? undefined : { ...rule, name, label, target: where || `no ${vendor.place}` };
}

function formatLimits({ scopes, lifetime, lifetimeInWords }: RuleView): string {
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
  const ofSource = source && !another ? classify(parseUrn(source.urn).type) : undefined;
  const issuer = ofSource?.vendor === vendor && ofSource.role === "issuer" ? source : undefined;
  const old = issuer?.before?.id === before?.issuerId ? issuer?.before?.outputs : undefined;
  const now = issuer?.after?.inputs;
  const [oldUrl, url] = [old, now].map((values) => values && vendor.issuer(values).url);

  const ids = [before?.issuerId, after?.issuerId];
  const isOwned = [old, now].every(
    (values) => values && !values.__import && !isSharedEntry({ vendor, role: "issuer", values }),
  );
  const isSame = (isOwned && oldUrl === url) || (isHidden(ids) ? !change.replaced : ids[0] === ids[1]);
  const noun = getNoun({ vendor, role: "issuer" });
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
  const beyond = (ours: Version, theirs: Version): string[] => {
    if (!theirs.workspaceIds) return [];
    if (!ours.workspaceIds) return [`every other ${vendor.name} ${vendor.place}, present or future`];
    return ours.workspaceIds.filter((id) => !theirs.workspaceIds?.includes(id)).map(ours.name);
  };
  return [
    ...beyond(after, before).map((name) => widens(`whoever the rule allows gains access to ${name}.`)),
    ...beyond(before, after).map((name) => narrows(`whoever the rule allowed loses access to ${name}.`)),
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
  const isHeld = (scope: string): boolean => before.scopes?.some((old) => vendor.includesScope(old, scope)) ?? true;
  const judge = after.scopes?.every(isHeld) ? narrows : widens;
  return [
    judge(`${vendor.name}'s tokens get ${formatScopes(after.scopes)} in place of ${formatScopes(before.scopes)}.`),
  ];
}
