// Whether a rule allows tokens, and how that is stored at the vendor. `pulumi-wif revoke` has no state, so the rule
// itself must say that it is revoked, and what to restore. Deployed rules hold these marks, so they can never change.

import { readConsistent } from "../http/timing";
import type { Field, Found, Handler, Remote } from "../lifecycle/handler";
import { flag, optional } from "../validation/values";

export interface RuleStatus {
  /** What the program says. It stays true while the rule is revoked, and applies again after `revoke --undo`. */
  enabled: boolean;
  /** An output. `pulumi-wif revoke` has stopped the rule, whatever `enabled` says. */
  revoked?: true;
  /** A refresh found the rule disabled, although the program had enabled it. */
  __disabledOutside?: true;
  /** A refresh found another match than the program's, so the rule's label may name someone else. */
  __matchEditedOutside?: true;
  /** The vendor would not disable the rule, so it was archived. */
  __archived?: true;
}

export const enabledField: Field<RuleStatus, boolean> = {
  check: optional(flag),
  default: true,
  // Releases before 0.3.0 stored no `enabled` for Anthropic's rules.
  same: (desired, remote) => (desired ?? true) === (remote.enabled ?? true),
  replaces: (remote) => remote.__archived === true,
};

const MARKS = new Map<string, RuleStatus>([
  ["pulumi-wif:disabled", { enabled: false }],
  ["pulumi-wif:revoked", { enabled: true, revoked: true }],
  ["pulumi-wif:revoked,disabled", { enabled: false, revoked: true }],
]);

export function isLive({ enabled, revoked }: RuleStatus): boolean {
  return enabled !== false && !revoked;
}

/** Puts the status before a text that the vendor stores, unless the rule is live. */
export function addMark(status: RuleStatus, text: string | undefined): string | undefined {
  const [mark] =
    [...MARKS].find(([, each]) => each.enabled === status.enabled && each.revoked === status.revoked) ?? [];
  return mark ? [`[${mark}]`, text].filter(Boolean).join(" ") : text;
}

/** The reverse of `addMark`. There is no status if the text has no mark. */
export function removeMark(marked: string | undefined): { status?: RuleStatus; text?: string } {
  const [, mark = "", text] = /^\[([^\]]+)\](?: (.*))?$/s.exec(marked ?? "") ?? [];
  const status = MARKS.get(mark);
  return status ? { status, text } : { text: marked };
}

/** A vendor's rules, as revocation needs them. */
export interface RuleHandler<V, S> extends Handler<V, S> {
  /**
   * Changes nothing but the status of a rule that was just read. If the vendor rejects the mark of a rule that must
   * stop, it stops the rule in another way, which the result shows.
   */
  writeStatus(session: S, rule: Remote<V>, status: RuleStatus): Promise<Remote<V> | "archived">;
  /** Lists the rules that a new one may be replacing. It should send each of its requests only once a run. */
  listReplaceable(session: S, desired: V): Promise<Remote<V>[]>;
  /** The arguments that say which tokens a rule allows. */
  pickMatch(values: V): unknown;
}

/** Revokes a rule or undoes that, and returns the rule as the vendor then shows it. */
export async function setRevoked<V extends RuleStatus, S>(
  session: S,
  handler: RuleHandler<V, S>,
  { id, values }: Remote<V>,
  revoke: boolean,
): Promise<Found<V>> {
  const read = (test: (rule: Remote<V>) => boolean): Promise<Found<V>> =>
    readConsistent(
      () => handler.get(session, id, values),
      (found) => found === "archived" || (found !== undefined && test(found)),
    );
  const before = await read((rule) => revoke || rule.values.revoked === true);
  if (typeof before !== "object" || !(revoke || before.values.revoked)) return before;
  // A rule that reads as revoked is written too, because the read may be older than an undo.
  const status: RuleStatus = { enabled: before.values.enabled, revoked: revoke || undefined };
  const written = await handler.writeStatus(session, before, status);
  return read(
    ({ values: now }) =>
      written !== "archived" && now.enabled === written.values.enabled && now.revoked === written.values.revoked,
  );
}
